"""A graph with no kinds: its nodes are tasks, and its edges say which waits for which."""

from __future__ import annotations

from typing import TYPE_CHECKING

from wfqos.errors import InputError
from wfqos.workflow.activities import Flow, Link, Task
from wfqos.workflow.graph.structure import Edge, Node, place_of, refuse_cycle
from wfqos.workflow.graph.values import refuse_misspelt

if TYPE_CHECKING:
    import networkx as nx


def flow_of_tasks(graph: nx.DiGraph) -> Flow:
    """One flow of all tasks, with a link for each edge."""
    refuse_cycle(graph, "A task cannot wait for itself: remove one of these edges.")
    tasks = _task_names(graph)
    links: dict[str, Link] = {}
    leaving: dict[Node, list[str]] = {node: [] for node in graph}
    entering: dict[Node, list[str]] = {node: [] for node in graph}
    for source, target, data in graph.edges(data=True):
        place = Edge(source, target, "", data).place
        if data.get("probability") not in (None, 1):
            cause = "an edge of a graph with no kinds is a precedence, and has no probability"
            raise InputError(cause, place, "Remove it, or use a switch or a conditional link.")
        name = f"{tasks[source]}-to-{tasks[target]}"
        while name in links:
            name += f"#{len(links)}"
        links[name] = Link(name, place=place)
        leaving[source].append(name)
        entering[target].append(name)
    calls = [
        Task(task, place=place_of(node), sources=(*leaving[node],), targets=(*entering[node],))
        for node, task in tasks.items()
    ]
    return Flow(tuple(calls), tuple(links.values()))


def _task_names(graph: nx.DiGraph) -> dict[Node, str]:
    """A node's text, unless its key `task` names the task."""
    tasks: dict[Node, str] = {}
    spelt: dict[str, Node] = {}
    for node, data in graph.nodes(data=True):
        if isinstance(data.get("task"), str):
            refuse_misspelt(data, ["kind"], place_of(node))
            tasks[node] = data["task"].strip()
        else:
            tasks[node] = name = str(node).strip()
            if (other := spelt.setdefault(name, node)) is not node:
                cause = f"it has the same name as node {other!r}"
                raise InputError(cause, place_of(node), "Relabel one of them.")
        if not tasks[node]:
            raise InputError("the task has no name", place_of(node), "Name it.")
    return tasks
