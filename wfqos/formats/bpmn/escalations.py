"""Hands each escalation to the nearest event that catches it.

What a throw does depends on that event, which is read later: it stops the thrower, starts a
handler beside it, or is missing. So a throw is first read as an `Escalation`, and rewritten.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cache

from wfqos.workflow.activities import Activity, Delay, Throw, assembled
from wfqos.workflow.diagram import Boundary, Diagram, Step


@dataclass(frozen=True, eq=False, kw_only=True)
class Escalation(Delay):
    """A throw that has not found its catcher yet."""

    fault: str


def escalates(activity: Activity, faults: Collection[str]) -> bool:
    return interrupted(activity, faults) is not activity


def interrupted(activity: Activity, faults: Collection[str]) -> Activity:
    def throw(event: Escalation) -> Activity:
        return assembled(Throw, {k: v for k, v in vars(event).items() if k != "duration"})

    return _rewritten(activity, faults, throw, None)


def handled_beside(
    activity: Activity, faults: Collection[str], handler: Activity | None
) -> Activity:
    """Each throw goes on its way, and starts the handler if there is one."""
    return _rewritten(activity, faults, _passed, handler)


def unhandled(root: Activity) -> Activity:
    return _rewritten(root, None, _passed, None)


def _passed(event: Escalation) -> Activity:
    return assembled(Delay, {k: v for k, v in vars(event).items() if k != "fault"})


def _rewritten(
    root: Activity,
    faults: Collection[str] | None,
    stand_in: Callable[[Escalation], Activity],
    handler: Activity | None,
) -> Activity:
    """What has no such throw in it stays the same object. With `faults` None, all are meant."""

    def is_meant(activity: Activity) -> bool:
        return isinstance(activity, Escalation) and (faults is None or activity.fault in faults)

    # A process that is called twice is one object.
    @cache
    def rewrite(activity: Activity) -> Activity:
        if isinstance(activity, Escalation) and is_meant(activity):
            return stand_in(activity)
        if all(rewrite(child) is child for child in activity.children):
            return activity
        done = activity.map_children(rewrite)
        if handler is not None and isinstance(activity, Diagram) and isinstance(done, Diagram):
            for step in activity.steps:
                done = _starting(done, step, handler) if is_meant(step.activity) else done
        return done

    return rewrite(root)


def _starting(diagram: Diagram, thrower: Step, handler: Activity) -> Diagram:
    key, event = f"{thrower.id}.caught", thrower.activity
    name = f"{event.name or thrower.id}.caught"
    start = Boundary(thrower.id, key, False, probability=1.0, name=name, id=key, place=event.place)
    steps, boundaries = (*diagram.steps, Step(key, handler)), (*diagram.boundaries, start)
    return replace(diagram, steps=steps, boundaries=boundaries)
