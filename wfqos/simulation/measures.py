"""Reads a problem's measures and limits off simulated runs."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wfqos.modes import Mode
from wfqos.problem.model import Limit
from wfqos.problem.problem import Problem
from wfqos.simulation.sample import CLEARLY, Estimate, Sample
from wfqos.simulation.survey import Survey
from wfqos.workflow.activities import Activity


@dataclass(frozen=True)
class Statistic:
    """What a measure is: the mean or a percentile of an attribute, over runs of some activity."""

    activity: Activity
    attribute: str
    level: float | None

    def estimate(self, sample: Sample, errors: float = CLEARLY) -> Estimate:
        if self.level is None:
            return sample.mean(self.attribute, errors)
        return sample.quantile(self.attribute, self.level, errors)


def statistic_of(problem: Problem, measure: str) -> Statistic | None:
    """None for a part that cannot run by itself, as links cross its boundary."""
    own = problem.model.measures[measure]
    if not own.is_reported or (own.part and own.part in Survey(own.part).crossed):
        return None
    return Statistic(own.part or problem.workflow.root, own.attribute.name, own.level)


def breaks(limit: Limit, found: Estimate) -> bool:
    """Whether even the kindest end of the interval misses the limit."""
    kindest = found.low if limit.is_upper else found.high
    is_rounding = math.isclose(kindest, limit.bound, rel_tol=1e-9)
    return bool(limit.excess(np.array([kindest]))[0]) and not is_rounding


def differs(value: float, found: Estimate, share: float) -> bool:
    """Whether the whole interval is further from `value` than this share of it."""
    if not math.isfinite(value) or not math.isfinite(found.value):
        return value != found.value
    return not found.low - share * abs(value) <= value <= found.high + share * abs(value)


def affordable_runs(problem: Problem, calls: float, most: int) -> int:
    """As many runs as make about this many calls in all."""
    per_run = sum(problem.reduction(Mode.AVERAGE).calls.values())
    return int(min(most, calls / max(per_run, 1)))
