"""The one entry point to all solvers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from wfqos.problem.evaluation import Violation, service_numbers
from wfqos.problem.problem import Problem
from wfqos.solvers.registry import Solver
from wfqos.solvers.result import INTERRUPTED, Result, Status
from wfqos.solvers.review import confirm, true_mean_notes
from wfqos.solvers.run import run, stop_rule, tie_breaker
from wfqos.solvers.search import Callback, StopRule

AUTO_TIME_LIMIT = 60.0

_MOST_TIGHTENINGS = 3


def solve(
    problem: Problem,
    solver: str | Solver = "auto",
    *,
    seed: int = 0,
    time_limit: float | None = None,
    evaluations: int | None = None,
    stagnation: int | None = None,
    gap: float | None = None,
    start: Mapping[str, str] | None = None,
    parameters: Mapping[str, Any] | None = None,
    callback: Callback | None = None,
) -> Result:
    """Finds the best binding that it can, and never one worse than `start`.

    Whatever ends the search, Ctrl-C included, the result has the best binding so far. Of
    bindings that tie, an exact solver gives the best by the figures of the problem's `then`.

    Args:
        problem: The problem.
        solver: A name, or a function that takes a `Search`.
        seed: Makes a run repeatable.
        time_limit: Seconds of search; 60 for `auto`, unless given.
        evaluations: The most bindings to evaluate.
        stagnation: The most evaluations without progress.
        gap: A proven gap that is good enough, as a share of the objective.
        start: A binding to begin from.
        parameters: The solver's keywords.
        callback: Gets a `Progress` at each improvement, and ends the search by returning True.

    Returns:
        The result. Its `notes` say what simulated runs have against it.

    Raises:
        InputError: If the solver, a parameter, a stop rule or `start` does not fit.

    Example:
        >>> result = wq.solve(wq.load_problem("samples/flight-booking/problem.yaml"))
        >>> print(result.status, result.binding["tickets.book"])
        optimal book-direct
    """
    if time_limit is None and solver == "auto":
        time_limit = AUTO_TIME_LIMIT
    stop = stop_rule(time_limit=time_limit, evaluations=evaluations, stagnation=stagnation, gap=gap)
    ties = tie_breaker(solver, parameters)
    search = partial(
        run, solver=solver, seed=seed, parameters=parameters, callback=callback, ties=ties
    )
    first = None if start is None else service_numbers(problem, start)
    result = search(problem.model, stop=stop, start=first)
    # Ctrl-C here gives the answer as it stands, as it does during the search.
    try:
        if result.feasible and problem.model.is_sampled:
            result = _confirmed(problem, result, search, stop, seed)
        notes = true_mean_notes(problem, result, seed)
    except KeyboardInterrupt:
        notes = ["The check of this answer on simulated runs was interrupted."]
    return replace(result, assumptions=problem.assumptions, notes=(*result.notes, *notes))


def _confirmed(
    problem: Problem, result: Result, search: Callable[..., Result], stop: StopRule, seed: int
) -> Result:
    """While fresh runs break a limit, moves it by the sample's error and searches again."""
    model = problem.model
    tightened = {limit: limit for limit in model.limits}
    for attempt in count(1):
        found = confirm(problem, result.binding, [seed, attempt])
        if not found.broken:
            moved = [limit.text for limit, now in tightened.items() if now is not limit]
            notes = [f"'{text}' was tightened, as fresh runs broke it at first." for text in moved]
            return replace(result, notes=(*result.notes, *notes, *found.notes))
        left = _rest_of(stop, result)
        if attempt > _MOST_TIGHTENINGS or not left or INTERRUPTED in result.notes:
            break
        numbers = service_numbers(problem, result.binding)
        modelled = model.evaluator(1)(numbers[np.newaxis])
        for limit, fresh in found.broken:
            error = fresh - float(modelled[limit.measure][0])
            tightened[limit] = replace(limit, bound=limit.bound - error)
        again = search(replace(model, limits=tuple(tightened.values())), stop=left, start=numbers)
        result = replace(
            again if again.feasible else result,
            evaluations=result.evaluations + again.evaluations,
            seconds=result.seconds + again.seconds,
        )
        if not again.feasible:
            break
    violations = [Violation(limit.text, limit.measure, v, limit.bound) for limit, v in found.broken]
    notes = [
        *result.notes,
        *found.notes,
        "The model's sample keeps the limits, but those runs do not.",
    ]
    return replace(result, status=Status.UNKNOWN, violations=tuple(violations), notes=tuple(notes))


def _rest_of(stop: StopRule, result: Result) -> StopRule | None:
    seconds, evaluations = stop.time_limit - result.seconds, stop.evaluations - result.evaluations
    if seconds <= 0 or evaluations < 1:
        return None
    return replace(stop, time_limit=seconds, evaluations=evaluations)
