"""The rules that links must keep for a workflow to be able to run."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

from wfqos.errors import InputError, quoted
from wfqos.workflow.activities import Activity, Flow, Join, Link, Scope, Sequence, Trigger
from wfqos.workflow.kinds import Guard, lets_links_in


def declared_links(root: Activity) -> dict[str, Link]:
    flows = (activity for activity in root.walk() if isinstance(activity, Flow))
    return {link.name: link for flow in flows for link in flow.links}


def check_links(root: Activity) -> None:
    """Checks a workflow whose links have unique names."""
    links = declared_links(root)
    if not links:
        return
    sources, targets = _ends(root)
    for name, link in links.items():
        for ends, role in ((sources, "source"), (targets, "target")):
            if name not in ends:
                cure = f"Name it as the {role} of one activity, or remove it."
                raise InputError(f"the link '{name}' has no {role}", link.place, cure)
    _check_acyclic(root, targets)


def _ends(root: Activity) -> tuple[dict[str, Activity], dict[str, Activity]]:
    sources: dict[str, Activity] = {}
    targets: dict[str, Activity] = {}
    home: dict[str, Activity | None] = {}
    pending: list[tuple[Activity, Activity | None]] = [(root, None)]
    while pending:
        activity, loop = pending.pop()
        for names, ends, role in (
            (activity.sources, sources, "source"),
            (activity.targets, targets, "target"),
        ):
            for name in names:
                if name in ends:
                    cause = f"the link '{name}' has more than one {role}"
                    raise InputError(cause, activity.place, f"Declare one link for each {role}.")
                if loop and home[name] is not loop:
                    word = loop.kind if isinstance(loop, Guard) else "loop"
                    what = f"the {word} '{loop.name}'" if loop.name else f"a {word}"
                    cause = f"the link '{name}' crosses the boundary of {what}"
                    raise InputError(cause, activity.place, f"Attach it to the {word} itself.")
                ends[name] = activity
        if activity.join:
            _check_join(activity.join, activity)
        if isinstance(activity, Flow):
            home.update((link.name, loop) for link in activity.links)
        inner = loop if lets_links_in(activity) else activity
        pending += [(child, inner) for child in reversed(activity.children)]
    return sources, targets


def _check_join(join: Join, activity: Activity) -> None:
    for operand in join.operands:
        if isinstance(operand, Join):
            _check_join(operand, activity)
        elif operand not in activity.targets:
            cause = f"the join condition uses the link '{operand}', which does not end here"
            raise InputError(cause, activity.place, "Use the activity's incoming links only.")


def starts_and_ends(root: Activity) -> Any:
    """A networkx graph in which `(activity, "start")` and `(activity, "end")` wait for others."""
    import networkx as nx

    sources, targets = _ends(root)
    order: Any = nx.DiGraph()
    for activity in root.walk():
        order.add_edge((activity, "start"), (activity, "end"))
        for child in activity.children:
            order.add_edge((activity, "start"), (child, "start"))
            order.add_edge((child, "end"), (activity, "end"))
        order.add_edges_from(((a, "end"), (b, "start")) for a, b in _in_turn(activity))
    for name, source in sources.items():
        order.add_edge((source, "end"), (targets[name], "start"), link=name)
    return order


def _check_acyclic(root: Activity, targets: dict[str, Activity]) -> None:
    import networkx as nx

    order = starts_and_ends(root)
    if nx.is_directed_acyclic_graph(order):
        return
    knot = next(part for part in nx.strongly_connected_components(order) if len(part) > 1)
    first = next(event for event in order if event in knot)
    edges = [order.edges[edge] for edge in nx.find_cycle(order.subgraph(knot), first)]
    names = [edge["link"] for edge in edges if edge]
    cause = f"links form a cycle, so activities wait for themselves: {quoted(names)}"
    raise InputError(cause, targets[names[0]].place, "Remove or reverse one of these links.")


def _in_turn(activity: Activity) -> list[tuple[Activity, Activity]]:
    """The pairs of children of which the second waits for the first."""
    if isinstance(activity, Sequence):
        return list(pairwise(activity.steps))
    if isinstance(activity, Scope):
        later = [handler for handler in activity.handlers if handler.trigger is not Trigger.EVENT]
        return [(activity.body, handler.body) for handler in later]
    return []
