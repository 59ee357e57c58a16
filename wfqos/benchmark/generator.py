"""Makes up problems: a workflow, its services, and limits that can be met."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from numbers import Integral
from typing import Any

import networkx as nx
import numpy as np

from wfqos.arrays import Bindings, Floats
from wfqos.attributes import Attribute, Kind
from wfqos.benchmark.markets import MARKETS
from wfqos.errors import InputError, Place, suggest
from wfqos.formats.workflows import as_workflow
from wfqos.limits import MAX_TASK_SITES
from wfqos.problem.model import Model
from wfqos.problem.problem import Problem
from wfqos.workflow.activities import Activity, Branch, Flow, Loop, Sequence, Switch, Task
from wfqos.workflow.workflow import Workflow

MAX_SERVICES = 1_000_000

_SHAPES = ("mix", "seq")
_LOOP_SHARE = 0.15
_WITNESSES = 16
# Each part has its own stream, so that more services leave the workflow as it is.
_WORKFLOW, _SERVICES, _LIMITS = range(3)


@dataclass(frozen=True)
class Generated:
    """A problem, with what it takes to save it. `goal` holds keys of the problem file."""

    problem: Problem
    services: list[dict[str, Any]]
    goal: dict[str, Any]


def generate_problem(
    tasks: int,
    services: int,
    *,
    seed: int = 0,
    shape: str = "mix",
    data: str = "market",
    deadline: bool = False,
) -> Problem:
    """A made-up problem, which is feasible.

    Args:
        tasks: The number of tasks.
        services: The number of candidates for each.
        seed: The same seed gives the same problem.
        shape: `seq` for one sequence, or `mix` to nest flows, switches and loops too.
        data: As for `generate_services`.
        deadline: Whether to minimise cost under limits on time and availability.

    Returns:
        The problem. Without `deadline`, it maximises an equally weighted utility under a limit on
        each attribute.

    Raises:
        InputError: If a number is out of range, or a choice is unknown.

    Example:
        >>> wq.generate_problem(5, 10, deadline=True)
        <Problem: 5 tasks, minimize cost, mode average>
    """
    workflow = generate_workflow(tasks, seed, shape)
    return generate_for(workflow, services, seed, data, deadline).problem


def generate_services(
    workflow: Workflow | nx.DiGraph, services: int, *, seed: int = 0, data: str = "market"
) -> list[dict[str, Any]]:
    """A made-up catalogue for any workflow.

    Args:
        workflow: The workflow whose tasks need candidates.
        services: The number of candidates for each task.
        seed: The same seed gives the same figures.
        data: `market` for independent attributes, `tradeoff` for better services that cost more,
            or `paper` for a market with reliability in the place of cost.

    Returns:
        A dict for each candidate, as `Problem` takes them.

    Raises:
        InputError: If the workflow has no tasks, a number is out of range, or `data` is unknown.

    Example:
        >>> rows = wq.generate_services(wq.sequence("a", "b"), 2)
        >>> [(row["task"], row["service"]) for row in rows]
        [('a', 's1'), ('a', 's2'), ('b', 's1'), ('b', 's2')]
    """
    _check_choice("data", data, MARKETS)
    workflow = as_workflow(workflow)
    if not workflow.tasks:
        raise InputError("the workflow has no tasks", workflow.root.place, "Add a call to it.")
    _check_count("services", services, MAX_SERVICES // len(workflow.tasks))
    rng = _stream(seed, _SERVICES)
    records = []
    for task in workflow.tasks:
        figures = MARKETS[data](rng, services)
        for number, row in enumerate(np.column_stack(list(figures.values())).tolist()):
            names = {"task": task, "service": f"s{number + 1}"}
            records.append(names | dict(zip(figures, row, strict=True)))
    return records


def generate_workflow(tasks: int, seed: int, shape: str) -> Workflow:
    _check_count("tasks", tasks, MAX_TASK_SITES)
    _check_choice("shape", shape, _SHAPES)
    steps: list[Activity] = [Task(f"t{number + 1}") for number in range(tasks)]
    if shape == "mix" and tasks > 1:
        steps = _parts(steps, _stream(seed, _WORKFLOW))
    return Workflow(Sequence(tuple(steps)))


def generate_for(
    workflow: Workflow, services: int, seed: int, data: str, deadline: bool
) -> Generated:
    if deadline and data == "paper":
        cause = "a deadline problem minimises cost, which the data 'paper' lacks"
        raise InputError(cause, Place(detail="data"), "Choose market or tradeoff.")
    records = generate_services(workflow, services, seed=seed, data=data)
    attributes = list(records[0])[2:]
    weights = {"cost": 1.0} if deadline else dict.fromkeys(attributes, 1 / len(attributes))
    goal: dict[str, Any] = {"minimize": "cost"} if deadline else {"weights": weights}
    unlimited = Problem(workflow, records, **goal)
    limited = ["response_time", "availability"] if deadline else attributes
    limits = _limits(unlimited.model, weights, limited, _stream(seed, _LIMITS))
    return Generated(unlimited.replace(constraints=limits), records, goal | {"constraints": limits})


def _check_count(name: str, count: Any, most: int, least: int = 1) -> None:
    if not (isinstance(count, Integral) and least <= int(count) <= most):
        cure = f"Give a whole number from {least} to {most:,}."
        raise InputError(f"{name} cannot be {count!r}", cure=cure)


def _check_choice(name: str, choice: str, known: Collection[str]) -> None:
    if choice not in known:
        raise InputError(f"{name} cannot be {choice!r}", cure=suggest(f"{choice}", known))


def _stream(seed: int, part: int) -> np.random.Generator:
    _check_count("seed", seed, 2**64 - 1, least=0)
    return np.random.default_rng([seed, part])


def _parts(tasks: list[Activity], rng: np.random.Generator, most: int = 4) -> list[Activity]:
    count = rng.integers(2, min(most, len(tasks)) + 1)
    cuts = np.sort(rng.choice(len(tasks) - 1, count - 1, replace=False) + 1).tolist()
    spans = zip([0, *cuts], [*cuts, len(tasks)], strict=True)
    return [_maybe_looped(_block(tasks[start:end], rng), rng) for start, end in spans]


def _block(tasks: list[Activity], rng: np.random.Generator) -> Activity:
    if len(tasks) == 1:
        return tasks[0]
    kind = rng.integers(3)
    if kind < 2:
        return (Sequence, Flow)[kind](tuple(_parts(tasks, rng)))
    parts = _parts(tasks, rng, most=3)
    # Shares are twentieths, and none is less than two of them.
    shares = 2 + rng.multinomial(20 - 2 * len(parts), rng.dirichlet(np.full(len(parts), 2.0)))
    return Switch(tuple(map(Branch, parts, (shares / 20).tolist())))


def _maybe_looped(body: Activity, rng: np.random.Generator) -> Activity:
    if rng.random() >= _LOOP_SHARE:
        return body
    iterations = float(rng.choice([1.5, 2, 3]))
    return Loop(body, iterations, max_passes=int(2 * iterations))


def _limits(
    model: Model, weights: Mapping[str, float], limited: list[str], rng: np.random.Generator
) -> list[str]:
    """Limits a little looser than what a witness delivers: a good binding for other priorities.

    The witness is the first whose limits shut out the best binding seen for the objective.
    """
    names = list(model.figures)
    obvious = [weights.get(name, 0.0) for name in names]
    priorities = np.vstack([obvious, rng.dirichlet(np.ones(len(names)), _WITNESSES)])
    values = model.evaluator(len(priorities))(_best_per_task(model, priorities))
    best = model.score(values, len(priorities)).argmax()
    slack = dict(zip(limited, rng.uniform(0.02, 0.1, len(limited)), strict=True))
    # Where no task ever runs, nothing bounds the throughput.
    attributes = [model.measures[n].attribute for n in limited if np.isfinite(values[n]).all()]
    for row in range(1, len(priorities)):
        bounds = {a: _loosened(values[a.name][row], a, slack[a.name]) for a in attributes}
        if any((values[a.name][best] < bound) == a.higher_is_better for a, bound in bounds.items()):
            break
    return [
        f"{attribute.name} {'>=' if attribute.higher_is_better else '<='} {bound:.12g}"
        for attribute, bound in bounds.items()
    ]


def _best_per_task(model: Model, priorities: Floats) -> Bindings:
    """For each row of priorities, the binding that takes each task's best service by them."""
    bindings = np.zeros((len(priorities), len(model.tasks)), dtype=np.int64)
    signs = np.array(
        [1 if model.measures[n].attribute.higher_is_better else -1 for n in model.figures]
    )
    for column in range(len(model.tasks)):
        figures = np.array([rows[column] for rows in model.figures.values()])
        spans = np.ptp(figures, axis=1)
        scores = (priorities * signs / np.where(spans > 0, spans, 1)) @ figures
        bindings[:, column] = scores.argmax(axis=1)
    return bindings


def _loosened(value: float, attribute: Attribute, slack: float) -> float:
    if attribute.kind is Kind.PROBABILITY:
        bound = value ** (1 + slack)
    else:
        bound = value * (1 - slack if attribute.higher_is_better else 1 + slack)
    rounding = ROUND_FLOOR if attribute.higher_is_better else ROUND_CEILING
    return float(Context(prec=4, rounding=rounding).create_decimal_from_float(float(bound)))
