"""The distribution behind each percentile of a problem, in one binding."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from wfqos.arrays import Bindings
from wfqos.expressions.distributions.dependent import DRAWS
from wfqos.expressions.distributions.distribution import Distribution
from wfqos.expressions.nodes import nodes_of
from wfqos.expressions.variables import Statistic, distribution_of
from wfqos.expressions.walk import walk
from wfqos.problem.evaluation import service_numbers
from wfqos.problem.model import Model
from wfqos.problem.problem import Problem

_LEVELS = (0.5, 0.9, 0.95, 0.99, 0.999)
_CURVE_POINTS = 101
_ERRORS_FOR_95_PERCENT = 1.96


@dataclass(frozen=True)
class Tail:
    """How the runs are spread around the percentile `measure`, which is at `level` and has `value`.

    `chance` is the share of runs within the `limit`, if it has one. `percentiles` has the usual
    ones by name, and `curve` has pairs of a value and the share of runs within it. A value that
    is only an estimate has its 95% `interval`.
    """

    measure: str
    attribute: str
    level: float
    value: float
    limit: float | None
    chance: float | None
    interval: tuple[float, float] | None
    percentiles: Mapping[str, float]
    curve: tuple[tuple[float, float], ...] = field(repr=False)


def tails(problem: Problem, binding: Mapping[str, str] | None = None) -> tuple[Tail, ...]:
    """The distribution behind each percentile that the problem limits or optimises.

    Args:
        problem: The problem.
        binding: The service of each task. A task with one service may be left out.

    Returns:
        A `Tail` for each percentile of a figure that varies from run to run.

    Raises:
        InputError: If the binding does not fit the problem.

    Example:
        >>> services = [{"task": t, "service": "s", "time": ms} for t, ms in [("a", 1), ("b", 9)]]
        >>> workflow = wq.switch((0.75, "a"), (0.25, "b"))
        >>> [tail] = wq.tails(wq.Problem(workflow, services, constraints=["p95(time) <= 5"]))
        >>> tail.value, tail.chance
        (9.0, 0.75)
    """
    return tails_of(problem.model, service_numbers(problem, binding))


def tails_of(model: Model, numbers: Bindings) -> tuple[Tail, ...]:
    found, chosen = [], model.leaf_values(numbers)
    for name, measure in model.measures.items():
        if measure.level and isinstance(root := measure.computed, Statistic):
            values = walk(nodes_of(*root.children), chosen, 1)
            found.append(
                _tail(model, name, measure.level, distribution_of(values[root.children[0]][0]))
            )
    return tuple(found)


def _tail(model: Model, name: str, level: float, runs: Distribution) -> Tail:
    measure = model.measures[name]
    limits = [limit for limit in model.limits if limit.measure == name and limit.is_upper]
    limit = min(limits, key=lambda own: own.threshold, default=None)
    margin = _ERRORS_FOR_95_PERCENT * math.sqrt(level * (1 - level) / DRAWS)
    low, high = (runs.quantile(min(max(level + own, 1e-9), 1 - 1e-9)) for own in (-margin, margin))
    last = max(runs.quantile(1 - (1 - level) / 20), 1.05 * limit.bound if limit else 0.0)
    points = np.linspace(
        0.0, min(last, 2 * runs.quantile(1 - (1 - level) / 20)) or 1.0, _CURVE_POINTS
    )
    return Tail(
        measure=name,
        attribute=measure.attribute.name,
        level=level,
        value=runs.quantile(level),
        limit=limit.bound if limit else None,
        chance=1 - float(runs.above(limit.threshold)) if limit else None,
        interval=(low, high) if measure.is_sampled else None,
        percentiles={f"p{100 * own:g}": runs.quantile(own) for own in sorted({*_LEVELS, level})},
        curve=tuple(zip(points.tolist(), (1 - runs.above(points)).tolist(), strict=True)),
    )
