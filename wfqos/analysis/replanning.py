"""A new binding for new figures, as near to the current one as is wanted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from wfqos.analysis.questions import Budget
from wfqos.arrays import Bindings
from wfqos.errors import InputError, near_match, quoted, suggest, warn
from wfqos.json_values import plain
from wfqos.problem.evaluation import Violation, assess
from wfqos.problem.matching import tasks_meant
from wfqos.problem.model import Limit, Model
from wfqos.problem.problem import Problem
from wfqos.solvers.local import locally_best
from wfqos.solvers.result import FrozenDict, Result, Status
from wfqos.solvers.review import confirm, true_mean_notes
from wfqos.solvers.ties.models import counting

# No attribute can have this name, as the names in a catalogue have no outer spaces.
_CHANGES = " changes"


@dataclass(frozen=True)
class ServiceChange:
    """A task with a new service. It is `forced` if the old one is gone, or there was none."""

    task: str
    before: str | None
    after: str
    forced: bool


@dataclass(frozen=True)
class Plan:
    """The new `result`, and how it differs from the current binding under the new figures.

    If a change is forced, the current binding cannot run, and the figures about it are None.
    `gain` is how much better the objective gets; it can be negative where a constraint is mended.
    """

    result: Result
    changes: tuple[ServiceChange, ...]
    qos_before: Mapping[str, float] | None
    objective_before: float | None
    violations_before: tuple[Violation, ...]
    gain: float | None

    def to_dict(self) -> dict[str, Any]:
        """As `wfqos replan --json` prints it: the keys of a result, and those of the change.

        Returns:
            Plain values, which `json.dumps` takes.

        Example:
            >>> problem = wq.generate_problem(3, 2)
            >>> wq.replan(problem, wq.solve(problem).binding).to_dict()["changes"]
            []
        """
        own = {name: value for name, value in vars(self).items() if name != "result"}
        return {**self.result.to_dict(), **plain(own)}


def replan(
    problem: Problem,
    current: Mapping[str, str],
    *,
    max_changes: int | None = None,
    time_limit: float | None = 60.0,
) -> Plan:
    """The best binding that differs from `current` in at most `max_changes` tasks.

    Args:
        problem: The problem with the new figures.
        current: The service that each task has now. A service that the problem no longer lists,
            and a task that is left out, count as changes.
        max_changes: The most tasks that may change, or None for any number.
        time_limit: Seconds, or None for no limit.

    Returns:
        The new result and its changes. Of equally good bindings it has the fewest changes,
        and of those it is the best by `then`.

    Raises:
        InputError: If `current` does not fit the workflow, or a limit is negative.

    Example:
        >>> services = [
        ...     {"task": task, "service": name, "time": time, "cost": cost}
        ...     for task in "ab"
        ...     for name, time, cost in [("slow", 400, 1), ("fast", 100, 3)]
        ... ]
        >>> problem = wq.Problem(wq.sequence("a", "b"), services, minimize="time")
        >>> plan = wq.replan(problem, {"a": "slow", "b": "slow"}, max_changes=1)
        >>> len(plan.changes), plan.gain
        (1, 300.0)
    """
    if max_changes is not None and not (isinstance(max_changes, Integral) and max_changes >= 0):
        cure = "Give a whole number of 0 or more."
        raise InputError(f"max_changes cannot be {max_changes!r}", cure=cure)
    budget, model = Budget(time_limit), problem.model
    before = _by_task(problem, current)
    numbers = _numbers(model, before)
    start = np.where(numbers < 0, locally_best(model), numbers)
    result = budget.solve(_counting_changes(model, numbers, max_changes), 1, start, ties="all")
    result = _reviewed(problem, replace(result, seconds=budget.spent))
    changes = tuple(
        ServiceChange(task, before.get(task), result.binding[task], bool(number < 0))
        for task, number in zip(model.tasks, numbers, strict=True)
        if before.get(task) != result.binding[task]
    )
    violations = tuple(
        replace(own, attribute=_CHANGES.strip()) if own.attribute == _CHANGES else own
        for own in result.violations
    )
    result = replace(result, violations=violations, assumptions=problem.assumptions)
    if (numbers < 0).any():
        return Plan(result, changes, None, None, (), None)
    old = assess(model, numbers)
    gain = model.objective.sign * (result.objective - old.objective) + 0.0
    return Plan(result, changes, FrozenDict(old.qos), old.objective, old.violations, gain)


def _reviewed(problem: Problem, result: Result) -> Result:
    """With what simulated runs have against it. A limit that fresh runs break is not kept."""
    try:
        notes = true_mean_notes(problem, result, 0)
        if result.feasible:
            found = confirm(problem, result.binding, [0, 1])
            notes += found.notes
            if broken := [
                Violation(own.text, own.measure, v, own.bound) for own, v in found.broken
            ]:
                notes.append("The model's sample keeps the limits, but those runs do not.")
                result = replace(result, status=Status.UNKNOWN, violations=tuple(broken))
    except KeyboardInterrupt:
        notes = ["The check of this answer on simulated runs was interrupted."]
    return replace(result, notes=(*result.notes, *notes))


def _by_task(problem: Problem, current: Mapping[str, str]) -> dict[str, str]:
    """The current services. A task with one candidate may be left out."""
    if not isinstance(current, Mapping):
        raise InputError("the current binding is no mapping", cure="Give one like result.binding.")
    model, meant = problem.model, tasks_meant(problem.workflow, current)
    if strangers := [name for name in current if name not in meant]:
        cause = f"the workflow has no task {quoted(strangers)}"
        if not meant:
            raise InputError(cause, cure=suggest(str(strangers[0]), model.tasks))
        match = near_match(str(strangers[0]), set(model.tasks) - set(meant.values()))
        warn(cause, cure=f"Did you mean '{match}'?" if match else "It is left out.")
    pairs = zip(model.tasks, model.services, strict=True)
    only = {task: names[0] for task, names in pairs if len(names) == 1}
    return only | {task: str(current[name]) for name, task in meant.items()}


def _numbers(model: Model, before: Mapping[str, str]) -> Bindings:
    """The service numbers, with -1 where the service is gone."""
    pairs = zip(model.tasks, model.services, strict=True)
    found = [
        names.index(before[task]) if before.get(task) in names else -1 for task, names in pairs
    ]
    return np.array(found, dtype=np.int64)


def _counting_changes(model: Model, numbers: Bindings, most: int | None) -> Model:
    """The model with the number of changes as one more figure, the first to settle ties."""
    pairs = zip(model.sizes, numbers, strict=True)
    model = counting(model, _CHANGES, [(np.arange(size) != number) * 1.0 for size, number in pairs])
    limits = () if most is None else (Limit(_CHANGES, True, float(most), f"changes <= {most}"),)
    return replace(model, limits=(*model.limits, *limits), preferred=(_CHANGES, *model.preferred))
