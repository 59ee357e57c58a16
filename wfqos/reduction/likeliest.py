"""Fixes a workflow's decisions for mode `hot-path`. Failures are no decisions, and stay."""

from __future__ import annotations

from dataclasses import replace

from wfqos.reduction.resolved import Routed
from wfqos.workflow.activities import Activity, Flow, Link, Switch
from wfqos.workflow.diagram import Arc, Boundary, Gate


def likeliest(activity: Activity, links: dict[str, Link]) -> Activity:
    """Gives all probability to the likeliest way at each decision, the first on a tie."""
    leaving = [links[name] for name in activity.sources]
    for link in leaving:
        rivals = [other for other in leaving if link.choice and other.choice == link.choice]
        winner = max(rivals, key=lambda rival: rival.probability or 0.0, default=None)
        is_true = link is winner if winner else (link.probability or 0.0) >= 0.5
        links[link.name] = replace(link, probability=float(is_true))
    activity = activity.map_children(lambda child: likeliest(child, links))
    if isinstance(activity, Flow):
        return replace(activity, links=tuple(links[link.name] for link in activity.links))
    if isinstance(activity, Switch):
        best = max(activity.branches, key=lambda branch: branch.probability or 0.0)
        branches = [replace(way, probability=float(way is best)) for way in activity.branches]
        return replace(activity, branches=tuple(branches))
    return activity


def with_likeliest_arcs(diagram: Routed) -> Routed:
    """The same for the steps of a diagram that lie on no cycle."""
    import networkx as nx

    graph = nx.DiGraph([(way.source, way.target) for way in diagram.ways])
    knots = [knot for knot in nx.strongly_connected_components(graph) if len(knot) > 1]
    cyclic = set(nx.nodes_with_selfloops(graph)).union(*knots)
    leaving = diagram.arcs_by_source()
    interrupting: dict[str, list[Boundary]] = {step.id: [] for step in diagram.steps}
    shares: dict[Arc | Boundary, float] = {}
    for boundary in (way for way in diagram.boundaries if way.source not in cyclic):
        shares[boundary] = float(not boundary.interrupts and (boundary.probability or 0.0) >= 0.5)
        interrupting[boundary.source] += [boundary] if boundary.interrupts else []
    for step in (step for step in diagram.steps if step.id not in cyclic):
        arcs, chances = leaving[step.id], [way.probability or 0.0 for way in interrupting[step.id]]
        if chances and max(chances) > 1 - sum(chances):
            shares[interrupting[step.id][chances.index(max(chances))]] = 1.0
        taken = (
            [] if step.split is Gate.EXCLUSIVE else [a for a in arcs if (a.probability or 0) >= 0.5]
        )
        defaults = [arc for arc in arcs if arc.default and step.split is Gate.INCLUSIVE]
        taken = taken or defaults or sorted(arcs, key=lambda arc: -(arc.probability or 0.0))[:1]
        shares |= {arc: float(arc in taken) for arc in arcs}
    return replace(
        diagram,
        arcs=tuple(replace(a, probability=shares.get(a, a.probability)) for a in diagram.arcs),
        boundaries=tuple(
            replace(b, probability=shares.get(b, b.probability)) for b in diagram.boundaries
        ),
    )
