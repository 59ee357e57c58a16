"""What one binding delivers, and which constraints it breaks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wfqos.arrays import Bindings
from wfqos.errors import NOWHERE, InputError, Place, quoted, suggest
from wfqos.problem.matching import tasks_meant
from wfqos.problem.model import Model
from wfqos.problem.problem import Problem


@dataclass(frozen=True)
class Violation:
    """A broken constraint, as it was typed. A rule about services has no figures."""

    constraint: str
    attribute: str | None = None
    value: float | None = None
    limit: float | None = None

    def __str__(self) -> str:
        found = "" if self.value is None else f" ({self.attribute} is {self.value:.10g})"
        return f"{self.constraint}{found}"


@dataclass(frozen=True)
class Assessment:
    binding: dict[str, str]
    qos: dict[str, float]
    objective: float
    violations: tuple[Violation, ...]


def evaluate(problem: Problem, binding: Mapping[str, str] | None = None) -> dict[str, float]:
    """The workflow's value of each attribute, and of each percentile that the problem names.

    Args:
        problem: The problem.
        binding: The service of each task. A task with one service may be left out.

    Returns:
        The values per run, with durations in milliseconds.

    Raises:
        InputError: If the binding does not fit the problem.

    Example:
        >>> services = [{"task": task, "service": "s", "cost": 5} for task in "ab"]
        >>> wq.evaluate(wq.Problem(wq.sequence("a", wq.loop("b", iterations=2)), services))
        {'cost': 15.0}
    """
    return assess(problem.model, service_numbers(problem, binding)).qos


def service_numbers(
    problem: Problem, binding: Mapping[str, str] | None, place: Place = NOWHERE
) -> Bindings:
    """A binding by names as one row of the model's service numbers."""
    model, aliases = problem.model, tasks_meant(problem.workflow, binding or {})
    chosen: dict[str, str] = {}
    for name, service in (binding or {}).items():
        if name not in aliases:
            raise InputError(
                f"the workflow has no task '{name}'", place, suggest(name, model.tasks)
            )
        if chosen.setdefault(aliases[name], str(service)) != str(service):
            raise InputError(f"'{aliases[name]}' is given two services", place, "Keep one.")
    candidates = dict(zip(model.tasks, model.services, strict=True))
    if unbound := [task for task, names in candidates.items() if names[1:] and task not in chosen]:
        cure = "Give a binding that names one for each task that has several."
        raise InputError(f"no service is chosen for {quoted(unbound)}", place, cure)
    numbers = []
    for task, names in candidates.items():
        service = chosen.get(task, names[0])
        if service not in names:
            cause = f"the task '{task}' has no service '{service}'"
            raise InputError(cause, place, suggest(service, names))
        numbers.append(names.index(service))
    return np.array(numbers, dtype=np.int64)


def assess(model: Model, numbers: Bindings) -> Assessment:
    values = model.evaluator(1)(numbers[np.newaxis])
    broken = [
        Violation(limit.text, limit.measure, float(values[limit.measure][0]), limit.bound)
        for limit in model.limits
        if limit.excess(values[limit.measure])[0]
    ]
    broken += [Violation(r.text) for r in model.restrictions if not r.allowed[numbers[r.task]]]
    broken += [
        Violation(rule.text)
        for rule in model.pair_rules
        if not rule.allowed[numbers[rule.first], numbers[rule.second]]
    ]
    broken += [Violation(r.text) for r in model.count_rules if r.excess(numbers[np.newaxis])[0]]
    chosen = zip(model.tasks, model.services, numbers.tolist(), strict=True)
    return Assessment(
        binding={task: names[number] for task, names, number in chosen},
        qos={name: float(values[name][0]) for name, m in model.measures.items() if m.is_reported},
        objective=float(model.objective.value(values, 1)[0]),
        violations=tuple(dict.fromkeys(broken)),
    )
