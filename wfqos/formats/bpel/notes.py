"""Words what the reader takes for granted, and finds the work that follows a reply."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import TypeVar

from wfqos.workflow.activities import (
    Activity,
    Delay,
    Exit,
    Flow,
    Loop,
    Scope,
    Sequence,
    Task,
    Throw,
)

Noted = TypeVar("Noted", bound=Activity)

# The start (False) or the end (True) of an activity.
Moment = tuple[Activity, bool]


def noted(activity: Noted, text: str) -> Noted:
    if activity.note:
        is_new = text not in activity.note
        return replace(activity, note=f"{activity.note}; {text}") if is_new else activity
    name = activity.name or (activity.task if isinstance(activity, Task) else None)
    subject = f"{activity.element} '{name}'" if name else activity.element
    return replace(activity, note=f"{subject}: {text}")


def with_early_replies_noted(root: Activity) -> Activity:
    activities = list(root.walk())
    replies = {activity for activity in activities if activity.element == "reply"}
    if not replies:
        return root
    before_work = _Precedence(activities).before_work()
    early = {reply for reply in replies if (reply, True) in before_work}

    def mark(activity: Activity) -> Activity:
        if activity in early:
            return noted(activity, "work after the reply is counted, though no caller waits for it")
        return activity.map_children(mark) if activity.children else activity

    return mark(root) if early else root


class _Precedence:
    def __init__(self, activities: list[Activity]) -> None:
        self._activities = activities
        self._parent = {child: parent for parent in activities for child in parent.children}
        self._previous: dict[Activity, Activity] = {}
        self._sources: dict[str, list[Activity]] = defaultdict(list)
        for activity in activities:
            if isinstance(activity, Sequence):
                self._previous.update((b, a) for a, b in pairwise(activity.steps))
            for name in activity.sources:
                self._sources[name].append(activity)

    def before_work(self) -> set[Moment]:
        """The moments after which a task or a wait may still be under way."""
        work = [activity for activity in self._activities if _is_work(activity)]
        pending = [*((activity, False) for activity in work), *self._ends_beside(work)]
        seen = set(pending)
        while pending:
            activity, is_end = pending.pop()
            earlier = set(self._before_end(activity) if is_end else self._before_start(activity))
            pending += earlier - seen
            seen |= earlier
        return seen

    def _ends_beside(self, work: list[Activity]) -> Iterator[Moment]:
        """The ends of the branches beside one that has work, for which no link waits."""
        sources = (activity for activity in self._activities if activity.sources)
        busy = self._around(work) - self._around(sources)
        for flow in self._activities:
            if isinstance(flow, Flow):
                count = len(busy.intersection(flow.branches))
                yield from ((b, True) for b in flow.branches if count > (b in busy))

    def _around(self, activities: Iterable[Activity]) -> set[Activity]:
        """The activities, and all that enclose one of them."""
        found: set[Activity] = set()
        for activity in activities:
            while activity not in found:
                found.add(activity)
                activity = self._parent.get(activity, activity)
        return found

    def _before_end(self, activity: Activity) -> Iterator[Moment]:
        last = activity.children[-1:] if isinstance(activity, Sequence) else activity.children
        yield from ((child, True) for child in last)
        if not last and not isinstance(activity, Exit | Throw):
            yield activity, False

    def _before_start(self, activity: Activity) -> Iterator[Moment]:
        for name in activity.targets:
            yield from ((source, True) for source in self._sources.pop(name, ()))
        parent = self._parent.get(activity)
        if activity in self._previous:
            yield self._previous[activity], True
        elif parent and not (isinstance(parent, Scope) and activity is not parent.body):
            yield parent, False
        if isinstance(parent, Loop):
            yield activity, True


def _is_work(activity: Activity) -> bool:
    return isinstance(activity, Task) or (isinstance(activity, Delay) and activity.duration != 0)
