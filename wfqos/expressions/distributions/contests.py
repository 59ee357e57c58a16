"""The course of work that is cut short: by a time-out, or by work that runs beside it.

A tally that `spoils` is the chance that the run has gone wrong by then, which takes the run out
of the endings' chances. Any other tally is an amount, which changes nothing.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats
from wfqos.expressions.distributions.distribution import in_pairs, point, trimmed
from wfqos.expressions.distributions.portions import NONE, Course, Portion, Tally, pooled
from wfqos.workflow.failures import SAME_MOMENT

# Of endings at one moment the largest comes first. Those above FAILED are throws and exits.
NORMAL, TIMED_OUT, FAILED = 0, 2, 4
# The parts of a tally, as events. What is lasting but due at the very start counts as instant.
_LASTING, _AT_START, _INSTANT = -1, 2**64, 2**65


def timed_out(body: Course, limit: float, spoils: bool) -> Course:
    ends, late = {}, 0.0
    for ending, portion in body.ends.items():
        ends[ending], rest = portion.split(limit, keeps_ties=True)
        late += rest
    lasting, cut = body.tally.lasting.split(limit, keeps_ties=False)
    instant, also_cut = body.tally.instant.split(limit, keeps_ties=True)
    late += cut + also_cut if spoils else 0.0
    ends[TIMED_OUT] = pooled([ends.get(TIMED_OUT, NONE), Portion(late, point(limit))])
    if not limit:
        lasting, instant = NONE, pooled([lasting, instant])
    return Course(ends, Tally(lasting, instant))


def contest(branches: Sequence[Course], need: int, spoils: bool) -> Course:
    """Independent branches, until `need` have ended normally or no longer can, or one throws."""
    if need in (1, len(branches)):
        pair = min(need, 2)
        return in_pairs(lambda a, b: _Contest((a, b), pair, spoils).course(), branches)
    return _Contest(branches, need, spoils).course()


class _Standing(NamedTuple):
    """How many branches have succeeded and lost, and whether one lost by a failure."""

    wins: int = 0
    losses: int = 0
    has_failed: bool = False


class _Event(NamedTuple):
    """By slot of time: the mass that is still to come at its start, and that which comes in it."""

    ahead: Floats
    within: Floats


class _Contest:
    """Time is cut into slots: each moment at which any curve has a knot, and each span between.

    An event of one branch counts as far as the others have left the contest undecided by then.
    """

    def __init__(self, branches: Sequence[Course], need: int, spoils: bool) -> None:
        self._need, self._spare, self._spoils = need, len(branches) - need, spoils
        portions = [
            {**own.ends, _LASTING: own.tally.lasting, _INSTANT: own.tally.instant}
            for own in branches
        ]
        portions = [{kind: part for kind, part in own.items() if part.mass} for own in portions]
        every = [part.time.knots for own in portions for part in own.values()]
        knots = np.unique(np.concatenate([[0.0], *every]))
        is_apart = np.diff(knots) > SAME_MOMENT * knots[1:]
        self._moments = knots[np.append(True, is_apart)]
        self._moment_ends = knots[np.append(is_apart, True)]
        self._events = [self._events_of(own) for own in portions]

    def course(self) -> Course:
        found: dict[int, Floats] = defaultdict(lambda: np.zeros(2 * len(self._moments) - 1))
        for position, weight in _gauss_points((len(self._events) + 1) // 2):
            # How far each event of a slot has got, if it comes before another one, and if after.
            shares = np.full((2, 2 * len(self._moments) - 1), position)
            shares[:, ::2] = [[1.0], [0.0]]
            for branch, events in enumerate(self._events):
                for kind, event in events.items():
                    for result, chance in self._results(branch, kind, shares):
                        found[result] += weight * event.within * chance
        ends = {kind: self._portion(masses) for kind, masses in found.items()}
        return Course(ends, Tally(ends.pop(_LASTING, NONE), ends.pop(_INSTANT, NONE)))

    def _results(self, branch: int, kind: int, shares: Floats) -> Iterator[tuple[int, Floats]]:
        """What an event counts as, and with what chance."""
        is_earlier = partial(_is_earlier, kind, branch)
        standings = self._standings(branch, is_earlier, shares)
        if kind not in (_LASTING, _AT_START):
            found = ((self._result(kind, standing), p) for standing, p in standings.items())
            yield from ((result, chance) for result, chance in found if result is not None)
            return

        def has_ended(other_kind: int, other_branch: int) -> bool:
            return NORMAL <= other_kind < _AT_START or is_earlier(other_kind, other_branch)

        # A call that is cut off just as it starts has ended, to whatever cancels this contest.
        going_on = np.sum(list(self._standings(branch, has_ended, shares).values()), axis=0)
        yield _LASTING, going_on
        yield _INSTANT, np.sum(list(standings.values()), axis=0) - going_on

    def _events_of(self, portions: dict[int, Portion]) -> dict[int, _Event]:
        events = {}
        for kind, (mass, time) in portions.items():
            left = np.empty(2 * len(self._moments))
            left[::2], left[1::2] = time.at_least(self._moments), time.above(self._moment_ends)
            left = mass * np.minimum.accumulate(left)
            events[kind] = _Event(left[:-1], left[:-1] - left[1:])
        if _LASTING in events and events[_LASTING].within[0]:
            (ahead, within), at_start = events[_LASTING], np.zeros(len(events[_LASTING].ahead))
            at_start[0] = within[0]
            events[_AT_START] = _Event(at_start, at_start)
            events[_LASTING] = _Event(ahead - at_start, within - at_start)
        return events

    def _standings(
        self, branch: int, is_earlier: Callable[[int, int], bool], shares: Floats
    ) -> dict[_Standing, Floats]:
        """The chance of each undecided standing of the other branches, as an event comes."""
        standings = {_Standing(): np.ones(shares.shape[1])}
        for other, events in enumerate(self._events):
            if other == branch:
                continue
            steps = {_Standing(): np.zeros(shares.shape[1])}
            for kind, (ahead, within) in events.items():
                if self._spoils or NORMAL <= kind < _AT_START:
                    left = ahead - within * shares[0 if is_earlier(kind, other) else 1]
                    steps[_Standing()] += left
                    if NORMAL <= kind <= FAILED:
                        step = _Standing(kind == NORMAL, kind != NORMAL, kind == FAILED)
                        steps[step] = ahead[0] - left
            standings = self._joined(standings, steps)
        return standings

    def _joined(
        self, first: dict[_Standing, Floats], second: dict[_Standing, Floats]
    ) -> dict[_Standing, Floats]:
        joined: dict[_Standing, Floats] = {}
        for a, chance in first.items():
            for b, share in second.items():
                both = _Standing(a.wins + b.wins, a.losses + b.losses, a.has_failed or b.has_failed)
                if both.wins < self._need and both.losses <= self._spare:
                    joined[both] = joined.get(both, 0.0) + chance * share
        return joined

    def _result(self, kind: int, standing: _Standing) -> int | None:
        """What an event counts as; None if it leaves the contest undecided."""
        if kind == NORMAL:
            return NORMAL if standing.wins == self._need - 1 else None
        if kind in (TIMED_OUT, FAILED):
            ending = FAILED if standing.has_failed else kind
            return ending if standing.losses == self._spare else None
        return kind

    def _portion(self, masses: Floats) -> Portion:
        masses = np.maximum(masses, 0.0)
        left = np.append(np.cumsum(masses[::-1])[::-1], 0.0)
        if not left[0]:
            return NONE
        matters = np.append(masses > 0, False) | np.append(False, masses > 0)
        knots = np.repeat(self._moments, 2)
        return Portion(float(left[0]), trimmed(knots[matters], left[matters] / left[0]))


def _is_earlier(kind: int, branch: int, other_kind: int, other_branch: int) -> bool:
    """Whether, at one moment, the other event comes first. A call starts ahead of a throw."""
    if _LASTING in (kind, other_kind) and FAILED < max(kind, other_kind) < _AT_START:
        return other_kind == _LASTING
    return (other_kind, other_branch) > (kind, branch)


@cache
def _gauss_points(count: int) -> list[tuple[float, float]]:
    """Within a span every curve is straight, so these integrate their product exactly."""
    positions, weights = np.polynomial.legendre.leggauss(count)
    return list(zip(((positions + 1) / 2).tolist(), (weights / 2).tolist(), strict=True))
