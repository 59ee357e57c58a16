"""Each task's part in each figure of one binding, and the critical path."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import partial

import numpy as np

from wfqos.analysis.explanation.failures import shares_with_failures
from wfqos.analysis.explanation.records import CriticalPath
from wfqos.analysis.questions import Budget
from wfqos.arrays import Bindings, Floats, Indices
from wfqos.attributes import Kind
from wfqos.expressions.failures import Computed, Failure, Rounds, Success, acts_on_failures
from wfqos.expressions.nodes import Column, Expression, Leaf, MeanMax, Product, Sum, nodes_of
from wfqos.expressions.variables import (
    Draw,
    LongestPath,
    Slowest,
    Statistic,
    Variable,
    distribution_of,
    has_statistics,
)
from wfqos.expressions.walk import walk
from wfqos.problem.model import Model
from wfqos.solvers.result import FrozenDict

_MOST_CELLS = 20_000_000
# Large beside the evaluator's error, and small beside the width of a distribution.
_NUDGE = 0.01


def shares(model: Model, numbers: Bindings, seconds: float) -> Mapping[str, Mapping[str, float]]:
    """Those of a probability or a distribution take a pass for each task, while time lasts."""
    budget, found = Budget(seconds), {}
    for name in figures_with_shares(model):
        measure = model.measures[name]
        if acts_on_failures(measure.expression):
            own = shares_with_failures(model, numbers, measure, budget)
        elif measure.attribute.kind is Kind.PROBABILITY:
            own = _shares_of_loss(model, numbers, measure.expression, budget)
        elif has_statistics(measure.expression):
            own = _shares_by_scaling(model, numbers, measure.expression, budget)
        else:
            own = _shares_of_total(model, numbers, measure.expression)
        if own is not None:
            found[name] = FrozenDict(own)
    return FrozenDict(found)


def figures_with_shares(model: Model) -> list[str]:
    """The attributes, and the percentiles: a task's share of one is its part in the tail."""
    return [*model.figures, *(name for name, own in model.measures.items() if own.level)]


def critical_path(model: Model, numbers: Bindings) -> CriticalPath | None:
    """That of the first duration which the objective or a limit uses, or else of the first."""
    names = [name for name in model.figures if model.measures[name].attribute.kind is Kind.DURATION]
    if not names:
        return None
    used = {measure.attribute.name for measure in model.essential().measures.values()}
    name = next((name for name in names if name in used), names[0])
    weights, _ = _weights(model, numbers, model.measures[name].expression)
    calls = sorted({(leaf.site, leaf.task) for leaf, weight in weights.items() if weight})
    tasks = tuple(dict.fromkeys(task for _, task in calls))
    return CriticalPath(name, tasks, tuple(dict.fromkeys(site for site, _ in calls)))


def _shares_of_total(model: Model, numbers: Bindings, root: Expression) -> dict[str, float]:
    weights, values = _weights(model, numbers, root)
    found, total = dict.fromkeys(model.tasks, 0.0), float(values[root][0])
    for leaf, weight in weights.items() if total else ():
        found[leaf.task] += weight * float(values[leaf][0]) / total
    return found


def _shares_by_scaling(
    model: Model, numbers: Bindings, root: Expression, budget: Budget
) -> dict[str, float] | None:
    """By what share the figure grows per share by which a task's calls do.

    For a percentile, that is the task's part of the time of the runs that end just there.
    """
    value_of, nodes = model.leaf_values(numbers), nodes_of(root)
    leaves = [node for node in nodes if isinstance(node, Leaf)]
    chosen = {leaf: value_of(leaf) for leaf in leaves}

    def scaled(task: str, leaf: Leaf) -> Column:
        if leaf.task != task:
            return chosen[leaf]
        if isinstance(leaf, Draw):
            return np.array([distribution_of(chosen[leaf][0]).scaled(1 + _NUDGE)])
        return chosen[leaf] * (1 + _NUDGE)

    total = float(walk(nodes, chosen.__getitem__, 1)[root][0])
    found = dict.fromkeys(model.tasks, 0.0)
    for task in dict.fromkeys(leaf.task for leaf in leaves) if total else ():
        if not budget.left:
            return None
        growth = float(walk(nodes, partial(scaled, task), 1)[root][0]) / total - 1
        found[task] = round(max(growth / _NUDGE, 0.0), 4)
    # Tasks that run side by side each seem to add a little more than they do together.
    return {task: share / max(sum(found.values()), 1.0) for task, share in found.items()}


def _shares_of_loss(
    model: Model, numbers: Bindings, root: Expression, budget: Budget
) -> dict[str, float] | None:
    """In proportion to what the workflow would lose if only that task could fail."""
    columns, nodes = model.columns, nodes_of(root)

    def alone(failing: Indices, leaf: Leaf) -> Floats:
        column = columns[leaf.task]
        return np.where(failing == column, model.tables[leaf][numbers[column]], 1.0)

    losses, step = np.empty(len(columns)), max(_MOST_CELLS // len(nodes), 1)
    for first in range(0, len(columns), step):
        if first and not budget.left:
            return None
        failing = np.arange(first, min(first + step, len(columns)))
        losses[failing] = 1 - walk(nodes, partial(alone, failing), len(failing))[root]
    losses[losses < 1e-15] = 0
    return dict(zip(model.tasks, (losses / (losses.sum() or 1)).tolist(), strict=True))


def _weights(
    model: Model, numbers: Bindings, root: Expression
) -> tuple[dict[Leaf, float], dict[Expression, Floats]]:
    """How much of each leaf's value counts in the root's, and the values of all nodes."""
    nodes = nodes_of(root)
    values = walk(nodes, model.leaf_values(numbers), 1)
    weights: dict[Expression, float] = defaultdict(float, {root: 1.0})
    for node in reversed(nodes):
        if node.children and weights[node]:
            for child, slope in zip(node.children, _slopes(node, values), strict=True):
                weights[child] += weights[node] * slope
    return {node: weights[node] for node in nodes if isinstance(node, Leaf)}, values


def _parts_that_count(node: Expression, values: Mapping[Expression, Column]) -> list[float]:
    """Of random times side by side, the one with the largest mean is on the critical path."""
    means = [distribution_of(values[child][0]).mean for child in node.children]
    if isinstance(node, Slowest):
        return [float(mean == max(means)) for mean in means]
    if not isinstance(node, LongestPath):
        return [1.0] * len(means)
    paths: list[tuple[float, list[int]]] = []
    for index, awaited in enumerate(node.waits_for):
        start, path = max((paths[earlier] for earlier in awaited), default=(0.0, []))
        paths.append((start + means[index], [*path, index]))
    return [float(index in max(paths)[1]) for index in range(len(means))]


def _slopes(node: Expression, values: Mapping[Expression, Floats]) -> list[float]:
    if isinstance(node, Sum):
        return list(node.weights)
    if isinstance(node, Computed | Rounds | Product):
        # Time weighed by a chance: all of it counts that can happen at all.
        can_happen = isinstance(node, Computed) or values[node][0] > 0
        return [float(can_happen and not isinstance(c, Success | Failure)) for c in node.children]
    if isinstance(node, Variable | Statistic):
        return _parts_that_count(node, values)
    parts = np.array([values[child] for child in node.children])
    if isinstance(node, MeanMax):
        return list(node.chances(parts)[:, 0].tolist())
    # The node picks one child; those that tie share it.
    picked = [math.isclose(part, values[node][0], rel_tol=1e-12) for part in parts[:, 0]]
    count = sum(picked)
    return [is_picked / count for is_picked in picked]
