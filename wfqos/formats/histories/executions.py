"""Follows a history's events to the states that were visited, and the attempts that each made."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from wfqos.formats.histories.events import HistoryEvent

_STATE = re.compile(r"(\w+)State(Entered|Exited|Started|Succeeded|Failed)")
_CALL = re.compile(
    r"(LambdaFunction|Activity|Task)"
    r"(Scheduled|Started|Succeeded|TimedOut|(?:Schedule|Start|Submit)?Failed)"
)
_ENDINGS = {f"Execution{how}": how for how in ("Succeeded", "Failed", "TimedOut", "Aborted")}


@dataclass(slots=True)
class Attempt:
    """One call. Times are in ms. If it was cut off, it has no `end` and `failed` is None.

    It starts when the service has it. For an activity that is when it is queued for a worker.
    """

    service: str
    scheduled: float | None
    start: float | None
    end: float | None = None
    failed: bool | None = None


@dataclass(slots=True, eq=False)
class Visit:
    """One stay in a state of a `type` such as Task, inside the Map or Parallel `parent`.

    `starts` has an entry for each attempt of a Map or Parallel: the Map's items, if they are known.
    Of those, `iterations` began. `failed`, `error` and the `inner` visits are those of its last
    attempt. The items of a Map that `is_distributed` have their own histories.
    """

    name: str
    type: str
    parent: Visit | None
    entered: float | None
    exited: float | None = None
    has_exited: bool = False
    previous: Visit | None = None
    next: Visit | None = field(default=None, repr=False)
    attempts: list[Attempt] = field(default_factory=list)
    starts: list[int | None] = field(default_factory=list)
    iterations: int = 0
    failed: bool = False
    inner: list[Visit] = field(default_factory=list, repr=False)
    error: str = ""
    is_distributed: bool = False

    @property
    def has_thrown(self) -> bool:
        """Whether a Fail state made it fail, and not a call."""
        uncaught = (visit for visit in self.inner if not visit.has_exited)
        return self.type == "Fail" or any(visit.has_thrown for visit in uncaught)


@dataclass(slots=True)
class Execution:
    """`ending` is Succeeded, Failed, TimedOut or Aborted. With a `flaw`, it is only a part.

    It `is_linked` if each event names the one before it, so that every visit's `next` is known.
    """

    name: str
    visits: list[Visit]
    ending: str | None = None
    duration: float | None = None
    flaw: str | None = None
    is_linked: bool = True
    was_redriven: bool = False


def follow(name: str, events: list[HistoryEvent]) -> Execution:
    """An execution up to its first ending, from its events in any order."""
    ids = [event.id for event in events if event.id is not None]
    is_numbered = len(ids) == len(events)
    if is_numbered:
        events = sorted(events, key=lambda event: event.id or 0)
    follower = _Follower(Execution(name, [], is_linked=is_numbered))
    execution = follower.execution
    for number, event in enumerate(events, 1):
        if (is_numbered and event.id != number) or events[0].type != "ExecutionStarted":
            execution.flaw = f"its history lacks event {number:,}"
            return execution
        if event.type in _ENDINGS:
            execution.ending = _ENDINGS[event.type]
            if event.time is not None and events[0].time is not None:
                execution.duration = round(event.time - events[0].time, 3)
            execution.was_redriven = any(e.type == "ExecutionRedriven" for e in events[number:])
            return execution
        if not follower.take(event):
            execution.flaw = f"its event {number:,} belongs to no state"
            return execution
    execution.flaw = "it has not ended, or its history is cut"
    return execution


class _Follower:
    """Only events that enter or exit a state name it; the rest point back to such an event."""

    def __init__(self, execution: Execution) -> None:
        self.execution = execution
        self._visit_of: dict[int | None, Visit] = {}
        # The events by which a branch or an item begins.
        self._openings: set[int | None] = set()

    def take(self, event: HistoryEvent) -> bool:
        """Whether the event has its place."""
        visit = self._visit_of.get(event.previous)
        state, call = _STATE.fullmatch(event.type), _CALL.fullmatch(event.type)
        if state and state[2] == "Entered":
            visit = self._enter(event, state[1], visit)
        elif state or call or event.type in ("MapIterationStarted", "MapRunStarted"):
            kind = state[1] if state else "Task" if call else "Map"
            if not (visit := self._owner(event, kind, visit)):
                return False
            if call:
                _note_call(visit, event, call[1], call[2])
            else:
                self._note_state(visit, event)
        elif visit and event.type == "EvaluationFailed":
            visit.error = event.error
        if visit and event.id is not None:
            self._visit_of[event.id] = visit
        return True

    def _enter(self, event: HistoryEvent, kind: str, before: Visit | None) -> Visit:
        visits = self.execution.visits
        visit = Visit(event.name, kind, before, event.time)
        if before is None and visits:
            self.execution.is_linked = False
            visit.parent = next(
                (v for v in reversed(visits) if v.starts and not v.has_exited), None
            )
        elif before and event.previous not in self._openings:
            visit.parent, visit.previous, before.next = before.parent, before, visit
        if visit.parent:
            visit.parent.inner.append(visit)
        visits.append(visit)
        return visit

    def _owner(self, event: HistoryEvent, kind: str, visit: Visit | None) -> Visit | None:
        """The nearest visit of a kind that is still under way, from the event before outwards."""
        name = event.name if event.type.endswith(("Exited", "IterationStarted")) else ""
        is_over_once_failed = kind != "Task" and not event.type.endswith("Exited")

        def fits(visit: Visit) -> bool:
            is_over = visit.has_exited or (is_over_once_failed and visit.failed)
            return visit.type == kind and name in ("", visit.name) and not is_over

        if visit is None:
            self.execution.is_linked = False
            fitting = [each for each in self.execution.visits[-1000:] if fits(each)]
            # Of several tasks under way, nothing would tell whose attempt this is.
            return fitting[-1] if fitting and (name or kind != "Task" or not fitting[1:]) else None
        while visit and not fits(visit):
            visit = visit.parent
        return visit

    def _note_state(self, visit: Visit, event: HistoryEvent) -> None:
        if event.type.endswith("StateExited"):
            visit.exited, visit.has_exited = event.time, True
        elif event.type.endswith("StateFailed"):
            visit.failed = True
        elif event.type.endswith("StateStarted"):
            visit.starts.append(event.items)
            visit.inner = []
        visit.iterations += event.type == "MapIterationStarted"
        visit.is_distributed |= event.type == "MapRunStarted"
        if event.type.endswith("Started"):
            self._openings.add(event.id)


def _note_call(visit: Visit, event: HistoryEvent, family: str, step: str) -> None:
    attempts = visit.attempts
    if step == "Scheduled" or not attempts or attempts[-1].failed is not None:
        # A call that could not even be scheduled has only the event that says so.
        service = event.service or (attempts[-1].service if attempts else "")
        attempts.append(Attempt(service, event.time, event.time))
    if step == "Started" and family != "Activity":
        attempts[-1].start = event.time
    elif step not in ("Scheduled", "Started"):
        attempts[-1].end = event.time
        attempts[-1].failed = visit.failed = step != "Succeeded"
        visit.error = event.error
