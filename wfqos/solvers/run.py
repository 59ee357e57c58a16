"""Runs a solver on a model, and turns what it found and proved into a result."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from wfqos.arrays import Bindings, Indices, Mask
from wfqos.errors import InputError
from wfqos.problem.evaluation import assess
from wfqos.problem.model import Model
from wfqos.problem.tails import tails_of
from wfqos.solvers.local import locally_best
from wfqos.solvers.registry import Solver, configured
from wfqos.solvers.result import INTERRUPTED, UNSETTLED, FrozenDict, Result, Status
from wfqos.solvers.search import Callback, Search, SearchOver, StopRule, relative_gap
from wfqos.solvers.ties import Settlement, TieBreaker
from wfqos.solvers.ties.ranking import ties_with

# The solvers that settle ties, and the one that does the further searches for each.
_SETTLED_BY = {
    "auto": "auto",
    "exact": "exact",
    "exhaustive": "exhaustive",
    "milp": "auto",
    "tails": "auto",
}
# A search that finds no proof leaves the rest of its time for the ties of its best binding.
_SHARE_TO_SEARCH = 0.95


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
    ties: TieBreaker | None = None,
) -> Result:
    """A solver sees only the services that the restrictions allow, and the measures that count.

    Ties stay as the solver leaves them, unless there is a breaker for them.
    """
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"the seed cannot be {seed!r}", cure="Give a whole number of 0 or more.")
    optimise = configured(solver, parameters or {})
    allowed, is_hopeless = _allowed_services(model)
    space = replace(model if ties else model.essential(), restrictions=())
    space = space.narrowed(allowed) if model.restrictions else space
    own_stop = replace(stop, time_limit=_SHARE_TO_SEARCH * stop.time_limit) if ties else stop
    search = Search(space.essential() if ties else space, own_stop, seed, callback)
    search.start = None if start is None else _renumbered(start, allowed, search.model)
    search.wants_optima = ties is not None
    try:
        _search(search, optimise)
    except KeyboardInterrupt:
        search.was_interrupted = True
    found, unsettled = _with_idle_tasks_chosen(search), list[str]()
    if ties:
        search.stop = stop
        found, unsettled = _settled(search, space, found, ties)
    seconds = search.seconds
    if is_hopeless:
        search.bound = -math.inf
    numbers = np.array([own[n] for own, n in zip(allowed, found, strict=True)], dtype=np.int64)
    name = solver if isinstance(solver, str) else getattr(solver, "__name__", type(solver).__name__)
    result = _result(model, numbers, search, search.solved_by or name, seconds)
    notes = [UNSETTLED.format(", ".join(map(str.strip, unsettled)))] if unsettled else []
    return replace(result, notes=(*result.notes, *notes))


def tie_breaker(solver: str | Solver, parameters: Mapping[str, Any] | None) -> TieBreaker | None:
    """What settles a solver's ties; None for a heuristic, which stays as it was published."""
    if not (isinstance(solver, str) and solver in _SETTLED_BY):
        return None
    own = parameters if parameters and _SETTLED_BY[solver] == solver else {}
    return TieBreaker(configured(_SETTLED_BY[solver], own))


def _settled(
    search: Search, model: Model, found: Bindings, ties: TieBreaker
) -> tuple[Bindings, list[str]]:
    """The best of the bindings that tie with the one found, and the measures left open."""
    settlement = Settlement(search, model, found, ties)
    try:
        if not search.was_interrupted:
            settlement.run()
    except KeyboardInterrupt:
        search.was_interrupted = True
    return np.where(_idle_tasks(model), found, settlement.binding), settlement.open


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
    is_idle = _idle_tasks(model)
    if not is_idle.any():
        return search.best.binding
    preferred = locally_best(model) if search.start is None else search.start
    return np.where(is_idle, preferred, search.best.binding)


def _idle_tasks(model: Model) -> Mask:
    counts = {leaf.task for leaf in model.tables}
    counts |= {model.tasks[end] for rule in model.pair_rules for end in (rule.first, rule.second)}
    counts |= {model.tasks[column] for rule in model.count_rules for column in rule.tasks}
    return np.array([task not in counts for task in model.tasks], dtype=bool)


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
        if bound <= search.incumbent and ties_with(score, bound, model.objective.constant):
            # The binding that settles a tie may round otherwise than the one that met the bound.
            bound = min(bound, score)
        # A bound that a feasible binding beats by more than a proof's tolerance is no bound.
        is_refuted = relative_gap(score, bound, model.objective) < -search.optimal_gap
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
