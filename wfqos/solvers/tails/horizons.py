"""Where each statistic's grid ends. Any end gives a valid bound, and a good one a close one."""

from __future__ import annotations

import math
from collections.abc import Sequence

from wfqos.arrays import Bindings
from wfqos.expressions.nodes import Expression, nodes_of
from wfqos.expressions.tables import extremes
from wfqos.expressions.variables import Statistic, distribution_of
from wfqos.expressions.walk import walk
from wfqos.problem.model import Model
from wfqos.solvers.tails.terms import Figure

# A grid reaches so far past a limit, past a binding's percentile, and past a mean's far tail.
_PAST_LIMIT, _PAST_PERCENTILE, _PAST_TAIL = 1.05, 1.5, 2.0
_FAR_TAIL = 0.9995

Horizons = dict[Expression, float]


def horizons_near(
    model: Model, figures: Sequence[Figure], binding: Bindings, headroom: float = 1.0
) -> Horizons:
    """For each variable that a statistic is of, the end that suits bindings like this one."""
    limits = {figure.expression: figure.limit for figure in figures}
    nodes = nodes_of(*limits)
    statistics = [node for node in nodes if isinstance(node, Statistic)]
    aims = {figure.expression for figure in figures if figure.weight}
    is_free = {own: not own.level or own in aims or own not in limits for own in statistics}
    values = walk(
        nodes_of(*(own for own in statistics if is_free[own])),
        model.leaf_values(binding),
        1,
    )
    horizons: Horizons = {}
    for statistic in statistics:
        variable, level = statistic.children[0], statistic.level
        end = _PAST_LIMIT * limits.get(statistic, math.inf) if level else math.inf
        if is_free[statistic]:
            own = distribution_of(values[variable][0])
            near = (
                _PAST_PERCENTILE * own.quantile(level)
                if level
                else _PAST_TAIL * own.quantile(_FAR_TAIL)
            )
            end = min(end, headroom * (near or own.high))
        if end <= 0:
            end = extremes(statistic, model.tables)[1] or 1.0
        horizons[variable] = max(horizons.get(variable, 0.0), end)
    return horizons
