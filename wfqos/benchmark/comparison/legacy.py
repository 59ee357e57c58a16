"""The keys under which release 0.1.0 stored its runs, so that its studies can be resumed.

Those keys are digests of the expression trees and of each solver's code. So this module spells
today's model as that release did, and `legacy.json` has the text of that release's solvers, which
is hashed and never run. A problem whose trees have changed since matches no old key.
"""

from __future__ import annotations

import ast
import inspect
import json
from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from wfqos.benchmark.comparison.digests import bytecode, digest, parts_of_function
from wfqos.benchmark.comparison.identity import REVISIONS, changed_parameters
from wfqos.benchmark.comparison.jobs import Job
from wfqos.expressions.nodes import Leaf, nodes_of
from wfqos.problem.model import Model
from wfqos.solvers.parameters import parameters_of

_RELEASE = "0.1.0"
# Each class of that release with its fields, in their order.
_LAYOUTS = {
    "Constant": "value",
    "Leaf": "task attribute site retry band spread",
    "Sum": "children weights constant",
    "Product": "children powers",
    "Max": "children",
    "Min": "children",
    "MeanPower": "children passes",
    "MeanMax": "children weights groups copies",
    "Quantile": "children weights level",
    "Retry": "attempts interval backoff max_interval",
    "Passes": "least extra repeat",
    "Limit": "measure is_upper bound text is_strict",
    "Restriction": "task allowed text",
    "PairRule": "first second allowed text",
    "Objective": "name maximises coefficients constant weights formula",
    "Model": "tasks services figures measures tables objective limits restrictions pair_rules",
}
# What a field held wherever today's classes can do without it.
_DROPPED = {"spread": False, "band": None}


class _NewerError(Exception):
    """The model has something that the release could not express."""


@dataclass(frozen=True)
class _Spelt:
    """Stands for a value whose `repr` was this text."""

    text: str

    def __repr__(self) -> str:
        return self.text


def legacy_digest(model: Model) -> str | None:
    """None for a model that the release cannot have had."""
    try:
        return digest(_parts_of_model(model))
    except _NewerError:
        return None


def legacy_keys(problem: str, job: Job) -> Iterator[str]:
    """The keys that the release may have given this job. `problem` is the `legacy_digest`."""
    if callable(job.solver):
        defaults = {name: own.default for name, own in parameters_of(job.solver).items()}
        given, spellings = dict(job.parameters), [list(parts_of_function(job.solver))]
    elif job.solver in released_solvers() and REVISIONS[job.solver] == 1:
        defaults, spellings = released_solvers()[job.solver]["defaults"], _spellings(job.solver)
        given = {name: value for name, value in job.parameters.items() if name in defaults}
        given |= changed_parameters(job)
    else:
        return
    budget = (job.seed, job.evaluations, None if job.time_limit is None else float(job.time_limit))
    values = [part for setting in sorted((defaults | given).items()) for part in setting]
    for solver in spellings:
        yield digest([_RELEASE, problem, budget, *values, *solver])


@cache
def released_solvers() -> dict[str, dict[str, Any]]:
    return dict(json.loads(files(__package__).joinpath("legacy.json").read_bytes()))


def compiled_here(solver: str) -> tuple[Any, ...]:
    """The bytecode that the released solver has in this Python."""
    released = released_solvers()[solver]
    # A call on an imported name compiles differently, so the imports have to be there.
    imports = "".join(f"import {name}\n" for name in released["imports"])
    module = compile(imports + "\n".join(released["source"]), solver, "exec")
    return bytecode(next(filter(inspect.iscode, module.co_consts)))


@cache
def _spellings(solver: str) -> list[list[Any]]:
    """For a store that was written with Python 3.11, and for one written with this Python."""
    released = released_solvers()[solver]
    name = (released["module"], released["function"], None)
    codes = (ast.literal_eval(released["bytecode_3_11"]), compiled_here(solver))
    return [[name, {}, code, "\n".join(released["source"])] for code in codes]


def _parts_of_model(model: Model) -> Iterator[Any]:
    _fields(model)
    goal = _fields(model.objective)
    yield model.tasks, model.services, tuple(map(_spelt, model.limits))
    yield tuple(value for name, value in goal.items() if name != "formula")
    nodes = nodes_of(*(measure.expression for measure in model.measures.values()))
    numbers = {node: number for number, node in enumerate(nodes)}
    yield [(name, numbers[measure.expression]) for name, measure in model.measures.items()]
    for node in nodes:
        own = {name: _spelt(value) for name, value in _fields(node).items()}
        yield type(node).__name__, own | {"children": [numbers[child] for child in node.children]}
        if isinstance(node, Leaf):
            yield model.tables[node]
    for columns in model.figures.values():
        yield from columns
    for rule in (*model.restrictions, *model.pair_rules):
        yield from _fields(rule).values()


def _fields(record: Any) -> dict[str, Any]:
    """The released fields. One that was added since must be empty, or at its default."""
    names = _LAYOUTS.get(type(record).__name__, "").split()
    if not names:
        raise _NewerError
    for added in (field for field in fields(record) if field.name not in names):
        value = getattr(record, added.name)
        is_empty = isinstance(value, dict | list | tuple) and not value
        if not (is_empty or value is added.default):
            raise _NewerError
    return {
        name: getattr(record, name, _DROPPED[name]) if name in _DROPPED else getattr(record, name)
        for name in names
    }


def _spelt(value: Any) -> Any:
    if not is_dataclass(value):
        return value
    inside = ", ".join(f"{name}={own!r}" for name, own in _fields(value).items())
    return _Spelt(f"{type(value).__name__}({inside})")
