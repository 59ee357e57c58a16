"""The sequence flows of one process or sub-process: its arcs, its gates and where it starts."""

from __future__ import annotations

from dataclasses import replace

from wfqos.errors import suggest
from wfqos.formats.bpmn.events import Events
from wfqos.formats.bpmn.model import GATEWAYS, NODES, Model, flag, id_of, label_of
from wfqos.formats.bpmn.probabilities import Probabilities
from wfqos.formats.bpmn.splits import GATES, Split, Splits
from wfqos.formats.xml import Element
from wfqos.workflow.activities import Activity, Delay
from wfqos.workflow.diagram import Arc, Boundary, Diagram, Gate, Step


def noted(activity: Activity, note: str | None) -> Activity:
    if not note:
        return activity
    return replace(activity, note=f"{activity.note}; {note}" if activity.note else note)


class Routing:
    """Call `add` for each node that is a step, then `diagram`."""

    def __init__(
        self, model: Model, events: Events, probabilities: Probabilities, container: Element
    ) -> None:
        self._model = model
        self._events = events
        self._probabilities = probabilities
        self._splits = Splits(model, events, probabilities)
        self._container = container
        self.nodes = {id_of(node): node for node in container if model.word(node) in NODES}
        self._leaving: dict[str, list[Element]] = {key: [] for key in self.nodes}
        for flow in model.children(container, "sequenceFlow"):
            self._leaving[self.end(flow, "sourceRef")].append(flow)
        self._catches = {
            link: key
            for key, node in self.nodes.items()
            if model.word(node) == "intermediateCatchEvent" and (link := events.link(node))
        }
        self._steps: dict[str, Step] = {}
        self._arcs: list[Arc] = []

    def end(self, element: Element, attribute: str) -> str:
        """The id of the node at one end of a flow, or under a boundary event."""
        reference = element.get(attribute, "").strip()
        node = self._model.referred(reference)
        if node is not None and id_of(node) in self.nodes:
            return id_of(node)
        what = f"the {attribute} of '{label_of(element)}'"
        cause = f"{what} is '{reference}', which is no node of '{label_of(self._container)}'"
        cause = cause if reference else f"{what} is missing"
        raise self._model.error(cause, element, "Connect it to a node of the same process.")

    def add(self, node: Element, activity: Activity) -> None:
        key, word = id_of(node), self._model.word(node)
        flows = {flow: self.end(flow, "targetRef") for flow in self._leaving[key]}
        if word == "intermediateThrowEvent" and (link := self._events.link(node)):
            split = Split(Gate.EXCLUSIVE, [Arc(key, self._landing(node, link))])
        else:
            split = self._splits.of(node, flows)
        most = self._model.qos(node).get("maxIterations") if word in GATEWAYS else None
        merge = GATES.get(word, Gate.EXCLUSIVE)
        self._steps[key] = Step(key, noted(activity, split.note), merge, split.gate, most)
        self._steps |= {step.id: step for step in split.helpers}
        self._arcs += split.arcs

    def diagram(self, boundaries: list[Boundary]) -> Diagram:
        for arc in self._arcs:
            if arc.target not in self._steps:
                node = self.nodes[arc.target]
                cause = f"a sequence flow leads to '{label_of(node)}', which only an event starts"
                raise self._model.error(cause, node, "Remove the flow.")
        start = self._start()
        steps = tuple(self._steps.values())
        place = self._model.place(self._container)
        diagram = Diagram(steps, tuple(self._arcs), start, tuple(boundaries), place=place)
        for step in diagram.unreachable_steps():
            name = label_of(self.nodes.get(step.id, self._container))
            if not isinstance(step.activity, Delay):
                note = f"nothing leads to '{name}', so it never runs"
                self._steps[step.id] = replace(step, activity=noted(step.activity, note))
        return replace(diagram, steps=tuple(self._steps.values()))

    def _landing(self, thrower: Element, link: str) -> str:
        model = self._model
        for target in model.children(self._events.definitions(thrower)["link"], "target"):
            definition = model.referred(target.text)
            event = None if definition is None else definition.getparent()
            if event is not None and id_of(event) in self.nodes:
                return id_of(event)
        if link not in self._catches:
            cure = suggest(link, self._catches) if self._catches else "Add one of that name."
            raise model.error(f"no link event catches '{link}'", thrower, cure)
        return self._catches[link]

    def _start(self) -> str:
        """Start events are alternatives. With none, all nodes that nothing leads to start."""
        model, container = self._model, self._container
        starts = model.children(container, "startEvent")
        split, note = Gate.EXCLUSIVE, None
        if starts:
            shares, note = self._probabilities.of_alternatives(starts, label_of(container))
        else:
            starts, split = self._sources(), Gate.PARALLEL
            shares = [None] * len(starts)
        if len(starts) == 1:
            return id_of(starts[0])
        key = f"{id_of(container)}.start"
        gateway = Delay(
            name=f"{label_of(container)}.start", place=model.place(container), note=note
        )
        self._steps = {key: Step(key, gateway, split=split)} | self._steps
        self._arcs += [Arc(key, id_of(node), p) for node, p in zip(starts, shares, strict=True)]
        return key

    def _sources(self) -> list[Element]:
        entered = {arc.target for arc in self._arcs} | set(self._catches.values())
        sources = [
            node
            for key, node in self.nodes.items()
            if key in self._steps and key not in entered
            if self._model.word(node) != "boundaryEvent" and not flag(node, "isForCompensation")
        ]
        if self._arcs and not sources:
            cause = f"'{label_of(self._container)}' has no place to start"
            raise self._model.error(cause, self._container, "Add a start event.")
        return sources
