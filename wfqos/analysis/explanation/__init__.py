"""Why nothing fits, or why the answer is what it is."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from wfqos.analysis.explanation.alternatives import loosenings, runners_up
from wfqos.analysis.explanation.conflict import find_conflict
from wfqos.analysis.explanation.records import (
    Conflict,
    ConstraintMove,
    CriticalPath,
    Explanation,
    Loosening,
    RunnerUp,
    Slack,
)
from wfqos.analysis.explanation.shares import critical_path, figures_with_shares, shares
from wfqos.analysis.questions import Budget
from wfqos.arrays import Bindings
from wfqos.problem.evaluation import assess, service_numbers
from wfqos.problem.model import Model
from wfqos.problem.problem import Problem
from wfqos.solvers.result import FrozenDict, Result, Status

__all__ = [
    "Conflict",
    "ConstraintMove",
    "CriticalPath",
    "Explanation",
    "Loosening",
    "RunnerUp",
    "Slack",
    "explain",
]

_LEAST_SECONDS = 0.2


def explain(problem: Problem, result: Result, *, time_limit: float | None = 10.0) -> Explanation:
    """The reasons behind a result of this problem.

    Args:
        problem: The problem that was solved.
        result: Its result, feasible or not.
        time_limit: Seconds in all. Shares and runners-up, which need no search, may each take a
            quarter of them, or 0.2 s if that is more.

    Returns:
        The reasons. What could not be proved in time is marked, and the notes say what the time
        limit or Ctrl-C left out.

    Raises:
        InputError: If the result is not of this problem, or the time limit is negative.

    Example:
        >>> services = [
        ...     {"task": task, "service": name, "time": time, "cost": cost}
        ...     for task in "ab"
        ...     for name, time, cost in [("slow", 400, 1), ("fast", 100, 3)]
        ... ]
        >>> limits = ["time <= 300", "cost <= 4"]
        >>> problem = wq.Problem(wq.sequence("a", "b"), services, constraints=limits)
        >>> conflict = wq.explain(problem, wq.solve(problem)).conflict
        >>> [(move.constraint, move.needed) for move in conflict.moves]
        [('time <= 300', 500.0), ('cost <= 4', 6.0)]
    """
    model, budget = problem.model, Budget(time_limit)
    numbers = service_numbers(problem, result.binding)
    seconds = max(budget.left / 4, _LEAST_SECONDS)
    found = Explanation(None, _slacks(model, numbers), (), FrozenDict({}), None, ())
    try:
        found = replace(found, critical_path=critical_path(model, numbers))
        found = replace(found, shares=shares(model, numbers, seconds))
        found = replace(found, runners_up=runners_up(model, numbers, seconds))
        found = _with_searches(found, model, numbers, result.status, budget)
    except KeyboardInterrupt:
        return replace(found, notes=("The explanation was interrupted, and is not complete.",))
    return replace(found, notes=(*found.notes, *_left_out(model, found)))


def _with_searches(
    found: Explanation, model: Model, numbers: Bindings, status: Status, budget: Budget
) -> Explanation:
    if assess(model, numbers).violations:
        conflict, note = find_conflict(model, numbers, status is Status.INFEASIBLE, budget)
        return replace(found, conflict=conflict, notes=(note,) if note else ())
    gains = loosenings(model, numbers, status is Status.OPTIMAL, budget)
    note = "Some gains from looser constraints are the best found, and not proved."
    return replace(found, loosenings=gains, notes=() if all(g.proved for g in gains) else (note,))


def _left_out(model: Model, found: Explanation) -> Iterator[str]:
    if names := [name for name in figures_with_shares(model) if name not in found.shares]:
        yield f"There was no time for the shares of {', '.join(names)}."
    if (done := len(found.runners_up)) < (wanted := int((model.sizes > 1).sum())):
        yield f"There was time for the runners-up of only {done:,} of {wanted:,} tasks."


def _slacks(model: Model, numbers: Bindings) -> tuple[Slack, ...]:
    values, slacks = model.evaluator(1)(numbers[None]), []
    for limit in model.limits:
        value = float(values[limit.measure][0])
        room = limit.bound - value if limit.is_upper else value - limit.bound
        # A limit that is met but for rounding has no negative slack.
        room = room if limit.excess(values[limit.measure])[0] else max(room, 0.0)
        slacks.append(Slack(limit.text, limit.measure, value, limit.bound, room, limit.is_upper))
    return tuple(slacks)
