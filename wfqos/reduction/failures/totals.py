"""The distribution of an additive attribute's total over weighted work, for one binding."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

from wfqos.attributes import Attribute
from wfqos.expressions.distributions.distribution import either, in_pairs, point
from wfqos.expressions.distributions.passages import in_turn, passage
from wfqos.expressions.distributions.portions import Course, Portion, Tally, pooled
from wfqos.reduction.blocks import Precedence
from wfqos.reduction.episodes import (
    NORMAL,
    Contest,
    Deadline,
    Episode,
    Group,
    Guarded,
    Node,
    Refilled,
    TopUp,
    inside,
)
from wfqos.reduction.failures.courses import Courses, Query, Services


class Totals(Courses):
    """Courses in which the total takes the place of time.

    Work that can be cancelled makes all its calls, or only those that it starts at once, in the
    proportion that gives its true mean. That is exact if it has no others. The `uncut` time-outs
    cannot expire.
    """

    def __init__(
        self, root: Node, attribute: Attribute, clock: str | None, uncut: Collection[Node]
    ) -> None:
        super().__init__(root, Query(attribute.name))
        self._clock = clock
        self._horizons = dict.fromkeys(self._horizons, math.inf)
        self._timed = {
            node: Courses(node, Query(clock, attribute))
            for node, _ in self._nodes
            if isinstance(node, Deadline | Contest | TopUp) and node not in uncut
        }

    def _identity(self) -> object:
        return self.query, self._clock

    def _parts(self, node: Node) -> tuple[Node, ...]:
        return () if isinstance(node, Guarded) else inside(node)

    def _own(self, node: Node, services: Services) -> object:
        return self._timed[node](services) if node in self._timed else super()._own(node, services)

    def _course(self, node: Node, done: Mapping[Node, Course], services: Services) -> Course:
        if not (isinstance(node, Episode) and node in self._timed):
            plain = Group(node.branches) if isinstance(node, Refilled | Deadline) else node
            return super()._course(plain, done, services)
        timed, in_full = self._timed[node](services), Portion(1.0, point(0.0))
        for branch in node.branches:
            whole = pooled(done[block].ends[NORMAL].times(p) for p, block in branch.values())
            in_full = in_full.then(whole)
        least = sum(part.split(0.0, keeps_ties=True)[0].mass for part in timed.tally)
        total, most = in_full.time, in_full.time.mean
        if most - timed.tally.mass > 1e-9 * most:
            total = either(point(least), total, (timed.tally.mass - least) / (most - least))
        return Course({end: Portion(own.mass, total) for end, own in timed.ends.items()}, Tally())

    def _length(self, wait: float) -> float:
        return 0.0

    def _beside(self, first: Course, second: Course) -> Course:
        return in_turn(first, second)

    def _linked(self, block: Precedence, parts: list[Course]) -> Course:
        return passage(in_pairs(in_turn, parts).ends[NORMAL])
