"""Corrects for hosts whose clocks differ. Durations are trusted, and so is one host's order."""

from __future__ import annotations

from collections.abc import Sequence

from wfqos.formats.traces import Span, SpanKind
from wfqos.mining.traces.linking import is_timed

Interval = tuple[int, int]
_HALVES = SpanKind.CLIENT, SpanKind.SERVER


def interval(span: Span) -> Interval:
    """Of a span that is timed."""
    return span.start or 0, span.end or 0


def corrections(parent: Span, children: Sequence[Span]) -> dict[Span, int]:
    """The nanoseconds by which children must move to lie in their parent, where it waited."""
    start, end = interval(parent)
    timed = [child for child in children if is_timed(child) and child.kind is not SpanKind.PHASE]
    shifts: dict[Span, int] = {}
    hosts: dict[str, list[Span]] = {}
    for child in timed:
        first, last = interval(child)
        is_remote = child.service != parent.service or (parent.kind, child.kind) == _HALVES
        is_awaited = not (
            child.follows or child.kind is SpanKind.CONSUMER or parent.kind is SpanKind.PRODUCER
        )
        if is_remote and is_awaited and last - first <= end - start:
            hosts.setdefault(child.service, []).append(child)
        elif first < start:
            shifts[child] = start - first
    skewed = [spans for spans in hosts.values() if not _is_within(_hull(spans), start, end)]
    moved = {span for spans in skewed for span in spans}
    taken = [interval(child) for child in timed if child not in moved and child not in shifts]
    for spans in skewed:
        first, last = _hull(spans)
        # One service may run on several hosts, and then no one shift fits all of its spans.
        for group in [spans] if last - first <= end - start else [[span] for span in spans]:
            first, last = _hull(group)
            if not _is_within((first, last), start, end):
                shift = _shift(first, last, start, end, taken)
                shifts.update(dict.fromkeys(group, shift))
                taken.append((first + shift, last + shift))
    return shifts


def _shift(first: int, last: int, start: int, end: int, taken: list[Interval]) -> int:
    """To the middle of the longest time in which the parent did nothing else, if it fits there."""
    slack = (end - start) // 50
    if -slack <= first - start < 0:
        return start - first
    if 0 < last - end <= slack:
        return end - last
    gaps, free = [], start
    for busy, until in [*sorted(taken[:1000]), (end, end)]:
        gaps.append((min(busy, end) - free, free))
        free = max(free, until)
    room, since = max(gaps)
    if room < last - first:
        room, since = end - start, start
    return since + (room - (last - first)) // 2 - first


def _hull(spans: Sequence[Span]) -> Interval:
    return min(interval(span)[0] for span in spans), max(interval(span)[1] for span in spans)


def _is_within(inner: Interval, start: int, end: int) -> bool:
    return start <= inner[0] and inner[1] <= end
