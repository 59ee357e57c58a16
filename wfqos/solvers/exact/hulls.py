"""Maximises score + price·L over a tree exactly, where L is the logarithm of a probability.

The root's L is convex and rising in each node's, so only the upper convex hull of a node's points
(L, score) can matter, and only the stretch where a unit of L costs no more than `price`.
"""

from __future__ import annotations

import math

import numpy as np

from wfqos.arrays import Floats, Mask
from wfqos.solvers.exact.arithmetic import MIX, Integers, mix
from wfqos.solvers.exact.kernels import kernel

# The columns of a point. COST is the score given up per unit of L since the point before.
LOG, SCORE, COST, LOG_COST = range(4)


@kernel
def build_hulls(
    children: Integers,
    rules: Integers,
    shape: Floats,
    under_mix: Mask,
    channel: int,
    price: float,
    starts: Integers,
    merits: Floats,
    leaf_prices: Floats,
    bonus: Floats,
    points: Floats,
    sources: Integers,
    spans: Integers,
) -> bool:
    """Fills `points[spans[n]:spans[n + 1]]` for each node n; False if they lack room.

    A leaf's options come in order of L. `sources` holds a point's option, or its two parts.
    """
    spans[0] = 0
    for node in range(len(children)):
        first = end = spans[node]
        if node < len(starts) - 1:
            if first + starts[node + 1] - starts[node] > len(points):
                return False
            for option in range(starts[node], starts[node + 1]):
                score = bonus[option]
                for c in range(merits.shape[1]):
                    score += leaf_prices[node, c] * merits[option, c]
                points[end, LOG], points[end, SCORE] = merits[option, channel], score
                sources[end, 0] = option
                end += 1
        else:
            a, b = children[node, 0], children[node, 1]
            if rules[node, channel] == MIX:
                end = _mixed(points, sources, spans, a, b, first, price, shape[node, channel])
            else:
                end = _added(points, sources, spans, a, b, first)
            if end < 0:
                return False
        spans[node + 1] = _keep_hull(points, sources, first, end, price, under_mix[node])
    return True


@kernel
def _added(points: Floats, sources: Integers, spans: Integers, a: int, b: int, end: int) -> int:
    """The hull of a sum takes the steps of both hulls, the cheapest first."""
    i, j, last_i, last_j = spans[a], spans[b], spans[a + 1] - 1, spans[b + 1] - 1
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
    return -1


@kernel
def _mixed(
    points: Floats,
    sources: Integers,
    spans: Integers,
    a: int,
    b: int,
    first: int,
    price: float,
    shape: Floats,
) -> int:
    """The pairs that can be best, in order of L: those whose costs stand in the tilt's ratio."""
    log_price = math.log(price) if price > 0 else -1e300
    for child in (a, b):
        for i in range(spans[child], spans[child + 1]):
            points[i, LOG_COST] = math.log(points[i, COST]) if points[i, COST] > 0 else -1e300
    end, power, least_tilt, most_tilt = first, shape[0], shape[1], shape[2]
    for i in range(spans[a], spans[a + 1]):
        next_i = points[i + 1, LOG_COST] if i + 1 < spans[a + 1] else log_price
        for j in range(spans[b], spans[b + 1]):
            next_j = points[j + 1, LOG_COST] if j + 1 < spans[b + 1] else log_price
            tilt = min(max((points[i, LOG] - points[j, LOG]) / power, least_tilt), most_tilt)
            if points[i, LOG_COST] > next_j + tilt + 1e-7:
                continue
            if next_i < points[j, LOG_COST] + tilt - 1e-7:
                continue
            if end == len(points):
                return -1
            log = mix(points[i, LOG], points[j, LOG], power, least_tilt, most_tilt)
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
    points: Floats, sources: Integers, first: int, end: int, price: float, under_mix: bool
) -> int:
    """Thins points in place. With no MIX above, L has just that price, and one point is best."""
    if not under_mix:
        best, most = first, -math.inf
        for at in range(first, end):
            if points[at, SCORE] + price * points[at, LOG] > most:
                best, most = at, points[at, SCORE] + price * points[at, LOG]
        begin, end = best, best + 1
    else:
        begin = first
    top = first - 1
    for at in range(begin, end):
        log, score, cost = points[at, LOG], points[at, SCORE], 0.0
        while top >= first:
            loss, gain = points[top, SCORE] - score, log - points[top, LOG]
            if loss > price * gain:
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
def best_choice(children: Integers, sources: Integers, spans: Integers) -> Integers:
    """The option at each leaf behind the root's one point."""
    nodes = len(children)
    chosen = np.empty(nodes, dtype=np.int64)
    chosen[nodes - 1] = spans[nodes - 1]
    for node in range(nodes - 1, -1, -1):
        point = chosen[node]
        if node > nodes // 2:
            chosen[children[node, 0]] = sources[point, 0]
            chosen[children[node, 1]] = sources[point, 1]
        else:
            chosen[node] = sources[point, 0]
    return chosen[: nodes // 2 + 1]
