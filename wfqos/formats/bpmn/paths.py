"""Edits of a diagram's paths: cutting out a handler's, and opening a cycle that has no exit."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

import networkx as nx

from wfqos.workflow.activities import Activity, Delay, Exit, Throw
from wfqos.workflow.diagram import Arc, Boundary, Diagram, Gate, Step


def graph_of(diagram: Diagram) -> nx.DiGraph:
    graph = nx.DiGraph()
    graph.add_nodes_from(step.id for step in diagram.steps)
    graph.add_edges_from((way.source, way.target) for way in diagram.ways)
    return graph


def with_activities(diagram: Diagram, activities: Mapping[str, Activity]) -> Diagram:
    steps = [replace(s, activity=activities.get(s.id, s.activity)) for s in diagram.steps]
    return replace(diagram, steps=tuple(steps))


def last_first(diagram: Diagram, boundaries: list[Boundary]) -> list[Boundary]:
    """Those on the path of another come before it."""
    graph = graph_of(diagram)
    return sorted(boundaries, key=lambda way: len(nx.descendants(graph, way.target)))


def path_from(diagram: Diagram, event: str) -> Diagram | None:
    """All that a token does from a boundary event on, unless that depends on other tokens."""
    graph = graph_of(diagram)
    inside = {event} | nx.descendants(graph, event)
    entered = {way.target for way in diagram.ways if way.source not in inside}
    joins = {step.id for step in diagram.steps if step.merge is not Gate.EXCLUSIVE}
    shared = set(entered - {event}) & inside
    shared |= {later for key in shared for later in nx.descendants(graph, key)}
    if event in shared or not inside.isdisjoint(graph.pred[event]) or joins & entered & inside:
        return None
    if any(
        len(graph.pred[key]) > 1 and _meets(graph, key, inside, shared) for key in joins & shared
    ):
        return None
    return replace(_part(diagram, inside), start=event, note=None)


def _meets(graph: nx.DiGraph, join: str, inside: set[str], shared: set[str]) -> bool:
    """Whether a join that other tokens reach is also reached by a way of the path's own."""
    return not shared.issuperset(inside.intersection(graph.pred[join]))


def without_path(diagram: Diagram, event: str) -> Diagram:
    """The diagram in which a token ends at the event, less the steps that only it led to."""
    cut = replace(diagram, arcs=tuple(arc for arc in diagram.arcs if arc.source != event))
    own = nx.descendants(graph_of(diagram), event)
    lost = {step.id for step in cut.unreachable_steps()} & own
    steps = [replace(s, split=Gate.EXCLUSIVE) if s.id == event else s for s in cut.steps]
    return _part(replace(cut, steps=tuple(steps)), {step.id for step in steps} - lost)


def _part(diagram: Diagram, keys: Collection[str]) -> Diagram:
    return replace(
        diagram,
        steps=tuple(step for step in diagram.steps if step.id in keys),
        arcs=tuple(a for a in diagram.arcs if a.source in keys and a.target in keys),
        boundaries=tuple(b for b in diagram.boundaries if b.source in keys and b.target in keys),
    )


def with_endless_cycles_opened(diagram: Diagram, limit: float | None) -> Diagram:
    """Gives a way out to each cycle that only a cancellation can stop.

    That is a terminate event or a throw beside it, or a time-out around it of `limit` milliseconds.
    """
    stops = {step.id for step in diagram.steps if isinstance(step.activity, Exit | Throw)}
    if not stops and limit is None:
        return diagram
    graph = graph_of(diagram)
    traps = [trap for trap in nx.attracting_components(graph) if graph.succ[min(trap)]]
    forks = {step.id for step in diagram.steps if step.split is not Gate.EXCLUSIVE}
    forks |= {way.source for way in diagram.boundaries if not way.interrupts}
    for trap in sorted(traps, key=min):
        inside = [step for step in diagram.steps if step.id in trap]
        waits = [step for step in inside if step.activity.element == "intermediateCatchEvent"]
        before = (nx.ancestors(graph, min(trap)) - trap) & forks
        if any(not stops.isdisjoint(nx.descendants(graph, fork)) for fork in before):
            diagram = _opened(diagram, (waits or inside)[0], 0.0)
        elif limit is not None:
            # The token outstays the time-out.
            diagram = _opened(diagram, (waits or inside)[0], 2 * limit + 1)
    return diagram


def _opened(diagram: Diagram, step: Step, stay: float) -> Diagram:
    if step.merge is not Gate.EXCLUSIVE:
        return diagram
    label, place = step.activity.name or step.id, step.activity.place
    note = (
        f"the cycle through '{label}' has no exit, so the branches of '{label}.again' say "
        "whether it makes another round before it is cancelled, whatever the time"
    )
    again = Step(f"{step.id}.again", Delay(name=f"{label}.again", place=place, note=note))
    over = Step(f"{step.id}.cancelled", Delay(stay, name="cancelled", place=place))
    arcs = [replace(arc, target=again.id) if arc.target == step.id else arc for arc in diagram.arcs]
    arcs += [Arc(again.id, step.id), Arc(again.id, over.id)]
    return replace(diagram, steps=(*diagram.steps, again, over), arcs=tuple(arcs))
