"""Words what the reader takes for granted, and finds the work that follows a reply."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TypeVar

from wfqos.formats.bpel.tree import is_work
from wfqos.workflow.activities import (
    Activity,
    Exit,
    Flow,
    Loop,
    Scope,
    Sequence,
    Task,
    Throw,
    changed,
)

Noted = TypeVar("Noted", bound=Activity)

# The start or the end of an activity, by number, or the name of a link.
Moment = int | str
# The moment that follows all at which work may be under way.
_WORK = -1


def noted(activity: Noted, text: str) -> Noted:
    if activity.note:
        is_new = text not in activity.note
        return changed(activity, note=f"{activity.note}; {text}") if is_new else activity
    name = activity.name or (activity.task if isinstance(activity, Task) else None)
    subject = f"{activity.element} '{name}'" if name else activity.element
    return changed(activity, note=f"{subject}: {text}")


def with_early_replies_noted(root: Activity) -> Activity:
    activities = list(root.walk())
    replies = {activity for activity in activities if activity.element == "reply"}
    if not replies:
        return root
    early = _Precedence(activities).followed_by_work(replies)

    def mark(activity: Activity) -> Activity:
        if activity in early:
            return noted(activity, "work after the reply is counted, though no caller waits for it")
        return activity.map_children(mark) if activity.children else activity

    return mark(root) if early else root


class _Precedence:
    """Activity n of the list starts at the moment 2n, and ends at 2n + 1."""

    def __init__(self, activities: list[Activity]) -> None:
        self._activities = activities
        self._parent = {child: parent for parent in activities for child in parent.children}
        self._start = {activity: 2 * index for index, activity in enumerate(activities)}

    def followed_by_work(self, replies: set[Activity]) -> set[Activity]:
        """Those after whose end a task or a wait may still be under way."""
        import networkx as nx

        work = [activity for activity in self._activities if is_work(activity)]
        busy = [*map(self._start.__getitem__, work), *self._ends_beside(work)]
        pairs = [(moment, _WORK) for moment in busy]
        first = self._earliest_after(replies)
        around = self._around([first])
        later = self._activities[self._start[first] // 2 :]
        open_ends = set(map(self._end, around))
        order = nx.DiGraph()
        order.add_node(_WORK)
        order.add_edges_from(
            (moment, sequel)
            for moment, sequel in chain(pairs, *map(self._in_turn, around.union(later)))
            if isinstance(moment, str) or moment >= self._start[first] or moment in open_ends
        )
        before_work = nx.ancestors(order, _WORK)
        return {reply for reply in replies if self._end(reply) in before_work}

    def _earliest_after(self, replies: set[Activity]) -> Activity:
        """Nothing before this one can follow a reply. That mostly leaves little to search."""
        first = next(part for part in self._activities if part in replies or part.targets)
        loops = [part for part in self._around([first]) if isinstance(part, Loop)]
        return min([first, *loops], key=self._start.__getitem__)

    def _end(self, activity: Activity) -> int:
        return self._start[activity] + 1

    def _in_turn(self, activity: Activity) -> Iterator[tuple[Moment, Moment]]:
        """The pairs of moments of which the activity puts the second after the first."""
        start, end, children = self._start[activity], self._end(activity), activity.children
        for name in activity.sources:
            yield end, name
        for name in activity.targets:
            yield name, start
        if isinstance(activity, Sequence) or not children:
            if not isinstance(activity, Exit | Throw):
                ends = [start, *map(self._end, children)]
                yield from zip(ends, [*map(self._start.__getitem__, children), end], strict=True)
            return
        for child in children:
            yield self._end(child), end
            if not isinstance(activity, Scope) or child is activity.body:
                yield start, self._start[child]
            if isinstance(activity, Loop):
                yield self._end(child), self._start[child]

    def _ends_beside(self, work: list[Activity]) -> Iterator[Moment]:
        """The ends of the branches beside one that has work, for which no link waits."""
        sources = (activity for activity in self._activities if activity.sources)
        busy = self._around(work) - self._around(sources)
        for flow in self._activities:
            if isinstance(flow, Flow):
                count = len(busy.intersection(flow.branches))
                yield from (self._end(b) for b in flow.branches if count > (b in busy))

    def _around(self, activities: Iterable[Activity]) -> set[Activity]:
        """The activities, and all that enclose one of them."""
        found: set[Activity] = set()
        for activity in activities:
            while activity not in found:
                found.add(activity)
                activity = self._parent.get(activity, activity)
        return found
