"""Bounds what the rest of the tree can add to a partial binding at each node.

For each hull that is a function of the node's L. It is convex, so the chords between a few knots
lie above it. Where no MIX is above the node, it is a straight line.
"""

from __future__ import annotations

import math

import numpy as np

from wfqos.arrays import Floats, Mask
from wfqos.solvers.exact.arithmetic import MIX, Integers, mix
from wfqos.solvers.exact.hulls import LOG, SCORE
from wfqos.solvers.exact.kernels import kernel
from wfqos.solvers.exact.relaxation import Relaxation

_MOST_KNOTS = 48

# A curve is an array of knots with these columns; SLOPE leads to the next knot.
AT, HEIGHT, SLOPE = range(3)


class Outside:
    """At the region's best prices, no binding that extends a partial one at a node scores above
    `offset + prices[node]·merits + Σ curves[node, k](merits[hulls[k]])`."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.frame = frame = relaxation.frame
        tree, region = frame.tree, frame.region
        assert region.prices is not None
        assert region.tangents is not None
        relaxed = relaxation.solve(region.prices, region.tangents)
        self.value, self.offset, prices, self.choices = relaxed
        self._hulls = relaxation.hulls
        self.prices = relaxation.node_prices(prices)
        self.root_prices = prices[: len(frame.slopes)]
        self.curves = np.empty((len(tree.children), len(tree.hulls), _MOST_KNOTS, 3))
        self.knots = np.empty((len(tree.children), len(tree.hulls)), dtype=np.int64)
        for k, hull in enumerate(relaxation.hulls):
            c = hull.channel
            nodes = (tree.children, tree.rules, region.shape, tree.under_mix[c], c, hull.price)
            inside = (frame.worst, frame.best, hull.points, hull.spans)
            frame.run(_tabulate, *nodes, *inside, k, self.curves, self.knots)
        self.merits = frame.merits
        if relaxation.bonus is not None:
            self.merits = frame.merits.copy()
            self.merits[:, 0] += relaxation.bonus[frame.options]
        leaves = tree.leaf[frame.options]
        tables = (self.prices, tree.hulls, self.curves, self.knots)
        self.option_bounds = self.offset + frame.run(_bounds, self.merits, leaves, *tables)

    def least_loss(self, node: int, merits: Floats) -> float:
        """How far all these partial bindings stay below the node's hulls, rounded down.

        The bounds at other nodes count on this one to reach its hulls, so they fall by as much.
        """
        losses = -(merits @ self.prices[node])
        for hull in self._hulls:
            logs = merits[:, hull.channel]
            points = hull.points[hull.spans[node] : hull.spans[node + 1]]
            beyond = logs - points[-1, LOG]
            if self.frame.tree.under_mix[hull.channel, node]:
                beyond = np.maximum(beyond, 0.0)
            losses += np.interp(logs, points[:, LOG], points[:, SCORE]) - hull.price * beyond
        return float(losses.min()) - 1e-10 * (abs(self.value) + abs(self.offset))

    def promising_options(self, count: int = 16) -> Mask:
        """Marks the `count` options of each leaf that have the best bounds."""
        frame, tree = self.frame, self.frame.tree
        ranking = np.lexsort((-self.option_bounds, tree.leaf[frame.options]))
        ranks = np.arange(len(ranking)) - np.repeat(frame.starts[:-1], np.diff(frame.starts))
        marked = np.zeros(len(tree.leaf), dtype=bool)
        marked[frame.options[ranking[ranks < count]]] = True
        return marked

    def drop_options(self, cutoff: float) -> None:
        """Takes from the region each option with which no binding scores above `cutoff`."""
        region = self.frame.region
        region.alive = region.alive.copy()
        region.alive[self.frame.options[self.option_bounds <= cutoff]] = False


@kernel
def height(curves: Floats, k: int, count: int, log: float) -> float:
    """The value at `log` of curve k, which has `count` knots."""
    low, high = 0, count - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if curves[k, middle, AT] <= log:
            low = middle
        else:
            high = middle
    # From the upper knot, as the lower may be as far away as the logarithm of 0.
    return float(curves[k, high, HEIGHT] + curves[k, low, SLOPE] * (log - curves[k, high, AT]))


@kernel
def _tabulate(
    children: Integers,
    rules: Integers,
    shape: Floats,
    under_mix: Mask,
    c: int,
    price: float,
    worst: Floats,
    best: Floats,
    points: Floats,
    spans: Integers,
    k: int,
    curves: Floats,
    knots: Integers,
) -> None:
    root = len(children) - 1
    _set_line(curves[root, k], price, 0.0)
    knots[root, k] = 2
    for node in range(root, root // 2, -1):
        above, count_above = curves[node], knots[node, k]
        power, least_tilt, most_tilt = shape[node, c, 0], shape[node, c, 1], shape[node, c, 2]
        for side in range(2):
            child, other = children[node, side], children[node, 1 - side]
            curve = curves[child, k]
            if not under_mix[child]:
                rest = points[spans[other], SCORE] + price * points[spans[other], LOG]
                _set_line(curve, price, above[k, 1, HEIGHT] + rest)
                knots[child, k] = 2
                continue
            own = points[spans[child] : spans[child + 1]]
            knots[child, k] = count = _place_knots(curve, own, worst[child, c], best[child, c])
            for knot in range(count):
                log, most = curve[knot, AT], -math.inf
                for point in range(spans[other], spans[other + 1]):
                    a, b = (points[point, LOG], log) if side else (log, points[point, LOG])
                    is_mix = rules[node, c] == MIX
                    both = mix(a, b, power, least_tilt, most_tilt) if is_mix else a + b
                    most = max(most, points[point, SCORE] + height(above, k, count_above, both))
                curve[knot, HEIGHT] = most
            for knot in range(count - 1):
                run = curve[knot + 1, AT] - curve[knot, AT]
                rise = curve[knot + 1, HEIGHT] - curve[knot, HEIGHT]
                curve[knot, SLOPE] = rise / run if run > 1e-10 else 0.0


@kernel
def _set_line(curve: Floats, slope: float, at_zero: float) -> None:
    curve[0, AT], curve[0, HEIGHT], curve[0, SLOPE] = -1.0, at_zero - slope, slope
    curve[1, AT], curve[1, HEIGHT] = 0.0, at_zero


@kernel
def _place_knots(curve: Floats, hull: Floats, low: float, high: float) -> int:
    """Knots at both ends and along the node's hull, where good partial bindings lie."""
    steps = min(2 * (len(hull) - 1), len(curve) - 9)
    first, last = hull[0, LOG], hull[len(hull) - 1, LOG]
    curve[0, AT], count = low, 1
    for step in range(-3, steps + 4):
        if step < 0:
            log = first - (first - low) * 0.3 ** (4 + step)
        elif step >= steps:
            log = last + (high - last) * ((step - steps) / 4) ** 2
        else:
            position = step * (len(hull) - 1) / steps
            point = int(position)
            log = hull[point, LOG] + (position - point) * (hull[point + 1, LOG] - hull[point, LOG])
        if curve[count - 1, AT] + 1e-7 < log < high - 1e-7:
            curve[count, AT] = log
            count += 1
    curve[count, AT] = high
    return count + 1


@kernel
def _bounds(
    merits: Floats,
    nodes: Integers,
    prices: Floats,
    hulls: Integers,
    curves: Floats,
    knots: Integers,
) -> Floats:
    bounds = np.empty(len(nodes))
    for row in range(len(nodes)):
        node, total = nodes[row], 0.0
        for c in range(merits.shape[1]):
            total += prices[node, c] * merits[row, c]
        for k in range(len(hulls)):
            total += height(curves[node], k, knots[node, k], merits[row, hulls[k]])
        bounds[row] = total
    return bounds
