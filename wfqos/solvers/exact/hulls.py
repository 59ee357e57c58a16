"""Maximises score + multiplier·L over a tree exactly, where L is the logarithm of a probability.

The root's L is convex and rising in each node's. So of a node's points (L, score), only the upper
convex hull can matter, and only the stretch where a unit of L costs no more than the multiplier.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats, Mask
from wfqos.solvers.exact.arithmetic import LSE, Integers, Nodes, log_sum_exp
from wfqos.solvers.exact.kernels import kernel

# The columns of a point. COST is the score given up per unit of L since the point before.
LOG, SCORE, COST, LOG_COST = range(4)

# Stands for the logarithm of a cost of 0, and stays finite in sums.
_LOG_ZERO = -1e300
# A pair that misses the condition for a maximum by less is kept, to cover rounding.
_ROUNDING = 1e-7
_NO_ROOM = -1


class Hulls(NamedTuple):
    """The hull of node n is `points[starts[n]:starts[n + 1]]`, in order of L.

    `sources` has each point's option, or its points at the node's two children.
    """

    points: Floats
    sources: Integers
    starts: Integers


class LeafScores(NamedTuple):
    """An option scores `transfers[option] + multipliers[leaf]·values[option]`.

    The options of leaf i run from `starts[i]` up to `starts[i + 1]`, in order of L.
    """

    starts: Integers
    values: Floats
    multipliers: Floats
    transfers: Floats


def empty_hulls(node_count: int, room: int) -> Hulls:
    starts = np.empty(node_count + 1, dtype=np.int64)
    return Hulls(np.empty((room, LOG_COST + 1)), np.empty((room, 2), dtype=np.int64), starts)


@kernel
def build_hulls(
    nodes: Nodes, below_lse: Mask, c: int, multiplier: float, leaves: LeafScores, hulls: Hulls
) -> bool:
    """Fills `hulls` from the leaves up, with criterion c as L. False if they lack room."""
    points, sources, starts = hulls
    leaf_starts, values, leaf_multipliers, transfers = leaves
    children, operators, powers, min_log_odds, max_log_odds = nodes
    starts[0] = 0
    for node in range(len(children)):
        first = end = starts[node]
        a, b = children[node, 0], children[node, 1]
        if node < len(leaf_starts) - 1:
            if first + leaf_starts[node + 1] - leaf_starts[node] > len(points):
                return False
            for option in range(leaf_starts[node], leaf_starts[node + 1]):
                score = transfers[option]
                for other in range(values.shape[1]):
                    score += leaf_multipliers[node, other] * values[option, other]
                points[end, LOG], points[end, SCORE] = values[option, c], score
                sources[end, 0] = option
                end += 1
        elif operators[node, c] == LSE:
            lse = (powers[node, c], min_log_odds[node, c], max_log_odds[node, c])
            end = _log_sum_exp_pairs(hulls, a, b, first, multiplier, lse)
        else:
            end = _minkowski_sum(hulls, a, b, first)
        if end == _NO_ROOM:
            return False
        starts[node + 1] = _keep_hull(points, sources, first, end, multiplier, below_lse[node])
    return True


@kernel
def _minkowski_sum(hulls: Hulls, a: int, b: int, end: int) -> int:
    """Appends the hull of a sum, which takes the edges of both hulls, the cheapest first."""
    points, sources, starts = hulls
    i, j, last_i, last_j = starts[a], starts[b], starts[a + 1] - 1, starts[b + 1] - 1
    while end < len(points):
        points[end, LOG] = points[i, LOG] + points[j, LOG]
        points[end, SCORE] = points[i, SCORE] + points[j, SCORE]
        sources[end, 0], sources[end, 1] = i, j
        end += 1
        if i == last_i and j == last_j:
            return end
        if j == last_j or (i < last_i and points[i + 1, COST] < points[j + 1, COST]):
            i += 1
        else:
            j += 1
    return _NO_ROOM


@kernel
def _log_sum_exp_pairs(
    hulls: Hulls, a: int, b: int, first: int, multiplier: float, lse: tuple[float, float, float]
) -> int:
    """Appends, in order of L, the pairs of points that can be best, and returns their end.

    A point is best while L is worth between its own cost and the next point's. An LSE passes its
    worth to its children in the ratio of its odds, so the two intervals must admit that ratio.
    """
    points, sources, starts = hulls
    power, min_odds, max_odds = lse
    log_multiplier = math.log(multiplier) if multiplier > 0 else _LOG_ZERO
    for child in (a, b):
        for i in range(starts[child], starts[child + 1]):
            points[i, LOG_COST] = math.log(points[i, COST]) if points[i, COST] > 0 else _LOG_ZERO
    end = first
    for i in range(starts[a], starts[a + 1]):
        next_i = points[i + 1, LOG_COST] if i + 1 < starts[a + 1] else log_multiplier
        for j in range(starts[b], starts[b + 1]):
            next_j = points[j + 1, LOG_COST] if j + 1 < starts[b + 1] else log_multiplier
            log_odds = min(max((points[i, LOG] - points[j, LOG]) / power, min_odds), max_odds)
            if points[i, LOG_COST] > next_j + log_odds + _ROUNDING:
                continue
            if next_i < points[j, LOG_COST] + log_odds - _ROUNDING:
                continue
            if end == len(points):
                return _NO_ROOM
            log = log_sum_exp(points[i, LOG], points[j, LOG], power, min_odds, max_odds)
            at = end
            while at > first and points[at - 1, LOG] > log:
                points[at, LOG], points[at, SCORE] = points[at - 1, LOG], points[at - 1, SCORE]
                sources[at, 0], sources[at, 1] = sources[at - 1, 0], sources[at - 1, 1]
                at -= 1
            points[at, LOG], points[at, SCORE] = log, points[i, SCORE] + points[j, SCORE]
            sources[at, 0], sources[at, 1] = i, j
            end += 1
    return end


@kernel
def _keep_hull(
    points: Floats, sources: Integers, first: int, end: int, multiplier: float, below_lse: bool
) -> int:
    """Thins points in place by a monotone-chain scan, and returns their new end.

    With no LSE above the node, L is worth just the multiplier, and one point is best.
    """
    if not below_lse:
        best, most = first, -math.inf
        for at in range(first, end):
            if points[at, SCORE] + multiplier * points[at, LOG] > most:
                best, most = at, points[at, SCORE] + multiplier * points[at, LOG]
        begin, end = best, best + 1
    else:
        begin = first
    top = first - 1
    for at in range(begin, end):
        log, score, cost = points[at, LOG], points[at, SCORE], 0.0
        while top >= first:
            loss, gain = points[top, SCORE] - score, log - points[top, LOG]
            if loss > multiplier * gain:
                cost = math.inf
                break
            if loss > 0 and loss / gain > points[top, COST]:
                cost = loss / gain
                break
            top -= 1
        if cost < math.inf:
            top += 1
            points[top, LOG], points[top, SCORE], points[top, COST] = log, score, cost
            sources[top, 0], sources[top, 1] = sources[at, 0], sources[at, 1]
    return top + 1


@kernel
def best_choice(children: Integers, sources: Integers, starts: Integers) -> Integers:
    """The option at each leaf behind the root's one point."""
    count = len(children)
    chosen = np.empty(count, dtype=np.int64)
    chosen[count - 1] = starts[count - 1]
    for node in range(count - 1, -1, -1):
        point = chosen[node]
        if node > count // 2:
            chosen[children[node, 0]] = sources[point, 0]
            chosen[children[node, 1]] = sources[point, 1]
        else:
            chosen[node] = sources[point, 0]
    return chosen[: count // 2 + 1]
