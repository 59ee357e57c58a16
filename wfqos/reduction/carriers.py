"""Marks the steps of a diagram whose throws carry a failure, as a handler of one has led there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from wfqos.assumptions import Assumption
from wfqos.errors import quoted
from wfqos.reduction.episodes import carrying, is_failure, is_throw
from wfqos.reduction.resolved import Routed, renamed
from wfqos.workflow.diagram import Arc, Diagram, Gate

# For each step, the early endings that it may have.
Thrown = dict[str, set[int]]
# A step, and whether the token there is handling a failure.
State = tuple[str, bool]


def with_carriers(
    diagram: Routed, drawn: Diagram, thrown: Thrown, assumptions: list[Assumption]
) -> tuple[Routed, Thrown]:
    """A step that tokens reach both with and without a failure gets a copy for those with one."""
    import networkx as nx

    ordinary = drawn.ordinary_steps()
    states = _states(diagram, drawn, thrown, ordinary)
    graph = nx.DiGraph(states)
    throwing = [(key, has) for key, has in states if has and any(map(is_throw, thrown[key]))]
    handling = graph.subgraph(state for state in states if state[1]).reverse(copy=False)
    carriers = {key for layer in nx.bfs_layers(handling, throwing) for key, _ in layer}
    shared = {key for key in carriers if (key, False) in states}
    joins = {step.id for step in diagram.steps if step.merge is not Gate.EXCLUSIVE}
    if shared & joins or any(w.source in shared and w.target in joins for w in diagram.ways):
        names = quoted(s.activity.name or s.id for s in drawn.steps if s.id in shared)
        text = f"a throw after {names} fails the run, even if no failure has led there"
        assumptions.append(Assumption(text, diagram.place))
        shared = set()

    def key_of(key: str, has_failure: bool) -> str:
        return f"{key}\0" if has_failure and key in shared else key

    steps, landings, endings = [], {}, {}
    for step in diagram.steps:
        for carries in (False, True) if step.id in shared else (step.id in carriers,):
            key, own = key_of(step.id, carries), thrown[step.id]
            carried = {end: carrying(end) for end in own if carries and is_throw(end)}
            activity = renamed(step.activity, carried)
            if activity is not step.activity:
                activity = replace(activity, name=step.activity.name, place=step.activity.place)
            steps.append(replace(step, id=key, activity=activity))
            endings[key] = {carried.get(end, end) for end in own}
            landings[key] = {
                end: key_of(target, carries or is_failure(end))
                for end, target in diagram.landings[step.id].items()
            }
    arcs, boundaries = (
        tuple(
            replace(way, source=key_of(way.source, carries), target=key_of(way.target, carries))
            for way in ways
            for carries in ((False, True) if way.source in shared else (way.source in carriers,))
        )
        for ways in (diagram.arcs, diagram.boundaries)
    )
    changes: dict[str, Any] = {
        "steps": tuple(steps),
        "arcs": arcs,
        "boundaries": boundaries,
        "landings": landings,
    }
    return Routed(**vars(diagram) | changes), endings


def _states(
    diagram: Routed, drawn: Diagram, thrown: Mapping[str, set[int]], ordinary: set[str]
) -> dict[State, list[State]]:
    """The states that a token can reach, each with those that follow it."""
    onward: dict[str, list[str]] = {step.id: [] for step in diagram.steps}
    for way in drawn.ways:
        if isinstance(way, Arc) or way.probability:
            onward[way.source].append(way.target)
    states: dict[State, list[State]] = {}
    pending = [(diagram.start, False)]
    while pending:
        key, has_failure = state = pending.pop()
        if state not in states:
            landings = diagram.landings[key]
            endings = [carrying(e) if has_failure and is_throw(e) else e for e in thrown[key]]
            later = [(target, has_failure) for target in onward[key]]
            later += [(landings[e], has_failure or is_failure(e)) for e in endings if e in landings]
            states[state] = [(target, has and target not in ordinary) for target, has in later]
            pending += states[state]
    return states
