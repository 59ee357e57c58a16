"""The distribution of a service's figure around its mean.

With a deviation it is lognormal. With percentiles, which then count instead, it is lognormal
piece by piece: it passes through each of them, and its two tails are bent to give the mean.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import accumulate, pairwise
from statistics import NormalDist

import numpy as np

from wfqos.arrays import Floats, Indices
from wfqos.errors import warn
from wfqos.formats.catalogue.catalogue import Catalogue

_NORMAL = NormalDist()
# Standard normal scores beyond this never come up.
_FAR = 12.0
# A steeper tail would hold its mean in calls too rare for any sample to show.
_STEEPEST_TAIL = 2.5


@dataclass(frozen=True)
class Spread:
    """The logarithm of the figure at some standard normal scores; it is linear between them."""

    scores: tuple[float, ...]
    logs: tuple[float, ...]

    def __call__(self, scores: Floats) -> Floats:
        return np.exp(np.interp(scores, self.scores, self.logs))

    @property
    def mean(self) -> float:
        total = 0.0
        for (a, b), (low, high) in zip(pairwise(self.scores), pairwise(self.logs), strict=True):
            slope = (high - low) / (b - a)
            mass = (math.erfc((slope - b) / 2**0.5) - math.erfc((slope - a) / 2**0.5)) / 2
            if mass > 0:
                total += math.exp(low - slope * a + slope**2 / 2 + math.log(mass))
        return total


def has_spread(catalogue: Catalogue, attribute: str, rows: Indices) -> bool:
    """Whether the calls of any of these services differ from each other."""
    measured = catalogue.samples.get(attribute, {})
    if any(np.ptp(measured[row]) for row in rows.tolist() if row in measured):
        return True
    return any((column[rows] > 0).any() for column in catalogue.spreads.get(attribute, {}).values())


def spread_of(catalogue: Catalogue, attribute: str, row: int) -> Spread | None:
    """The distribution of one service's calls, or None if they all take its mean."""
    mean = float(catalogue.values[attribute][row])
    given = {key: float(own[row]) for key, own in catalogue.spreads.get(attribute, {}).items()}
    deviation = given.pop("sd", 0.0)
    points = sorted((float(key[1:]) / 100, value) for key, value in given.items() if value >= 0)
    if mean and any(value != mean for _, value in points):
        spread, fits = _through(tuple(points), mean)
        if not fits:
            cause = f"the percentiles of {attribute} do not fit its mean"
            warn(cause, catalogue.place(row), "They are scaled to fit; check them.")
        return spread
    if not (mean and deviation > 0):
        return None
    variance = math.log1p((deviation / mean) ** 2)
    middle, reach = math.log(mean) - variance / 2, _FAR * math.sqrt(variance)
    return Spread((-_FAR, _FAR), (middle - reach, middle + reach))


@lru_cache(maxsize=1 << 16)
def _through(points: tuple[tuple[float, float], ...], mean: float) -> tuple[Spread, bool]:
    """A distribution with this mean, and whether it could keep to the (level, value) points."""
    scores = [_NORMAL.inv_cdf(level) for level, _ in points]
    logs = list(accumulate((math.log(max(value, mean * 1e-9)) for _, value in points), max))
    if len(points) > 1:
        lower = (logs[1] - logs[0]) / (scores[1] - scores[0])
        upper = (logs[-1] - logs[-2]) / (scores[-1] - scores[-2])
    else:
        root = math.sqrt(max(scores[0] ** 2 - 2 * (logs[0] - math.log(mean)), 0))
        lower = upper = abs(abs(scores[0]) - root)

    def bent(bend: float) -> Spread:
        down = min(max(lower, 1e-3) / math.exp(bend), 20) * (scores[0] + _FAR)
        up = min(max(upper, 1e-3) * math.exp(bend), _STEEPEST_TAIL) * (_FAR - scores[-1])
        return Spread((-_FAR, *scores, _FAR), (logs[0] - down, *logs, logs[-1] + up))

    low, high = -12.0, 12.0
    for _ in range(32):
        middle = (low + high) / 2
        low, high = (middle, high) if bent(middle).mean < mean else (low, middle)
    spread = bent(low)
    shift = math.log(mean / spread.mean)
    return replace(spread, logs=tuple(log + shift for log in spread.logs)), abs(shift) < 0.01
