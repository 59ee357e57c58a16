"""The closed set of node types, and the facts about each that several stages ask for.

A pass over the types matches on `known(activity)` and ends in `assert_never`, so that mypy names
every pass that a new type is missing from.
"""

from __future__ import annotations

from typing import assert_never, get_args

from wfqos.figures import duration, number, percent
from wfqos.workflow.activities import (
    Activity,
    Delay,
    Exit,
    Flow,
    Handler,
    Loop,
    Scope,
    Sequence,
    Switch,
    Task,
    Throw,
    Trigger,
)
from wfqos.workflow.diagram import Diagram, Gate
from wfqos.workflow.failures import Fallback, Race, Retried, Timeout

Guard = Fallback | Timeout | Retried | Race
AnyActivity = (
    Task | Delay | Exit | Throw | Sequence | Flow | Switch | Loop | Scope | Diagram | Guard
)

KINDS: dict[str, type[Activity]] = {part.kind: part for part in get_args(AnyActivity)}


def known(activity: Activity) -> AnyActivity:
    """The activity, typed as one of the closed set."""
    return activity  # type: ignore[return-value]


def lets_links_in(activity: Activity) -> bool:
    """Whether a link may have one end below it, and the other outside."""
    match part := known(activity):
        case Sequence() | Flow() | Switch() | Scope():
            return True
        case Task() | Delay() | Exit() | Throw() | Loop() | Diagram():
            return False
        case Fallback() | Timeout() | Retried() | Race():
            return False
        case _:
            assert_never(part)


def runs_in_parallel(activity: Activity) -> bool:
    match part := known(activity):
        case Flow() | Race():
            return len(part.branches) > 1
        case Loop():
            return part.concurrency != 1
        case Scope():
            return any(h.probability and h.trigger is Trigger.EVENT for h in part.handlers)
        case Diagram():
            forks = any(step.split is not Gate.EXCLUSIVE for step in part.steps)
            return forks or any(not boundary.interrupts for boundary in part.boundaries)
        case Task() | Delay() | Exit() | Throw() | Sequence() | Switch():
            return False
        case Fallback() | Timeout() | Retried():
            return False
        case _:
            assert_never(part)


def is_guard(activity: Activity) -> bool:
    """Whether a failed call in it, or in one of its steps, ends the work around that call."""
    if isinstance(activity, Scope):
        return any(h.takes_failures or h.takes_timeouts for h in activity.handlers)
    if isinstance(activity, Diagram):
        return any(b.takes_failures or b.takes_timeouts for b in activity.boundaries)
    return isinstance(activity, Guard)


def has_chance(activity: Activity) -> bool:
    """Whether it makes a draw of its own, so that its runs differ."""
    match part := known(activity):
        case Task():
            return part.retry is not None
        case Loop():
            return has_varying_passes(part)
        case Delay() | Exit() | Throw() | Sequence():
            return False
        case Fallback() | Timeout() | Retried() | Race():
            return True
        case Switch():
            shares = [branch.probability for branch in part.branches]
        case Flow():
            shares = [link.probability for link in part.links]
        case Scope():
            shares = [handler.probability for handler in part.handlers]
        case Diagram():
            shares = [way.probability for way in part.ways]
        case _:
            assert_never(part)
    return is_guard(activity) or any(0 < (share or 0) < 1 for share in shares)


def has_varying_passes(activity: Activity) -> bool:
    """Whether it runs its children again, and not equally often in every run."""
    match part := known(activity):
        case Loop():
            return bool(part.repeat or (part.iterations or 0) % 1)
        case Diagram():
            return part.has_cycle()
        case Task() | Delay() | Exit() | Throw() | Sequence() | Flow() | Switch() | Scope():
            return False
        case Retried():
            return part.retry.attempts > 1
        case Fallback() | Timeout() | Race():
            return False
        case _:
            assert_never(part)


def is_idle(activity: Activity) -> bool:
    """Whether it takes no time and takes no part in a link, as most assignments do."""
    is_linked = activity.sources or activity.targets
    return isinstance(activity, Delay) and not (activity.duration or is_linked)


def title(activity: Activity) -> str:
    """What an outline or a drawing calls it."""
    match part := known(activity):
        case Task():
            return part.task + (f" (up to {part.retry.attempts} attempts)" if part.retry else "")
        case Delay():
            return f"wait {duration(part.duration)}" if part.duration else _named(part, "nothing")
        case Throw():
            return f"throw {fault_name(part.fault or 'again')}"
        case Loop():
            return f"{_named(part, 'loop')}: {passes(part)}"
        case Timeout():
            return f"{_named(part, 'timeout')}: at most {duration(part.duration)}"
        case Retried():
            return f"{_named(part, 'retry')}: up to {part.retry.attempts} attempts"
        case Race():
            return f"{_named(part, 'race')}: first {part.need} of {len(part.branches)}"
        case Exit() | Sequence() | Flow() | Switch() | Scope() | Diagram() | Fallback():
            return _named(part, part.kind)
        case _:
            assert_never(part)


def passes(loop: Loop) -> str:
    if loop.repeat is not None:
        most = f", at most {loop.max_passes} passes" if loop.stops_at_max else ""
        return f"repeats {percent(loop.repeat, 3)}{most}"
    count = f"{number(loop.iterations)} pass{'' if loop.iterations == 1 else 'es'}"
    return count if loop.concurrency == 1 else f"{count}, {loop.concurrency or 'all'} at once"


def occasion(handler: Handler) -> str:
    chance = f" {percent(handler.probability, 3)}" if handler.probability else ""
    causes = [", ".join(map(fault_name, handler.faults)) or f"{handler.trigger}"]
    causes += ["failure"] * bool(handler.takes_failures) + ["time-out"] * handler.takes_timeouts
    return f"on {', '.join(dict.fromkeys(causes))}{chance}"


def fault_name(fault: str) -> str:
    """Without the namespace."""
    return fault.rpartition("}")[2]


def _named(activity: Activity, word: str) -> str:
    return f"{activity.element or word} {activity.name or ''}".strip()
