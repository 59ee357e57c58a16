"""Turns each process and sub-process into a diagram."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from wfqos.errors import quoted
from wfqos.formats.bpmn.events import Events
from wfqos.formats.bpmn.model import (
    ACTIVITIES,
    EVENTS,
    MARKERS,
    SUBPROCESSES,
    Model,
    flag,
    id_of,
    label_of,
    name_of,
)
from wfqos.formats.bpmn.pools import called_process, choose_pools, has_nodes
from wfqos.formats.bpmn.probabilities import Probabilities
from wfqos.formats.bpmn.routing import Routing, noted
from wfqos.formats.xml import Element
from wfqos.limits import MAX_DEPTH, deep_stack
from wfqos.workflow.activities import (
    Activity,
    Delay,
    Exit,
    Flow,
    Handler,
    Loop,
    Retry,
    Scope,
    Task,
    Throw,
    Trigger,
)
from wfqos.workflow.diagram import Boundary, Diagram, Gate

_TERMINATE = "terminate"
_COUNT = re.compile(r"[\s=$#{]*(\d{1,18})[\s}]*")
_LOOP_FIGURES = {"iterations", "repeat", "maxIterations", "concurrency"}
_RETRY_FIGURES = {"attempts", "interval", "backoff", "maxInterval"}

# The escalations that something further out is interrupted by. Others do not stop their thrower.
Interrupting = frozenset[str]


@deep_stack()
def read_bpmn(
    root: Element, file: str, process: str | None = None, probabilities: Path | None = None
) -> Activity:
    """`process` names the pool to read, and `probabilities` a file of Prosimos parameters."""
    model = Model(root, file)
    pools = choose_pools(model, process)
    reader = _Reader(model, Probabilities(model, probabilities))
    bodies = [replace(reader.contents(p, frozenset()), name=name) for p, name in pools.items()]
    if len(bodies) == 1:
        return bodies[0]
    note = (
        f"the processes {quoted(pools.values())} each run once, side by side, and messages "
        "between them are not followed; choose a process to read that one alone"
    )
    return Flow(tuple(bodies), element="collaboration", place=model.place(root), note=note)


class _Reader:
    def __init__(self, model: Model, probabilities: Probabilities) -> None:
        self._model = model
        self._probabilities = probabilities
        self._events = Events(model)
        self._open: list[Element] = []
        self._called: dict[tuple[Element, Interrupting], Activity] = {}
        self._associated = {
            model.referred(link.get("sourceRef")): model.referred(link.get("targetRef"))
            for link in model.root.iter("{*}association")
            if (target := model.referred(link.get("targetRef"))) is not None
            and model.word(target) in ACTIVITIES
        }

    def contents(self, container: Element, outer: Interrupting) -> Activity:
        """What a process or sub-process does, with its event sub-processes."""
        model = self._model
        self._enter(container)
        triggered = [part for part in container if flag(part, "triggeredByEvent")]
        starts = [start for part in triggered for start in model.children(part, "startEvent")]
        inner = outer | self._interrupting(starts, "isInterrupting")
        body = self._diagram(container, triggered, inner)
        handlers = [self._event_subprocess(part, starts, outer) for part in triggered]
        if any(isinstance(part, Throw) and part.fault == _TERMINATE for part in body.children):
            handlers.append(Handler(Trigger.FAULT, Delay(), (_TERMINATE,), 0.0))
        self._open.pop()
        labels = self._labels(container)
        return Scope(body, tuple(handlers), **labels) if handlers else replace(body, **labels)

    def _enter(self, container: Element) -> None:
        if container in self._open:
            cause = f"the process '{label_of(container)}' calls itself"
            raise self._model.error(cause, container, "Draw the repetition as a loop.")
        if len(self._open) >= MAX_DEPTH:
            cause = f"the workflow has more than {MAX_DEPTH} levels of nesting"
            raise self._model.error(cause, container, "Split it into smaller workflows.")
        self._open.append(container)

    def _labels(self, element: Element) -> dict[str, Any]:
        return {
            "name": name_of(element),
            "id": id_of(element) or None,
            "element": self._model.word(element),
            "place": self._model.place(element),
        }

    def _diagram(
        self, container: Element, triggered: list[Element], outer: Interrupting
    ) -> Diagram:
        routing = Routing(self._model, self._events, self._probabilities, container)
        attached: dict[str, list[Element]] = {}
        undoers: dict[Element, Element] = {}
        for event in self._model.children(container, "boundaryEvent"):
            attached.setdefault(routing.end(event, "attachedToRef"), []).append(event)
            if "compensate" in self._events.definitions(event):
                undoer = self._associated.get(event)
                undoers |= {event: undoer} if undoer is not None and undoer in container else {}
        apart = {*triggered, *undoers, *undoers.values()}
        boundaries = []
        for key, node in routing.nodes.items():
            if node in apart:
                continue
            events = [event for event in attached.get(key, ()) if event not in undoers]
            activity = self._node(node, outer | self._interrupting(events, "cancelActivity"))
            undoing = [
                Handler(Trigger.COMPENSATION, self._node(undoers[e], outer), **self._handling(e))
                for e in attached.get(key, ())
                if e in undoers
            ]
            if undoing:
                activity = Scope(activity, tuple(undoing), **self._labels(node))
            routing.add(node, activity)
            boundaries += [self._boundary(event, key, events) for event in events]
        return _with_note_on_aborts(routing.diagram(boundaries))

    def _handling(self, element: Element) -> dict[str, Any]:
        probability = self._probabilities.of(element)
        place = self._model.place(element)
        return {"probability": probability, "name": label_of(element), "place": place}

    def _interrupting(self, events: list[Element], attribute: str) -> Interrupting:
        return frozenset(
            fault
            for event in events
            if flag(event, attribute, default=True)
            for fault in self._events.caught(event, events)
            if fault.startswith("escalation:")
        )

    def _interrupts(self, event: Element, attribute: str) -> bool:
        return "error" in self._events.definitions(event) or flag(event, attribute, default=True)

    def _boundary(self, event: Element, source: str, siblings: list[Element]) -> Boundary:
        interrupts = self._interrupts(event, "cancelActivity")
        faults = self._events.caught(event, siblings) if interrupts else ()
        key = id_of(event)
        return Boundary(source, key, interrupts, faults or None, id=key, **self._handling(event))

    def _event_subprocess(
        self, part: Element, siblings: list[Element], outer: Interrupting
    ) -> Handler:
        start = next(iter(self._model.children(part, "startEvent")), part)
        handling = self._handling(part)
        if handling["probability"] is None:
            handling["probability"] = self._model.qos(start).get("probability")
        body = self._node(part, outer)
        if "compensate" in self._events.definitions(start):
            return Handler(Trigger.COMPENSATION, body, **handling)
        if not self._interrupts(start, "isInterrupting"):
            return Handler(Trigger.EVENT, body, **handling)
        # With no fault of its own it would take every fault.
        faults = self._events.caught(start, siblings) or (f"event:{id_of(start)}",)
        return Handler(Trigger.FAULT, body, faults, **handling)

    def _node(self, node: Element, outer: Interrupting) -> Activity:
        word = self._model.word(node)
        if word in ACTIVITIES:
            activity = self._activity(node, outer)
            for note in _ignored_settings(node, "attempts" in self._model.qos(node)):
                activity = noted(activity, note)
            return self._marked(node, activity)
        if word in EVENTS:
            return self._event(node, outer)
        note = f"the complex gateway '{label_of(node)}' is read as an inclusive one"
        return Delay(note=note if word == "complexGateway" else None, **self._labels(node))

    def _activity(self, node: Element, outer: Interrupting) -> Activity:
        model, labels = self._model, self._labels(node)
        word, given = model.word(node), model.qos(node)
        called = called_process(model, node) if word == "callActivity" else None
        if "task" in given or (called is None and word not in SUBPROCESSES):
            return Task(model.task_name(node), retry=self._retry(node), **labels)
        if _RETRY_FIGURES & given.keys():
            raise model.error("only a task can be retried", node, "Put qos:attempts on its tasks.")
        if "duration" in given:
            return Delay(given["duration"], **labels)
        if called is not None:
            if (called, outer) not in self._called:
                self._called[called, outer] = self.contents(called, outer)
            return replace(self._called[called, outer], **labels)
        if not has_nodes(model, node):
            return Delay(None, note="the sub-process is drawn without its contents", **labels)
        note = f"each activity of the ad-hoc '{label_of(node)}' runs once, side by side"
        return noted(self.contents(node, outer), note if word == "adHocSubProcess" else None)

    def _retry(self, node: Element) -> Retry | None:
        given = self._model.qos(node)
        if "attempts" in given:
            interval, backoff = given.get("interval", 0.0), given.get("backoff", 1.0)
            return Retry(given["attempts"], interval, backoff, given.get("maxInterval"))
        if _RETRY_FIGURES & given.keys():
            raise self._model.error("a retry has no qos:attempts", node, "Add it.")
        return None

    def _marked(self, node: Element, body: Activity) -> Activity:
        """The activity in the loop that its marker, or a qos: attribute, asks for."""
        model = self._model
        marker = next(iter(model.children(node, *MARKERS)), node)
        given = model.qos(node) | model.qos(marker)
        if marker is node and not _LOOP_FIGURES & given.keys():
            return body
        loop = Loop(body, tests_first=flag(marker, "testBefore"), **self._labels(node))
        if model.word(marker) == "multiInstanceLoopCharacteristics":
            texts = [part.text for part in model.children(marker, "loopCardinality")]
            count = _count(texts[0]) if texts else None
            width = int(flag(marker, "isSequential"))
            loop = replace(loop, iterations=count, tests_first=True, concurrency=width)
            if any((c.text or "").strip() for c in model.children(marker, "completionCondition")):
                loop = replace(loop, note=f"all instances of '{label_of(node)}' run to their end")
        else:
            # Some editors write 0 for no maximum.
            count = _count(marker.get("loopMaximum")) or None
        if "iterations" in given or "repeat" in given:
            count = None if loop.iterations is not None else count
            loop = replace(loop, iterations=given.get("iterations"), repeat=given.get("repeat"))
        width = given.get("concurrency", loop.concurrency)
        return replace(loop, max_passes=given.get("maxIterations", count), concurrency=width)

    def _event(self, event: Element, outer: Interrupting) -> Activity:
        word, labels = self._model.word(event), self._labels(event)
        kinds = self._events.definitions(event)
        if word in ("endEvent", "intermediateThrowEvent"):
            fault = self._events.fault(event)
            if fault and (fault in outer or not fault.startswith("escalation:")):
                return Throw(fault, **labels)
            if _TERMINATE in kinds:
                # Flowable and Activiti can end the whole run from inside a sub-process.
                ends_all = _vendor_setting(kinds[_TERMINATE], "terminateAll") == "true"
                is_exit = ends_all or len(self._open) == 1
                return Exit(**labels) if is_exit else Throw(_TERMINATE, **labels)
        if "duration" in (given := self._model.qos(event)):
            return Delay(given["duration"], **labels)
        is_boundary_timer = word == "boundaryEvent" and "timer" in kinds
        if is_boundary_timer and self._interrupts(event, "cancelActivity"):
            note = f"if the timer '{label_of(event)}' fires, its activity takes its usual time"
            return Delay(note=f"{note}, not the timer's", **labels)
        if is_boundary_timer or word == "intermediateCatchEvent":
            duration, why = self._events.wait(event)
            return Delay(duration, note=why, **labels)
        return Delay(**labels)


def _count(text: str | None) -> int | None:
    match = _COUNT.fullmatch(text or "")
    return int(match[1]) if match else None


def _vendor_setting(element: Element, name: str) -> str:
    return next((text.strip() for key, text in element.items() if key.endswith(f"}}{name}")), "")


def _ignored_settings(activity: Element, has_attempts: bool) -> Iterator[str]:
    """What an engine's settings would change, if they were counted."""
    name = label_of(activity)
    if _vendor_setting(activity, "skipExpression"):
        yield f"'{name}' always runs, whatever its skipExpression"
    if any(
        _count(activity.get(f"{end}Quantity")) not in (None, 1) for end in ("start", "completion")
    ):
        yield f"'{name}' takes one token and gives one, whatever its quantities"
    retries = ("{*}failedJobRetryTimeCycle", "{*}taskDefinition[@retries]")
    if not has_attempts and any(activity.findall(f"{{*}}extensionElements/{r}") for r in retries):
        yield f"the engine's retries of '{name}' are not counted unless qos:attempts gives them"


def _with_note_on_aborts(diagram: Diagram) -> Diagram:
    aborts = [step for step in diagram.steps if isinstance(step.activity, Exit | Throw)]
    if not aborts or all(step.split is Gate.EXCLUSIVE for step in diagram.steps):
        return diagram
    names = quoted(step.activity.name or step.id for step in aborts)
    return replace(diagram, note=f"any work in parallel with {names} is counted in full")
