"""Makes the nodes whose values are worked out for each binding."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

from wfqos.attributes import Attribute, Kind
from wfqos.expressions.builder import Builder
from wfqos.expressions.distributions.distribution import Distribution
from wfqos.expressions.failures import Chosen, Computed
from wfqos.expressions.nodes import Expression
from wfqos.reduction.episodes import (
    FAILED,
    NORMAL,
    TIMED_OUT,
    Contest,
    Deadline,
    Node,
    Settled,
    inside,
    nodes_in,
)
from wfqos.reduction.failures import traits
from wfqos.reduction.failures.courses import Attempts, Courses, Query, Services
from wfqos.reduction.failures.extremes import Extremes
from wfqos.reduction.failures.sketches import Sketch
from wfqos.reduction.failures.totals import Totals

_ENDING_NAMES = {NORMAL: "succeeds", FAILED: "fails", TIMED_OUT: "times_out"}


@dataclass(frozen=True)
class Readings:
    build: Builder
    timing: traits.Timing

    def clock_of(self, attribute: Attribute) -> str | None:
        return attribute.name if attribute.kind is Kind.DURATION else self.timing.clock

    def has_spread(self, clock: str | None) -> Callable[[str], bool]:
        return lambda task: clock is not None and self.timing.varies(task, clock)

    def cannot_expire(self, deadline: Deadline, clock: str | None) -> bool:
        def attempt(task: str) -> float:
            return self.timing.longest(task, clock) if clock else 0.0

        return all(traits.longest(part, attempt) <= deadline.limit for part in inside(deadline))

    def chance(self, node: Node, query: Query, ending: int) -> Expression:
        label = _ENDING_NAMES.get(ending, "stops")
        function = partial(_chance, Courses(node, query), ending)
        return self._computed(
            node, function, label, query.clock, Sketch(node, query, "mass", ending)
        )

    def mean(self, node: Node, attribute: Attribute) -> Expression:
        clock, is_time = self.clock_of(attribute), attribute.kind is Kind.DURATION
        courses = Courses(node, Query(clock, None if is_time else attribute))
        function = partial(_mean_time if is_time else _mean_total, courses)
        return self._computed(
            node, function, f"mean_{_label(attribute)}", clock, _sketch(node, clock, attribute)
        )

    def worst(self, block: Settled, attribute: Attribute) -> Expression:
        clock = self.clock_of(attribute)
        function, sketch = Extremes(block, clock, attribute), _sketch(block, clock, attribute, True)
        return self._or_constant(
            Computed(self._services(block), function, f"worst_{_label(attribute)}", sketch=sketch)
        )

    def variable(self, block: Settled, attribute: Attribute) -> Expression:
        clock = self.clock_of(attribute)
        if attribute.kind is Kind.DURATION:
            courses, caveat = Courses(block, Query(clock)), self._caveat(block, clock)
        else:
            timed = [n for n in nodes_in([block]) if isinstance(n, Deadline | Contest)]
            cut = [n for n in timed if isinstance(n, Contest) or not self.cannot_expire(n, clock)]
            caveat = None if all(map(traits.starts_at_once, cut)) else traits.CANCELLED_TOTAL
            courses = Totals(block, attribute, clock, uncut=set(timed) - set(cut))
        function = partial(_distribution, courses)
        label, sketch = attribute.name.upper(), _sketch(block, clock, attribute)
        return Computed(self._services(block), function, label, True, caveat, sketch=sketch)

    def _caveat(self, node: Node, clock: str | None) -> str | None:
        return traits.sampled_part(node, self.has_spread(clock))

    def _services(self, node: Node) -> tuple[Chosen, ...]:
        leaves = (Chosen(call.task, "", call.site) for call in traits.calls_of(node))
        return tuple(dict.fromkeys(cast(Chosen, self.build.leaf(leaf)) for leaf in leaves))

    def _computed(
        self,
        node: Node,
        function: Callable[[Services], Any],
        label: str,
        clock: str | None,
        sketch: Sketch | None,
    ) -> Expression:
        services, caveat = self._services(node), self._caveat(node, clock)
        is_on_a_grid = traits.has_many_times(node, self.has_spread(clock))
        return self._or_constant(
            Computed(services, function, label, False, caveat, is_on_a_grid, sketch)
        )

    def _or_constant(self, node: Computed) -> Expression:
        return node if node.children or node.caveat else self.build.constant(node.function({}))


def _sketch(
    node: Node, clock: str | None, attribute: Attribute, is_worst: bool = False
) -> Sketch | None:
    """None for a count of attempts: each task has one, and they would be too many to sketch."""
    if isinstance(attribute, Attempts):
        return None
    if attribute.kind is Kind.DURATION:
        return Sketch(node, Query(clock), "time", is_worst=is_worst)
    query = Query(clock, attribute)
    return Sketch(node, query, "mass" if query.spoils else "total", is_worst=is_worst)


def _label(attribute: Attribute) -> str:
    return (
        f"calls_of_{attribute.task}" if isinstance(attribute, Attempts) else attribute.name.strip()
    )


def _chance(courses: Courses, ending: int, services: Services) -> float:
    ends = courses(services).ends
    return _rounded(min(ends[ending].mass, 1.0)) if ending in ends else 0.0


def _mean_time(courses: Courses, services: Services) -> float:
    return _rounded(sum(mass * time.mean for mass, time in courses(services).ends.values()))


def _mean_total(courses: Courses, services: Services) -> float:
    return _rounded(courses(services).tally.mass)


def _rounded(value: float) -> float:
    """Without what is left of the nominal probabilities, so that a sure thing has the chance 1."""
    return float(f"{value:.14g}")


def _distribution(courses: Courses, services: Services) -> Distribution:
    return courses(services).ends[NORMAL].time
