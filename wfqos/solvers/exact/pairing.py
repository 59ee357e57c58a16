"""Joins two sets of partial bindings without trying every pair.

A *state* is a row of merits with its bound in the last column. One set is sorted into a tree of
boxes, and each state of the other skips the boxes in which no partner can be good enough.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.exact.arithmetic import ADD, MIN, MIX, Integers, mix
from wfqos.solvers.exact.dominance import Sieve
from wfqos.solvers.exact.kernels import kernel
from wfqos.solvers.exact.outside import height

_BOX_SIZE = 12

# A box holds the states from FIRST to END. Its halves are the box HALF and the next; 0 for none.
FIRST, END, HALF = range(3)


class Side(NamedTuple):
    """A node's prices and outside curves."""

    prices: Floats
    curves: Floats
    knots: Integers


class Join(NamedTuple):
    """The node at which states are paired. At the root, `goal` holds the objective by channel:
    the chord's slope and intercept, and the gain of an exponential or 0. Elsewhere it is empty."""

    rules: Integers
    shape: Floats
    needs: Floats
    hulls: Integers
    boxed_is_first: bool
    offset: float
    goal: Floats
    constant: float


@kernel
def sort_into_boxes(
    states: Floats, origins: Integers, importance: Floats, hulls: Integers, side: Side
) -> tuple[Integers, Floats]:
    """Reorders `states` and `origins`, halving each box across its most important side.

    A box's figures are its lowest merits, its highest merits, a slope for each hull, and the
    most that its states reach in priced merits plus slopes times L.
    """
    count, width = len(states), states.shape[1] - 1
    boxes = np.empty((count // 2 + 3, 3), dtype=np.int64)
    figures = np.empty((len(boxes), 2 * width + len(hulls) + 1))
    boxes[0, FIRST], boxes[0, END], made, box = 0, count, 1, 0
    while box < made:
        first, end = boxes[box, FIRST], boxes[box, END]
        across, widest, middle = 0, 0.0, 0.0
        for c in range(width + 1):
            low, high = math.inf, -math.inf
            for state in range(first, end):
                low, high = min(low, states[state, c]), max(high, states[state, c])
            if c < width:
                figures[box, c], figures[box, width + c] = low, high
            if importance[c] * (high - low) > widest:
                across, widest, middle = c, importance[c] * (high - low), (low + high) / 2
        _set_reach(figures[box], states[first:end], hulls, side)
        boxes[box, HALF] = 0
        if end - first > _BOX_SIZE and widest > 0 and made + 2 <= len(boxes):
            cut = first
            for state in range(first, end):
                if states[state, across] > middle:
                    for c in range(width + 1):
                        states[state, c], states[cut, c] = states[cut, c], states[state, c]
                    origins[state], origins[cut] = origins[cut], origins[state]
                    cut += 1
            if first < cut < end:
                boxes[box, HALF] = made
                boxes[made, FIRST], boxes[made, END] = first, cut
                boxes[made + 1, FIRST], boxes[made + 1, END] = cut, end
                made += 2
        box += 1
    return boxes, figures


@kernel
def _set_reach(figures: Floats, states: Floats, hulls: Integers, side: Side) -> None:
    width = len(side.prices)
    for k in range(len(hulls)):
        low, high = figures[hulls[k]], figures[width + hulls[k]]
        low = min(low, high - 1e-6)
        rise = height(side.curves, k, side.knots[k], high)
        rise -= height(side.curves, k, side.knots[k], low)
        figures[2 * width + k] = rise / (high - low) if high > low else 0.0
    most = -math.inf
    for state in range(len(states)):
        total = 0.0
        for c in range(width):
            total += side.prices[c] * states[state, c]
        for k in range(len(hulls)):
            total += figures[2 * width + k] * states[state, hulls[k]]
        most = max(most, total)
    figures[len(figures) - 1] = most


@kernel
def pair(
    join: Join,
    node: Side,
    free: Floats,
    free_prices: Floats,
    boxed: Floats,
    boxes: Integers,
    figures: Floats,
    sieve: Sieve,
    threshold: float,
    start: int,
    budget: int,
    found: Floats,
    sources: Integers,
    count: int,
) -> tuple[int, int, int]:
    """Appends to `found` the pairs that meet the needs and whose bound exceeds `threshold`.

    At the root a pair's bound is its score, and only the best is kept. It stops when the room or
    the `budget` runs out, and returns the next free state, the number found and the work done.
    """
    rules, shape, needs, hulls, goal = join.rules, join.shape, join.needs, join.hulls, join.goal
    prices, curves, knots, boxed_is_first = (
        node.prices,
        node.curves,
        node.knots,
        join.boxed_is_first,
    )
    width, is_root, work = len(rules), len(goal) > 0, 0
    merits, pending = np.empty(width), np.empty(len(boxes) + 1, dtype=np.int64)

    def joined(c: int, own: float, other: float) -> float:
        if rules[c] != MIX:
            return own + other if rules[c] == ADD else min(own, other)
        a, b = (other, own) if boxed_is_first else (own, other)
        return mix(a, b, shape[c, 0], shape[c, 1], shape[c, 2])

    keys, origins, densities, champions = sieve
    last = len(champions) - 1

    def is_beaten() -> bool:
        """Whether a state found earlier is known to dominate `merits`."""
        i = int(min(max((merits[keys[0]] - origins[0]) * densities[0] + 1, 0), last))
        j = int(min(max((merits[keys[1]] - origins[1]) * densities[1] + 1, 0), last))
        champion = champions[i, j]
        beaten = champion >= 0
        for c in range(width):
            beaten = beaten and found[champion, c] >= merits[c]
        return bool(beaten)

    for state in range(start, len(free)):
        if work > budget or (not is_root and count + len(boxed) > len(found)):
            return state, count, work
        if free[state, width] <= threshold:
            continue
        base = join.offset
        for c in range(width):
            base += free_prices[c] * free[state, c]
        pending[0], waiting = 0, 1
        while waiting:
            waiting -= 1
            box = pending[waiting]
            work += 2
            reach, corner = base + figures[box, 2 * width + len(hulls)], join.constant
            for c in range(width):
                own, low, high = free[state, c], figures[box, c], figures[box, width + c]
                merits[c] = joined(c, own, high)
                if merits[c] < needs[c]:
                    reach = -math.inf
                if rules[c] == MIN:
                    reach -= free_prices[c] * max(own - high, 0.0)
                    reach -= (prices[c] - free_prices[c]) * max(low - own, 0.0)
                if is_root:
                    corner += goal[c, 0] * merits[c] + goal[c, 1]
            if reach == -math.inf or (is_root and corner <= threshold) or is_beaten():
                continue
            for k in range(len(hulls)):
                # The outside less a straight line is convex, so it is highest at an end.
                c, slope = hulls[k], figures[box, 2 * width + k]
                low, high = figures[box, c], figures[box, width + c]
                at_low = height(curves, k, knots[k], joined(c, free[state, c], low)) - slope * low
                reach += max(at_low, height(curves, k, knots[k], merits[c]) - slope * high)
            if reach <= threshold:
                continue
            if boxes[box, HALF]:
                pending[waiting], pending[waiting + 1] = boxes[box, HALF] + 1, boxes[box, HALF]
                waiting += 2
                continue
            work += boxes[box, END] - boxes[box, FIRST]
            for partner in range(boxes[box, FIRST], boxes[box, END]):
                bound = join.offset
                for c in range(width):
                    merits[c] = joined(c, free[state, c], boxed[partner, c])
                    bound += prices[c] * merits[c] if merits[c] >= needs[c] else -math.inf
                if bound == -math.inf or is_beaten():
                    continue
                if is_root:
                    bound = join.constant
                    for c in range(width):
                        chord = goal[c, 0] * merits[c] + goal[c, 1]
                        is_curve = goal[c, 2] > 0
                        bound += min(chord, goal[c, 2] * math.exp(merits[c])) if is_curve else chord
                else:
                    for k in range(len(hulls)):
                        bound += height(curves, k, knots[k], merits[hulls[k]])
                if bound > threshold:
                    if is_root:
                        count, threshold = 0, bound
                    for c in range(width):
                        found[count, c] = merits[c]
                    found[count, width] = bound
                    sources[count, 0], sources[count, 1] = state, partner
                    count += 1
    return len(free), count, work
