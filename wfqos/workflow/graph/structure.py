"""Sorts a graph's edges into the tree of parents and children, and the edges across it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from wfqos.errors import InputError, Place, quoted
from wfqos.workflow.graph.shapes import ARC, CHILD, HANDLER, LINK, ORDER, PARALLEL

if TYPE_CHECKING:
    import networkx as nx

Node = Hashable


class Edge(NamedTuple):
    source: Node
    target: Node
    role: str
    data: Mapping[str, Any]

    @property
    def place(self) -> Place:
        return Place(detail=f"edge from node {self.source!r} to node {self.target!r}")


def place_of(node: Node) -> Place:
    return Place(detail=f"node {node!r}")


def edges_of(graph: nx.DiGraph) -> Iterator[Edge]:
    """Every edge, and those that another one carries. One with no role leads to a child."""
    for source, target, data in graph.edges(data=True):
        for other in data.get(PARALLEL, ()):
            yield Edge(source, target, other.get("role", CHILD), other)
        yield Edge(source, target, data.get("role", CHILD), data)


def in_order(edges: list[Edge]) -> list[Edge]:
    """Those with no `order` come last, as they were added."""
    return sorted(edges, key=lambda edge: edge.data.get(ORDER, math.inf))


def refuse_cycle(graph: nx.DiGraph, cure: str) -> None:
    import networkx as nx

    if not nx.is_directed_acyclic_graph(graph):
        nodes = [edge[0] for edge in nx.find_cycle(graph)]
        cause = f"the edges form a cycle through the nodes {quoted(map(str, nodes))}"
        raise InputError(cause, place_of(nodes[0]), cure)


class Structure:
    """`ways` has the arcs and boundaries of each diagram, and `roots` the nodes with no parent."""

    def __init__(self, graph: nx.DiGraph) -> None:
        self.nodes: dict[Node, Mapping[str, Any]] = dict(graph.nodes(data=True))
        self.parent: dict[Node, Node] = {}
        self.children: dict[Node, list[Edge]] = {}
        self.links: list[Edge] = []
        self.ways: dict[Node, list[Edge]] = {}
        later = []
        for edge in edges_of(graph):
            if edge.role == CHILD:
                self._adopt(edge)
            elif edge.role == LINK:
                self.links.append(edge)
            else:
                later.append(edge)
        for edge in later:
            # A scope's handler has no other parent; a boundary leads to a step, which has one.
            if edge.role == HANDLER and edge.target not in self.parent:
                self._adopt(edge)
            else:
                self.ways.setdefault(self._diagram_of(edge), []).append(edge)
        self.roots = [node for node in self.nodes if node not in self.parent]

    def above(self, node: Node) -> Iterator[Node]:
        """Its parent, and so on up to the root."""
        while node in self.parent:
            node = self.parent[node]
            yield node

    def _adopt(self, edge: Edge) -> None:
        if edge.target in self.parent:
            cause = f"it is a child of node {self.parent[edge.target]!r} and of {edge.source!r}"
            cure = f"Give each place a node of its own, or one edge the role '{LINK}' or '{ARC}'."
            raise InputError(cause, place_of(edge.target), cure)
        self.parent[edge.target] = edge.source
        self.children.setdefault(edge.source, []).append(edge)

    def _diagram_of(self, edge: Edge) -> Node:
        diagram = self.parent.get(edge.source)
        is_shared = diagram is not None and diagram == self.parent.get(edge.target)
        if not is_shared or self.nodes[diagram]["kind"] != "diagram":
            cause = f"an edge with the role '{edge.role}' cannot join these nodes"
            raise InputError(cause, edge.place, "Make both of them children of one diagram.")
        return diagram
