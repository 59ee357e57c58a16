"""The constructs that make a mode's figure differ from the true mean."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from wfqos.attributes import Attribute, Kind
from wfqos.modes import Mode
from wfqos.simulation.ledger import Service
from wfqos.simulation.sample import Sample
from wfqos.workflow.activities import Activity, Flow, Loop, Scope, Switch, Task, Trigger
from wfqos.workflow.diagram import Diagram, Gate

_MOST_NAMED = 3
_FEW_CHOICES = 5


def suspects(root: Activity, attribute: Attribute, mode: Mode) -> list[Activity]:
    """Where the mode's rule is not the true mean. With none, the model is exact."""
    if mode is Mode.EXPECTED:
        return []
    parts = list(root.walk())
    found = [part for part in parts if _has_chance(part)] if mode is not Mode.AVERAGE else []
    if attribute.kind is Kind.DURATION:
        found += _overlapping(parts, {part for part in parts if _has_chance(part)})
    elif attribute.kind is Kind.PROBABILITY:
        found += [part for part in parts if _has_varying_passes(part)]
    if mode is Mode.WORST:
        found += [part for part in parts if isinstance(part, Loop)]
    return list(dict.fromkeys(found))


def spread_suspects(root: Activity, name: str, services: Mapping[str, Service]) -> list[Activity]:
    """The parallel work that the spread of its services makes longer on average."""
    varying = {task for task, service in services.items() if name in service.spreads}
    parts = list(root.walk()) if varying else []
    return _overlapping(parts, {p for p in parts if isinstance(p, Task) and p.task in varying})


def has_few_outcomes(activity: Activity) -> bool:
    """Whether it holds only a handful of choices, each of which is made once."""
    parts = list(activity.walk())
    repeats = any(
        isinstance(part, Loop) or _has_varying_passes(part) or getattr(part, "retry", None)
        for part in parts
    )
    return not repeats and sum(map(_has_chance, parts)) <= _FEW_CHOICES


def named(constructs: list[Activity], name: str, sample: Sample) -> str:
    """The constructs in words, first the flows that the runs show to matter most."""
    stretch = {part: sample.stretch.get(part, {}).get(name, 0.0) for part in constructs}
    slight = 1e-3 * max(stretch.values())
    likely = [p for p in constructs if not isinstance(p, Flow) or stretch[p] >= slight]
    likely.sort(key=lambda part: -stretch[part])
    words = ", ".join(_described(part) for part in likely[:_MOST_NAMED])
    return f"{words} and {len(likely) - _MOST_NAMED:,} more" if likely[_MOST_NAMED:] else words


def _described(activity: Activity) -> str:
    if isinstance(activity, Diagram):
        steps = activity.steps
        forks = [step.activity for step in steps if step.split is not Gate.EXCLUSIVE]
        leaving = activity.arcs_by_source()
        deciders = [step.activity for step in steps if leaving[step.id][1:]]
        gateway = next(iter(forks or deciders), activity)
        return f"the paths from '{gateway.name or gateway.id}'{_where(gateway)}"
    word = "loop" if isinstance(activity, Loop) else activity.kind
    task = next((part.task for part in activity.walk() if isinstance(part, Task)), None)
    label = f" '{activity.name}'" if activity.name else f" around '{task}'" if task else ""
    return f"the {word}{label}{_where(activity)}"


def _where(activity: Activity) -> str:
    return f" (line {activity.place.line})" if activity.place.line else ""


def _overlapping(parts: list[Activity], varying: Collection[Activity]) -> list[Activity]:
    """The activities that run things at the same time, of which some vary."""
    holding: set[Activity] = set()
    found = []
    for part in reversed(parts):
        inside = not holding.isdisjoint(part.children)
        if inside or part in varying:
            holding.add(part)
            if _runs_in_parallel(part) and (inside or not isinstance(part, Loop)):
                found.append(part)
    return found[::-1]


def _runs_in_parallel(activity: Activity) -> bool:
    match activity:
        case Flow():
            return len(activity.branches) > 1
        case Loop():
            return activity.concurrency != 1
        case Scope():
            return any(h.probability and h.trigger is Trigger.EVENT for h in activity.handlers)
        case Diagram():
            forks = any(step.split is not Gate.EXCLUSIVE for step in activity.steps)
            return forks or any(not boundary.interrupts for boundary in activity.boundaries)
    return False


def _has_chance(activity: Activity) -> bool:
    match activity:
        case Task():
            return activity.retry is not None
        case Switch():
            shares = [branch.probability for branch in activity.branches]
        case Flow():
            shares = [link.probability for link in activity.links]
        case Scope():
            shares = [handler.probability for handler in activity.handlers]
        case Diagram():
            shares = [arc.probability for arc in activity.arcs]
            shares += [boundary.probability for boundary in activity.boundaries]
        case _:
            return _has_varying_passes(activity)
    return any(0 < (share or 0) < 1 for share in shares)


def _has_varying_passes(activity: Activity) -> bool:
    if isinstance(activity, Diagram):
        import networkx as nx

        ways = [(arc.source, arc.target) for arc in activity.arcs]
        ways += [(boundary.source, boundary.target) for boundary in activity.boundaries]
        return not nx.is_directed_acyclic_graph(nx.DiGraph(ways))
    return isinstance(activity, Loop) and bool(activity.repeat or (activity.iterations or 0) % 1)
