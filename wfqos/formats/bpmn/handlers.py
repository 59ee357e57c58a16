"""Boundary events and event sub-processes: when they run, how often, and in the place of what."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from wfqos.formats.bpmn import escalations
from wfqos.formats.bpmn.events import Events
from wfqos.formats.bpmn.model import ACTIVITIES, THROWERS, Model, id_of, label_of
from wfqos.formats.bpmn.paths import last_first, path_from, with_activities, without_path
from wfqos.formats.bpmn.probabilities import Probabilities
from wfqos.formats.xml import Element
from wfqos.limits import MAX_PASSES
from wfqos.workflow.activities import Activity, Delay, Handler, Loop, Sequence, Throw, Trigger
from wfqos.workflow.diagram import Boundary, Diagram

_NO_TIMEOUT = (
    "an interrupting timer with no fixed duration cuts nothing short, unless qos:duration gives one"
)
_TIMER_BY_CHANCE = (
    "where an interrupting timer fires by a probability, its activity takes its usual time"
)
_BY_THROW = (
    "a handler that interrupts nothing runs on each throw that reaches it, "
    "and a probability in the profile adds to that"
)
_BY_CHANCE = "a handler that interrupts nothing runs by its stated probability, not on each throw"


class Handlers:
    def __init__(self, model: Model, events: Events, probabilities: Probabilities) -> None:
        self._model = model
        self._events = events
        self._probabilities = probabilities
        self._associated = {
            model.referred(link.get("sourceRef")): target
            for link in model.root.iter("{*}association")
            if (target := model.referred(link.get("targetRef"))) is not None
            and model.word(target) in ACTIVITIES
        }
        self._throws_compensation = any(
            self._compensates(event)
            for event in model.by_id.values()
            if model.word(event) in THROWERS
        )

    def start_of(self, subprocess: Element) -> Element:
        starts = self._model.children(subprocess, "startEvent")
        if starts[1:]:
            self._model.assume(
                "only its first start event triggers an event sub-process", subprocess
            )
        return next(iter(starts), subprocess)

    def trigger(self, event: Element) -> Activity:
        """The catching event itself, as the first step of its handler."""
        model, labels = self._model, self._model.labels(event)
        kinds, interrupts = self._events.definitions(event), self._events.interrupts(event)
        duration, why = self._events.wait(event)
        if "timer" in kinds and interrupts:
            model.assume(_NO_TIMEOUT if duration is None else _TIMER_BY_CHANCE, event)
            return Delay(**labels)
        if "timer" in kinds or "duration" in model.qos(event):
            return Delay(duration, note=why, **labels)
        if kinds.keys() & {"message", "signal", "conditional"}:
            how = (
                "once its activity has ended"
                if interrupts
                else "once at most, as its activity starts"
            )
            does = "interrupts" if interrupts else "does not interrupt"
            model.assume(f"a message, signal or condition that {does} comes {how}", event)
        return Delay(**labels)

    def boundary(self, event: Element, source: str, siblings: list[Element]) -> Boundary:
        faults = self._events.caught(event, siblings) or None
        key, interrupts = id_of(event), self._events.interrupts(event)
        handling = self._handling(event)
        handling["takes_failures"] = self._events.takes_failures(event)
        return Boundary(source, key, interrupts, faults, id=key, **handling)

    def with_boundary_paths(self, diagram: Diagram) -> Diagram:
        """Hands escalations to the boundary events that catch them, and repeats timer cycles."""
        events = {way: self._model.by_id[way.id] for way in diagram.boundaries if way.id}
        escalating = [b for b, e in events.items() if "escalation" in self._events.definitions(e)]
        cycling = [way for way, event in events.items() if self._repeats(event)]
        if not escalating and not cycling:
            return diagram
        for boundary in last_first(diagram, escalating):
            diagram = self._escalated(diagram, boundary, events[boundary])
        for boundary in last_first(diagram, cycling):
            if boundary in diagram.boundaries:
                diagram = self._cycled(diagram, events[boundary])
        ways = [b if b.interrupts else replace(b, faults=None) for b in diagram.boundaries]
        return replace(diagram, boundaries=tuple(ways))

    def subprocess(
        self, part: Element, work: Activity, siblings: list[Element], body: Diagram
    ) -> tuple[Handler, Diagram]:
        """The handler that an event sub-process is, and the body once that takes its throws."""
        start = next(iter(self._model.children(part, "startEvent")), part)
        handling = self._handling(part)
        if handling["probability"] is None:
            handling["probability"] = self._probabilities.of(start)
        if self._compensates(start):
            return self._compensation(part, work, handling), body
        faults = self._events.caught(start, siblings)
        if self._events.interrupts(start):
            handling["takes_failures"] = self._events.takes_failures(start)
            # With no fault of its own it would take every fault.
            handler = Handler(Trigger.FAULT, work, faults or (f"event:{id_of(start)}",), **handling)
            return handler, _diagram(escalations.interrupted(body, faults))
        if escalations.escalates(body, faults):
            nested = [child for child in body.children if child.children]
            is_nested = any(escalations.escalates(child, faults) for child in nested)
            started = self._started_by_throw(start, work, handling["probability"], is_nested)
            body = _diagram(escalations.handled_beside(body, faults, started))
            handling["probability"] = 0.0 if started else handling["probability"]
        if self._repeats(start):
            work = self._firings(start, work)
        return Handler(Trigger.EVENT, work, **handling), body

    def throwers(self, body: Diagram, start: Element, siblings: list[Element]) -> list[str]:
        """The steps whose throws start an event sub-process; none if it can start at any time."""
        faults = self._events.caught(start, siblings) if self._events.has_code(start) else ()
        return [
            step.id
            for step in body.steps
            if faults
            and any(getattr(part, "fault", None) in faults for part in step.activity.walk())
        ]

    def undoers(self, container: Element) -> dict[Element, Element]:
        """For each boundary event of compensation, the activity that is its handler."""
        return {
            event: undoer
            for event in self._model.children(container, "boundaryEvent")
            if self._compensates(event)
            and (undoer := self._associated.get(event)) is not None
            and undoer in container
        }

    def compensation(self, event: Element, work: Activity) -> Handler:
        return self._compensation(event, work, self._handling(event))

    def compensation_throws(self, container: Element) -> dict[str, str | None]:
        """For each event that starts compensation, the id of the activity that it names, if any."""
        throws: dict[str, str | None] = {}
        for event in self._model.children(container, *THROWERS):
            kinds = self._events.definitions(event)
            if "compensate" in kinds:
                named = self._model.referred(kinds["compensate"].get("activityRef"))
                throws[id_of(event)] = None if named is None else id_of(named)
            elif "cancel" in kinds:
                throws[id_of(event)] = None
        return throws

    def _compensates(self, event: Element) -> bool:
        kinds = self._events.definitions(event)
        return "compensate" in kinds or ("cancel" in kinds and self._model.word(event) in THROWERS)

    def _compensation(self, element: Element, work: Activity, handling: dict[str, Any]) -> Handler:
        if self._throws_compensation and handling["probability"]:
            self._model.assume(_BY_CHANCE, element)
        elif self._throws_compensation:
            self._model.assume(_BY_THROW, element)
            handling["probability"] = 0.0
        return Handler(Trigger.COMPENSATION, work, **handling)

    def _handling(self, element: Element) -> dict[str, Any]:
        probability = self._probabilities.of(element)
        place = self._model.place(element)
        return {"probability": probability, "name": label_of(element), "place": place}

    def _escalated(self, diagram: Diagram, boundary: Boundary, event: Element) -> Diagram:
        faults, key = boundary.faults or (), boundary.source
        activity = next(step.activity for step in diagram.steps if step.id == key)
        if boundary.interrupts:
            return with_activities(diagram, {key: escalations.interrupted(activity, faults)})
        if not escalations.escalates(activity, faults):
            return diagram
        path = path_from(diagram, boundary.target)
        started = self._started_by_throw(event, path, boundary.probability, is_nested=True)
        diagram = with_activities(
            diagram, {key: escalations.handled_beside(activity, faults, started)}
        )
        if started:
            ways = [replace(b, probability=0.0) if b is boundary else b for b in diagram.boundaries]
            diagram = replace(diagram, boundaries=tuple(ways))
        return diagram

    def _started_by_throw(
        self, event: Element, work: Activity | None, probability: float | None, is_nested: bool
    ) -> Activity | None:
        """What to run beside each throw. Inside the thrower, its own throws would go astray."""
        if probability:
            self._model.assume(_BY_CHANCE, event)
            return None
        if work is None or any(isinstance(part, Throw) for part in work.walk()):
            text = "an escalation does not start a handler that throws, or joins other branches"
            self._model.assume(text, event)
            return None
        self._model.assume(_BY_THROW, event)
        if is_nested:
            text = "an escalation's handler counts as part of the thrower, which waits for it"
            self._model.assume(text, event)
        return work

    def _repeats(self, event: Element) -> bool:
        timer = self._events.timer(event)
        return timer is not None and timer.firings != 1 and not self._events.interrupts(event)

    def _cycled(self, diagram: Diagram, event: Element) -> Diagram:
        if (path := path_from(diagram, id_of(event))) is None:
            self._model.assume(
                "a timer cycle whose path joins other branches fires only once", event
            )
            return diagram
        firings = self._firings(event, path)
        return with_activities(without_path(diagram, id_of(event)), {id_of(event): firings})

    def _firings(self, event: Element, work: Activity) -> Activity:
        """The work, which starts with the timer's wait, once for each firing of its cycle."""
        timer, labels = self._events.timer(event), self._model.labels(event)
        count = None if timer is None or timer.firings is None else min(timer.firings, MAX_PASSES)
        note = None
        if count is not None:
            note = (
                f"if the timer '{label_of(event)}' fires, it does so all {count:,} times, however "
                "long its activity takes, unless the profile's loops say otherwise"
            )
        loop = Loop(work, count, max_passes=count, concurrency=0, note=note, **labels)
        loop = replace(loop, tests_first=count == 0)
        # All passes start with the last, so that they end when that one would.
        period, why = self._events.wait(event)
        earlier = period and period * (count - 1) if count else 0.0
        name = f"{label_of(event)}.earlier"
        return Sequence(
            (Delay(earlier, name=name, place=loop.place, note=why if count else None), loop),
            **labels,
        )


def _diagram(activity: Activity) -> Diagram:
    assert isinstance(activity, Diagram)
    return activity
