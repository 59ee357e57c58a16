"""Sums of independent draws.

Point values are added exactly while they are few, or lie on a common lattice. Anything else is
put on a grid so that its mean is kept, and convolved by FFT. The grid's step is a small part of
the scale on which the sum can bend, or else a tiny part of the value itself. So a long tail gets
coarse grids of its own, and does not blur the bulk.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from wfqos.arrays import Floats
from wfqos.expressions.distributions.distribution import (
    NEGLIGIBLE,
    Distribution,
    either,
    point,
    remembered,
    trimmed,
)
from wfqos.expressions.passes import Passes

_MOST_PAIRS = 1 << 16
_MOST_LATTICE_POINTS = 1 << 16
_MOST_DECIMALS = 6
# Steps per smoothness scale. The error of a percentile falls with the square of this.
_STEPS_PER_SCALE = 16
# Where nothing is smooth, the step as a share of the grid's largest value.
_FINEST_STEP = 5e-5
# A grid's largest value over its least, unless few points reach further down.
_GRID_RATIO = 4
_FEW_POINTS = 3000
_MOST_GRIDS = 16
# What the FFT's rounding leaves in an empty cell.
_NOISE = 4e-16


@remembered
def added(first: Distribution, second: Distribution) -> Distribution:
    if first.low == first.high or second.low == second.high:
        fixed, other = (first, second) if first.low == first.high else (second, first)
        return other.shifted(fixed.low)
    if first.points and second.points and (exact := _of_points(first.points, second.points)):
        return exact
    return _on_grids(first, second)


@remembered
def repeated(part: Distribution, passes: Passes) -> Distribution:
    """The sum of a fixed or random number of draws."""
    total = _times(part, passes.least)
    if passes.extra:
        total = either(total, added(total, part), passes.extra)
    if not passes.repeat:
        return total
    # Given fewer than 2m further passes, there are fewer than m, or m and then fewer than m.
    further, block, chance = point(0.0), part, passes.repeat
    while True:
        further = either(further, added(further, block), chance / (1 + chance))
        chance *= chance
        if chance < NEGLIGIBLE:
            return added(total, further)
        block = added(block, block)


def _times(part: Distribution, count: int) -> Distribution:
    if count <= 1:
        return part if count else point(0.0)
    half = _times(part, count // 2)
    even = added(half, half)
    return added(even, part) if count % 2 else even


def _of_points(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> Distribution | None:
    (a, weights_a), (b, weights_b) = first, second
    pairs, step = len(a) * len(b), None
    if pairs > _FEW_POINTS:
        step = _common_step(np.concatenate([a - a[0], b - b[0]]))
    if step and (a[-1] - a[0] + b[-1] - b[0]) / step <= min(pairs, _MOST_LATTICE_POINTS):
        masses = _convolved(
            np.bincount(np.rint((a - a[0]) / step).astype(np.intp), weights_a).astype(np.float64),
            np.bincount(np.rint((b - b[0]) / step).astype(np.intp), weights_b).astype(np.float64),
        )
        return Distribution.of_sorted_points(a[0] + b[0] + step * np.arange(len(masses)), masses)
    if pairs > _MOST_PAIRS:
        return None
    # The same values, added in another order, differ in their last digits.
    sums = np.add.outer(a, b).ravel()
    order = np.argsort(sums)
    sums, masses = sums[order], np.outer(weights_a, weights_b).ravel()[order]
    firsts = np.flatnonzero(np.r_[True, np.diff(sums) > 1e-14 * sums[1:]])
    return Distribution.of_sorted_points(sums[firsts], np.add.reduceat(masses, firsts))


def _common_step(values: Floats) -> float | None:
    """The largest decimal of which all values are whole multiples."""
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = values * 10**decimals
        whole = np.rint(scaled)
        if whole.max() < 2**40 and np.abs(scaled - whole).max() <= 1e-12 * whole.max():
            return float(np.gcd.reduce(whole.astype(np.int64)) / 10**decimals)
    return None


def _on_grids(first: Distribution, second: Distribution) -> Distribution:
    """The survival up to any value depends on nothing above it, so each grid can end anywhere."""
    low, high = first.low + second.low, first.high + second.high
    finest = max(_scale(first, 0.0), _scale(second, 0.0)) / _STEPS_PER_SCALE
    pieces: list[tuple[Floats, Floats]] = []
    # The least sum has a probability of its own if both least values do.
    top, above_low = high, 1 - float((1 - first.above(first.low)) * (1 - second.above(second.low)))
    while top > low:
        bottom = max(top / _GRID_RATIO, low + _FEW_POINTS * finest)
        if bottom >= top or bottom <= low or len(pieces) == _MOST_GRIDS:
            bottom = low
        # A sum above `bottom` has a large part, whose tail alone may be smooth enough.
        tails = min(_scale(first, bottom / 2), _scale(second, bottom / 2)) if bottom > low else 0
        step = max(finest, tails / _STEPS_PER_SCALE, _FINEST_STEP * top)
        step = 2.0 ** math.floor(math.log2(min(step, (top - low) / 256)))
        knots, survival = _on_grid(first, second, top, step)
        kept = (knots > bottom) & (knots < top)
        pieces.append((knots[kept], survival[kept]))
        if bottom == low or survival[np.searchsorted(knots, bottom)] > above_low - 1e-9:
            pieces.append((knots[knots <= bottom], survival[knots <= bottom]))
            break
        top = bottom
    knots = np.concatenate([[low, low], *(each for each, _ in reversed(pieces)), [high]])
    survival = np.concatenate([[1.0, above_low], *(each for _, each in reversed(pieces)), [0.0]])
    return trimmed(np.maximum(knots, low), np.minimum.accumulate(np.clip(survival, 0, 1)))


def _on_grid(
    first: Distribution, second: Distribution, top: float, step: float
) -> tuple[Floats, Floats]:
    """Knots and survival of the sum, which are right up to `top`."""
    masses = _convolved(
        _masses(first, top - second.low, step), _masses(second, top - first.low, step)
    )
    # A cell's probability is spread evenly around its point.
    knots = first.low + second.low + step * (np.arange(len(masses) + 1) - 0.5)
    return knots.astype(np.float64), np.append(np.cumsum(masses[::-1])[::-1], 0.0)


def _masses(part: Distribution, top: float, step: float) -> Floats:
    """The probabilities at low + k·step, each value shared between its two neighbours.

    What lies well past `top` goes to the last point.
    """
    cells = math.ceil((min(top + 3 * step, part.high) - part.low) / step)
    edges = np.minimum(part.low + step * np.arange(cells + 1), part.high)
    # Areas are summed from the grid's own end. Far larger ones would drown those of its cells.
    inside = np.searchsorted(part.knots, edges[-1], side="right")
    at_edges = part.above(edges)
    knots = np.append(part.knots[:inside], edges[-1])
    levels = np.append(part.survival[:inside], at_edges[-1])
    areas = np.diff(knots) * (levels[:-1] + levels[1:]) / 2
    after = np.searchsorted(knots[:-1], edges, side="right")
    excess = np.append(np.cumsum(areas[::-1])[::-1], 0.0)[after]
    excess += (knots[after] - edges) * (at_edges + levels[after]) / 2
    return -np.diff(np.concatenate([[1.0], (excess[:-1] - excess[1:]) / step, [0.0]]))


def _convolved(first: Floats, second: Floats) -> Floats:
    count = len(first) + len(second) - 1
    size = 1 << (count - 1).bit_length()
    size = next(fast for fast in (size * 5 // 8, size * 3 // 4, size) if fast >= count)
    masses = np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size), size)[:count]
    masses[np.abs(masses) < _NOISE * masses.max()] = 0.0
    return masses


def _scale(part: Distribution, start: float) -> float:
    """The shortest distance, past `start`, in which either tail can change by its own size."""
    scales = _scales(part)
    return float(scales[np.searchsorted(part.knots[1:], start)])


@lru_cache(maxsize=4)
def _scales(part: Distribution) -> Floats:
    # The far ends are resolved no further than any percentile needs.
    tail = np.minimum(1.02 - part.survival[1:], part.survival[:-1] + 1e-9)
    matters = part.drops > 1e-4 * tail * (part.knots[:-1] == part.knots[1:])
    scales = np.full(len(tail) + 1, np.inf)
    scales[:-1][matters] = (tail * np.diff(part.knots))[matters] / part.drops[matters]
    return np.minimum.accumulate(scales[::-1])[::-1]
