"""The order in which a workflow's tasks run, which need not be that of its file."""

from __future__ import annotations

from collections.abc import Iterator

from wfqos.workflow.activities import Activity, Task
from wfqos.workflow.diagram import Diagram, Step
from wfqos.workflow.links import starts_and_ends


def running_order(root: Activity) -> list[str]:
    """Each task once, after all that its first call waits for, and else as in the file."""
    activities = list(walk_in_order(root))
    if any(activity.targets for activity in activities):
        import networkx as nx

        rank = {activity: number for number, activity in enumerate(activities)}
        events = nx.lexicographical_topological_sort(starts_and_ends(root), lambda e: rank[e[0]])
        activities = [activity for activity, event in events if event == "start"]
    return list(dict.fromkeys(part.task for part in activities if isinstance(part, Task)))


def walk_in_order(root: Activity) -> Iterator[Activity]:
    """`Activity.walk`, with the steps of each diagram in the order in which they run."""
    pending = [root]
    while pending:
        activity = pending.pop()
        yield activity
        if isinstance(activity, Diagram):
            pending += [step.activity for step in reversed(steps_in_order(activity))]
        else:
            pending += reversed(activity.children)


def steps_in_order(diagram: Diagram) -> list[Step]:
    """The reverse postorder: only an arc that closes a loop leads to an earlier step."""
    import networkx as nx

    ways = [(way.source, way.target) for way in diagram.ways]
    loops = nx.strongly_connected_components(nx.DiGraph(ways))
    loop_of = {step: number for number, steps in enumerate(loops) for step in steps}
    # What is visited last comes first: the rest of a loop, then the arcs, then the boundaries.
    ways.sort(key=lambda way: loop_of[way[0]] != loop_of[way[1]])
    graph = nx.DiGraph(ways[::-1])
    graph.add_node(diagram.start)
    rank = {step: -n for n, step in enumerate(nx.dfs_postorder_nodes(graph, diagram.start))}
    return sorted(diagram.steps, key=lambda step: rank.get(step.id, 1))
