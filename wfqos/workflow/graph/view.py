"""The typed activities that a graph stands for."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from wfqos.errors import InputError, Place
from wfqos.limits import deep_stack
from wfqos.workflow.activities import Activity, Flow, Join, Link, assembled
from wfqos.workflow.diagram import Arc, Boundary, Diagram
from wfqos.workflow.graph.shapes import ARC, FILLED_IN, Slot, shape_of
from wfqos.workflow.graph.structure import Edge, Node, Structure, in_order
from wfqos.workflow.graph.values import typed
from wfqos.workflow.kinds import KINDS

Data = Mapping[str, Any]


@deep_stack()
def activities_of(structure: Structure, *, as_given: bool = False) -> Activity:
    """With `as_given`, what was filled in and has not been edited since is left unsaid again."""
    return _View(structure, as_given).activity(structure.roots[0])


class _View:
    def __init__(self, structure: Structure, as_given: bool) -> None:
        self._structure = structure
        self._as_given = as_given
        self._links: dict[Node, dict[str, Link | None]] = defaultdict(dict)
        self._sources: dict[Node, list[tuple[float, str]]] = defaultdict(list)
        self._targets: dict[Node, list[tuple[float, str]]] = defaultdict(list)
        # For each target, the name of each of its links in this view, by its name in the graph.
        self._link_names: dict[Node, dict[str, str]] = defaultdict(dict)
        self._declared: dict[tuple[Node, str], Data] = {}
        for flow, data in structure.nodes.items():
            for link in data.get("links") or ():
                self._declare(flow, link)
        for edge in structure.links:
            self._connect(edge)

    def activity(self, node: Node) -> Activity:
        data = self._structure.nodes[node]
        part, join = KINDS[data["kind"]], data.get("join")
        values = self._values(part, {**data, "join": None} if isinstance(join, str) else data)
        if node in self._sources:
            values["sources"] = _ranked(self._sources[node])
        if node in self._targets:
            values["targets"] = _ranked(self._targets[node])
            if isinstance(join, str):
                values["join"] = assembled(Join, {"operator": join, "operands": values["targets"]})
        if join and not isinstance(join, str):
            values["join"] = _renamed(values["join"], self._link_names[node])
        if slots := shape_of(part).slots:
            edges = in_order(self._structure.children.get(node, []))
            for slot in slots:
                items = [self._child(slot, edge) for edge in edges if edge.role == slot.role]
                values[slot.field] = tuple(items) if slot.many else items[0]
            if part is Flow:
                values["links"] = tuple(filter(None, self._links[node].values()))
            elif part is Diagram:
                values |= self._ways(node, {edge.target: edge.data["id"] for edge in edges})
        return assembled(part, values)

    def _values(self, part: Any, data: Data) -> dict[str, Any]:
        shape = shape_of(part)
        values = shape.defaults | {key: data[key] for key in shape.hints if key in data}
        if self._as_given:
            for key, (said, filled) in data.get(FILLED_IN, {}).items():
                if key in shape.hints and data.get(key) == filled:
                    values[key] = said
        for key in shape.rich:
            if values[key] is not None:
                values[key] = typed(values[key], shape.hints[key], key)
        if shape.has_place:
            values["place"] = Place(data.get("file"), data.get("line"), data.get("detail"))
        return values

    def _child(self, slot: Slot, edge: Edge) -> Any:
        child = self.activity(edge.target)
        if not slot.wrapper:
            return child
        return assembled(slot.wrapper, self._values(slot.wrapper, edge.data) | {slot.inner: child})

    def _ways(self, diagram: Node, ids: dict[Node, str]) -> dict[str, Any]:
        def way(part: Any, edge: Edge) -> Any:
            ends = {"source": ids[edge.source], "target": ids[edge.target]}
            return assembled(part, self._values(part, edge.data) | ends)

        edges = in_order(self._structure.ways.get(diagram, []))
        return {
            "arcs": tuple([way(Arc, edge) for edge in edges if edge.role == ARC]),
            "boundaries": tuple([way(Boundary, edge) for edge in edges if edge.role != ARC]),
        }

    def _declare(self, flow: Node, link: Data) -> None:
        """Keeps the link's place in the flow's list. It stays empty if no edge has that name."""
        if not link.get("unused"):
            self._declared[flow, link["name"]] = link
            self._links[flow][link["name"]] = None
        elif self._as_given:
            self._links[flow][link["name"]] = assembled(Link, self._values(Link, link))

    def _connect(self, edge: Edge) -> None:
        name = edge.data["name"]
        flow = self._home(edge)
        data = {**self._declared.get((flow, name), {}), **edge.data}
        link = self._links[flow][name] = assembled(Link, self._values(Link, data))
        self._sources[edge.source].append((data.get("source_order", math.inf), link.name))
        self._targets[edge.target].append((data.get("target_order", math.inf), link.name))
        self._link_names[edge.target][name] = link.name

    def _home(self, link: Edge) -> Node:
        """The flow around both ends that declares the link, or else the innermost."""
        structure = self._structure
        around_target = set(structure.above(link.target))
        flows = [
            node
            for node in structure.above(link.source)
            if node in around_target and structure.nodes[node]["kind"] == Flow.kind
        ]
        if not flows:
            cure = "Put both nodes below one flow, or remove the edge."
            raise InputError("no flow holds both ends of this link", link.place, cure)
        return next((f for f in flows if (f, link.data["name"]) in self._declared), flows[0])


def _ranked(names: list[tuple[float, str]]) -> tuple[str, ...]:
    return tuple([name for _, name in sorted(names, key=lambda entry: entry[0])])


def _renamed(join: Join, names: Mapping[str, str]) -> Join:
    operands = [
        _renamed(operand, names) if isinstance(operand, Join) else names.get(operand, operand)
        for operand in join.operands
    ]
    return Join(join.operator, tuple(operands))
