"""What the simulator needs to know of a workflow before it starts."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

from wfqos.workflow.activities import Activity, Exit, Flow, Handler, Scope, Throw, Trigger
from wfqos.workflow.diagram import Boundary, Diagram
from wfqos.workflow.kinds import is_guard, runs_in_parallel

# The faults that can leave an activity. None is a rethrow, and True an exit.
_Jumps = set[str | Literal[True] | None]


class Survey:
    """Sorts the activities by what they need.

    Attributes:
        crossed: Those whose boundary a link crosses.
        ending: Those that hold an exit or a throw.
        cancelling: Those that run things at once, of which one can end the others by a jump.
        left_by: For a link, the scopes that it leaves and that can cancel its source.
        entered_by: For a link, those of all such scopes that it enters.
        replayed: The flows that hold such scopes, and that no link crosses.
        has_guards: Whether a failure can change what follows.
        is_timed: Whether the time that calls take can decide anything.
    """

    def __init__(self, root: Activity) -> None:
        self.crossed: set[Activity] = set()
        self.ending: set[Activity] = set()
        self.cancelling: set[Activity] = set()
        self.left_by: dict[str, list[Scope]] = {}
        self.entered_by: dict[str, list[Scope]] = {}
        self.replayed: set[Activity] = set()
        self.has_guards = False
        self._loose: dict[Activity, set[str]] = {}
        self._jumps: dict[Activity, _Jumps] = {}
        for activity in reversed(list(root.walk())):
            self._note_links(activity)
            self._note_jumps(activity)
            self.has_guards |= is_guard(activity)
        self.is_timed = self.has_guards or bool(self.cancelling or self.replayed)
        self.replayed -= self.crossed

    def cancels(self, activity: Activity, is_guarded: bool) -> bool:
        return activity in self.cancelling or (is_guarded and runs_in_parallel(activity))

    def _note_links(self, activity: Activity) -> None:
        inside = set[str]().union(*(self._loose.pop(child) for child in activity.children))
        if isinstance(activity, Flow):
            inside -= {link.name for link in activity.links}
        if inside:
            self.crossed.add(activity)
        self._loose[activity] = inside.union(activity.sources, activity.targets)
        if self.replayed and any(
            c in self.replayed and c in self.crossed for c in activity.children
        ):
            self.replayed.add(activity)

    def _note_jumps(self, activity: Activity) -> None:
        if isinstance(activity, Exit | Throw):
            self._jumps[activity] = {activity.fault if isinstance(activity, Throw) else True}
        elif isinstance(activity, Scope):
            self._note_scope(activity)
        elif self.ending.isdisjoint(activity.children):
            return
        else:
            self._jumps[activity] = self._leaving(activity)
            if self._jumps[activity] and runs_in_parallel(activity):
                self.cancelling.add(activity)
        if isinstance(activity, Exit | Throw) or not self.ending.isdisjoint(activity.children):
            self.ending.add(activity)

    def _leaving(self, activity: Activity) -> _Jumps:
        if not isinstance(activity, Diagram):
            return self._of(activity.children)
        exits: dict[str, list[Boundary]] = {step.id: [] for step in activity.steps}
        for boundary in activity.boundaries:
            exits[boundary.source] += [boundary] if boundary.interrupts else []
        own = (_past(self._of([step.activity]), exits[step.id]) for step in activity.steps)
        return _Jumps().union(*own)

    def _note_scope(self, scope: Scope) -> None:
        on_fault = [handler for handler in scope.handlers if handler.trigger is Trigger.FAULT]
        covered = [scope.body, *(h.body for h in scope.handlers if h not in on_fault)]
        within = self._of(covered)
        self._jumps[scope] = _past(within, on_fault) | self._of(h.body for h in on_fault)
        if within and runs_in_parallel(scope):
            self.cancelling.add(scope)
        if scope in self.crossed and on_fault and (within or is_guard(scope)):
            parts = [part for body in covered for part in body.walk()]
            sources = {name for part in parts for name in part.sources}
            targets = {name for part in parts for name in part.targets}
            # In a plain sequence, whatever follows a throw is skipped at that very moment.
            if is_guard(scope) or targets - sources or any(map(runs_in_parallel, [scope, *parts])):
                for name in sources - targets:
                    self.left_by.setdefault(name, []).append(scope)
                    self.replayed.add(scope)
                for name in targets - sources if scope in self.replayed else ():
                    self.entered_by.setdefault(name, []).append(scope)

    def _of(self, activities: Iterable[Activity]) -> _Jumps:
        return _Jumps().union(*(self._jumps.get(activity, ()) for activity in activities))


def _past(jumps: _Jumps, catchers: Iterable[Handler | Boundary]) -> _Jumps:
    for catcher in catchers:
        jumps = jumps & {True} if catcher.faults == () else jumps.difference(catcher.faults or ())
    return jumps
