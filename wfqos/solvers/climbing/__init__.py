"""Local search on any model, with numpy alone: for a first feasible binding, and better ones.

A `climber` weighs moves by smooth `estimates` of the measures, and by a `merit` whose weights
adapt. `pairs` and `vendors` keep its moves within the rules, and a `judge` has them evaluated.
docs/solvers.md explains the method.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from wfqos.arrays import Bindings, Indices
from wfqos.attributes import Kind
from wfqos.expressions.failures import is_monotone
from wfqos.problem.model import Objective
from wfqos.problem.screening import promising_services
from wfqos.solvers.climbing.climber import Climber
from wfqos.solvers.local import locally_best
from wfqos.solvers.search import Search

__all__ = ["climb", "climb_from_best", "find_feasible", "keep_climbing", "within_reach"]

# A climb's steps: how sharp the maxima are, and how steep the penalties.
_SCHEDULE = ((3, 1), (3, 1), (4, 1), (4, 1), (5, 2), (5, 2), (5, 2), (6, 2), (6, 4), (7, 4), (8, 8))
# In so many of them, count rules may swap their values.
_STEPS_WITH_SWAPS = 5
# At most so many strict steps end a climb.
_LAST_STEPS = 20
# With no proof to end it, the search stops after so many climbs in vain.
_PATIENCE = 20


def find_feasible(search: Search, candidates: Sequence[Indices], climbs: int = 3) -> bool:
    """Climbs until a binding is feasible, at most so many times. Says whether one is."""
    if search.incumbent == -math.inf:
        keep_climbing(search, candidates, lambda: search.incumbent > -math.inf, climbs)
    return search.incumbent > -math.inf


def keep_climbing(
    search: Search,
    candidates: Sequence[Indices],
    until: Callable[[], bool] = lambda: False,
    climbs: float = math.inf,
    patience: float = _PATIENCE,
) -> None:
    """Climbs from the best binding, shakes that, and climbs again.

    It ends when `until` holds after a step, after so many `climbs`, or after `patience` climbs in
    a row have found nothing better.
    """
    if not (search.best or search.is_slow):
        search.evaluate(_best(search))
    if until():
        return
    climber = Climber(search, within_reach(search, candidates), _best(search))
    failures = 0
    while failures < patience and (climbs := climbs - 1) >= 0:
        before = search.best
        if any(until() or search.is_proved for _ in _steps(search, climber)):
            return
        failures = failures + 1 if search.best is before else 0
        if search.incumbent > -math.inf:
            climber.go_to(_best(search))
        climber.shake()


def climb(
    search: Search, candidates: Sequence[Indices], start: Bindings, rounds: int, spare: float = 0.0
) -> None:
    """One climb, of at most so many steps. It leaves `spare` seconds of the search's time."""
    search.evaluate(start)
    if search.seconds_left >= spare:
        candidates = [np.union1d(own, first) for own, first in zip(candidates, start, strict=True)]
        for _ in islice(_steps(search, Climber(search, candidates, start), rounds), rounds):
            if search.seconds_left < spare:
                return


def climb_from_best(
    search: Search, candidates: Sequence[Indices], rounds: int, spare: float = 0.0
) -> None:
    climb(search, candidates, _best(search), rounds, spare)


def within_reach(search: Search, candidates: Sequence[Indices]) -> Sequence[Indices]:
    """Without the services that break a limit on a bottleneck or a part, or that lack a partner.

    No price would keep those out. If that leaves a task with none, all candidates stay.
    """
    model = search.model

    def is_local(name: str) -> bool:
        measure = model.measures[name]
        is_narrow = measure.attribute.kind in (Kind.BOTTLENECK, Kind.CAPACITY) or measure.part
        return bool(is_narrow) and not measure.computed and is_monotone(measure.expression)

    limits = tuple(limit for limit in model.limits if is_local(limit.measure))
    if not (limits or model.pair_rules):
        return candidates
    only = replace(model, objective=Objective("", True, {}), limits=limits).essential()
    kept = promising_services(only, list(candidates), -math.inf, search.check_time)
    return kept if all(map(len, kept)) else candidates


def _steps(search: Search, climber: Climber, most: float = math.inf) -> Iterator[None]:
    """Pauses after each step of a climb. One that is short begins further on in the schedule."""
    before = search.best
    skipped = int(max(len(_SCHEDULE) - most // 2, 0)) if most < math.inf else 0
    for number, (sharpness, steepness) in enumerate(_SCHEDULE[skipped:]):
        climber.step(sharpness, steepness, swaps=number < _STEPS_WITH_SWAPS)
        yield
    for _ in range(_LAST_STEPS):
        if search.best is not before:
            climber.go_to(_best(search))
        before = search.best
        has_moved = climber.step(None, None)
        yield
        if not has_moved and search.best is before:
            return


def _best(search: Search) -> Bindings:
    return search.best.binding if search.best else locally_best(search.model)
