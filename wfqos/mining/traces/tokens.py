"""Counts a language model's call once, however many layers of instrumentation report it."""

from __future__ import annotations

from wfqos.mining.traces.calls import Call
from wfqos.mining.traces.linking import Flaw, Flaws

_USAGE = ("input_tokens", "output_tokens", "cost")
# Two records of one call differ by the little time that a library adds.
_SAME_CALL_OVERLAP = 0.95


def is_model_call(call: Call) -> bool:
    return bool(call.model) or call.has_tokens


def leave_to_innermost(outer: Call, below: list[Call], flaws: Flaws) -> bool:
    """If model calls lie below a span that claims to be one, they count and it does not."""
    inner = [call for top in below for call in top.walk() if is_model_call(call)]
    if not inner:
        return False
    if outer.has_tokens:
        is_shared = len(inner) > 1 and not any(call.has_tokens for call in inner)
        flaws[Flaw.SHARED_TOKENS if is_shared else Flaw.SAME_TOKENS] += 1
    for name in _USAGE:
        total = getattr(outer, name)
        lacking = [call for call in inner if getattr(call, name) is None and not call.failed]
        if total is not None and lacking:
            rest = total - sum(getattr(call, name) or 0 for call in inner)
            for call in lacking if rest > 0 else ():
                setattr(call, name, rest / len(lacking))
        setattr(outer, name, None)
    for call in inner:
        call.model = call.model or outer.model
    outer.model = ""
    return True


def drop_echoes(entry: Call, flaws: Flaws) -> None:
    """Removes a model call that a second library recorded higher up in the tree."""
    found: list[tuple[Call, Call, int]] = []
    level, depth = [entry], 0
    while level:
        found += [(c, above, depth) for above in level for c in above.children if is_model_call(c)]
        level, depth = [call for above in level for call in above.children], depth + 1
    found.sort(key=lambda each: each[0].start)
    paired: set[Call] = set()
    for index, one in enumerate(found):
        for other in found[index + 1 : index + 9]:
            (echo, parent, high), (call, _, low) = sorted((one, other), key=lambda each: each[2])
            if high < low and not paired & {echo, call} and _is_echo(echo, call):
                for name in _USAGE:
                    if getattr(call, name) is None:
                        setattr(call, name, getattr(echo, name))
                parent.children.remove(echo)
                paired |= {echo, call}
                flaws[Flaw.SAME_TOKENS] += 1


def _is_echo(echo: Call, call: Call) -> bool:
    overlap = min(echo.end, call.end) - max(echo.start, call.start)
    extent = max(echo.end, call.end) - min(echo.start, call.start)
    usage = [(c.input_tokens, c.output_tokens) for c in (echo, call) if c.has_tokens]
    return (
        not echo.children
        and echo.operation != call.operation
        and overlap > _SAME_CALL_OVERLAP * extent
        and (echo.model.startswith(call.model) or call.model.startswith(echo.model))
        and len(set(usage)) < 2
    )
