"""The steps of the DSL that act on failures."""

from __future__ import annotations

from dataclasses import replace

from wfqos.attributes import Kind
from wfqos.errors import InputError
from wfqos.workflow.activities import Activity, Retry, Task
from wfqos.workflow.checks import check_figures
from wfqos.workflow.dsl_arguments import (
    Step,
    as_activities,
    as_activity,
    as_count,
    as_figure,
    caller,
)
from wfqos.workflow.failures import Fallback, Race, Retried, Timeout
from wfqos.workflow.workflow import Workflow


def fallback(*steps: Step, name: str | None = None) -> Workflow:
    """The first step, and each further one only if the one before has failed or timed out.

    A step fails as soon as a call in it does. The fallback fails if its last step does.

    Args:
        *steps: Each is a task's name, a workflow or a networkx graph.
        name: What constraints and links call it.

    Returns:
        A workflow, which can be a step of a larger one.

    Raises:
        InputError: If there is no step, or one of them is not a step.

    Example:
        >>> wq.fallback("live_rates", "cached_rates").tasks
        ('live_rates', 'cached_rates')
    """
    place = caller()
    return _checked(Fallback(as_activities(steps, place), name=name, place=place))


def timeout(step: Step, duration: float | str, *, name: str | None = None) -> Workflow:
    """A step that fails at a given time, unless it has ended by then.

    From then on it starts no further call. A call that has started is paid in full.

    Args:
        step: A task's name, a workflow or a networkx graph.
        duration: The time that it has: milliseconds, or text such as `"2 s"`.
        name: What constraints and links call it.

    Returns:
        A workflow, which can be a step of a larger one.

    Raises:
        InputError: If the step is not one, or the duration is not a number of 0 or more.

    Example:
        >>> wq.timeout("quote", "2 s").graph.nodes[0]["duration"]
        2000.0
    """
    place = caller()
    if (limit := as_figure(duration, Kind.DURATION, place)) is None:
        raise InputError("a time-out has no duration", place, "Give one, such as '2 s'.")
    return _checked(Timeout(as_activity(step, place), limit, name=name, place=place))


def retry(
    task: Step,
    attempts: int,
    *,
    interval: float | str = 0,
    backoff: float = 1,
    max_interval: float | str | None = None,
    name: str | None = None,
) -> Workflow:
    """A step that is started afresh when it has failed or timed out.

    Args:
        task: The step: a task's name, a workflow or a networkx graph.
        attempts: The most attempts in all, the first included.
        interval: The first wait: milliseconds, or text such as `"2 s"`.
        backoff: Each later wait is this many times the one before.
        max_interval: The longest wait.
        name: What constraints and links call it.

    Returns:
        A workflow, which can be a step of a larger one.

    Raises:
        InputError: If the step is not one, or a figure is not a number. On first use, if one is
            out of range.

    Example:
        >>> wq.retry("pay", attempts=3, interval="1 s").graph.nodes[0]["retry"]
        {'attempts': 3, 'interval': 1000.0, 'backoff': 1.0, 'max_interval': None}
        >>> wq.retry(wq.sequence("reserve", "pay"), 2).graph.nodes[0]["kind"]
        'retry'
    """
    place = caller()
    body = as_activity(task, place)
    policy = Retry(
        as_count(attempts, place),
        as_figure(interval, Kind.DURATION, place) or 0.0,
        as_figure(backoff, Kind.ADDITIVE, place) or 0.0,
        as_figure(max_interval, Kind.DURATION, place),
    )
    if isinstance(body, Task) and not body.retry:
        return Workflow(replace(body, retry=policy, name=name or body.name))
    return Workflow(Retried(body, policy, name=name, place=place))


def race(*branches: Step, need: int = 1, name: str | None = None) -> Workflow:
    """The branches in parallel, until `need` of them have succeeded, or no longer can.

    The others then start no further call. A call that has started is paid in full. A hedged call
    is a race against a delayed copy, and a quorum is a race that needs more than one.

    Args:
        *branches: Each is a task's name, a workflow or a networkx graph.
        need: How many must succeed.
        name: What constraints and links call it.

    Returns:
        A workflow, which can be a step of a larger one.

    Raises:
        InputError: If a branch is not a step, or `need` is not from 1 to the number of branches.

    Example:
        >>> hedged = wq.race("search", wq.sequence(wq.delay("200 ms"), "search_again"))
        >>> hedged.tasks, wq.race("a", "b", "c", need=2).graph.nodes[0]["need"]
        (('search', 'search_again'), 2)
    """
    place = caller()
    ways = as_activities(branches, place)
    return _checked(Race(ways, as_count(need, place), name=name, place=place))


def _checked(activity: Activity) -> Workflow:
    check_figures(activity)
    return Workflow(activity)
