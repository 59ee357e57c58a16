"""The key of a run: all that decides it, and nothing that a refactoring or an upgrade changes.

A problem is known by what the user gave, and by its figures for some fixed bindings, which tell
when a later version has corrected them. A built-in solver is known by its name and revision.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wfqos.arrays import Bindings, Floats
from wfqos.benchmark.comparison.digests import digest, parts_of_function
from wfqos.benchmark.comparison.jobs import Job
from wfqos.formats.workflow_json import write_workflow_json
from wfqos.limits import deep_stack
from wfqos.problem.model import Model
from wfqos.problem.problem import Problem
from wfqos.solvers.parameters import parameters_of
from wfqos.solvers.registry import SOLVERS, solver_named

# Raise a solver's revision, as in `| {"ga": 2}`, when a heuristic's seed no longer gives the same
# run, when a default changes, or when a proof was wrong. Its stored runs are then made again.
REVISIONS = dict.fromkeys(SOLVERS, 1)

# Enough to meet most services of a small problem, and still far cheaper than one run.
_PROBES = 32
# Computed figures count to about ten digits, as the last ones depend on the order of a sum.
_BITS = 32


def problem_digest(problem: Problem) -> str:
    given = [_workflow_digest(problem), str(problem.mode), list(problem.constraints)]
    # Only where it is stated, so that the keys of all other problems stay.
    given += [problem.model.preferred] if problem.model.preferred else []
    return digest([*given, *_parts_of_catalogue(problem), *_parts_of_figures(problem.model)])


def job_key(problem: str, job: Job) -> str:
    """`problem` is the problem's digest. Labels play no part, so a study may be relabelled."""
    if callable(job.solver):
        defaults = {name: own.default for name, own in parameters_of(job.solver).items()}
        settings, solver = defaults | dict(job.parameters), list(parts_of_function(job.solver))
    else:
        # Without the defaults, a solver can gain a parameter and keep its runs.
        settings, solver = changed_parameters(job), [job.solver, REVISIONS[job.solver]]
    seconds = None if job.time_limit is None else float(job.time_limit)
    evaluations = None if job.evaluations is None else int(job.evaluations)
    values = [part for setting in sorted(settings.items()) for part in setting]
    return digest([problem, (job.seed, evaluations, seconds), digest(values), *solver])


def changed_parameters(job: Job) -> dict[str, Any]:
    """The parameters of a built-in solver that are not at their defaults."""
    known = parameters_of(solver_named(str(job.solver)))
    return {name: value for name, value in job.parameters.items() if value != known[name].default}


def _workflow_digest(problem: Problem) -> str:
    """Of the saved workflow, less the order of its keys and the wording of the readers' notes."""

    def of_object(entries: dict[str, Any]) -> str:
        return digest(sorted(entry for entry in entries.items() if entry[0] != "note"))

    saved = write_workflow_json(problem.workflow.given)
    with deep_stack():
        return str(json.loads(saved, object_hook=of_object, parse_int=float))


def _parts_of_catalogue(problem: Problem) -> Iterator[Any]:
    catalogue = problem.catalogue
    rows = [row for own in problem.rows.values() for row in own.tolist()]
    yield [(task, len(own)) for task, own in problem.rows.items()]
    yield [str(catalogue.services[row]) for row in rows]
    yield float(catalogue.overhead)
    for name, attribute in catalogue.attributes.items():
        yield name, str(attribute.kind), bool(attribute.higher_is_better)
        yield _exact(catalogue.values[name][rows])
        for key, column in sorted(catalogue.spreads.get(name, {}).items()):
            yield from (key, _exact(column[rows]))
        calls = catalogue.samples.get(name, {})
        for position, row in enumerate(rows):
            if row in calls:
                yield from (position, _exact(calls[row]))
    for name, texts in sorted(catalogue.text.items()):
        yield name, [str(texts[row]) for row in rows]


def _parts_of_figures(whole: Model) -> Iterator[Any]:
    model, goal = whole.essential(), whole.objective
    yield goal.name, goal.maximises
    for numbers in (goal.weights, goal.coefficients):
        yield sorted((name, _rounded(value)) for name, value in numbers.items())
    yield [_rounded(limit.bound) for limit in model.limits]
    probes = _probes(model)
    values = model.evaluator(0)(probes)
    for name in sorted(values):
        yield name, model.measures[name].is_sampled, list(map(_rounded, values[name].tolist()))
    yield replace(model, limits=()).violation(probes, values).tolist()


def _probes(model: Model) -> Bindings:
    """Scattered bindings. A digest makes them, as numpy's random streams may change."""
    draws = [
        [int(digest([row, column])[:8], 16) for column in range(len(model.tasks))]
        for row in range(_PROBES)
    ]
    return np.array(draws, dtype=np.int64).reshape(_PROBES, len(model.tasks)) % model.sizes


def _exact(figures: Floats) -> Floats:
    """The same bytes on every machine. No figure is negative, so -1 can stand for a blank."""
    return np.where(np.isnan(figures), -1.0, figures).astype("<f8")


def _rounded(value: float) -> float:
    if not math.isfinite(value):
        return float(value)
    mantissa, exponent = math.frexp(value)
    return math.ldexp(round(mantissa * 2**_BITS), exponent - _BITS)
