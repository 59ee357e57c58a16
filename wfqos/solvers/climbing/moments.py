"""Random variables by their mean and variance alone: rough, but quick for a whole batch."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats
from wfqos.expressions.distributions.calls import Call
from wfqos.expressions.distributions.distribution import Distribution
from wfqos.expressions.nodes import Column
from wfqos.expressions.variables import (
    InTurn,
    LongestPath,
    OneOf,
    Pooled,
    Repeated,
    Slowest,
    Variable,
    distribution_of,
)

_TINY = 1e-300


class Moments(NamedTuple):
    mean: Floats
    variance: Floats

    def quantile(self, level: float) -> Floats:
        """That of the lognormal distribution with these moments."""
        spread = np.log1p(self.variance / np.maximum(self.mean**2, _TINY))
        score = NormalDist().inv_cdf(min(level, 1 - 1e-9))
        return np.asarray(self.mean * np.exp(score * np.sqrt(spread) - spread / 2))


def tabulated(column: Column) -> Moments:
    """The moments of each call or distribution."""
    return Moments(*np.array([_of_one(own) for own in column]).reshape(-1, 2).T.copy())


def combined(node: Variable, parts: Sequence[Moments], softness: float) -> Moments:
    """A maximum also feels what is behind by about the share `softness`."""

    def larger(first: Moments, second: Moments) -> Moments:
        return _larger(first, second, softness)

    match node:
        case InTurn():
            return reduce(_added, parts)
        case Slowest():
            slowest = reduce(larger, parts)
            for _ in range((node.copies - 1).bit_length()):
                slowest = larger(slowest, slowest)
            return slowest
        case OneOf():
            weights, (means, variances) = np.array(node.weights), np.array(parts).swapaxes(0, 1)
            mean = weights @ means
            return Moments(mean, weights @ (variances + (means - mean) ** 2))
        case Repeated():
            (mean, variance), passes = parts[0], node.passes
            spread = passes.extra * (1 - passes.extra) + passes.repeat / (1 - passes.repeat) ** 2
            return Moments(passes.mean * mean, passes.mean * variance + spread * mean**2)
        case Pooled():
            turns = -(-node.count // node.slots)
            return Moments(turns * parts[0].mean, turns * parts[0].variance)
        case LongestPath():
            ends: list[Moments] = []
            for part, earlier in zip(parts, node.waits_for, strict=True):
                start = [reduce(larger, (ends[n] for n in earlier))] if earlier else []
                ends.append(reduce(_added, start, part))
            awaited = set[int]().union(*node.waits_for)
            return reduce(larger, (end for n, end in enumerate(ends) if n not in awaited))
    raise NotImplementedError(type(node).__name__)


def _added(first: Moments, second: Moments) -> Moments:
    return Moments(first.mean + second.mean, first.variance + second.variance)


def _larger(first: Moments, second: Moments, softness: float) -> Moments:
    """Clark's formulas for the maximum of two normal variables."""
    lead, blur = first.mean - second.mean, softness * (first.mean + second.mean)
    spread = np.sqrt(first.variance + second.variance + blur**2 + _TINY)
    score = np.clip(lead / spread, -8, 8)
    # numpy has no error function; this is within 0.0002 of the normal distribution.
    share = 0.5 + 0.5 * np.tanh(score * (0.7978846 + 0.0356774 * score**2))
    bonus = spread * 0.3989423 * np.exp(-(score**2) / 2)
    above = lead * share + bonus
    square = (lead**2 + first.variance) * share + second.variance * (1 - share) + lead * bonus
    return Moments(second.mean + above, np.maximum(square - above**2, 0.0))


def _of_one(value: Call | Distribution | float) -> tuple[float, float]:
    if not isinstance(value, Call):
        runs = distribution_of(value)
        middles, mean = (runs.knots[:-1] + runs.knots[1:]) / 2, runs.mean
        return mean, float(runs.drops @ (middles - mean) ** 2)
    once, variance = _of_one(value.attempt.distribution())
    mean = square = 0.0
    for count, (chance, extra) in enumerate(value.attempts(), 1):
        mean += chance * (count * once + extra)
        square += chance * (count * variance + (count * once + extra) ** 2)
    return mean, max(square - mean**2, 0.0)
