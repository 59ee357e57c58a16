"""Rough courses for a whole batch of bindings, which steer a local search and give no figure.

They follow blocks and episodes as `courses` does, but know each time and total by its moments
alone, and take cancelled work as paid in full.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from wfqos.attributes import RETRY_ATTRIBUTE, Kind
from wfqos.expressions import moments
from wfqos.expressions.failures import Batch
from wfqos.expressions.moments import Moments
from wfqos.reduction.blocks import Call, Choice, Parallel, Precedence, Repeat, Wait
from wfqos.reduction.episodes import (
    FAILED,
    NORMAL,
    TIMED_OUT,
    Branch,
    Contest,
    Deadline,
    Ended,
    Group,
    Guarded,
    Lost,
    Node,
    TopUp,
    inside_in_time,
    nodes_in,
)
from wfqos.reduction.failures.courses import Query, figure_of
from wfqos.reduction.guards import waits_of

_TINY = 1e-300
# A time-out is softened less than a maximum, as a small chance of one weighs much.
_SHARPER = 0.25
_ZERO = Moments(0.0, 0.0)


class Runs(NamedTuple):
    """Some of the runs: their weight, their time, and their total of the tallied attribute."""

    mass: Any = 1.0
    time: Moments = _ZERO
    total: Moments = _ZERO

    def times(self, factor: Any) -> Runs:
        return Runs(self.mass * factor, self.time, self.total)

    def then(self, other: Runs) -> Runs:
        time, total = moments.added(self.time, other.time), moments.added(self.total, other.total)
        return Runs(self.mass * other.mass, time, total)


Ends = dict[int, Runs]
_NONE = Runs(0.0)


class Sketch:
    """Gives the `part` of the root's runs that have an ending, or of all. It is a `Runs` field."""

    def __init__(
        self, root: Node, query: Query, part: str, ending: int | None = None, is_worst: bool = False
    ) -> None:
        self._root, self._query, self._is_worst = root, query, is_worst
        self._part, self._ending = part, ending

    def __call__(self, batch: Batch) -> Moments:
        key = (self._query, self._is_worst)
        walk = batch.known.setdefault(key, _Walk(self._query, self._is_worst, batch))
        for node in self._nodes:
            if node not in walk.done:
                walk.done[node] = walk.of(node)
        ends = walk.done[self._root]
        runs = walk.pooled(ends.values()) if self._ending is None else ends.get(self._ending, _NONE)
        return Moments(runs.mass, 0.0) if self._part == "mass" else getattr(runs, self._part)

    @cached_property
    def _nodes(self) -> list[Node]:
        return nodes_in([self._root], _parts)


def _parts(node: Node) -> tuple[Node, ...]:
    if isinstance(node, TopUp):
        return (node.measured,)
    return () if isinstance(node, Guarded) else inside_in_time(node)


class _Walk:
    def __init__(self, query: Query, is_worst: bool, batch: Batch) -> None:
        self._query, self._is_worst, self._batch = query, is_worst, batch
        self._is_availability = bool(query.tallied and query.tallied.name == RETRY_ATTRIBUTE)
        self.done: dict[Node, Ends] = {}

    def of(self, node: Node) -> Ends:
        match node:
            case Guarded():
                return self._chosen(node.call, is_guarded=True)
            case Call():
                return self._chosen(node, is_guarded=False)
            case Ended():
                runs = self.done[node.episode].get(node.ending, _NONE)
                return {NORMAL: runs.times(1 / node.nominal)}
            case Group():
                return self._of_branch(node.branches[0])
            case Deadline():
                return self._limited(self._of_branch(node.branches[0]), node.limit)
            case Contest():
                return self._contest(list(map(self._of_branch, node.branches)), node.need)
            case TopUp():
                return self._topped_up(node)
        return {NORMAL: self._of_block(node, [self.done[part][NORMAL] for part in _parts(node)])}

    def pooled(self, parts: Iterable[Runs]) -> Runs:
        return reduce(self._either, parts)

    def _of_block(self, node: Node, parts: Sequence[Runs]) -> Runs:
        match node:
            case Wait():
                return Runs(time=Moments(node.duration, 0.0))
            case Lost():
                return _NONE if self._is_availability else Runs()
            case Choice():
                return self.pooled(map(Runs.times, parts, node.weights))
            case Repeat() if not node.in_waves:
                (mass, time, total), passes = parts[0], node.passes
                again = np.minimum(passes.repeat * mass, 1 - 1e-9)
                count, spread = (
                    passes.least + passes.extra + again / (1 - again),
                    again / (1 - again) ** 2,
                )
                mass = mass**passes.least * (1 - passes.extra + passes.extra * mass)
                sums = (moments.repeated(own, count, spread) for own in (time, total))
                return Runs(mass * (1 - passes.repeat) / (1 - again), *sums)
            case Parallel():
                mass, time, total = reduce(self._both, parts)
                return Runs(mass**node.copies, time, moments.repeated(total, node.copies, 0.0))
            case Precedence():
                times = [part.time for part in parts]
                time = moments.longest_path(times, node.waits_for, self._batch.softness)
                return reduce(Runs.then, parts)._replace(time=time)
        return reduce(Runs.then, parts) if parts else Runs()

    def _chosen(self, call: Call, is_guarded: bool) -> Ends:
        key, tables = (self._query, self._is_worst, call, is_guarded), self._batch.tables
        if key not in tables:
            ends = self._attempts(call)
            if not is_guarded:
                ends = {
                    NORMAL: ends[NORMAL] if self._is_availability else self.pooled(ends.values())
                }
            tables[key] = {
                ending: np.array(np.broadcast_arrays(runs.mass, *runs.time, *runs.total))
                for ending, runs in ends.items()
            }
        chosen = self._batch.chosen[call.task]
        found = {ending: table.take(chosen, axis=1) for ending, table in tables[key].items()}
        return {e: Runs(own[0], Moments(*own[1:3]), Moments(*own[3:])) for e, own in found.items()}

    def _attempts(self, call: Call) -> Ends:
        """For each of the task's services."""
        services, (clock, tallied) = self._batch.services[call.task], self._query
        once, failure = Runs(), np.array([service.failure for service in services])
        if clock:
            time = moments.tabulated([service.calls[clock] for service in services])
            once = Runs(time=Moments(time.mean, 0.0) if self._is_worst else time)
        start, successes = Runs(), []
        if tallied and not self._is_availability:
            figures = np.array([figure_of(tallied, call, service) for service in services])
            if tallied.kind is Kind.ADDITIVE:
                once = once._replace(total=Moments(figures, 0.0))
            else:
                start = Runs(figures) if self._query.spoils else Runs(total=Moments(figures, 0.0))
        for wait in waits_of(call.retry):
            end = start.then(Runs(time=Moments(wait, 0.0))).then(once)
            successes.append(end.times(1 - failure))
            start = end.times(failure)
        return {NORMAL: self.pooled(successes), FAILED: start}

    def _of_branch(self, branch: Branch) -> Ends:
        return {end: self.done[block][NORMAL].times(p) for end, (p, block) in branch.items()}

    def _limited(self, ends: Ends, limit: float) -> Ends:
        softness, at_limit = self._batch.softness, Moments(limit, 0.0)
        found, late = {}, []
        for ending, (mass, time, total) in ends.items():
            share = time.within(limit, _SHARPER * softness)
            found[ending] = Runs(mass * share, moments.smaller(time, at_limit, softness), total)
            is_late = time.mean > limit if self._is_worst else 1 - share
            late.append(Runs(mass * is_late, at_limit, total))
        return found | {TIMED_OUT: self.pooled([*late, found.get(TIMED_OUT, _NONE)])}

    def _contest(self, branches: Sequence[Ends], need: int) -> Ends:
        whole = reduce(Runs.then, (self.pooled(own.values()) for own in branches))
        # For each count, the runs in which so many of the branches so far have ended normally.
        reached = {0: Runs()}
        for number, own in enumerate(branches, 1):
            share = 1 / (sum(runs.mass for runs in own.values()) + _TINY)
            normal = own.get(NORMAL, _NONE).times(share)._replace(total=_ZERO)
            for count in range(min(number, need), max(need - len(branches) + number - 1, 0), -1):
                more = self._both(reached[count - 1], normal) if count > 1 else normal
                reached[count] = self._first(reached[count], more) if count in reached else more
        others = {end for own in branches for end in own} - {NORMAL}
        early = {end: self.pooled(own[end] for own in branches if end in own) for end in others}
        rest = np.maximum(1 - reached[need].mass, 0.0) / (
            sum(r.mass for r in early.values()) + _TINY
        )
        ends = {NORMAL: reached[need]} | {end: runs.times(rest) for end, runs in early.items()}
        return {e: Runs(runs.mass * whole.mass, runs.time, whole.total) for e, runs in ends.items()}

    def _topped_up(self, node: TopUp) -> Ends:
        masses = {end: float(np.mean(runs.mass)) for end, runs in self.done[node.measured].items()}
        return {ending: Runs(chance) for ending, chance in node.chances(masses).items()}

    def _both(self, first: Runs, second: Runs) -> Runs:
        time = moments.larger(first.time, second.time, self._batch.softness)
        return Runs(first.mass * second.mass, time, moments.added(first.total, second.total))

    def _first(self, one: Runs, other: Runs) -> Runs:
        time = moments.smaller(one.time, other.time, self._batch.softness)
        alone = one.times(np.maximum(1 - other.mass, 0)), other.times(np.maximum(1 - one.mass, 0))
        return self.pooled([Runs(one.mass * other.mass, time), *alone])

    def _either(self, first: Runs, second: Runs) -> Runs:
        mass, tallied = first.mass + second.mass, self._query.tallied
        if not self._is_worst:
            share = second.mass / (mass + _TINY)
            time = moments.mixed(first.time, second.time, share)
            return Runs(
                mass, time, moments.mixed(first.total, second.total, share) if tallied else _ZERO
            )

        def worst(a: Any, b: Any, sign: int) -> Moments:
            blur = self._batch.softness * (a + b) / 2
            both = (a + b + sign * np.sqrt((a - b) ** 2 + blur**2)) / 2
            return Moments(np.where(first.mass > 0, np.where(second.mass > 0, both, a), b), 0.0)

        sign = -1 if tallied and tallied.higher_is_better else 1
        total = worst(first.total.mean, second.total.mean, sign) if tallied else _ZERO
        return Runs(mass, worst(first.time.mean, second.time.mean, 1), total)
