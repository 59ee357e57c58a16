"""Turns activities into the graph."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from wfqos.workflow.activities import Activity, Flow, Link
from wfqos.workflow.diagram import Diagram
from wfqos.workflow.graph.shapes import (
    ARC,
    FILLED_IN,
    HANDLER,
    LINK,
    ORDER,
    PARALLEL,
    Slot,
    shape_of,
)
from wfqos.workflow.graph.values import Record, plain

if TYPE_CHECKING:
    import networkx as nx

Data = dict[str, Any]


def build_graph(given: Activity, completed: Activity) -> nx.DiGraph:
    """The graph of the completed activities, which also notes where the given ones differ.

    Nodes are numbered in document order.
    """
    import networkx as nx

    builder = _Builder(nx.DiGraph())
    builder.add(given, completed)
    return builder.graph


def _data(given: Any, completed: Any) -> Data:
    """The keys of one node or edge."""
    shape = shape_of(type(completed))
    said, values = vars(given), vars(completed)
    data = {key: values[key] for key in shape.hints}
    for key in shape.rich:
        if data[key] is not None:
            data[key] = plain(data[key])
    if shape.has_place:
        place = completed.place
        data["file"], data["line"] = place.file, place.line
        if place.detail:
            data["detail"] = place.detail
    if said != values:
        # A join differs only in the names of its links, which note that themselves.
        changed = [key for key in shape.hints if said[key] != values[key] and key != "join"]
        if changed:
            data[FILLED_IN] = Record({key: (plain(said[key]), data[key]) for key in changed})
    return data


class _End(NamedTuple):
    """One end of a link: its node, its rank among the links there, and its name in the source."""

    node: int
    order: int
    given_name: str


class _Builder:
    def __init__(self, graph: nx.DiGraph) -> None:
        self.graph = graph
        self._count = 0
        self._sources: dict[str, _End] = {}
        self._targets: dict[str, _End] = {}

    def add(self, given: Activity, activity: Activity) -> int:
        node, data = self._count, _data(given, activity)
        self._count += 1
        # The usual join names all incoming links, and then follows them through an edit.
        if activity.join and activity.targets and activity.join.operands == activity.targets:
            data["join"] = activity.join.operator
        self.graph.add_node(node, kind=activity.kind, **data)
        for order, name in enumerate(activity.sources):
            self._sources[name] = _End(node, order, given.sources[order])
        for order, name in enumerate(activity.targets):
            self._targets[name] = _End(node, order, given.targets[order])
        for slot in shape_of(type(activity)).slots:
            children = self._add_children(node, slot, given, activity)
        if isinstance(given, Flow) and isinstance(activity, Flow):
            self.graph.nodes[node]["links"] = self._add_links(given, activity)
        elif isinstance(given, Diagram) and isinstance(activity, Diagram):
            self._add_ways(given, activity, children)
        return node

    def _add_children(self, node: int, slot: Slot, given: Activity, parent: Activity) -> list[int]:
        said, items = getattr(given, slot.field), getattr(parent, slot.field)
        pairs = zip(said, items, strict=True) if slot.many else [(said, items)]
        children: list[int] = []
        for before, item in pairs:
            data = {"role": slot.role, ORDER: len(children)}
            if slot.wrapper:
                data |= _data(before, item)
                children.append(self.add(getattr(before, slot.inner), getattr(item, slot.inner)))
            else:
                children.append(self.add(before, item))
            self.graph.add_edge(node, children[-1], **data)
        return children

    def _add_links(self, given: Flow, flow: Flow) -> tuple[Record, ...]:
        """Adds the edges, and gives what else the flow declares about each link."""
        used: dict[str, Link] = {self._sources[link.name].given_name: link for link in flow.links}
        declared, edges = [], []
        for said in given.links:
            if (link := used.get(said.name)) is None:
                declared.append(Record(_data(said, said), unused=True))
                continue
            source, target = self._sources[link.name], self._targets[link.name]
            data = _data(said, link)
            edge = {"role": LINK, "name": link.name, "probability": data.pop("probability")}
            edges.append((source, target, edge))
            declared.append(Record(data, source_order=source.order, target_order=target.order))
        for source, target, edge in sorted(edges, key=lambda link: link[0]):
            self._add_beside(source.node, target.node, edge)
        return tuple(declared)

    def _add_ways(self, given: Diagram, diagram: Diagram, children: list[int]) -> None:
        node = {step.id: child for step, child in zip(diagram.steps, children, strict=True)}
        for role, field in ((HANDLER, "boundaries"), (ARC, "arcs")):
            pairs = zip(getattr(given, field), getattr(diagram, field), strict=True)
            for order, (said, way) in enumerate(pairs):
                data = {"role": role, ORDER: order} | _data(said, way)
                self._add_beside(node[way.source], node[way.target], data)

    def _add_beside(self, source: int, target: int, data: Data) -> None:
        """A DiGraph has one edge per pair of nodes, so the last one carries the others."""
        if self.graph.has_edge(source, target):
            earlier = dict(self.graph.edges[source, target])
            self.graph.remove_edge(source, target)
            others = earlier.pop(PARALLEL, ())
            data[PARALLEL] = (*others, Record(earlier))
        self.graph.add_edge(source, target, **data)
