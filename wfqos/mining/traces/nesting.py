"""Builds the tree of calls of one trace, with the two halves of a remote call as one."""

from __future__ import annotations

from wfqos.formats.traces import Span, SpanKind, is_bare_method
from wfqos.mining.traces.calls import BY_TIME, Call
from wfqos.mining.traces.clocks import corrections, interval
from wfqos.mining.traces.linking import Flaw, Flaws, Linked, is_timed
from wfqos.mining.traces.tokens import leave_to_innermost

MESSAGING = SpanKind.PRODUCER, SpanKind.CONSUMER
_MAX_DEPTH = 500
_NO_SHIFTS: dict[Span, int] = {}
_CLIENT, _SERVER = SpanKind.CLIENT, SpanKind.SERVER
_LOCAL = SpanKind.INTERNAL, SpanKind.STATE
_PHASE, _STATE = SpanKind.PHASE, SpanKind.STATE
# A span is often closed a moment after its parent, which did wait for it.
_LATE_SHARE = 0.02


class Nesting:
    """`last_end` is the end of the last span seen, and `seen` their number."""

    def __init__(self, linked: Linked, flaws: Flaws) -> None:
        self._children, self._flaws = linked.children, flaws
        self._uninstrumented: set[Call] = set()
        self.last_end, self.seen, self.model_calls, self.has_hole = 0.0, 0, 0, False

    def timed(self, tops: list[Span]) -> list[Span]:
        """The spans, with those below it in the place of each that has no times."""
        found, pending = [], list(tops)
        for span in pending:
            if is_timed(span):
                found.append(span)
            else:
                self._pass_over(span)
                pending += self._children.get(span, ())
        return found

    def call(
        self, span: Span, shift: int, caller: Span | None, late: list[Call], depth: int = 0
    ) -> Call:
        """The call that starts with `span`. Calls below it that outlast it are added to `late`."""
        start, end = interval(span)
        version, region = span.deployment
        owner = span.service
        if span.kind is _CLIENT and caller and caller.service == owner:
            # The process that writes a client span is the caller, and says nothing of the callee.
            version = "" if version in (caller.deployment[0], caller.version) else version
            region = "" if region in (caller.deployment[1], caller.region) else region
        call = Call(
            span.name,
            (span.kind is _CLIENT and span.peer) or owner,
            (start + shift) / 1e6,
            (end + shift) / 1e6,
            span.failed,
            span.kind in _LOCAL and caller is not None and _is_same_process(span, caller),
            span.version or version,
            span.region or region,
            span.model,
            span.input_tokens,
            span.output_tokens,
            span.cost,
            span.cold_start,
        )
        self.seen += 1
        below: list[Call] = []
        if span in self._children:
            self._gather(span, span, shift, call, below, depth)
        elif span.kind is _CLIENT:
            self._uninstrumented.add(call)
        if call.end > self.last_end:
            self.last_end = call.end
        if call.model or call.input_tokens is not None or call.output_tokens is not None:
            self.model_calls += 1
            if not leave_to_innermost(call, below, self._flaws):
                # The requests that carry a model's call are that call.
                below = [each for each in below if each not in self._uninstrumented]
        if below:
            adopt(call, below, late)
        return call

    def _gather(
        self, span: Span, around: Span, shift: int, call: Call, below: list[Call], depth: int
    ) -> None:
        """Adds the calls made in `span`, a part of `call`. `around` is the last timed such part."""
        children = self._children.get(span, ())
        if depth > _MAX_DEPTH or not children:
            return
        shifts = self._shifts(around, children) if span is around else _NO_SHIFTS
        for child in children:
            own = shift + shifts.get(child, 0) if shifts else shift
            if not is_timed(child):
                self._pass_over(child)
                self._gather(child, around, shift, call, below, depth + 1)
            elif child.kind is _PHASE or (
                (child.kind is _SERVER or len(children) == 1)
                and _is_other_half(child, around, children)
            ):
                self._absorb(child, around, own, call)
                self._gather(child, child, own, call, below, depth + 1)
            elif child.kind is _STATE and (made := self._calls_of_state(child)):
                self.seen += 1
                for each in made:
                    below.append(named := self.call(each, own, child, below, depth + 2))
                    named.operation = child.name
            else:
                below.append(self.call(child, own, around, below, depth + 1))

    def _pass_over(self, span: Span) -> None:
        self.seen += 1
        self._flaws[Flaw.UNTIMED] += 1
        # Zipkin leaves the duration out of one-way messages, and of a server's half.
        self.has_hole |= not (span.shared or span.kind in MESSAGING)

    def _shifts(self, parent: Span, children: list[Span] | tuple[()]) -> dict[Span, int]:
        start, end = interval(parent)
        for child in children:
            if (child.start or 0) < start or (child.end or 0) > end:
                shifts = corrections(parent, children)
                self._flaws[Flaw.SKEWED] += len(shifts)
                return shifts
        return _NO_SHIFTS

    def _absorb(self, part: Span, around: Span, shift: int, call: Call) -> None:
        end = (interval(part)[1] + shift) / 1e6
        self.seen, self.last_end = self.seen + 1, max(self.last_end, end)
        call.cold_start |= part.cold_start
        if part.kind is _PHASE:
            # The call of a queued event is not over when the queue has taken it.
            if around.follows:
                call.end, call.failed = max(call.end, end), part.failed
            return
        if call.operation == part.name or not is_bare_method(part.name):
            call.operation = part.name
        call.owner = part.service or call.owner
        call.failed |= part.failed
        call.version = part.version or part.deployment[0] or call.version
        call.region = part.region or part.deployment[1] or call.region
        call.model = call.model or part.model
        if part.input_tokens is not None or part.output_tokens is not None:
            self._flaws[Flaw.SAME_TOKENS] += call.has_tokens
            call.input_tokens, call.output_tokens = part.input_tokens, part.output_tokens
        call.cost = call.cost if part.cost is None else part.cost

    def _calls_of_state(self, state: Span) -> list[Span]:
        made = self._children.get(state, [])
        return made if all(span.kind is _CLIENT and is_timed(span) for span in made) else []


def adopt(parent: Call, calls: list[Call], late: list[Call]) -> None:
    """Makes the calls that `parent` waited for its children, and adds the others to `late`."""
    for call in calls:
        if call.end - parent.end <= _LATE_SHARE * (call.end - call.start):
            parent.children.append(call)
        else:
            late.append(call)
    parent.children.sort(key=BY_TIME)


def _is_same_process(span: Span, caller: Span) -> bool:
    return (
        span.service == caller.service
        and span.deployment == caller.deployment
        and span.version in ("", caller.version)
        and span.region in ("", caller.region)
    )


def _is_other_half(child: Span, parent: Span, siblings: list[Span] | tuple[()]) -> bool:
    """Whether a span records the same call as its parent: its server's side, or a repeat."""
    if child.follows:
        return False
    if child.kind is _SERVER:
        if parent.kind is _CLIENT:
            return (
                len(siblings) == 1
                or sum(s.kind is _SERVER and not s.follows for s in siblings) == 1
            )
        if child.name == child.service == parent.service:
            return True  # Lambda's segment for the function, in its segment for the service.
    return len(siblings) == 1 and child.name == parent.name and child.service == parent.service
