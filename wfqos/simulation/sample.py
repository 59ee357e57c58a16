"""Simulated runs, and what can be estimated from them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from wfqos.arrays import Floats
from wfqos.attributes import RETRY_ATTRIBUTE, Attribute, Kind
from wfqos.simulation.loads import Carried
from wfqos.workflow.activities import Activity

# Chance alone puts an estimate this many standard errors off once in 16,000 times.
CLEARLY = 4.0
FOR_95_PERCENT = 1.96

# These are figures of all runs together, so every run is given the same.
OF_NO_SINGLE_RUN = (Kind.FIXED, Kind.CAPACITY)


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Sample:
    """`totals` has each run's figure; for the kind `average` that is the sum over its `calls`.

    `stretch[flow][attribute]` is the time per run that the flow takes beyond its slowest branch.
    `carried` has the loads for each attribute of the kind `capacity`.
    """

    attributes: Mapping[str, Attribute]
    totals: Mapping[str, Floats]
    calls: Floats
    stretch: Mapping[Activity, Mapping[str, float]]
    draws_failures: bool = False
    carried: Mapping[str, Carried] = field(default_factory=dict)

    def values(self, name: str) -> Floats:
        """Each run's figure. A run without calls has no average, and is left out."""
        if self.attributes[name].kind is not Kind.AVERAGE:
            return self.totals[name]
        if not self.calls.any():
            return np.array([self._without_calls(name)])
        return self.totals[name][self.calls > 0] / self.calls[self.calls > 0]

    def mean(self, name: str, errors: float = CLEARLY) -> Estimate:
        """The mean, give or take some standard errors. A bottleneck has its worst value."""
        attribute, totals = self.attributes[name], self.totals[name]
        if attribute.kind is Kind.CAPACITY:
            return Estimate(*(self.carried[name].runs(more) for more in (0, errors, -errors)))
        error = 0.0
        if attribute.kind in (Kind.BOTTLENECK, Kind.FIXED):
            value = totals.min() if attribute.higher_is_better else totals.max()
        elif attribute.kind is not Kind.AVERAGE:
            value, error = totals.mean(), totals.std()
        elif self.calls.any():
            value = totals.sum() / self.calls.sum()
            error = (totals - value * self.calls).std() / self.calls.mean()
        else:
            value = self._without_calls(name)
        margin = errors * error / math.sqrt(max(len(totals) - 1, 1))
        if self.draws_failures and name == RETRY_ATTRIBUTE and attribute.kind is Kind.PROBABILITY:
            # Runs with few failures or none do not show how rare they are (Wilson's interval).
            blind = errors**2 / (2 * len(totals))
            margin = blind + math.hypot(margin, blind)
            return Estimate(float(value), max(value - margin, 0.0), min(value + margin, 1.0))
        return Estimate(float(value), float(value - margin), float(value + margin))

    def quantile(self, name: str, level: float, errors: float = CLEARLY) -> Estimate:
        """The least value that this share of the runs keeps to, between two order statistics."""
        values = self.values(name)
        margin = errors * math.sqrt(level * (1 - level) / len(values))
        levels = np.clip([level, level - margin, level + margin], 0, 1)
        return Estimate(*np.quantile(values, levels, method="inverted_cdf").tolist())

    def _without_calls(self, name: str) -> float:
        return math.inf if self.attributes[name].higher_is_better else 0.0
