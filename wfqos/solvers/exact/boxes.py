"""Sorts a node's states into a k-d tree, so that `pairing` can rule out a whole box at once."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.exact import tuning
from wfqos.solvers.exact.arithmetic import Integers
from wfqos.solvers.exact.completion import BoundTables, curve_height
from wfqos.solvers.exact.kernels import KernelRunner, kernel
from wfqos.solvers.exact.states import States

# A secant over less than this would be mostly rounding. Any slope gives a valid bound.
_SHORTEST_SECANT = 1e-6


class Boxes(NamedTuple):
    """A k-d tree. Box 0 holds all states.

    Attributes:
        points: The states in the tree's order: their values, and then their bound.
        origins: By point, its number among the states.
        first, end: By box, its points run from the one up to the other.
        halves: By box, the first of its two halves, which the second follows; 0 if it has none.
        lower, upper: By box and criterion, the range of values.
        slopes: By box and hull, the secant of the completion curve over that range.
        support: By box, the most that a point reaches in `multipliers·values + slopes·L`.
    """

    points: Floats
    origins: Integers
    first: Integers
    end: Integers
    halves: Integers
    lower: Floats
    upper: Floats
    slopes: Floats
    support: Floats


def boxed(
    states: States, weights: Floats, hull_criteria: Integers, tables: BoundTables, run: KernelRunner
) -> Boxes:
    """A box's width in each criterion counts by `weights`, and that in the bounds by 1."""
    count, criteria = states.values.shape
    points = np.empty((count, criteria + 1))
    points[:, :criteria], points[:, criteria] = states.values, states.bounds
    room = count // 2 + 3
    boxes = Boxes(
        points,
        origins=np.arange(count),
        first=np.empty(room, dtype=np.int64),
        end=np.empty(room, dtype=np.int64),
        halves=np.zeros(room, dtype=np.int64),
        lower=np.empty((room, criteria)),
        upper=np.empty((room, criteria)),
        slopes=np.empty((room, len(hull_criteria))),
        support=np.empty(room),
    )
    run(_fill_boxes, boxes, weights, hull_criteria, tables, tuning.STATES_PER_BOX)
    return boxes


@kernel
def _fill_boxes(
    boxes: Boxes, weights: Floats, hull_criteria: Integers, tables: BoundTables, box_size: int
) -> None:
    """Halves each box across its widest side, until it is small or the room is used up."""
    points, origins, firsts, ends, halves, lower, upper, slopes, support = boxes
    multipliers, curves, knot_counts = tables
    criteria = len(weights)

    def measure(box: int) -> tuple[int, float]:
        """Sets the box's ranges. Returns its widest column, or -1, and the middle of that."""
        column, widest, middle = -1, 0.0, 0.0
        for c in range(criteria + 1):
            low, high = math.inf, -math.inf
            for point in range(firsts[box], ends[box]):
                low, high = min(low, points[point, c]), max(high, points[point, c])
            width = high - low
            if c < criteria:
                lower[box, c], upper[box, c] = low, high
                width *= weights[c]
            if width > widest:
                column, widest, middle = c, width, (low + high) / 2
        return column, middle

    def set_support(box: int) -> None:
        for k in range(len(hull_criteria)):
            high = upper[box, hull_criteria[k]]
            low = min(lower[box, hull_criteria[k]], high - _SHORTEST_SECANT)
            rise = curve_height(curves, k, knot_counts[k], high)
            rise -= curve_height(curves, k, knot_counts[k], low)
            slopes[box, k] = rise / (high - low) if high > low else 0.0
        most = -math.inf
        for point in range(firsts[box], ends[box]):
            total = 0.0
            for c in range(criteria):
                total += multipliers[c] * points[point, c]
            for k in range(len(hull_criteria)):
                total += slopes[box, k] * points[point, hull_criteria[k]]
            most = max(most, total)
        support[box] = most

    def partition(first: int, end: int, column: int, middle: float) -> int:
        """Moves the points above the middle to the front, and returns where the rest begin."""
        cut = first
        for point in range(first, end):
            if points[point, column] > middle:
                for c in range(criteria + 1):
                    points[point, c], points[cut, c] = points[cut, c], points[point, c]
                origins[point], origins[cut] = origins[cut], origins[point]
                cut += 1
        return cut

    firsts[0], ends[0], made, box = 0, len(points), 1, 0
    while box < made:
        first, end = firsts[box], ends[box]
        column, middle = measure(box)
        set_support(box)
        if end - first > box_size and column >= 0 and made + 2 <= len(halves):
            cut = partition(first, end, column, middle)
            if first < cut < end:
                halves[box] = made
                firsts[made], ends[made] = first, cut
                firsts[made + 1], ends[made + 1] = cut, end
                made += 2
        box += 1
