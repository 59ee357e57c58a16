"""A distribution, held as its survival function, and the operations that work point by point."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from threading import Lock
from typing import Any, TypeVar

import numpy as np
from cachetools import LRUCache, cached
from cachetools.keys import hashkey
from numpy.typing import ArrayLike

from wfqos.arrays import Floats

# Rarer tails are cut off, which is what makes a lognormal or a geometric loop finite.
NEGLIGIBLE = 1e-13
# Survival is close to 1 in the lower tail, where a float resolves less.
_NEGLIGIBLE_BELOW = 1e-12
# Probabilities that add up to a level on paper must do so in floating point too.
_LEVEL_TOLERANCE = 1e-10
# Past this many knots, those within a relative distance of each other are thinned out.
_MOST_KNOTS, _THINNING = 1 << 17, 1e-4
# How `simplified` thins: past so many knots, by these steps in the logarithms of odds and value.
_MANY_KNOTS, _ODDS_STEP, _VALUE_STEP, _SLIGHT = 2000, 0.02, 0.01, 1e-4
_CACHE_BYTES = 200_000_000

Item = TypeVar("Item")
Operation = TypeVar("Operation", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False)
class Distribution:
    """P(X > knots[i]) = survival[i], from 1 down to 0, and linear between knots.

    A value that has a probability of its own is a knot twice over, so point values are exact.
    """

    knots: Floats
    survival: Floats

    @classmethod
    def of_points(cls, values: ArrayLike, weights: ArrayLike | None = None) -> Distribution:
        """The values with these probabilities, or else with equal ones."""
        points, where = np.unique(values, return_inverse=True)
        masses = np.bincount(where.ravel(), None if weights is None else np.ravel(weights))
        return cls.of_sorted_points(points.astype(np.float64), masses.astype(np.float64))

    @classmethod
    def of_sorted_points(cls, points: Floats, masses: Floats) -> Distribution:
        points, masses = points[masses > 0], masses[masses > 0]
        at_least = np.append(np.cumsum(masses[::-1])[::-1], 0.0)
        return trimmed(np.repeat(points, 2), np.repeat(at_least / at_least[0], 2)[1:-1])

    @property
    def low(self) -> float:
        return float(self.knots[0])

    @property
    def high(self) -> float:
        return float(self.knots[-1])

    @cached_property
    def drops(self) -> Floats:
        """The probability between each knot and the next."""
        return self.survival[:-1] - self.survival[1:]

    @cached_property
    def points(self) -> tuple[Floats, Floats] | None:
        """The values and their probabilities, if there is no probability between them."""
        is_jump = self.knots[:-1] == self.knots[1:]
        if self.drops[~is_jump].any():
            return None
        return self.knots[1:][is_jump], self.drops[is_jump]

    @property
    def mean(self) -> float:
        return float(self.drops @ (self.knots[:-1] + self.knots[1:]) / 2)

    def above(self, values: ArrayLike) -> Floats:
        """P(X > value)."""
        return np.interp(np.asarray(values, dtype=np.float64), self.knots, self.survival)

    def at_least(self, values: Floats) -> Floats:
        """P(X >= value)."""
        return np.interp(-values, -self.knots[::-1], self.survival[::-1])

    def quantile(self, level: float) -> float:
        """The least value that X keeps to with this probability."""
        tail = 1 - level + min(_LEVEL_TOLERANCE, 1e-3 * level, 1e-3 * (1 - level))
        end = max(int(np.argmax(self.survival <= tail)), 1)
        start, width = self.knots[end - 1], self.knots[end] - self.knots[end - 1]
        return float(start + width * (self.survival[end - 1] - tail) / self.drops[end - 1])

    def shifted(self, offset: float) -> Distribution:
        return Distribution(self.knots + offset, self.survival) if offset else self

    def scaled(self, factor: float) -> Distribution:
        return Distribution(self.knots * factor, self.survival)


_RESULTS: LRUCache[Any, Distribution] = LRUCache(
    _CACHE_BYTES, getsizeof=lambda result: 1000 + 5 * result.knots.nbytes
)
_LOCK = Lock()


def remembered(operation: Operation) -> Operation:
    """Bindings share most of their parts, so each result is kept while there is room."""
    return cached(_RESULTS, key=partial(hashkey, operation), lock=_LOCK)(operation)  # type: ignore[return-value]


@remembered
def point(value: float) -> Distribution:
    return Distribution(np.array([value, value], dtype=np.float64), np.array([1.0, 0.0]))


def trimmed(knots: Floats, survival: Floats) -> Distribution:
    """The distribution without its negligible ends."""
    first = max(int(np.argmax(survival < 1 - _NEGLIGIBLE_BELOW)) - 1, 0)
    last = len(survival) - int(np.argmax(survival[::-1] > NEGLIGIBLE))
    knots, survival = knots[first : last + 1].copy(), survival[first : last + 1].copy()
    survival[0], survival[-1] = 1.0, 0.0
    if len(knots) > _MOST_KNOTS:
        cells = np.floor(np.log(np.maximum(knots, 1e-300)) / _THINNING)
        is_edge = np.r_[True, cells[1:] != cells[:-1], True]
        knots, survival = (each[is_edge[:-1] | is_edge[1:]] for each in (knots, survival))
    return Distribution(knots, survival)


@remembered
def simplified(part: Distribution) -> Distribution:
    """With few knots, if it has many, and smooth but for likely values. It is for estimates.

    A stretch between the knots that are kept holds a small part of the nearer tail, and is short
    beside the values in it.
    """
    if len(part.knots) <= _MANY_KNOTS:
        return part
    odds = np.log(part.survival + _SLIGHT) - np.log(1 - part.survival + _SLIGHT)
    cells = np.floor([odds / _ODDS_STEP, np.log(part.knots + _SLIGHT) / _VALUE_STEP])
    steps = np.abs(np.diff(cells)).max(axis=0)
    kept = np.append(True, steps > 0) | np.append(steps > 1, True)
    return Distribution(part.knots[kept], part.survival[kept])


def pointwise(
    rule: Callable[[Floats, Floats], Floats], first: Distribution, second: Distribution
) -> Distribution:
    """The distribution whose survival is, at each value, the rule of the two survivals."""
    knots = np.union1d(first.knots, second.knots)
    both = np.empty((len(knots), 2))
    both[:, 0] = rule(first.at_least(knots), second.at_least(knots))
    both[:, 1] = rule(first.above(knots), second.above(knots))
    kept = np.ones(both.shape, dtype=bool)
    kept[:, 0] = both[:, 0] > both[:, 1]
    return trimmed(np.repeat(knots, 2)[kept.ravel()], np.minimum.accumulate(both[kept]))


@remembered
def larger(first: Distribution, second: Distribution) -> Distribution:
    """The larger of two independent draws."""
    if first.high <= second.low or second.high <= first.low:
        return max(first, second, key=lambda each: (each.high, each.low))
    return pointwise(lambda a, b: a + b * (1 - a), first, second)


@remembered
def largest_of(part: Distribution, copies: int) -> Distribution:
    with np.errstate(divide="ignore"):
        return trimmed(part.knots, -np.expm1(copies * np.log1p(-part.survival)))


@remembered
def either(first: Distribution, second: Distribution, share: float) -> Distribution:
    """The second with probability `share`, and else the first."""
    if share <= 0 or share >= 1 or first is second:
        return second if share >= 1 else first
    return pointwise(lambda a, b: (1 - share) * a + share * b, first, second)


def mixture(weights: Sequence[float], parts: Sequence[Distribution]) -> Distribution:
    Option = tuple[float, Distribution]

    def both(first: Option, second: Option) -> Option:
        weight = first[0] + second[0]
        return weight, either(first[1], second[1], second[0] / weight if weight else 0.0)

    return in_pairs(both, list(zip(weights, parts, strict=True)))[1]


def in_pairs(combine: Callable[[Item, Item], Item], items: Sequence[Item]) -> Item:
    """Folds as a balanced tree, in which errors add up least and one change redoes little."""
    if len(items) == 1:
        return items[0]
    half = math.ceil(len(items) / 2)
    return combine(in_pairs(combine, items[:half]), in_pairs(combine, items[half:]))
