"""Evaluates expressions with numpy, one node at a time over a whole batch."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import reduce

import numpy as np

from wfqos.arrays import Floats
from wfqos.expressions.nodes import (
    Constant,
    Expression,
    Leaf,
    Max,
    MeanMax,
    MeanPower,
    Min,
    Product,
    Quantile,
    Sum,
)


def walk(
    nodes: Iterable[Expression], leaf_values: Callable[[Leaf], Floats], rows: int
) -> dict[Expression, Floats]:
    """The `rows` values of every node. The nodes come as `nodes_of` orders them."""
    values: dict[Expression, Floats] = {}
    for node in nodes:
        if isinstance(node, Leaf):
            values[node] = leaf_values(node)
        else:
            values[node] = combine(node, [values[child] for child in node.children], rows)
    return values


def combine(node: Expression, parts: list[Floats], rows: int) -> Floats:
    """The values of a node that is no leaf, from those of its children."""
    match node:
        case Constant():
            return np.full(rows, node.value)
        case Sum():
            total = np.full(rows, node.constant)
            for weight, part in zip(node.weights, parts, strict=True):
                total += weight * part
            return total
        case Product():
            product = np.ones(rows)
            for power, part in zip(node.powers, parts, strict=True):
                product *= part if power == 1 else part**power
            return product
        case Max():
            return reduce(np.maximum, parts)
        case Min():
            return reduce(np.minimum, parts)
        case MeanPower(passes=passes):
            base, extra, again = parts[0], passes.extra, passes.repeat
            counted = base**passes.least * (1 - extra + extra * base)
            return np.asarray(counted * (1 - again) / (1 - again * base))
        case MeanMax():
            values = np.array(parts)
            return np.asarray((chances_of_max(node, values) * values).sum(axis=0))
        case Quantile():
            values = np.array(parts)
            order = np.argsort(values, axis=0)
            below = (np.cumsum(np.array(node.weights)[order], axis=0) < node.threshold).sum(axis=0)
            columns = np.arange(rows)
            return np.asarray(values[order[np.minimum(below, len(parts) - 1), columns], columns])
    raise TypeError(f"no rule for {type(node).__name__}")


def chances_of_max(node: MeanMax, values: Floats) -> Floats:
    """For children by rows, the probability that each is the largest: the node's subgradient."""
    order = np.argsort(values, axis=0, kind="stable")
    weights, groups = np.array(node.weights)[order], np.array(node.groups)[order]
    none_above = np.ones(values.shape)
    for group, copies in enumerate(node.copies):
        reached = np.cumsum(np.where(groups == group, weights, 0.0), axis=0)
        none_above *= (reached / reached[-1]) ** copies
    chances = np.empty(values.shape)
    np.put_along_axis(chances, order, np.diff(none_above, axis=0, prepend=0.0), axis=0)
    return chances
