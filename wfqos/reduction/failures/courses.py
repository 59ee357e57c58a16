"""Follows the distributions of time through blocks and episodes, for one binding.

A block's course has one ending, whose mass is the block's weight. A tally needs only the weights
of what comes before each call, as those of all that can follow average to 1.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from threading import Lock
from typing import Any, NamedTuple

from cachetools import LRUCache

from wfqos.attributes import ATTEMPTS, RETRY_ATTRIBUTE, Attribute, Kind
from wfqos.expressions.distributions.contests import contest, timed_out
from wfqos.expressions.distributions.dependent import longest_path
from wfqos.expressions.distributions.distribution import (
    NEGLIGIBLE,
    Distribution,
    in_pairs,
    larger,
    point,
)
from wfqos.expressions.distributions.passages import (
    doubled,
    in_turn,
    looped,
    mixed,
    passage,
    refilled,
)
from wfqos.expressions.distributions.portions import (
    AT_ONCE,
    NONE,
    Course,
    Portion,
    Tally,
    pooled,
    summed,
)
from wfqos.expressions.failures import Service
from wfqos.reduction.blocks import Call, Choice, Parallel, Pool, Precedence, Repeat, Wait
from wfqos.reduction.episodes import (
    FAILED,
    NORMAL,
    Branch,
    Contest,
    Deadline,
    Ended,
    Group,
    Guarded,
    Lost,
    Node,
    Refilled,
    Settled,
    TopUp,
    inside,
    inside_in_time,
    nodes_in,
)
from wfqos.reduction.guards import waits_of

Services = Mapping[str, Service]

# An attribute of the kind `average` of which every call has 1.
CALLS = Attribute(" calls", Kind.AVERAGE, higher_is_better=True)
# The time of a run that never ends.
_NEVER = 1e18
# What comes after a time-out is moved to about so many times its limit, clear of any rounding.
_PAST_THE_LIMIT = 1.25
_CACHE_BYTES = 100_000_000


@dataclass(frozen=True)
class Attempts(Attribute):
    """An additive attribute of which each attempt at one `task` has 1. `site` is its first."""

    task: str
    site: int

    @classmethod
    def of(cls, call: Call) -> Attempts:
        return cls(ATTEMPTS, Kind.ADDITIVE, False, call.task, call.site)


def figure_of(attribute: Attribute, call: Call, service: Service) -> float:
    if isinstance(attribute, Attempts):
        return float(call.task == attribute.task)
    return 1.0 if attribute == CALLS else service.means[attribute.name]


class Query(NamedTuple):
    """Calls take the time of `clock`, or none. The tally is that of the `tallied` attribute."""

    clock: str | None
    tallied: Attribute | None = None

    @property
    def spoils(self) -> bool:
        return self.tallied is not None and self.tallied.kind is Kind.PROBABILITY


def _bytes(course: Course) -> int:
    return 1000 + sum(4 * own.time.knots.nbytes for own in (*course.ends.values(), *course.tally))


# Bindings share most of their parts.
_KNOWN: LRUCache[Any, Course] = LRUCache(_CACHE_BYTES, getsizeof=_bytes)
_LOCK = Lock()


class Courses:
    """Gives the course of the `root` for the services of its tasks."""

    def __init__(self, root: Node, query: Query) -> None:
        self.query = query
        self._nodes = [(node, self._parts(node)) for node in nodes_in([root], self._parts)]
        self._horizons = _horizons(self._nodes)
        self._measured = {
            node: Courses(node.measured, Query(query.clock))
            for node, _ in self._nodes
            if isinstance(node, TopUp)
        }

    def __call__(self, services: Services) -> Course:
        done: dict[Node, Course] = {}
        for node, parts in self._nodes:
            horizon = self._horizons[node]
            key = (
                node,
                horizon,
                self._identity(),
                self._own(node, services),
                *map(done.get, parts),
            )
            with _LOCK:
                course = _KNOWN.get(key)
            if course is None:
                course = self._course(node, done, services).clipped(horizon)
                with _LOCK:
                    _KNOWN[key] = course
            done[node] = course
        return done[self._nodes[-1][0]]

    def _identity(self) -> object:
        return self.query

    def _parts(self, node: Node) -> tuple[Node, ...]:
        return () if isinstance(node, Guarded) else inside_in_time(node)

    def _own(self, node: Node, services: Services) -> object:
        """What the node's course depends on, besides those of its parts."""
        if isinstance(node, Call | Guarded):
            return services[(node if isinstance(node, Call) else node.call).task]
        return self._measured[node](services) if isinstance(node, TopUp) else None

    def _course(self, node: Node, done: Mapping[Node, Course], services: Services) -> Course:
        parts, spoils = [done[part] for part in self._parts(node)], self.query.spoils
        match node:
            case Call():
                return self._unguarded(self._attempts(node, services[node.task]))
            case Guarded():
                return self._attempts(node.call, services[node.call.task])
            case Wait():
                return passage(Portion(1.0, point(self._length(node.duration))))
            case Lost():
                return self._unguarded(Course({NORMAL: NONE, FAILED: AT_ONCE}, Tally()))
            case Choice():
                return mixed(list(zip(node.weights, parts, strict=True)))
            case Repeat() if self._parts(node) == inside(node):
                return looped(parts[0], node.passes, self._horizons[node])
            case Parallel():
                return doubled(in_pairs(self._beside, parts), node.copies, self._beside)
            case Precedence():
                return self._linked(node, parts)
            case Pool() | Refilled():
                whole = parts[0] if isinstance(node, Pool) else _of_branch(node.branches[0], done)
                return refilled(whole, done[node.item], node.count, node.slots)
            case Ended():
                end = parts[0].ends.get(node.ending, NONE)
                return passage(end.times(1 / node.nominal), parts[0].tally)
            case Settled():
                return self._completed(parts[0])
            case Group():
                return self._completed(_of_branch(node.branches[0], done))
            case Deadline():
                return timed_out(_of_branch(node.branches[0], done), node.limit, spoils)
            case Contest():
                return contest([_of_branch(own, done) for own in node.branches], node.need, spoils)
            case TopUp():
                measured = self._measured[node](services).ends
                chances = node.chances({ending: own.mass for ending, own in measured.items()})
                return Course({end: AT_ONCE.times(p) for end, p in chances.items()}, Tally())
        return in_pairs(in_turn, parts) if parts else passage(AT_ONCE)

    def _length(self, wait: float) -> float:
        return wait

    def _attempts(self, call: Call, service: Service) -> Course:
        clock, tallied = self.query
        once = Portion(1.0, service.calls[clock].distribution()) if clock else AT_ONCE
        start, successes, starts = AT_ONCE, [], []
        for wait in waits_of(call.retry):
            if start.mass < NEGLIGIBLE:
                break
            starts.append(start.then(Portion(1.0, point(self._length(wait)))))
            end = starts[-1].then(once)
            successes.append(end.times(1 - service.failure))
            start = end.times(service.failure)
        ends, counted = {NORMAL: pooled(successes), FAILED: start}, NONE
        if tallied and tallied.name != RETRY_ATTRIBUTE:
            figure = figure_of(tallied, call, service)
            counted = (pooled(starts) if tallied.kind is Kind.ADDITIVE else AT_ONCE).times(figure)
            if self.query.spoils:
                counted = AT_ONCE.times(1 - figure)
                ends = {ending: portion.times(figure) for ending, portion in ends.items()}
        return Course(ends, Tally(counted) if once.time.high else Tally(instant=counted))

    def _unguarded(self, call: Course) -> Course:
        """A failure that ends nothing."""
        if self.query.tallied and self.query.tallied.name == RETRY_ATTRIBUTE:
            return passage(call.ends[NORMAL], Tally(instant=call.ends[FAILED]))
        return passage(pooled(call.ends.values()), call.tally)

    def _beside(self, first: Course, second: Course) -> Course:
        a, b = first.ends[NORMAL], second.ends[NORMAL]
        end = Portion(a.mass * b.mass, larger(a.time, b.time))
        if not self.query.spoils:
            return passage(end, summed([first.tally, second.tally]))
        if all(abs(own.ends[NORMAL].mass + own.tally.mass - 1) < 1e-9 for own in (first, second)):
            return passage(end, contest([first, second], 2, spoils=True).tally)
        return passage(end, summed([first.tally, second.tally.times(a.mass)]))

    def _linked(self, block: Precedence, parts: list[Course]) -> Course:
        """Each call's start is found as if the paths to it shared nothing."""
        times = tuple(part.ends[NORMAL].time for part in parts)
        starts: list[Distribution] = []
        ends: list[Distribution] = []
        for time, awaited in zip(times, block.waits_for, strict=True):
            starts.append(reduce(larger, (ends[index] for index in awaited), AT_ONCE.time))
            ends.append(Portion(1.0, starts[-1]).then(Portion(1.0, time)).time)
        order, mass, tallies = list(range(len(parts))), 1.0, []
        if not block.is_weighted:
            order.sort(key=lambda index: parts[index].tally.instant.time.mean + starts[index].mean)
        for index in order:
            tallies.append(parts[index].tally.after(Portion(mass, starts[index])))
            mass *= parts[index].ends[NORMAL].mass
        is_fixed = all(time.low == time.high for time in times)
        whole = reduce(larger, ends) if is_fixed else longest_path(times, block.waits_for)
        return passage(Portion(mass, whole), summed(tallies))

    def _completed(self, course: Course) -> Course:
        """What the endings lack of all runs has gone into a cycle that is never left."""
        present = sum(portion.mass for portion in course.ends.values())
        missing = 1 - present - (course.tally.mass if self.query.spoils else 0.0)
        if missing < 1e-3:
            return course
        first = min(course.ends)
        endless = pooled([course.ends[first], Portion(missing, point(_NEVER))])
        return Course({**course.ends, first: endless}, course.tally)


def _of_branch(branch: Branch, done: Mapping[Node, Course]) -> Course:
    ends = {end: done[block].ends[NORMAL].times(p) for end, (p, block) in branch.items()}
    return Course(ends, summed(done[block].tally.times(p) for p, block in branch.values()))


def _horizons(nodes: list[tuple[Node, tuple[Node, ...]]]) -> dict[Node, float]:
    """For each node, a time past which a time-out has cut it off, wherever it stands."""
    found = {nodes[-1][0]: math.inf}
    for node, parts in reversed(nodes):
        horizon = math.inf if isinstance(node, Pool | Refilled) else found[node]
        if isinstance(node, Deadline):
            horizon = min(horizon, math.ceil(_PAST_THE_LIMIT * node.limit + 1))
        for part in parts:
            found[part] = max(found.get(part, 0.0), horizon)
    return found
