"""Workflows written in Python. Wherever a step is expected, a string is the task of that name."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Literal

from wfqos.attributes import Kind
from wfqos.errors import InputError, Place
from wfqos.workflow import activities as parts
from wfqos.workflow.checks import check_shares
from wfqos.workflow.dsl_arguments import (
    LinkEnds,
    Step,
    as_activities,
    as_activity,
    as_count,
    as_figure,
    caller,
    linked,
)
from wfqos.workflow.workflow import Workflow


def sequence(*steps: Step, name: str | None = None) -> Workflow:
    """The steps, one after the other.

    Args:
        *steps: Each is a task's name, a workflow or a networkx graph.
        name: What profiles, constraints and links call it.

    Returns:
        A workflow, which can be a step of a larger one.

    Raises:
        InputError: If one of them is not a step.

    Example:
        >>> wq.sequence("quote", wq.sequence("pay", "ship")).tasks
        ('quote', 'pay', 'ship')
    """
    place = caller()
    return Workflow(parts.Sequence(as_activities(steps, place), name=name, place=place))


def flow(
    *branches: Step,
    links: Iterable[LinkEnds] = (),
    joins: Mapping[str, Literal["any", "all"]] | None = None,
    name: str | None = None,
) -> Workflow:
    """The branches, in parallel. It ends when all of them have.

    Args:
        *branches: Each is a task's name, a workflow or a networkx graph.
        links: `(source, target)` makes one named step or task wait for another, at any depth.
            `(source, target, probability)` is conditional.
        joins: A target runs if any of its links is true, or only if all are when this says
            `{target: "all"}`.
        name: What profiles, constraints and links call it.

    Returns:
        A workflow, which can be a step of a larger one.

    Raises:
        InputError: If a link's end is not in the flow exactly once. On first use, if links form a
            cycle or enter a loop.

    Example:
        >>> order = wq.flow("pay", "pack", "ship", links=[("pay", "ship"), ("pack", "ship")])
        >>> order.graph.edges[1, 3]["name"]
        'pay-to-ship'
    """
    place = caller()
    whole = parts.Flow(as_activities(branches, place), name=name, place=place)
    return Workflow(linked(whole, list(links), joins or {}) if links or joins else whole)


def switch(*branches: Step | tuple[float | None, Step], name: str | None = None) -> Workflow:
    """Exactly one of the branches.

    Args:
        *branches: Each is `(probability, step)`, or a step alone. Those with no probability share
            the rest evenly, which is an assumption if there are several.
        name: What profiles, constraints and links call it.

    Returns:
        A workflow, which can be a step of a larger one.

    Raises:
        InputError: If there is no branch, or the probabilities cannot sum to 1.

    Example:
        >>> wq.switch((0.75, "approve"), "review").graph.edges[0, 2]["probability"]
        0.25
    """
    place = caller()
    if not branches:
        raise InputError("a switch has no branches", place, "Give it at least one.")
    ways = []
    for branch in branches:
        share, step = branch if isinstance(branch, tuple) and len(branch) == 2 else (None, branch)
        body = as_activity(step, place)
        ways.append(parts.Branch(body, as_figure(share, Kind.PROBABILITY, place)))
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
    """A loop that tests first, and so may make no pass.

    Args:
        body: What one pass does: a task's name, a workflow or a networkx graph.
        iterations: The number of passes. A fraction is a mean. With neither this nor `repeat`, one
            pass is assumed.
        repeat: The probability of each pass, the first included.
        max_iterations: The most passes, which mode `worst` needs.
        concurrency: How many counted passes run at a time: a free slot takes the next. 0 runs all
            at once.
        name: What profiles, constraints and links call it.

    Returns:
        A workflow, which can be a step of a larger one.

    Raises:
        InputError: If a figure is not a number. On first use, if it is out of range, or both
            `iterations` and `repeat` are given.

    Example:
        >>> wq.loop("resize", iterations=8, concurrency=4).graph.nodes[0]["iterations"]
        8.0
    """
    place = caller()
    built = _loop(body, iterations, repeat, max_iterations, name, place)
    return Workflow(replace(built, concurrency=as_count(concurrency, place)))


def repeat_until(
    body: Step,
    *,
    iterations: float | None = None,
    repeat: float | None = None,
    max_iterations: int | None = None,
    name: str | None = None,
) -> Workflow:
    """A loop that tests last, and so makes at least one pass.

    Args:
        body: What one pass does: a task's name, a workflow or a networkx graph.
        iterations: The number of passes. A fraction is a mean. With neither this nor `repeat`, one
            pass is assumed.
        repeat: The probability of another pass after each one.
        max_iterations: The most passes, which mode `worst` needs.
        name: What profiles, constraints and links call it.

    Returns:
        A workflow, which can be a step of a larger one.

    Raises:
        InputError: If a figure is not a number. On first use, if it is out of range, or both
            `iterations` and `repeat` are given.

    Example:
        >>> wq.repeat_until("poll", repeat=0.2).graph.nodes[0]["tests_first"]
        False
    """
    built = _loop(body, iterations, repeat, max_iterations, name, caller())
    return Workflow(replace(built, tests_first=False))


def delay(duration: float | str, *, name: str | None = None) -> Workflow:
    """A wait, which takes time and nothing else. `delay(0)` is an empty step.

    Args:
        duration: Milliseconds, or text such as `"2 s"`.
        name: What profiles, constraints and links call it.

    Returns:
        A workflow, which can be a step of a larger one.

    Raises:
        InputError: If the duration is not a number. On first use, if it is negative.

    Example:
        >>> wq.delay("2 s").graph.nodes[0]["duration"]
        2000.0
    """
    place = caller()
    return Workflow(parts.Delay(as_figure(duration, Kind.DURATION, place), name=name, place=place))


def exit(*, name: str | None = None) -> Workflow:
    """Ends the run at that moment. What runs beside it starts no further call.

    Args:
        name: What profiles, constraints and links call it.

    Returns:
        A workflow, which can be a step of a larger one.

    Raises:
        InputError: On first use, if a link to or from it cannot be followed.

    Example:
        >>> wq.sequence("check", wq.switch((0.1, wq.exit()), "pay")).graph.nodes[3]["kind"]
        'exit'
    """
    return Workflow(parts.Exit(name=name, place=caller()))


def throw(fault: str, *, name: str | None = None) -> Workflow:
    """Goes to the nearest scope that catches the fault, or ends the run if none does.

    What runs beside it, within that scope, starts no further call.

    Args:
        fault: The fault's name, as the `catch` of a scope has it.
        name: What profiles, constraints and links call it.

    Returns:
        A workflow, which can be a step of a larger one.

    Raises:
        InputError: On first use, if a link to or from it cannot be followed.

    Example:
        >>> wq.throw("declined").graph.nodes[0]["fault"]
        'declined'
    """
    return Workflow(parts.Throw(fault, name=name, place=caller()))


def scope(
    body: Step,
    *,
    catch: Mapping[str, Step | tuple[float, Step]] | None = None,
    name: str | None = None,
) -> Workflow:
    """A step with handlers for the faults that it throws.

    Args:
        body: The work: a task's name, a workflow or a networkx graph.
        catch: Maps a fault, or `"*"` for any other, to its handler. One given as `(probability,
            step)` also runs that often without a throw.
        name: What profiles, constraints and links call it.

    Returns:
        A workflow, which can be a step of a larger one.

    Raises:
        InputError: If the body or a handler is not a step. On first use, if the probabilities sum
            to more than 1.

    Example:
        >>> paying = wq.sequence("pay", wq.switch((0.1, wq.throw("declined")), "ship"))
        >>> wq.scope(paying, catch={"declined": "apologise"}).tasks
        ('pay', 'ship', 'apologise')
    """
    place = caller()
    handlers = []
    for fault, given in (catch or {}).items():
        share, step = given if isinstance(given, tuple) and len(given) == 2 else (None, given)
        faults = () if fault == "*" else (fault,)
        chance = as_figure(share, Kind.PROBABILITY, place)
        work = as_activity(step, place)
        handlers.append(parts.Handler(parts.Trigger.FAULT, work, faults, chance, place=place))
    return Workflow(parts.Scope(as_activity(body, place), tuple(handlers), name=name, place=place))


def _loop(
    body: Step,
    iterations: float | None,
    repeat: float | None,
    most: int | None,
    name: str | None,
    place: Place,
) -> parts.Loop:
    return parts.Loop(
        as_activity(body, place),
        as_figure(iterations, Kind.ADDITIVE, place),
        as_figure(repeat, Kind.PROBABILITY, place),
        None if most is None else as_count(most, place),
        name=name,
        place=place,
    )
