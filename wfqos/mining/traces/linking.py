"""Finds each span's parent, through repeated ids, shared ids and missing spans."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from enum import StrEnum

from wfqos.formats.traces import Span, SpanKind


class Flaw(StrEnum):
    """What can be wrong in a trace, as the end of a sentence that starts with a count of spans."""

    REPEATED = "stood twice in the input, and counted once"
    UNTIMED = "had no start or no end, or ended before starting, and got left out"
    ORPHAN = "had a parent that is missing"
    UNREACHABLE = "lay in a circle of parents or over 500 levels deep, and got left out"
    SKEWED = "lay outside the parent, which is put down to a skewed clock, and got moved into it"
    SAME_TOKENS = "repeated a model call that another span records; its tokens count once"
    SHARED_TOKENS = "gave only a total of tokens, which is shared evenly among the calls inside"


Flaws = Counter[Flaw]


@dataclass(slots=True)
class Linked:
    """`roots` name no parent, and `orphans` name one that is missing."""

    roots: list[Span]
    orphans: list[Span]
    children: dict[Span, list[Span]]
    count: int


def link(spans: list[Span], flaws: Flaws) -> Linked:
    by_id = {span.id: span for span in spans}
    servers: dict[str, list[Span]] = {}
    if len(by_id) < len(spans):
        spans = _distinct(spans, flaws)
        by_id, servers = _halves(spans)
    linked = Linked([], [], {}, len(spans))
    for span in spans:
        parent = by_id.get(span.parent)
        if servers:
            if by_id[span.id] is not span and span.kind is SpanKind.SERVER:
                parent = by_id[span.id]
            elif parent and (halves := servers.get(span.parent)):
                same = (half for half in (*halves, parent) if half.service == span.service)
                parent = next(same, halves[0])
        if parent is None or parent is span:
            (linked.orphans if span.parent and not parent else linked.roots).append(span)
        elif parent in linked.children:
            linked.children[parent].append(span)
        else:
            linked.children[parent] = [span]
    return linked


def is_timed(span: Span) -> bool:
    return span.start is not None and span.end is not None and span.end >= span.start


def _distinct(spans: list[Span], flaws: Flaws) -> list[Span]:
    """Exports overlap, and X-Ray sends a long segment once before it has ended."""
    kept: dict[tuple[str, SpanKind, str, int | None], Span] = {}
    for span in spans:
        key = span.id, span.kind, span.service, span.start
        if key not in kept or not is_timed(kept[key]):
            kept[key] = span
    flaws[Flaw.REPEATED] += len(spans) - len(kept)
    return list(kept.values())


def _halves(spans: list[Span]) -> tuple[dict[str, Span], dict[str, list[Span]]]:
    """The first span of each id, and the server spans that share that id, as in Zipkin."""
    by_id: dict[str, Span] = {}
    servers: dict[str, list[Span]] = {}
    for span in sorted(spans, key=lambda s: (s.kind is SpanKind.SERVER, s.shared, not is_timed(s))):
        if by_id.setdefault(span.id, span) is not span and span.kind is SpanKind.SERVER:
            servers.setdefault(span.id, []).append(span)
    return by_id, servers
