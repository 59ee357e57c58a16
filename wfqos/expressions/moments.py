"""Random variables by their mean and variance alone: rough, but quick for a whole batch.

They steer searches, and never give a figure. With a `softness`, a comparison also feels what is
behind by about that share.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import partial, reduce
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from wfqos.expressions.distributions.calls import Attempt, Call, Lognormal
from wfqos.expressions.distributions.distribution import Distribution

_TINY = 1e-300


class Moments(NamedTuple):
    """Each is an array with a value for each binding, or one number for all."""

    mean: Any
    variance: Any

    def quantile(self, level: float) -> Any:
        """That of the lognormal distribution with these moments."""
        spread, score = self._log_variance, NormalDist().inv_cdf(min(level, 1 - 1e-9))
        return self.mean * np.exp(score * np.sqrt(spread) - spread / 2)

    def within(self, limit: float, softness: float) -> Any:
        """About the chance of that distribution to keep to the limit."""
        spread = self._log_variance
        room = np.log((limit + _TINY) / (self.mean + _TINY)) + spread / 2
        score = room / np.sqrt(spread + softness**2 + _TINY)
        return 1 / (1 + np.exp(-1.7 * np.clip(score, -100, 100)))

    @property
    def _log_variance(self) -> Any:
        return np.log1p(self.variance / (self.mean**2 + _TINY))


def tabulated(values: Iterable[Call | Distribution]) -> Moments:
    each = [_of_call(own) if isinstance(own, Call) else _of_runs(own) for own in values]
    return Moments(*np.array(each).reshape(-1, 2).T.copy())


def added(first: Moments, second: Moments) -> Moments:
    return Moments(first.mean + second.mean, first.variance + second.variance)


def mixed(first: Moments, second: Moments, share: Any) -> Moments:
    """The second with the chance `share`, and else the first."""
    step = second.mean - first.mean
    variance = (1 - share) * (first.variance + share * step**2) + share * second.variance
    return Moments(first.mean + share * step, variance)


def repeated(each: Moments, count: Any, variance: Any) -> Moments:
    """The sum of a random number of draws, which has this mean and variance."""
    return Moments(count * each.mean, count * each.variance + variance * each.mean**2)


def larger(first: Moments, second: Moments, softness: float) -> Moments:
    """Clark's formulas for the maximum of two normal variables."""
    lead, blur = first.mean - second.mean, softness * (first.mean + second.mean)
    spread = np.sqrt(first.variance + second.variance + blur**2 + _TINY)
    score = np.maximum(np.minimum(lead / spread, 8), -8)
    # numpy has no error function; this is within 0.0002 of the normal distribution.
    share = 0.5 + 0.5 * np.tanh(score * (0.7978846 + 0.0356774 * score**2))
    bonus = spread * 0.3989423 * np.exp(-(score**2) / 2)
    above = lead * share + bonus
    square = (lead**2 + first.variance) * share + second.variance * (1 - share) + lead * bonus
    return Moments(second.mean + above, np.maximum(square - above**2, 0.0))


def smaller(first: Moments, second: Moments, softness: float) -> Moments:
    negated = [Moments(-own.mean, own.variance) for own in (first, second)]
    mean, variance = larger(negated[0], negated[1], softness)
    # A normal variable can be negative, and a time cannot.
    return Moments(np.maximum(-mean, np.minimum(first.mean, second.mean) / 4), variance)


def longest_path(
    parts: Sequence[Moments], waits_for: Sequence[Sequence[int]], softness: float
) -> Moments:
    """As if the paths shared nothing."""
    later, ends = partial(larger, softness=softness), list[Moments]()
    for part, earlier in zip(parts, waits_for, strict=True):
        ends.append(added(reduce(later, (ends[n] for n in earlier)), part) if earlier else part)
    awaited = set[int]().union(*waits_for)
    return reduce(later, (end for n, end in enumerate(ends) if n not in awaited))


def _of_runs(runs: Distribution) -> tuple[float, float]:
    middles = (runs.knots[:-1] + runs.knots[1:]) / 2
    mean = float(runs.drops @ middles)
    return mean, float(runs.drops @ (middles - mean) ** 2)


def _of_attempt(attempt: Attempt) -> tuple[float, float]:
    if isinstance(attempt, Lognormal) and len(attempt.scores) == 2:
        (low, high), (first, last) = attempt.scores, attempt.logs
        spread = (last - first) / (high - low)
        mean = math.exp(first - low * spread + spread**2 / 2)
        return mean, mean**2 * math.expm1(spread**2)
    return _of_runs(attempt.distribution())


def _of_call(call: Call) -> tuple[float, float]:
    once, variance = _of_attempt(call.attempt)
    mean = square = 0.0
    for count, (chance, extra) in enumerate(call.attempts(), 1):
        mean += chance * (count * once + extra)
        square += chance * (count * variance + (count * once + extra) ** 2)
    return mean, max(square - mean**2, 0.0)
