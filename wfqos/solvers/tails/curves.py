"""Arithmetic on *curves*: survival functions on a grid, linear between its points.

A curve holds P(X > k·step) for k from 0 to the grid's end, and says nothing beyond that. With
`is_bound`, each result lies nowhere above the true survival of its operands' result, between
the points too. Otherwise it keeps the mean, and errs to neither side.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfqos.arrays import Floats
from wfqos.jit import inner_kernel, vector_kernel

Curves = NDArray[np.float32]

# Less than this is 0. Its square is still a normal single, which the processor takes at speed.
_LEAST_SURVIVAL = 1e-12
_PADDING = 4
# A window reaches this share of its middle to either side.
_WINDOW = 0.02


class Work(NamedTuple):
    """Room for the kernels' intermediate results."""

    singles: Curves
    doubles: Floats


def workspace(points: int) -> Work:
    length = points + 4 * _PADDING
    return Work(np.zeros((3, length), dtype=np.float32), np.zeros((4, length)))


@inner_kernel
def add(first: Curves, second: Curves, is_bound: bool, work: Work, out: Curves) -> None:
    """The sum. Its density is linear in each cell, so its survival is a parabola there."""
    last = len(out) - 1
    a, b, density = work.singles[0], work.singles[1], work.singles[2]
    begin_a, end_a = _masses(first, a)
    begin_b, end_b = _masses(second, b)
    _convolve(a, begin_a, end_a, b, begin_b, end_b, last, density)
    zero_a, zero_b = 1.0 - first[0], 1.0 - second[0]
    beyond = np.float32(0.0)
    for cell in range(begin_a, end_a):
        beyond += a[_PADDING + cell] * (second[last - cell - 1] + second[last - cell])
    exact = first[last] + zero_a * second[last] + 0.5 * beyond
    share = 0.125 if is_bound else 0.0
    bulge = max(share * (density[last - 1] - density[last]), 0.0)
    value = max(exact - bulge, 0.0)
    out[last] = min(value, 1.0) if value > _LEAST_SURVIVAL else 0.0
    for k in range(last - 1, -1, -1):
        # A line clears the bulge if the roots of its ends' drops add up to twice the bulge's.
        dropped, drop = exact - value, bulge
        if dropped < 0.999 * bulge:
            drop = (2 * np.sqrt(bulge) - np.sqrt(max(dropped, 0.0))) ** 2
        exact += zero_a * b[_PADDING + k] + zero_b * a[_PADDING + k]
        exact += 0.5 * (density[k] + density[k + 1])
        bulge = max(share * (density[k - 1] - density[k]), 0.0) if k else 0.0
        value = max(exact - 1.002 * max(drop, bulge), value)
        out[k] = min(value, 1.0) if value > _LEAST_SURVIVAL else 0.0


@inner_kernel
def _masses(curve: Curves, masses: Curves) -> tuple[int, int]:
    """Writes the probability of each cell, after some zeros, and gives the range that has any."""
    cells = len(curve) - 1
    into, later = masses[_PADDING:], curve[1:]
    for cell in range(cells):
        into[cell] = curve[cell] - later[cell]
    begin, end = 0, cells
    while end and not into[end - 1]:
        end -= 1
    while begin < end and not into[begin]:
        begin += 1
    return begin, end


@inner_kernel
def _convolve(
    a: Curves, begin_a: int, end_a: int, b: Curves, begin_b: int, end_b: int, last: int, out: Curves
) -> None:
    """out[i + j + 1] is the sum of a[i]·b[j], up to `last`. It takes four of `a` at a time."""
    for k in range(len(out)):
        out[k] = 0.0
    for i in range(begin_a, end_a, 4):
        m0, m1 = a[_PADDING + i], a[_PADDING + i + 1]
        m2, m3 = a[_PADDING + i + 2], a[_PADDING + i + 3]
        if m0 + m1 + m2 + m3 == 0:
            continue
        into, at = out[i + begin_b + 1 :], _PADDING + begin_b
        b0, b1, b2, b3 = b[at:], b[at - 1 :], b[at - 2 :], b[at - 3 :]
        for j in range(min(end_b + 3, last - i) - begin_b):
            into[j] += m0 * b0[j] + m1 * b1[j] + m2 * b2[j] + m3 * b3[j]


@inner_kernel
def place(knots: Floats, survival: Floats, is_bound: bool, work: Work, out: Curves) -> None:
    """Puts any piecewise linear survival on the grid. The knots are in steps, and it ends at 0."""
    if is_bound:
        _place_below(knots, survival, work.doubles[0], work.doubles[1], out)
        return
    index, reached, before, area = 0, 0.0, 1.0, 0.0
    for k in range(len(out)):
        while index < len(knots) and knots[index] <= k + 0.5:
            area += (knots[index] - reached) * ((before + survival[index]) / 2 if index else 1.0)
            reached, before = knots[index], survival[index]
            index += 1
        now = _between(knots, survival, index, k + 0.5)
        area += (k + 0.5 - reached) * (before + now) / 2
        mean = min(area if k else 2 * area, out[k - 1] if k else 1.0)
        out[k] = mean if mean > _LEAST_SURVIVAL else 0.0
        reached, before, area = k + 0.5, now, 0.0


@inner_kernel
def _place_below(
    knots: Floats, survival: Floats, exact: Floats, bulges: Floats, out: Curves
) -> None:
    index, bulges[len(out)] = 0, 0.0
    for k in range(len(out)):
        bulges[k] = 0.0
        while index < len(knots) and knots[index] <= k:
            index += 1
        exact[k] = _between(knots, survival, index, float(k))
    for i in range(index):
        k = min(int(knots[i]), len(out) - 2)
        chord = exact[k] + (knots[i] - k) * (exact[k + 1] - exact[k])
        bulges[k + 1] = max(bulges[k + 1], chord - survival[i])
    # From the right, each point is as high as the knots of the cell after it allow.
    value = 0.0
    for k in range(len(out) - 1, -1, -1):
        highest = exact[k] - min(bulges[k], bulges[k + 1])
        while index and knots[index - 1] > k:
            index -= 1
            along = knots[index] - k
            if along < 1:
                highest = min(highest, (survival[index] - along * value) / (1 - along))
        value = max(highest, value)
        value = value if value > _LEAST_SURVIVAL else 0.0
        out[k] = value


@inner_kernel
def _between(knots: Floats, survival: Floats, index: int, at: float) -> float:
    """The survival at a point that lies before knot `index`, and not before the one before."""
    if index == 0 or index == len(knots):
        return 1.0 if index == 0 else 0.0
    along = (at - knots[index - 1]) / (knots[index] - knots[index - 1])
    return float(survival[index - 1] + along * (survival[index] - survival[index - 1]))


@inner_kernel
def move(
    curve: Curves, stretch: float, offset: float, is_bound: bool, work: Work, out: Curves
) -> None:
    """The curve of stretch·X + offset, in steps. What X has past its grid counts as at the end."""
    knots, survival = work.doubles[2, : len(curve) + 2], work.doubles[3, : len(curve) + 2]
    knots[0], survival[0] = offset, 1.0
    for k in range(len(curve)):
        knots[k + 1], survival[k + 1] = offset + stretch * k, curve[k]
    # On the same grid, nothing of the result lies past the end, but its last cell is averaged.
    knots[-1], survival[-1] = knots[-2] + (1e9 if stretch == 1 else 0.0), 0.0
    place(knots, survival, is_bound, work, out)


@inner_kernel
def place_point(steps: float, is_bound: bool, work: Work, out: Curves) -> None:
    knots, survival = work.doubles[2, :2], work.doubles[3, :2]
    knots[0], knots[1], survival[0], survival[1] = steps, steps, 1.0, 0.0
    place(knots, survival, is_bound, work, out)


@vector_kernel
def place_attempts(
    knots: Floats, survival: Floats, offsets: Floats, is_bound: bool, work: Work, out: Curves
) -> None:
    """Row n of `out` is the sum of n + 1 draws and offsets[n]. It has three more to work in."""
    count = len(offsets)
    place(knots, survival, is_bound, work, out[count])
    total = count
    for attempt in range(count):
        if attempt:
            longer = count + 1 + attempt % 2
            add(out[total], out[count], is_bound, work, out[longer])
            total = longer
        if offsets[attempt]:
            move(out[total], 1.0, offsets[attempt], is_bound, work, out[attempt])
        else:
            copy(out[total], out[attempt])


@inner_kernel
def copy(source: Curves, into: Curves) -> None:
    for k in range(min(len(source), len(into))):
        into[k] = source[k]


@vector_kernel
def percentile(curve: Curves, tail: float) -> float:
    """In steps, where the curve comes down to `tail`; the grid's end if it does not."""
    low, high = -1, len(curve)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if curve[middle] <= tail else (middle, high)
    if low < 0 or high == len(curve):
        return float(max(low, 0))
    return float(low + (curve[low] - tail) / (curve[low] - curve[high]))


@vector_kernel
def window(middle: float, weights: Curves) -> None:
    """Writes the weights that average a curve around a point."""
    reach, total = max(_WINDOW * middle, 1.5), 0.0
    for k in range(len(weights)):
        weights[k] = max(1 - abs(k - middle) / reach, 0.0)
        total += weights[k]
    for k in range(len(weights)):
        weights[k] /= total


@inner_kernel
def dot(first: Curves, second: Curves) -> float:
    total = np.float32(0.0)
    for k in range(len(first)):
        total += first[k] * second[k]
    return float(total)
