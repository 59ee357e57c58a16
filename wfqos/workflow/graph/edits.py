"""Checks a graph that a user has made or edited, and reads its activities."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, get_type_hints

from wfqos.errors import InputError, Place, suggest
from wfqos.limits import MAX_DEPTH, deep_stack
from wfqos.workflow.activities import Activity, Delay, Flow, Handler, Join, Link, Switch, Task
from wfqos.workflow.diagram import Arc, Boundary, Diagram, Gate
from wfqos.workflow.graph.shapes import (
    ARC,
    FILLED_IN,
    LINK,
    ORDER,
    PARALLEL,
    ROLES,
    shape_of,
)
from wfqos.workflow.graph.structure import Edge, Node, Structure, place_of, refuse_cycle
from wfqos.workflow.graph.task_graph import flow_of_tasks
from wfqos.workflow.graph.values import plain, refuse_misspelt, typed
from wfqos.workflow.graph.view import activities_of
from wfqos.workflow.kinds import KINDS

if TYPE_CHECKING:
    import networkx as nx

Data = dict[str, Any]

_PLACE = get_type_hints(Place)
_ON_EDGES = {"role": str, ORDER: float}
_ON_LINKS = {"role": str, "source_order": float, "target_order": float, "unused": bool}
# A key of another kind or role would have no effect, which its author cannot have meant.
_FIGURES = {"probability", "links"}.union(*(shape_of(part).hints for part in KINDS.values()))
_FIGURES -= shape_of(Activity).hints.keys()


def is_graph(thing: object) -> bool:
    """Whether it is a networkx graph, found without loading networkx."""
    return any(base.__module__.startswith("networkx.classes") for base in type(thing).__mro__)


@deep_stack()
def read_graph(graph: nx.DiGraph, *, name_nodes: bool = False) -> Activity:
    """The activities as their source would give them. `name_nodes` puts the node in each place."""
    if not is_graph(graph):
        raise InputError(f"{graph!r:.60} is not a networkx graph", cure="Give a DiGraph.")
    if not graph:
        raise InputError("the graph has no nodes", cure="Add a node for each task.")
    if not graph.is_directed():
        cure = "Give a DiGraph, whose edges say what comes first."
        raise InputError("the graph is undirected", place_of(next(iter(graph))), cure)
    if not any("kind" in data for _, data in graph.nodes(data=True)):
        return flow_of_tasks(graph)
    return activities_of(_Checked(graph, name_nodes).structure, as_given=True)


class _Checked:
    """A copy of the graph's structure, with values of the right types and no key missing."""

    def __init__(self, graph: nx.DiGraph, name_nodes: bool) -> None:
        self._name_nodes = name_nodes
        nodes = {node: self._node(data, place_of(node)) for node, data in graph.nodes(data=True)}
        for source, target, data in graph.edges(data=True):
            _check_roles(Edge(source, target, "", data))
        self.structure = structure = Structure(graph)
        structure.nodes = dict(nodes)
        self._check_tree()
        for node, data in nodes.items():
            structure.children[node] = self._children(node, data)
        for diagram, ways in structure.ways.items():
            structure.ways[diagram] = [self._way(edge) for edge in ways]
            _check_certain_arcs(structure.ways[diagram], structure.children[diagram])
        structure.links = [self._link(edge) for edge in structure.links]

    def _checked(self, part: Any, data: Mapping[str, Any], more: Data, place: Place) -> Data:
        """The keys of a node or an edge: those of the typed `part`, if any, and `more`."""
        shape = shape_of(part) if part else None
        hints = more | (shape.hints if shape else {})
        hints |= _PLACE if shape and shape.has_place else {}
        for key, value in data.items():
            if key in _FIGURES and key not in hints and value is not None:
                raise InputError(f"'{key}' has no meaning here", place, "Remove it.")
        known = {key: value for key, value in data.items() if key not in _FIGURES}
        refuse_misspelt(known, [*hints, FILLED_IN, PARALLEL], place)
        checked = {k: plain(typed(data[k], hints[k], k, place)) for k in hints if k in data}
        for key in shape.hints if shape else ():
            if shape and key not in data and key not in shape.defaults:
                raise InputError(f"the key '{key}' is missing", place, "Add it.")
        if self._name_nodes or not any(map(checked.get, _PLACE)):
            is_new = self._name_nodes or "file" not in data
            checked["detail"] = place.detail if is_new else None
        return checked | {FILLED_IN: _filled_in(data.get(FILLED_IN, {}), hints, place)}

    def _node(self, data: Mapping[str, Any], place: Place) -> Data:
        if "kind" not in data:
            cure = f"Other nodes have one. {suggest('', KINDS)}"
            raise InputError("the key 'kind' is missing", place, cure)
        kind, join, links = data["kind"], data.get("join"), data.get("links") or ()
        if not isinstance(kind, str) or kind not in KINDS:
            cure = suggest("while" if kind == "loop" else f"{kind}", KINDS)
            raise InputError(f"'{kind!s:.60}' is not a kind of node", place, cure)
        part, rest = KINDS[kind], dict(data)
        if isinstance(join, str):
            typed(rest.pop("join"), shape_of(Join).hints["operator"], "join", place)
        if part is Flow:
            rest.pop("links", None)
        checked = self._checked(part, rest, {"kind": str}, place)
        if isinstance(join, str):
            checked["join"] = join
        if part is Flow:
            records = _records(links, "links", place)
            checked["links"] = [self._checked(Link, link, _ON_LINKS, place) for link in records]
        if part is Task:
            if not checked["task"].strip():
                raise InputError("the task has no name", place, "Name it.")
        elif part is Delay:
            _settle_delay(checked, place)
        return checked

    def _check_tree(self) -> None:
        import networkx as nx

        structure = self.structure
        tree = nx.DiGraph([(parent, child) for child, parent in structure.parent.items()])
        refuse_cycle(tree, "No node can be below itself. For work that repeats, use a 'while'.")
        first, *others = structure.roots
        if others:
            cause = f"it has no parent, and nor has node {first!r}"
            cure = "Add an edge to it from its parent, or remove it and all below it."
            raise InputError(cause, place_of(others[0]), cure)
        for depth, layer in enumerate(nx.topological_generations(tree), 1):
            if depth > MAX_DEPTH:
                cause = f"the workflow has more than {MAX_DEPTH:,} levels of nesting"
                raise InputError(cause, place_of(layer[0]), "Split it into smaller workflows.")

    def _children(self, node: Node, data: Data) -> list[Edge]:
        part, place = KINDS[data["kind"]], place_of(node)
        slots = {slot.role: slot for slot in shape_of(part).slots}
        edges = []
        for edge in self.structure.children.get(node, []):
            if edge.role not in slots:
                cause = f"a {part.kind} can have no {edge.role}, and node {edge.target!r} is one"
                cure = f"For an order, use a sequence, or the role '{LINK}' inside a flow."
                raise InputError(cause, place, cure)
            wrapper = slots[edge.role].wrapper
            usual = {"id": f"node {edge.target!r}"} if part is Diagram else {}
            usual |= {"trigger": "fault"} if wrapper is Handler else {}
            checked = self._checked(wrapper, {**usual, **edge.data}, _ON_EDGES, edge.place)
            edges.append(edge._replace(data=checked))
        for slot in slots.values():
            count = sum(edge.role == slot.role for edge in edges)
            if not slot.many and count != 1:
                cause = f"a {part.kind} has one child, and this has {count}"
                raise InputError(cause, place, "Give it one: a sequence can hold several steps.")
        if part is Switch and not edges:
            raise InputError("the switch has no branches", place, "Add an edge to one.")
        if part is Diagram:
            _check_steps(data["start"], edges, place)
        return edges

    def _way(self, edge: Edge) -> Edge:
        part = Arc if edge.role == ARC else Boundary
        return edge._replace(data=self._checked(part, edge.data, _ON_EDGES, edge.place))

    def _link(self, edge: Edge) -> Edge:
        data = {"name": f"{edge.source}-to-{edge.target}", **edge.data}
        checked = self._checked(Link, data, _ON_LINKS, edge.place)
        # What was filled in, and the place of a link that is not new, stand with its flow.
        del checked[FILLED_IN]
        if "name" in edge.data and not self._name_nodes:
            checked.pop("detail", None)
        return edge._replace(data=checked)


def _records(value: Any, key: str, place: Place) -> list[Mapping[str, Any]]:
    if not isinstance(value, tuple | list) or not all(isinstance(v, Mapping) for v in value):
        raise InputError(f"'{key}' cannot be {value!r:.60}", place, "Give a list of dicts.")
    return list(value)


def _check_roles(edge: Edge) -> None:
    for data in [edge.data, *_records(edge.data.get(PARALLEL, ()), PARALLEL, edge.place)]:
        refuse_misspelt(data, ["role"], edge.place)
        if (role := data.get("role", ROLES[0])) not in ROLES:
            raise InputError(f"'{role!s:.60}' is not a role", edge.place, suggest(f"{role}", ROLES))


def _filled_in(value: Any, hints: Data, place: Place) -> Data:
    pairs = value.values() if isinstance(value, Mapping) else [None]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise InputError(f"'{FILLED_IN}' cannot be {value!r:.60}", place, "Remove it.")
    return {
        key: (plain(typed(said, hints[key], FILLED_IN, place)), filled)
        for key, (said, filled) in value.items()
        if key in hints
    }


def _settle_delay(data: Data, place: Place) -> None:
    """The note on why a duration is unknown goes once it is known."""
    if "duration" not in data:
        raise InputError("the key 'duration' is missing", place, "Add it, in milliseconds.")
    said, filled = data[FILLED_IN].get("duration", (0.0, 0.0))
    if said is None and data["duration"] not in (None, filled):
        data["note"] = None


def _check_steps(start: str, steps: list[Edge], place: Place) -> None:
    ids: dict[str, Edge] = {}
    for step in steps:
        if ids.setdefault(step.data["id"], step) is not step:
            cause = f"two steps have the id '{step.data['id']}'"
            raise InputError(cause, step.place, "Rename one.")
    if start not in ids:
        cure = f"Set 'start' to the 'id' on the edge to a step. {suggest(start, ids)}"
        raise InputError(f"the diagram has no step '{start}' to start with", place, cure)


def _check_certain_arcs(ways: list[Edge], steps: list[Edge]) -> None:
    """Refuses an edit that could have no effect, since the arc is taken every time."""
    leaving: dict[Node, list[Edge]] = {step.target: [] for step in steps}
    for edge in ways:
        leaving[edge.source] += [edge] if edge.role == ARC else []
    for step in steps:
        arcs = leaving[step.target]
        for arc in arcs if len(arcs) == 1 or step.data.get("split") == Gate.PARALLEL else ():
            _, filled = arc.data[FILLED_IN].get("probability", (None, None))
            if filled == 1 and arc.data.get("probability") not in (None, 1):
                cure = "Give its source a second arc, and a 'split' that is not parallel."
                raise InputError("this arc is always taken", arc.place, cure)
