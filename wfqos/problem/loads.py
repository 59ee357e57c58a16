"""Restates a limit on a capacity as limits on the calls that the tasks get.

Where failures decide how often a task is called, its capacity is a ratio, which no pruning may look
into. But rate/calls >= runs says the same as calls + (top - rate/runs) <= top, which is a sum.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from wfqos.attributes import Attribute, Kind
from wfqos.expressions.failures import Ratio, is_monotone
from wfqos.expressions.nodes import Expression, Leaf, Min, Sum
from wfqos.expressions.tables import extremes
from wfqos.problem.model import Limit, Measure, Model, Restriction

# A service is ruled out only if it falls short by more than rounding.
_ROUNDING = 1e-9


def with_limits_on_calls(model: Model) -> Model | None:
    """An equivalent model without such ratios in its limits; None if none can be taken out."""
    restated = model
    for limit in model.limits:
        measure = model.measures[limit.measure]
        if measure.attribute.kind is Kind.CAPACITY and limit.bound and not limit.is_upper:
            restated = _restated(restated, limit, _terms(measure.expression))
    return None if restated is model else restated.essential()


def _terms(node: Expression) -> list[Expression]:
    return (
        [term for part in node.children for term in _terms(part)]
        if isinstance(node, Min)
        else [node]
    )


def _restated(model: Model, limit: Limit, terms: list[Expression]) -> Model:
    ratios = [term for term in terms if isinstance(term, Ratio) and is_monotone(*term.children)]
    if not ratios:
        return model
    measures, tables = dict(model.measures), dict(model.tables)
    limits = [other for other in model.limits if other is not limit]
    restrictions = list(model.restrictions)

    def add(expression: Expression, attribute: Attribute, new: Limit) -> None:
        name = f"{limit.measure}#{len(measures)}"
        measures[name] = Measure(expression, attribute, is_reported=False)
        limits.append(replace(new, measure=name))

    if others := tuple(term for term in terms if term not in ratios):
        add(Min(others) if others[1:] else others[0], measures[limit.measure].attribute, limit)
    for rate, calls in (ratio.children for ratio in ratios):
        assert isinstance(rate, Leaf)
        (fewest, most), taken = extremes(calls, tables), tables[rate] / limit.bound
        may_do = taken >= fewest * (1 - _ROUNDING)
        restrictions.append(Restriction(model.columns[rate.task], may_do, limit.text))
        if most and (taken[may_do] <= most * (1 + _ROUNDING)).any():
            lack, top = Leaf(rate.task, "lack", rate.site), 2 * most
            tables[lack] = top - np.minimum(taken, top)
            bound = replace(limit, is_upper=True, bound=top)
            add(Sum((calls, lack), (1.0, 1.0), 0.0), Attribute("", Kind.ADDITIVE, False), bound)
    return replace(
        model,
        measures=measures,
        tables=tables,
        limits=tuple(limits),
        restrictions=tuple(restrictions),
    )
