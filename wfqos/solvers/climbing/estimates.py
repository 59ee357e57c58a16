"""Estimates of a model's measures that are quick, and that show a search which way to go."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any, cast

import numpy as np

from wfqos.arrays import Bindings, Floats
from wfqos.expressions import moments
from wfqos.expressions.failures import Batch, Chosen, Computed
from wfqos.expressions.moments import Moments
from wfqos.expressions.nodes import (
    Column,
    Expression,
    Leaf,
    Max,
    MeanMax,
    Min,
    Product,
    Quantile,
    nodes_of,
)
from wfqos.expressions.variables import (
    Draw,
    LongestPath,
    OneOf,
    Pooled,
    Repeated,
    Slowest,
    Statistic,
    Variable,
)
from wfqos.problem.model import Model

_WORK_TO_SORT, _WORK_TO_SKETCH = 10, 15
# A sketch of few tasks is made once for all their combinations.
_MOST_TABULATED, _SOFTNESS_OF_TABLES = 2500, 1 / 32
# One factor of 0 would hide what becomes of all the others.
_LEAST_CHANCE = 1e-9
_LEAST_POWER = 1e-250


class Estimates:
    """Gives a row for each measure and a column for each binding.

    A maximum is a p-norm with p = 2^`sharpness`, so that it pays to speed up one of two equally
    slow branches; a minimum likewise. With no sharpness both are exact. A distribution is known by
    its moments, and what depends on which call ends first by its sketch.
    """

    def __init__(self, model: Model, check_time: Callable[[], None]) -> None:
        self._roots = [measure.expression for measure in model.measures.values()]
        self._nodes, self._columns = nodes_of(*self._roots), model.columns
        self._check_time = check_time
        self._tables: dict[Any, Any] = {}
        self._services: dict[str, Column] = {}
        for leaf in (node for node in self._nodes if isinstance(node, Leaf)):
            check_time()
            table = model.tables[leaf]
            self._tables[leaf] = moments.tabulated(table) if isinstance(leaf, Draw) else table
            if isinstance(leaf, Chosen):
                self._services[leaf.task] = table
        # About how many array operations an estimate takes.
        self.work = sum(map(_work, self._nodes)) + _WORK_TO_SKETCH * len(self._services)

    def __call__(self, bindings: Bindings, sharpness: int | None) -> Floats:
        chosen = dict(zip(self._columns, np.ascontiguousarray(bindings.T), strict=True))
        batch = Batch(self._services, chosen, _softness(sharpness), self._tables)
        values: dict[Expression, Any] = {}
        with np.errstate(all="ignore"):
            for node in self._nodes:
                if isinstance(node, Draw):
                    values[node] = Moments(*(own[chosen[node.task]] for own in self._tables[node]))
                elif isinstance(node, Computed):
                    values[node] = self._sketched(node, batch, len(bindings))
                elif not isinstance(node, Leaf):
                    parts = [values[child] for child in node.children]
                    values[node] = self._combine(node, parts, len(bindings), sharpness)
                elif not isinstance(node, Chosen):
                    values[node] = self._tables[node][chosen[node.task]]
        return np.array([values[root] for root in self._roots]).reshape(-1, len(bindings))

    def _combine(self, node: Expression, parts: list[Any], rows: int, sharpness: int | None) -> Any:
        match node:
            case Max() | Min() if sharpness:
                return _norm(parts, sharpness, isinstance(node, Max))
            case Product() if sharpness:
                return node.combine([np.maximum(part, _LEAST_CHANCE) for part in parts], rows)
            case Variable():
                return _variable(node, [_as_moments(part) for part in parts], _softness(sharpness))
            case Statistic():
                runs = _as_moments(parts[0])
                return runs.mean if node.level is None else runs.quantile(node.level)
        return node.combine(parts, rows)

    def _sketched(self, node: Computed, batch: Batch, rows: int) -> Floats | Moments:
        """One that has no sketch stays as it is in the first binding that is asked for."""
        self._check_time()
        sizes = {own.task: len(self._tables[own]) for own in node.children}
        if not node.sketch:
            if node not in self._tables:
                parts = [self._tables[own][batch.chosen[own.task][-1:]] for own in node.children]
                found = node.combine(parts, 1)
                self._tables[node] = moments.tabulated(found) if node.is_random else (found, 0.0)
            mean, variance = self._tables[node]
        elif sizes and math.prod(sizes.values()) <= _MOST_TABULATED:
            key = (node, bool(batch.softness))
            if key not in self._tables:
                grid = self._grid(sizes, _SOFTNESS_OF_TABLES if batch.softness else 0.0)
                zeros = np.zeros(math.prod(sizes.values()))
                self._tables[key] = [own + zeros for own in node.sketch(grid)]
            places = np.ravel_multi_index([batch.chosen[t] for t in sizes], [*sizes.values()])
            mean, variance = (own[places] for own in self._tables[key])
        else:
            mean, variance = node.sketch(batch)
        mean = mean + np.zeros(rows)
        return Moments(mean, variance) if node.is_random else mean

    def _grid(self, sizes: Mapping[str, int], softness: float) -> Batch:
        """Every combination of these tasks' services."""
        if (key := (*sizes, softness)) not in self._tables:
            chosen = dict(
                zip(sizes, np.indices([*sizes.values()]).reshape(len(sizes), -1), strict=True)
            )
            self._tables[key] = Batch(self._services, chosen, softness, self._tables)
        return cast(Batch, self._tables[key])


def ratios(true: Floats, estimated: Floats) -> Floats:
    """The column of factors that make the estimates of one binding's measures right."""
    is_known = (estimated > 0) & (true > 0) & np.isfinite(estimated) & np.isfinite(true)
    return np.asarray(np.divide(true, estimated, out=np.ones(len(true)), where=is_known)[:, None])


def _softness(sharpness: int | None) -> float:
    return 0.5**sharpness if sharpness else 0.0


def _work(node: Expression) -> int:
    if isinstance(node, Computed):
        return 1
    return len(node.children) * (_WORK_TO_SORT if isinstance(node, MeanMax | Quantile) else 1)


def _variable(node: Variable, parts: Sequence[Moments], softness: float) -> Moments:
    match node:
        case Slowest():
            slowest = reduce(partial(moments.larger, softness=softness), parts)
            for _ in range((node.copies - 1).bit_length()):
                slowest = moments.larger(slowest, slowest, softness)
            return slowest
        case OneOf():
            found, weight = parts[0], node.weights[0]
            for part, own in zip(parts[1:], node.weights[1:], strict=True):
                weight += own
                found = moments.mixed(found, part, own / (weight or 1.0))
            return found
        case Repeated():
            extra, again = node.passes.extra, node.passes.repeat
            spread = extra * (1 - extra) + again / (1 - again) ** 2
            return moments.repeated(parts[0], node.passes.mean, spread)
        case Pooled():
            return moments.repeated(parts[0], -(-node.count // node.slots), 0.0)
        case LongestPath():
            return moments.longest_path(parts, node.waits_for, softness)
    return reduce(moments.added, parts)


def _as_moments(values: Floats | Moments) -> Moments:
    return values if isinstance(values, Moments) else Moments(values, 0.0)


def _norm(parts: Sequence[Floats], sharpness: int, is_max: bool) -> Floats:
    values, power = np.array(parts), 2**sharpness
    extreme = values.max(axis=0) if is_max else values.min(axis=0)
    shares = values / extreme if is_max else extreme / values
    shares = np.fmax(shares, _LEAST_POWER ** (1 / power))
    for _ in range(sharpness):
        shares *= shares
    total = np.maximum(shares.sum(axis=0), 1.0)
    return np.asarray(extreme * total ** ((1 if is_max else -1) / power))
