"""Checks what the functions of the DSL are given, and attaches links to the steps they name."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, Union

from wfqos.attributes import Kind
from wfqos.errors import InputError, Place, suggest
from wfqos.limits import deep_stack
from wfqos.units import read_figure
from wfqos.workflow import activities as parts
from wfqos.workflow.activities import Activity
from wfqos.workflow.graph.edits import is_graph
from wfqos.workflow.workflow import Workflow, from_networkx

if TYPE_CHECKING:
    import networkx as nx

Step: TypeAlias = Union[str, Workflow, "nx.DiGraph"]
LinkEnds = tuple[str, str] | tuple[str, str, float | None]


def caller() -> Place:
    """The line that called the function of the DSL which asks."""
    frame = sys._getframe(2)
    return Place(frame.f_code.co_filename, frame.f_lineno)


def as_activity(step: Any, place: Place) -> Activity:
    if isinstance(step, Workflow):
        return step.given
    if is_graph(step):
        return from_networkx(step).given
    if isinstance(step, str) and step.strip():
        return parts.Task(step.strip(), place=place)
    cure = "Give a task's name, a workflow or a graph, each as an argument of its own."
    raise InputError(f"{step!r} is not a step", place, cure)


def as_activities(steps: Iterable[Step], place: Place) -> tuple[Activity, ...]:
    return tuple(as_activity(step, place) for step in steps)


def as_figure(value: Any, kind: Kind, place: Place) -> float | None:
    if value is None:
        return None
    try:
        return float(value) if isinstance(value, Real) else read_figure(str(value), kind)
    except ValueError as error:
        raise InputError(str(error), place, "Give a number.") from None


def as_count(value: Any, place: Place) -> int:
    if isinstance(value, Integral) or (isinstance(value, float) and value.is_integer()):
        return int(value)
    raise InputError(f"{value!r} is not a count", place, "Give a whole number.")


def _label(activity: Activity) -> str | None:
    return activity.name or (activity.task if isinstance(activity, parts.Task) else None)


@deep_stack()
def linked(
    whole: parts.Flow, links: list[LinkEnds], joins: Mapping[str, Literal["any", "all"]]
) -> parts.Flow:
    place = whole.place
    if any(not isinstance(ends, tuple | list) or len(ends) not in (2, 3) for ends in links):
        cure = "Give (source, target) or (source, target, probability)."
        raise InputError("a link is not a pair or a triple", place, cure)
    declared = []
    leaving: dict[str, list[str]] = {}
    entering: dict[str, list[str]] = {}
    for source, target, *condition in links:
        share = as_figure(condition[0], Kind.PROBABILITY, place) if condition else None
        declared.append(parts.Link(f"{source}-to-{target}", bool(condition), share, place=place))
        leaving.setdefault(source, []).append(declared[-1].name)
        entering.setdefault(target, []).append(declared[-1].name)
    _check_link_ends(whole, {*leaving, *entering})
    for target, operator in joins.items():
        if target not in entering:
            raise InputError(f"no link leads to '{target}'", place, suggest(target, entering))
        if operator not in ("any", "all"):
            raise InputError(f"'{operator}' is not a join", place, "Use 'any' or 'all'.")

    def attach(activity: Activity) -> Activity:
        label = _label(activity) or ""
        targets = (*activity.targets, *entering.get(label, ()))
        return replace(
            activity.map_children(attach),
            sources=(*activity.sources, *leaving.get(label, ())),
            targets=targets,
            join=parts.Join(joins[label], targets) if label in joins else activity.join,
        )

    return replace(whole.map_children(attach), links=tuple(declared))


def _check_link_ends(whole: parts.Flow, ends: set[str]) -> None:
    found: set[str] = set()
    labels = [label for part in whole.walk() if part is not whole and (label := _label(part))]
    for label in labels:
        if label in ends and label in found:
            cure = f"Wrap the one that you mean: sequence('{label}', name=...)."
            raise InputError(f"'{label}' stands more than once in the flow", whole.place, cure)
        found.add(label)
    for end in sorted(ends - found, key=str):
        raise InputError(f"the flow has no step '{end}'", whole.place, suggest(str(end), labels))
