"""True means and percentiles of one attribute: listed where outcomes are few, else computed."""

from __future__ import annotations

from contextlib import suppress

from wfqos.attributes import Attribute, Kind
from wfqos.expressions.nodes import Expression, Leaf
from wfqos.expressions.variables import Draw, Statistic, is_random
from wfqos.reduction.blocks import Block, Call, Wait
from wfqos.reduction.episodes import Settled
from wfqos.reduction.failures.readings import Readings
from wfqos.reduction.outcomes import Distribution, Outcomes, TooManyOutcomesError
from wfqos.reduction.variables import Variables

# Listing takes about a tenth of a second for so many values, and more is allowed for each call.
_EFFORT, _EFFORT_PER_SITE = 10_000, 50
# A percentile is harder than a mean for the solvers that take lists.
_MOST_FOR_PERCENTILE = 1024


class Runs:
    def __init__(
        self, readings: Readings, attribute: Attribute, spread_tasks: frozenset[str], sites: int
    ) -> None:
        self._readings = readings
        self._build = build = readings.build
        self._attribute = attribute
        self._spread_tasks = spread_tasks
        self._is_time = attribute.kind is Kind.DURATION
        effort = _EFFORT + _EFFORT_PER_SITE * sites
        self._outcomes = Outcomes(build, self._given, is_time=self._is_time, effort=effort)
        self._variables = Variables(build, self._basic, self._listed, is_time=self._is_time)
        self._statistics: dict[tuple[Expression, float | None], Statistic] = {}

    def mean(self, block: Block, may_list: bool) -> Expression:
        if may_list:
            with suppress(TooManyOutcomesError):
                return self._outcomes.mean(block)
        return self._statistic(block, None)

    def percentile(self, block: Block, level: float, may_list: bool) -> Expression:
        if may_list and (outcomes := self._listed(block)):
            return self._build.quantile(outcomes, level)
        return self._statistic(block, level)

    def _statistic(self, block: Block, level: float | None) -> Expression:
        variable = self._variables.of(block)
        if not is_random(variable):
            return variable
        return self._statistics.setdefault((variable, level), Statistic((variable,), level))

    def _listed(self, block: Block) -> Distribution | None:
        try:
            outcomes = self._outcomes.of(block)
        except TooManyOutcomesError:
            return None
        return outcomes if len(outcomes) <= _MOST_FOR_PERCENTILE else None

    def _basic(self, block: Call | Wait | Settled) -> Expression:
        if isinstance(block, Settled):
            return self._readings.variable(block, self._attribute)
        if isinstance(block, Wait):
            return self._build.constant(block.duration if self._is_time else 0)
        kind = Draw if block.retry or block.task in self._spread_tasks else Leaf
        return self._build.leaf(kind(block.task, self._attribute.name, block.site, block.retry))

    def _given(self, block: Block) -> Distribution | None:
        if isinstance(block, Settled):
            raise TooManyOutcomesError
        if not isinstance(block, Call | Wait):
            return None
        if is_random(value := self._basic(block)):
            raise TooManyOutcomesError
        return [(1.0, value)]
