"""Each task's part in each figure of one binding, and the critical path."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import partial

import numpy as np

from wfqos.analysis.explanation.records import CriticalPath
from wfqos.analysis.questions import Budget
from wfqos.arrays import Bindings, Floats, Indices
from wfqos.attributes import Kind
from wfqos.expressions.nodes import Expression, Leaf, MeanMax, Sum, nodes_of
from wfqos.expressions.walk import chances_of_max, walk
from wfqos.problem.model import Model
from wfqos.solvers.result import FrozenDict

_MOST_CELLS = 20_000_000


def shares(model: Model, numbers: Bindings, seconds: float) -> Mapping[str, Mapping[str, float]]:
    """Those of a probability take a pass for each task, and are left out if time runs out."""
    budget, found = Budget(seconds), {}
    for name in model.figures:
        measure = model.measures[name]
        if measure.attribute.kind is not Kind.PROBABILITY:
            found[name] = FrozenDict(_shares_of_total(model, numbers, measure.expression))
        elif (own := _shares_of_loss(model, numbers, measure.expression, budget)) is not None:
            found[name] = FrozenDict(own)
    return FrozenDict(found)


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
    nodes, columns = nodes_of(root), model.columns
    values = walk(nodes, lambda leaf: model.tables[leaf][numbers[[columns[leaf.task]]]], 1)
    weights: dict[Expression, float] = defaultdict(float, {root: 1.0})
    for node in reversed(nodes):
        if node.children and weights[node]:
            for child, slope in zip(node.children, _slopes(node, values), strict=True):
                weights[child] += weights[node] * slope
    return {node: weights[node] for node in nodes if isinstance(node, Leaf)}, values


def _slopes(node: Expression, values: Mapping[Expression, Floats]) -> list[float]:
    if isinstance(node, Sum):
        return list(node.weights)
    parts = np.array([values[child] for child in node.children])
    if isinstance(node, MeanMax):
        return list(chances_of_max(node, parts)[:, 0].tolist())
    # The node picks one child; those that tie share it.
    picked = [math.isclose(part, values[node][0], rel_tol=1e-12) for part in parts[:, 0]]
    count = sum(picked)
    return [is_picked / count for is_picked in picked]
