"""What holds for all services of a leaf, whether its table has numbers or distributions."""

from __future__ import annotations

import numpy as np

from wfqos.arrays import Floats
from wfqos.expressions.distributions.calls import extreme, stochastic_keys
from wfqos.expressions.nodes import Column, Expression, Tables, nodes_of
from wfqos.expressions.walk import walk


def ideal(table: Column, sign: int) -> Column:
    """A table of one entry that no service exceeds (+1), or that none falls below (-1)."""
    if table.dtype == object:
        return np.array([extreme(list(table), sign)], dtype=object)
    return np.array([table.max() if sign > 0 else table.min()])


def extremes(expression: Expression, tables: Tables) -> tuple[float, float]:
    """The figure with each call at its lowest, and at its highest."""

    def ends(table: Column) -> Column:
        return np.concatenate([ideal(table, -1), ideal(table, 1)])

    low, high = walk(nodes_of(expression), lambda leaf: ends(tables[leaf]), 2)[expression]
    return float(low), float(high)


def order_keys(table: Column) -> list[Floats]:
    """Columns such that a service which is no higher in any gives no higher figure."""
    return stochastic_keys(list(table)) if table.dtype == object else [table]
