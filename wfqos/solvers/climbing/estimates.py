"""Estimates of a model's measures that are quick, and that show a search which way to go."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from wfqos.arrays import Bindings, Floats
from wfqos.expressions.failures import Computed
from wfqos.expressions.nodes import Expression, Leaf, Max, Min, Product, nodes_of
from wfqos.expressions.variables import Draw, Statistic, Variable
from wfqos.problem.model import Model
from wfqos.solvers.climbing.moments import Moments, combined, tabulated

# One factor of 0 would hide what becomes of all the others.
_LEAST_CHANCE = 1e-9
_LEAST_POWER = 1e-250


class Estimates:
    """Gives a row for each measure and a column for each binding.

    A maximum is a p-norm with p = 2^`sharpness`, so that it pays to speed up one of two equally
    slow branches; a minimum likewise. With no sharpness both are exact. A distribution is known by
    its moments. `calibrate` makes the estimates right for one binding.
    """

    def __init__(self, model: Model, check_time: Callable[[], None]) -> None:
        self._roots = [measure.expression for measure in model.measures.values()]
        self._nodes, self._columns = nodes_of(*self._roots), model.columns
        self._check_time = check_time
        self._tables: dict[Leaf, Any] = {}
        for leaf in (node for node in self._nodes if isinstance(node, Leaf)):
            check_time()
            table = model.tables[leaf]
            self._tables[leaf] = tabulated(table) if isinstance(leaf, Draw) else table
        self.operands = sum(len(node.children) for node in self._nodes)
        self.sharpness: int | None = None
        self._factors = np.ones((len(self._roots), 1))

    def __call__(self, bindings: Bindings) -> Floats:
        services, values = np.ascontiguousarray(bindings.T), dict[Expression, Any]()
        with np.errstate(all="ignore"):
            for node in self._nodes:
                if isinstance(node, Leaf):
                    table, chosen = self._tables[node], services[self._columns[node.task]]
                    values[node] = (
                        Moments(table.mean[chosen], table.variance[chosen])
                        if isinstance(table, Moments)
                        else table[chosen]
                    )
                else:
                    parts = [values[child] for child in node.children]
                    values[node] = self._combine(node, parts, len(bindings))
        found = np.array([values[root] for root in self._roots]).reshape(-1, len(bindings))
        return np.asarray(found * self._factors)

    def calibrate(self, estimated: Floats, true: Floats) -> Floats:
        """Takes one binding's measures. Gives the column by which all estimates have changed."""
        is_known = (estimated > 0) & (true > 0) & np.isfinite(estimated) & np.isfinite(true)
        change = np.divide(true, estimated, out=np.ones(len(true)), where=is_known)[:, np.newaxis]
        self._factors = self._factors * change
        return change

    def _combine(self, node: Expression, parts: list[Any], rows: int) -> Any:
        match node:
            case Max() | Min() if self.sharpness:
                return _norm(parts, self.sharpness, isinstance(node, Max))
            case Product() if self.sharpness:
                return node.combine([np.maximum(part, _LEAST_CHANCE) for part in parts], rows)
            case Variable():
                softness = 0.5**self.sharpness if self.sharpness else 0.0
                return combined(node, [_as_moments(part) for part in parts], softness)
            case Statistic():
                runs = _as_moments(parts[0])
                return runs.mean if node.level is None else runs.quantile(node.level)
            case Computed():
                self._check_time()
                found = node.combine(parts, rows)
                return tabulated(found) if node.is_random else found
        return node.combine(parts, rows)


def _as_moments(values: Floats | Moments) -> Moments:
    return values if isinstance(values, Moments) else Moments(values, np.zeros(len(values)))


def _norm(parts: Sequence[Floats], sharpness: int, is_max: bool) -> Floats:
    values, power = np.array(parts), 2**sharpness
    extreme = values.max(axis=0) if is_max else values.min(axis=0)
    shares = values / extreme if is_max else extreme / values
    shares = np.fmax(shares, _LEAST_POWER ** (1 / power))
    for _ in range(sharpness):
        shares *= shares
    total = np.maximum(shares.sum(axis=0), 1.0)
    return np.asarray(extreme * total ** ((1 if is_max else -1) / power))
