"""Digests of all that decides a run, so that a store never passes one run off as another."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from wfqos.benchmark.comparison.jobs import Job
from wfqos.expressions.nodes import Leaf, nodes_of
from wfqos.problem.model import Model
from wfqos.solvers.parameters import parameters_of
from wfqos.solvers.registry import solver_named
from wfqos.version import __version__


def problem_digest(model: Model) -> str:
    return _digest(_parts_of_model(model))


def job_key(problem: str, job: Job) -> str:
    """`problem` is the problem's digest. Names play no part, so a study may be relabelled."""
    solver = job.solver if callable(job.solver) else solver_named(job.solver)
    settings = {name: own.default for name, own in parameters_of(solver).items()}
    settings |= job.parameters
    time_limit = None if job.time_limit is None else float(job.time_limit)
    budget = (job.seed, job.evaluations, time_limit)
    values = [part for setting in sorted(settings.items()) for part in setting]
    return _digest([__version__, problem, budget, *values, *_parts_of_solver(solver)])


def _digest(parts: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        data = part.tobytes() if isinstance(part, np.ndarray) else ascii(part).encode()
        digest.update(b"%d:%b" % (len(data), data))
    return digest.hexdigest()


def _parts_of_model(model: Model) -> Iterator[Any]:
    goal = model.objective
    yield model.tasks, model.services, model.limits
    yield goal.name, goal.maximises, goal.coefficients, goal.constant, goal.weights
    nodes = nodes_of(*(measure.expression for measure in model.measures.values()))
    numbers = {node: number for number, node in enumerate(nodes)}
    yield [(name, numbers[measure.expression]) for name, measure in model.measures.items()]
    for node in nodes:
        children = [numbers[child] for child in node.children]
        yield type(node).__name__, vars(node) | {"children": children}
        if isinstance(node, Leaf):
            yield model.tables[node]
    for columns in model.figures.values():
        yield from columns
    for rule in (*model.restrictions, *model.pair_rules):
        yield from vars(rule).values()


def _parts_of_solver(solver: Any) -> Iterator[Any]:
    """A function's name, its source and what it holds; not the functions that it calls."""
    if isinstance(solver, partial):
        yield solver.args, solver.keywords
        yield from _parts_of_solver(solver.func)
        return
    code = solver if inspect.isroutine(solver) else type(solver)
    yield code.__module__, code.__qualname__, getattr(solver, "__defaults__", None)
    yield getattr(getattr(solver, "__self__", solver), "__dict__", None)
    yield from (cell.cell_contents for cell in getattr(solver, "__closure__", None) or ())
    if body := getattr(code, "__code__", None):
        yield body.co_code, body.co_names, [c for c in body.co_consts if not inspect.iscode(c)]
    with suppress(OSError, TypeError):
        yield inspect.getsource(code)
