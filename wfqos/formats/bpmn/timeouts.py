"""Timers that cut work short: on an activity, in an event sub-process, and after a gateway."""

from __future__ import annotations

from dataclasses import replace

from wfqos.formats.bpmn.events import Events
from wfqos.formats.bpmn.model import Model, id_of, label_of
from wfqos.formats.bpmn.paths import graph_of, with_activities
from wfqos.formats.xml import Element
from wfqos.workflow.activities import Activity, Delay, Handler, Scope, Trigger
from wfqos.workflow.diagram import Arc, Boundary, Diagram, Step
from wfqos.workflow.failures import Timeout


class Timeouts:
    def __init__(self, model: Model, events: Events) -> None:
        self._model = model
        self._events = events

    def earliest(self, events: list[Element]) -> tuple[Element, float] | None:
        """Of the boundary or start events on one thing, the timer that interrupts it, and when."""
        timers = [e for e in events if self._events.timer(e) and self._events.interrupts(e)]
        return self._events.earliest(timers)

    def on_steps(self, diagram: Diagram, attached: dict[str, list[Element]]) -> Diagram:
        """`attached` has the boundary events of each step."""
        timers = {key: found for key, own in attached.items() if (found := self.earliest(own))}
        takers = {id_of(timer) for timer, _ in timers.values()}
        limited = {
            step.id: _limited(step.activity, timers[step.id][1])
            for step in diagram.steps
            if step.id in timers
        }
        ways = [replace(way, takes_timeouts=way.target in takers) for way in diagram.boundaries]
        return replace(with_activities(diagram, limited), boundaries=tuple(ways))

    def on_scope(self, scope: Scope, starts: list[Element]) -> Scope:
        """`starts` has the start event of each handler that is an event sub-process, in order."""
        if not (found := self.earliest(starts)):
            return scope
        handlers, index = list(scope.handlers), starts.index(found[0])
        handlers[index] = replace(handlers[index], takes_timeouts=True)
        # The timer also runs for as long as the other event sub-processes do.
        beside = [handler for handler in handlers if _runs_beside(handler)]
        body = Scope(scope.body, tuple(beside), place=scope.place) if beside else scope.body
        others = tuple(handler for handler in handlers if not _runs_beside(handler))
        return replace(scope, body=Timeout(body, found[1], place=scope.place), handlers=others)

    def after_gateways(self, diagram: Diagram) -> Diagram:
        """A task after an event-based gateway loses to an event that comes before it ends."""
        by_id = self._model.by_id
        for gateway in diagram.steps:
            if gateway.activity.element != "eventBasedGateway":
                continue
            graph = graph_of(diagram)
            rivals = [by_id[key] for key in graph.succ[gateway.id] if key in by_id]
            tasks = [id_of(r) for r in rivals if self._model.word(r) == "receiveTask"]
            events = [r for r in rivals if self._model.word(r) == "intermediateCatchEvent"]
            if not tasks or not (found := self._events.earliest(events)):
                continue
            if any(len(graph.pred[key]) > 1 or _is_limited(diagram, key) for key in tasks):
                text = "a receive task with a timer or a second flow does not race other events"
                self._model.assume(text, by_id[gateway.id])
                continue
            text = (
                "a receive task after an event-based gateway loses if it is slower than an event "
                "whose time is known, on top of that event's own probability"
            )
            self._model.assume(text, by_id[gateway.id])
            diagram = self._raced(diagram, tasks, *found)
        return diagram

    def _raced(self, diagram: Diagram, tasks: list[str], event: Element, wait: float) -> Diagram:
        """The event's flows now leave a step after its wait, to which the time-outs lead too."""
        key, place = id_of(event), self._model.place(event)
        waiting = next(step for step in diagram.steps if step.id == key)
        came = Step(f"{key}.came", Delay(name=f"{label_of(event)}.came", place=place))
        if all(step.id != came.id for step in diagram.steps):
            arcs = [replace(a, source=came.id) if a.source == key else a for a in diagram.arcs]
            steps = (*diagram.steps, replace(came, split=waiting.split))
            diagram = replace(diagram, steps=steps, arcs=(*arcs, Arc(key, came.id)))
        limited = {s.id: _limited(s.activity, wait) for s in diagram.steps if s.id in tasks}
        ways = [
            Boundary(task, came.id, name=label_of(event), place=place, takes_timeouts=True)
            for task in tasks
        ]
        return replace(with_activities(diagram, limited), boundaries=(*diagram.boundaries, *ways))


def _runs_beside(handler: Handler) -> bool:
    return handler.trigger is Trigger.EVENT


def _is_limited(diagram: Diagram, key: str) -> bool:
    return any(way.source == key and way.takes_timeouts for way in diagram.boundaries)


def _limited(body: Activity, duration: float) -> Timeout:
    return Timeout(body, duration, name=body.name, id=body.id, place=body.place)
