"""The worst time, total or probability of weighted work, over all that can happen with one binding.

Each ending gets the span of its times. What runs at once is taken at its worst branch by branch,
so the figure of work that can be cancelled may be worse than that of any one run.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

from wfqos.attributes import RETRY_ATTRIBUTE, Attribute, Kind
from wfqos.limits import deep_stack
from wfqos.reduction.blocks import Block, Call, Choice, Parallel, Precedence, Repeat, Wait
from wfqos.reduction.episodes import (
    FAILED,
    NORMAL,
    TIMED_OUT,
    Branch,
    Contest,
    Deadline,
    Ended,
    Episode,
    Guarded,
    Node,
    TopUp,
    inside_in_time,
    nodes_in,
)
from wfqos.reduction.failures.courses import Services, figure_of
from wfqos.reduction.guards import waits_of
from wfqos.workflow.failures import SAME_MOMENT

# Its exponential is 0, and it is finite.
_LOG_OF_NEVER = 800.0


class Span(NamedTuple):
    earliest: float
    latest: float


# The endings that can happen. A block has NORMAL, or none.
Spans = dict[int, Span]


class Extremes:
    def __init__(self, root: Block, clock: str | None, attribute: Attribute) -> None:
        self._root, self._clock, self._attribute = root, clock, attribute
        self._nodes = nodes_in([root], inside_in_time)

    @deep_stack()
    def __call__(self, services: Services) -> float:
        wide = _Times(self._nodes, services, self._clock, None)
        if self._attribute.kind is Kind.DURATION:
            span = _Times(self._nodes, services, self._clock, wide).spans[self._root].get(NORMAL)
            return span[not self._attribute.higher_is_better] if span else 0.0
        totals = _Totals(wide, services, self._attribute)
        # From the inside out, so that no recursion gets deep.
        total = [totals.of(node, math.inf) for node in self._nodes][-1].get(NORMAL, 0.0)
        return math.exp(-total) if self._attribute.kind is Kind.PROBABILITY else total


class _Times:
    """Calls take any time of their spread; or their mean, but for the `wide` ones in a time-out."""

    def __init__(
        self, nodes: list[Node], services: Services, clock: str | None, wide: _Times | None
    ) -> None:
        self._services, self._clock, self._wide = services, clock, wide
        self.spans: dict[Node, Spans] = {}
        for node in nodes:
            self.spans[node] = self._of(node)

    def attempts(self, call: Call) -> list[Span]:
        """When each attempt that can be made starts, and then when the last one ends."""
        service, once = self._services[call.task], Span(0.0, 0.0)
        if self._clock and self._wide:
            once = Span(service.means[self._clock], service.means[self._clock])
        elif self._clock:
            time = service.calls[self._clock].distribution()
            once = Span(time.low, time.high)
        moments = [Span(0.0, 0.0)]
        for wait in waits_of(call.retry if service.failure else None):
            moments[-1] = _sum([moments[-1], Span(wait, wait)])
            moments.append(_sum([moments[-1], once]))
        return moments

    def of_branch(self, branch: Branch) -> Spans:
        found = {ending: self.spans[block] for ending, (_, block) in branch.items()}
        return {ending: own[NORMAL] for ending, own in found.items() if own}

    def _of(self, node: Node) -> Spans:
        parts = [self.spans[part] for part in inside_in_time(node)]
        match node:
            case Call():
                return {NORMAL: _hull(self._of_call(node).values())}
            case Guarded():
                return self._of_call(node.call)
            case Wait():
                return {NORMAL: Span(node.duration, node.duration)}
            case Ended():
                return {NORMAL: parts[0][node.ending]} if node.ending in parts[0] else {}
            case TopUp():
                return dict.fromkeys(node.endings, Span(0.0, 0.0))
            case Deadline():
                return self._wide.spans[node] if self._wide else self._limited(node)
            case Contest():
                return _contest([self.of_branch(own) for own in node.branches], node.need)
            case Episode():
                return self.of_branch(node.branches[0])
        spans = [own[NORMAL] for own in parts if own]
        if isinstance(node, Repeat) and not node.in_waves:
            most, (earliest, latest) = passes_of(node), _sum(spans)
            return {NORMAL: Span(0.0 if node.is_weighted else most * earliest, most * latest)}
        if isinstance(node, Choice):
            return {NORMAL: _hull(spans)} if spans else {}
        if len(spans) < len(parts):
            return {}
        ends = map(_sum, zip(starts_of(node, spans), spans, strict=True))
        return {NORMAL: _last(ends)}

    def _of_call(self, call: Call) -> Spans:
        moments, failure = self.attempts(call), self._services[call.task].failure
        first = moments[-1].earliest if len(moments) == 2 else self._once(call)
        found = {NORMAL: Span(first, moments[-1].latest)} if failure < 1 else {}
        return found | ({FAILED: moments[-1]} if failure else {})

    def _once(self, call: Call) -> float:
        return self.attempts(Call(call.task, call.site, None))[-1].earliest

    def _limited(self, deadline: Deadline) -> Spans:
        body, limit = self.of_branch(deadline.branches[0]), deadline.limit
        edge = limit * (1 + SAME_MOMENT)
        found = {e: Span(s.earliest, min(s.latest, limit)) for e, s in body.items() if s[0] <= edge}
        if any(span.latest > edge for span in body.values()):
            found[TIMED_OUT] = Span(found.get(TIMED_OUT, Span(limit, limit)).earliest, limit)
        return found


class _Totals:
    """`of` has, by ending, the worst total of the calls that start within a `horizon`.

    Of a probability, it is the total of the negative logarithms.
    """

    def __init__(self, times: _Times, services: Services, attribute: Attribute) -> None:
        self._times, self._services, self._attribute = times, services, attribute
        self._is_chance = attribute.kind is Kind.PROBABILITY
        self._wants_most = attribute.higher_is_better == self._is_chance
        self._worst = max if self._wants_most else min
        self.of = cache(self._of)

    def _of(self, node: Node, horizon: float) -> dict[int, float]:
        spans = self._times.spans[node]
        if horizon < 0 or not spans:
            return dict.fromkeys(spans, 0.0)
        match node:
            case Call() | Guarded():
                call = node if isinstance(node, Call) else node.call
                return dict.fromkeys(spans, self._of_call(call, horizon))
            case Ended():
                return {NORMAL: self.of(node.episode, horizon)[node.ending]}
            case Episode():
                return {end: self._of_episode(node, end, horizon) for end in spans}
            case Choice():
                return {NORMAL: self._of_any(node.parts, horizon)}
            case Repeat(in_waves=None):
                return {NORMAL: self._of_loop(node, horizon)}
        parts = [part for part in inside_in_time(node) if isinstance(part, Block)]
        starts_at = starts_of(node, [self._times.spans[part][NORMAL] for part in parts])
        totals = (
            self.of(part, horizon - self._start(start))[NORMAL]
            for part, start in zip(parts, starts_at, strict=True)
        )
        return {NORMAL: sum(totals) * (node.copies if isinstance(node, Parallel) else 1)}

    def _of_call(self, call: Call, horizon: float) -> float:
        service, moments = self._services[call.task], self._times.attempts(call)
        figure = figure_of(self._attribute, call, service)
        if not self._is_chance:
            count = sum(self._start(moment) <= horizon for moment in moments[:-1])
            return figure * (count if self._wants_most else 1)
        if self._attribute.name == RETRY_ATTRIBUTE:
            has_ended = self._start(moments[-1]) <= horizon
            figure = 1 - service.failure ** (len(moments) - 1) if has_ended else 1.0
        return -math.log(figure) if figure else _LOG_OF_NEVER

    def _start(self, span: Span) -> float:
        """The start that makes the total worst. A tie with the horizon goes the worse way too."""
        if self._wants_most:
            return span.earliest * (1 - SAME_MOMENT)
        return span.latest * (1 + SAME_MOMENT)

    def _of_any(self, blocks: Iterable[Block], horizon: float) -> float:
        totals = (total for block in blocks for total in self.of(block, horizon).values())
        return self._worst(totals, default=0.0)

    def _of_episode(self, episode: Episode, ending: int, horizon: float) -> float:
        is_cut = isinstance(episode, Deadline) and ending == TIMED_OUT
        if isinstance(episode, Contest):
            is_cut = ending != NORMAL or episode.need < len(episode.branches)
        if is_cut or (isinstance(episode, Deadline) and self._wants_most):
            horizon = min(horizon, self._times.spans[episode][ending][self._wants_most])
        return sum(
            self._of_any(
                (block for end, (_, block) in own.items() if is_cut or end == ending), horizon
            )
            for own in episode.branches
        )

    def _of_loop(self, loop: Repeat, horizon: float) -> float:
        [body], most = loop.parts, passes_of(loop)
        if not (span := self._times.spans[body].get(NORMAL)):
            return 0.0
        step = self._start(span)
        whole = min(most, int(horizon // step)) if step and horizon < math.inf else most
        rest = self.of(body, horizon - whole * step)[NORMAL] if whole < most else 0.0
        return whole * self.of(body, horizon)[NORMAL] + rest


def passes_of(loop: Repeat) -> int:
    return math.ceil(loop.passes.mean)


def starts_of(block: Block, spans: Sequence[Span]) -> list[Span]:
    """When each of a block's parts starts, if they take these times."""
    starts: list[Span] = []
    for index in range(len(spans)):
        awaited = range(index)[-1:] if not isinstance(block, Parallel) else ()
        earlier = block.waits_for[index] if isinstance(block, Precedence) else awaited
        starts.append(_last(_sum([starts[other], spans[other]]) for other in earlier))
    return starts


def _contest(branches: list[Spans], need: int) -> Spans:
    losing, spare = (FAILED, TIMED_OUT), len(branches) - need
    decided = max((span.latest for own in branches for span in own.values()), default=0.0)
    for count, is_decisive in (
        (need, lambda ending: ending == NORMAL or ending > FAILED),
        (spare + 1, lambda ending: ending != NORMAL),
        (1, lambda ending: ending > FAILED),
    ):
        sure = [
            _hull(own.values()).latest for own in branches if own and all(map(is_decisive, own))
        ]
        decided = min([decided, *sorted(sure)[count - 1 : count]])
    found = {}
    for ending in {ending for own in branches for ending in own}:
        alike = losing if ending in losing else (ending,)
        count = need if ending == NORMAL else spare + 1 if ending in losing else 1
        spans = [_hull(own[e] for e in alike if e in own) for own in branches if own.keys() & alike]
        first = min(own[ending].earliest for own in branches if ending in own)
        if len(spans) >= count:
            earliest = max(sorted(span.earliest for span in spans)[count - 1], first)
            if earliest <= decided * (1 + SAME_MOMENT):
                found[ending] = Span(earliest, min(_hull(spans).latest, decided))
    return found


def _sum(spans: Sequence[Span]) -> Span:
    return Span(sum(span.earliest for span in spans), sum(span.latest for span in spans))


def _hull(spans: Iterable[Span]) -> Span:
    earliest, latest = zip(*spans, strict=True)
    return Span(min(earliest), max(latest))


def _last(spans: Iterable[Span]) -> Span:
    earliest, latest = zip(Span(0.0, 0.0), *spans, strict=True)
    return Span(max(earliest), max(latest))
