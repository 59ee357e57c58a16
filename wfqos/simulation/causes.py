"""The constructs that make a mode's figure differ from the true mean."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from wfqos.attributes import Attribute, Kind
from wfqos.modes import Mode
from wfqos.simulation.ledger import Service
from wfqos.simulation.sample import Sample
from wfqos.workflow.activities import Activity, Flow, Loop, Task
from wfqos.workflow.diagram import Diagram, Gate
from wfqos.workflow.failures import Race, Retried
from wfqos.workflow.kinds import has_chance, has_varying_passes, runs_in_parallel

_MOST_NAMED = 3


def suspects(root: Activity, attribute: Attribute, mode: Mode) -> list[Activity]:
    """Where the mode's rule is not the true mean. With none, the model is exact."""
    if mode is Mode.EXPECTED or attribute.kind is Kind.FIXED:
        return []
    parts = list(root.walk())
    found = [part for part in parts if has_chance(part)] if mode is not Mode.AVERAGE else []
    if attribute.kind is Kind.DURATION:
        found += _overlapping(parts, {part for part in parts if has_chance(part)})
    elif attribute.kind is Kind.PROBABILITY:
        found += [
            part for part in parts if has_varying_passes(part) and not isinstance(part, Retried)
        ]
    if mode is Mode.WORST:
        found += [part for part in parts if isinstance(part, Loop)]
    return list(dict.fromkeys(found))


def spread_suspects(root: Activity, name: str, services: Mapping[str, Service]) -> list[Activity]:
    """The parallel work that the spread of its services makes longer on average."""
    varying = {task for task, service in services.items() if name in service.spreads}
    parts = list(root.walk()) if varying else []
    return _overlapping(parts, {p for p in parts if isinstance(p, Task) and p.task in varying})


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
    """The activities that wait for several things at once, of which some vary."""
    holding: set[Activity] = set()
    found = []
    for part in reversed(parts):
        inside = not holding.isdisjoint(part.children)
        if inside or part in varying:
            holding.add(part)
            waits_for_all = runs_in_parallel(part) and not isinstance(part, Race)
            if waits_for_all and (inside or not isinstance(part, Loop)):
                found.append(part)
    return found[::-1]
