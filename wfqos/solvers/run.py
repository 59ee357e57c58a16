"""Runs a solver on a model, and turns what it found and proved into a result."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from wfqos.arrays import Bindings, Indices
from wfqos.errors import InputError
from wfqos.problem.evaluation import assess
from wfqos.problem.model import Model
from wfqos.problem.tails import tails_of
from wfqos.solvers.local import locally_best
from wfqos.solvers.registry import Solver, configured
from wfqos.solvers.result import INTERRUPTED, OPTIMAL_GAP, FrozenDict, Result, Status
from wfqos.solvers.search import Callback, Search, SearchOver, StopRule, relative_gap


def stop_rule(**given: float | None) -> StopRule:
    """The rule for the limits that are not None."""
    limits = {name: value for name, value in given.items() if value is not None}
    for name, value in limits.items():
        least = 1 if name in ("evaluations", "stagnation") else 0
        if not (isinstance(value, Real) and value >= least):
            raise InputError(f"{name} cannot be {value!r}", cure=f"Give {least} or more.")
    return StopRule(**limits)


def run(
    model: Model,
    solver: str | Solver,
    stop: StopRule,
    *,
    seed: int = 0,
    parameters: Mapping[str, Any] | None = None,
    start: Bindings | None = None,
    callback: Callback | None = None,
) -> Result:
    """A solver sees only the services that the restrictions allow, and the measures that count."""
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"the seed cannot be {seed!r}", cure="Give a whole number of 0 or more.")
    optimise = configured(solver, parameters or {})
    allowed, is_hopeless = _allowed_services(model)
    space = replace(model.essential(), restrictions=())
    search = Search(space.narrowed(allowed) if model.restrictions else space, stop, seed, callback)
    search.start = None if start is None else _renumbered(start, allowed, search.model)
    try:
        _search(search, optimise)
    except KeyboardInterrupt:
        search.was_interrupted = True
    seconds = search.seconds
    if is_hopeless:
        search.bound = -math.inf
    found = _with_idle_tasks_chosen(search)
    numbers = np.array([own[n] for own, n in zip(allowed, found, strict=True)], dtype=np.int64)
    name = solver if isinstance(solver, str) else getattr(solver, "__name__", type(solver).__name__)
    return _result(model, numbers, search, search.solved_by or name, seconds)


def _search(search: Search, optimise: Callable[[Search], None]) -> None:
    with suppress(SearchOver):
        if search.start is not None:
            search.evaluate(search.start)
        if (search.sizes == 1).all():
            search.evaluate(np.zeros(len(search.sizes)))
            search.prove(search.incumbent)
        else:
            optimise(search)


def _allowed_services(model: Model) -> tuple[list[Indices], bool]:
    """For each task the services that break the fewest restrictions, and whether any break one."""
    broken = [np.zeros(size, dtype=int) for size in model.sizes]
    for restriction in model.restrictions:
        broken[restriction.task] += ~restriction.allowed
    allowed = [np.flatnonzero(counts == counts.min()) for counts in broken]
    return allowed, any(counts.min() for counts in broken)


def _renumbered(start: Bindings, allowed: list[Indices], space: Model) -> Bindings:
    numbers = locally_best(space)
    for column, (service, own) in enumerate(zip(start, allowed, strict=True)):
        if service in own:
            numbers[column] = np.searchsorted(own, service)
    return numbers


def _with_idle_tasks_chosen(search: Search) -> Bindings:
    """The best binding, in which a task that no figure depends on has a sensible service too."""
    model = search.model
    if search.best is None:
        return locally_best(model)
    counts = {leaf.task for leaf in model.tables}
    counts |= {model.tasks[end] for rule in model.pair_rules for end in (rule.first, rule.second)}
    counts |= {model.tasks[column] for rule in model.count_rules for column in rule.tasks}
    is_idle = [task not in counts for task in model.tasks]
    if not any(is_idle):
        return search.best.binding
    preferred = locally_best(model) if search.start is None else search.start
    return np.where(is_idle, preferred, search.best.binding)


def _result(model: Model, numbers: Bindings, search: Search, solver: str, seconds: float) -> Result:
    """The status follows from a fresh evaluation and the proven bound, whatever the solver."""
    answer = assess(model, numbers)
    sign = model.objective.sign
    bound = math.inf if search.model.is_sampled else search.bound
    gap = math.inf
    if answer.violations:
        status = Status.INFEASIBLE if bound == -math.inf else Status.UNKNOWN
    else:
        score = sign * answer.objective
        # A bound that a feasible binding beats is no bound, so nothing is claimed from it.
        is_refuted = relative_gap(score, bound, model.objective) < -OPTIMAL_GAP
        bound = math.inf if is_refuted else max(bound, score)
        gap = relative_gap(score, bound, model.objective)
        status = Status.OPTIMAL if gap <= search.optimal_gap else Status.FEASIBLE
    return Result(
        status=status,
        solver=solver,
        binding=FrozenDict(answer.binding),
        qos=FrozenDict(answer.qos),
        objective=answer.objective,
        bound=sign * bound + 0.0 if math.isfinite(bound) else None,
        gap=gap if math.isfinite(gap) else None,
        violations=answer.violations,
        assumptions=(),
        evaluations=search.evaluations,
        seconds=seconds,
        tails=tails_of(model, numbers),
        notes=(INTERRUPTED,) if search.was_interrupted else (),
        history=tuple(search.history),
    )
