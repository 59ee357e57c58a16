"""Workflows written in Python. Wherever a step is expected, a string is the task of that name."""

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
from wfqos.workflow.checks import check_shares
from wfqos.workflow.graph.edits import is_graph
from wfqos.workflow.workflow import Workflow, from_networkx

if TYPE_CHECKING:
    import networkx as nx

Step: TypeAlias = Union[str, Workflow, "nx.DiGraph"]
LinkEnds = tuple[str, str] | tuple[str, str, float | None]


def sequence(*steps: Step, name: str | None = None) -> Workflow:
    """The steps, one after the other."""
    place = _caller()
    return Workflow(parts.Sequence(_activities(steps, place), name=name, place=place))


def flow(
    *branches: Step,
    links: Iterable[LinkEnds] = (),
    joins: Mapping[str, Literal["any", "all"]] | None = None,
    name: str | None = None,
) -> Workflow:
    """The branches, in parallel.

    A link `(source, target)` makes one named step or task wait for another, at any depth, and
    `(source, target, probability)` is conditional. A target runs if any of its links is true, or
    only if all are when `joins` says `{target: "all"}`.
    """
    place = _caller()
    whole = parts.Flow(_activities(branches, place), name=name, place=place)
    return Workflow(_linked(whole, list(links), joins or {}) if links or joins else whole)


def switch(*branches: Step | tuple[float | None, Step], name: str | None = None) -> Workflow:
    """One of the branches, each given as `(probability, step)`, or as a step to share the rest."""
    place = _caller()
    if not branches:
        raise InputError("a switch has no branches", place, "Give it at least one.")
    ways = []
    for branch in branches:
        share, step = branch if isinstance(branch, tuple) and len(branch) == 2 else (None, branch)
        body = _activity(step, place)
        ways.append(parts.Branch(body, _figure(share, Kind.PROBABILITY, place)))
    check_shares((way.probability for way in ways), "the branches of a switch", place)
    return Workflow(parts.Switch(tuple(ways), name=name, place=place))


def loop(
    body: Step,
    *,
    iterations: float | None = None,
    repeat: float | None = None,
    max_iterations: int | None = None,
    concurrency: int = 1,
    name: str | None = None,
) -> Workflow:
    """A loop that tests first: `iterations` passes, or each pass with probability `repeat`.

    `concurrency` passes run at a time, and 0 runs all at once. Mode `worst` needs `max_iterations`.
    """
    place = _caller()
    built = _loop(body, iterations, repeat, max_iterations, name, place)
    return Workflow(replace(built, concurrency=_count(concurrency, place)))


def repeat_until(
    body: Step,
    *,
    iterations: float | None = None,
    repeat: float | None = None,
    max_iterations: int | None = None,
    name: str | None = None,
) -> Workflow:
    """A loop that tests last: one pass, and after each pass another with probability `repeat`."""
    built = _loop(body, iterations, repeat, max_iterations, name, _caller())
    return Workflow(replace(built, tests_first=False))


def delay(duration: float | str, *, name: str | None = None) -> Workflow:
    """A wait, in milliseconds or as text such as `"2 s"`. `delay(0)` is an empty step."""
    place = _caller()
    return Workflow(parts.Delay(_figure(duration, Kind.DURATION, place), name=name, place=place))


def retry(
    task: str,
    *,
    attempts: int,
    interval: float | str = 0,
    backoff: float = 1,
    max_interval: float | str | None = None,
) -> Workflow:
    """A task that is called again when its service is unavailable, up to `attempts` times in all.

    The first wait lasts `interval`, and each later one `backoff` times the one before.
    """
    place = _caller()
    call = _activity(task, place)
    if not isinstance(call, parts.Task):
        raise InputError("only a task can be retried", place, "Use repeat_until for other steps.")
    policy = parts.Retry(
        _count(attempts, place),
        _figure(interval, Kind.DURATION, place) or 0.0,
        _figure(backoff, Kind.ADDITIVE, place) or 0.0,
        _figure(max_interval, Kind.DURATION, place),
    )
    return Workflow(replace(call, retry=policy))


def exit(*, name: str | None = None) -> Workflow:
    """Ends the run."""
    return Workflow(parts.Exit(name=name, place=_caller()))


def throw(fault: str, *, name: str | None = None) -> Workflow:
    """Goes to the nearest scope that catches `fault`, or ends the run if none does."""
    return Workflow(parts.Throw(fault, name=name, place=_caller()))


def scope(
    body: Step,
    *,
    catch: Mapping[str, Step | tuple[float, Step]] | None = None,
    name: str | None = None,
) -> Workflow:
    """A step with fault handlers: `catch` maps a fault, or `"*"` for any other, to its handler.

    A handler given as `(probability, step)` also runs that often without a throw.
    """
    place = _caller()
    handlers = []
    for fault, given in (catch or {}).items():
        share, step = given if isinstance(given, tuple) and len(given) == 2 else (None, given)
        faults = () if fault == "*" else (fault,)
        chance = _figure(share, Kind.PROBABILITY, place)
        work = _activity(step, place)
        handlers.append(parts.Handler(parts.Trigger.FAULT, work, faults, chance, place=place))
    return Workflow(parts.Scope(_activity(body, place), tuple(handlers), name=name, place=place))


def _caller() -> Place:
    frame = sys._getframe(2)
    return Place(frame.f_code.co_filename, frame.f_lineno)


def _activity(step: Any, place: Place) -> Activity:
    if isinstance(step, Workflow):
        return step.given
    if is_graph(step):
        return from_networkx(step).given
    if isinstance(step, str) and step.strip():
        return parts.Task(step.strip(), place=place)
    cure = "Give a task's name, a workflow or a graph, each as an argument of its own."
    raise InputError(f"{step!r} is not a step", place, cure)


def _activities(steps: Iterable[Step], place: Place) -> tuple[Activity, ...]:
    return tuple(_activity(step, place) for step in steps)


def _figure(value: Any, kind: Kind, place: Place) -> float | None:
    if value is None:
        return None
    try:
        return float(value) if isinstance(value, Real) else read_figure(str(value), kind)
    except ValueError as error:
        raise InputError(str(error), place, "Give a number.") from None


def _count(value: Any, place: Place) -> int:
    if isinstance(value, Integral) or (isinstance(value, float) and value.is_integer()):
        return int(value)
    raise InputError(f"{value!r} is not a count", place, "Give a whole number.")


def _loop(
    body: Step,
    iterations: float | None,
    repeat: float | None,
    most: int | None,
    name: str | None,
    place: Place,
) -> parts.Loop:
    return parts.Loop(
        _activity(body, place),
        _figure(iterations, Kind.ADDITIVE, place),
        _figure(repeat, Kind.PROBABILITY, place),
        None if most is None else _count(most, place),
        name=name,
        place=place,
    )


def _label(activity: Activity) -> str | None:
    return activity.name or (activity.task if isinstance(activity, parts.Task) else None)


@deep_stack()
def _linked(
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
        share = _figure(condition[0], Kind.PROBABILITY, place) if condition else None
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
