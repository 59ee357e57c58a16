"""The alarms that race against work, and so are time-outs."""

from __future__ import annotations

from wfqos.formats.bpel.notes import noted
from wfqos.formats.bpel.tree import certain_steps, holds, is_linked, is_work
from wfqos.workflow.activities import (
    Activity,
    Branch,
    Delay,
    Exit,
    Flow,
    Handler,
    Scope,
    Sequence,
    Switch,
    Task,
    Throw,
    Trigger,
    changed,
)
from wfqos.workflow.failures import Timeout

# A handler with no faults would take every throw.
_NO_THROW = ("(time-out)",)


def racing(steps: list[Activity], alarm: int, wait: float) -> Activity | None:
    """The steps from a one-way call to the pick that awaits its answer, or that alarm.

    The pick keeps a branch for the alarm, so that a profile can still give it a share. None if
    links stand in the way.
    """
    call, *between, pick = steps
    if not isinstance(pick, Switch) or not all(map(_has_own_links, steps)) or is_linked(pick):
        return None
    branch, place = pick.branches[alarm], pick.place
    timer, work = _timer_and_work(branch.body)
    name = f"{pick.name or 'pick'}.onAlarm"
    fault = f"(alarm of line {timer.place.line})"
    # A profile may know the branch by its first task.
    first = next((part.task for part in work.walk() if isinstance(part, Task)), None)
    chance = Sequence((timer, Throw(fault, place=timer.place)), name=first, place=timer.place)
    is_open = any(way.probability is None for way in pick.branches if way is not branch)
    share = 0.0 if branch.probability is None and is_open else branch.probability
    branches = list(pick.branches)
    branches[alarm] = Branch(chance, share, branch.label)
    note = (
        "its alarm fires whenever the call takes longer; in any share that the alarm is given "
        "besides, the alarm's wait is added to the time of the call"
    )
    pick = noted(changed(pick, branches=tuple(branches)), note)
    limited = _limited(call, wait, Throw(fault, place=timer.place), f"{name}.timeout")
    handler = Handler(Trigger.FAULT, work, (fault,), 0.0, name, timer.place)
    return Scope(Sequence((limited, *between, pick), place=place), (handler,), place=place)


def with_deadline(body: Activity, alarm: Handler, name: str) -> Activity | None:
    """A scope's body under an event handler's alarm, or None unless that surely ends the scope."""
    timer, work = _timer_and_work(alarm.body)
    ends = any(isinstance(step, Exit | Throw) for step in certain_steps(work))
    is_timed = isinstance(timer, Delay) and timer is not work and timer.duration
    if not (ends and is_timed and alarm.probability is None):
        return None
    if not (_has_own_links(body) and _has_own_links(work)):
        return None
    assert isinstance(timer, Delay)
    limited = _limited(body, timer.duration or 0, work, alarm.name or name)
    if holds([work], is_work):
        text = "its alarm stops the scope's work when it fires, not only once its handler ends"
        return changed(limited, note=f"'{alarm.name or name}': {text}")
    return limited


def _limited(body: Activity, wait: float, instead: Activity, name: str) -> Scope:
    place = instead.place
    handler = Handler(Trigger.FAULT, instead, _NO_THROW, 0.0, name, place, takes_timeouts=True)
    return Scope(Timeout(body, wait, place=place), (handler,), place=place)


def _timer_and_work(alarm: Activity) -> tuple[Activity, Activity]:
    if isinstance(alarm, Sequence) and alarm.steps and alarm.steps[0].element == "onAlarm":
        return alarm.steps[0], alarm.steps[1]
    return alarm, alarm


def _has_own_links(activity: Activity) -> bool:
    """Whether no link enters or leaves it, as none may a time-out."""
    inside = list(activity.walk())
    declared = {link.name for part in inside if isinstance(part, Flow) for link in part.links}
    return all(declared.issuperset((*part.sources, *part.targets)) for part in inside)
