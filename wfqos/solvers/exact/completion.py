"""Completion bounds: the most that a partial binding at a node can score once it is completed.

They come from one pass down the tree, after the relaxation's pass up. In a linear criterion, a
partial binding is worth its value times the node's multiplier. In a nonlinear one, its worth and
the best that the rest of the tree can add make up a *curve* over the node's L:

    curve[root](L) = multiplier·L
    curve[child](L) = max over the sibling's hull of  score + curve[parent](L joined with its L)

A curve is convex, so the chords between a few knots lie above it. With no LSE above the node it
is a straight line.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats, Mask
from wfqos.solvers.exact import tuning
from wfqos.solvers.exact.agreements import Agreements
from wfqos.solvers.exact.arithmetic import LSE, Integers, Nodes, log_sum_exp
from wfqos.solvers.exact.hulls import LOG, SCORE, Hulls
from wfqos.solvers.exact.kernels import kernel
from wfqos.solvers.exact.relaxation import LagrangianRelaxation

# The columns of a knot: its L, the curve's height there, and the slope to the next knot.
AT, HEIGHT, SLOPE = range(3)

# Good partial bindings lie along a node's hull, and so do most knots. These few lie beyond it,
# ever further apart: by a ratio towards the lowest L, and as squares towards the highest.
_KNOTS_BELOW, _KNOTS_ABOVE = 3, 3
_RATIO_BELOW = 0.3
# With the two ends of the range, and the hull's last point.
_OTHER_KNOTS = _KNOTS_BELOW + _KNOTS_ABOVE + 3
# Slopes between closer knots would be mostly rounding. Only a range's two ends can be closer, and
# they count as one point within the second distance.
_KNOT_DISTANCE = 1e-7
_SAME_POINT = 1e-10
# A loss is lowered by this share of the bound, to cover rounding.
_LOSS_ROUNDING = 1e-10


class BoundTables(NamedTuple):
    """By node, or for one: multipliers by criterion, and by hull a curve and its knot count."""

    multipliers: Floats
    curves: Floats
    knot_counts: Integers


class CompletionBound:
    """At a subproblem's best multipliers, a partial binding with `values` has the bound

        offset + multipliers[node]·values + Σ curves[node, k](values[hull_criteria[k]])

    Attributes:
        relaxed: The relaxation's solution, with the `offset` and the Lagrangian `bound`.
        root_multipliers: By criterion, the nonlinear ones included.
        option_values, option_bounds: For the presolved options. The transfers between leaves that
            have to agree are added to criterion 0.
    """

    def __init__(self, relaxation: LagrangianRelaxation) -> None:
        self.relaxation, self.presolved = relaxation, relaxation.presolved
        presolved, tree = self.presolved, self.presolved.tree
        multipliers, tangents = presolved.subproblem.multipliers, presolved.subproblem.tangents
        assert multipliers is not None
        assert tangents is not None
        self.relaxed = relaxation.solve(multipliers, tangents)
        self.root_multipliers = tree.layout.at_root(self.relaxed.multipliers)
        self.tables = self._tabulated()
        self.option_values = presolved.values
        if relaxation.transfers is not None:
            self.option_values = presolved.values.copy()
            self.option_values[:, 0] += relaxation.transfers[presolved.options]
        leaves = tree.leaf[presolved.options]
        bounds = presolved.run(_bounds, self.tables, tree.hull_criteria, leaves, self.option_values)
        self.option_bounds = self.relaxed.offset + bounds

    def at(self, node: int) -> BoundTables:
        multipliers, curves, knot_counts = self.tables
        return BoundTables(multipliers[node], curves[node], knot_counts[node])

    def least_loss(self, node: int, values: Floats) -> float:
        """How far all these partial bindings stay below the node's hulls, rounded down.

        The bounds at other nodes count on this one to reach its hulls, so they fall by as much.
        """
        losses = -(values @ self.tables.multipliers[node])
        for solver in self.relaxation.solvers:
            logs, hull = values[:, solver.criterion], solver.hull_of(node)
            beyond = logs - hull[-1, LOG]
            if solver.below_lse[node]:
                beyond = np.maximum(beyond, 0.0)
            losses += np.interp(logs, hull[:, LOG], hull[:, SCORE]) - solver.multiplier * beyond
        size = abs(self.relaxed.bound) + abs(self.relaxed.offset)
        return float(losses.min()) - _LOSS_ROUNDING * size

    def promising_options(self, count: int) -> Mask:
        """Marks the `count` options of each leaf that have the best bounds."""
        tree, options, starts = self.presolved.tree, self.presolved.options, self.presolved.starts
        ranking = np.lexsort((-self.option_bounds, tree.leaf[options]))
        ranks = np.arange(len(ranking)) - np.repeat(starts[:-1], np.diff(starts))
        marked = np.zeros(len(tree.leaf), dtype=bool)
        marked[options[ranking[ranks < count]]] = True
        return marked

    def label_bounds(self, agreements: Agreements) -> Floats:
        """By label, the least over its group's leaves of the best bound that they reach with it."""
        cells = np.full(len(agreements.label) + 1, -math.inf)
        np.maximum.at(cells, agreements.cell[self.presolved.options], self.option_bounds)
        bounds = np.full(len(agreements.group), math.inf)
        np.minimum.at(bounds, agreements.label, cells[:-1])
        return bounds

    def fix_options(self, cutoff: float) -> None:
        """Reduced-cost fixing: drops each option with which no binding scores above `cutoff`."""
        self.presolved.subproblem.drop(self.presolved.options[self.option_bounds <= cutoff])

    def _tabulated(self) -> BoundTables:
        presolved, solvers = self.presolved, self.relaxation.solvers
        shape = (len(presolved.nodes.children), len(solvers))
        tables = BoundTables(
            self.relaxation.linear_multipliers(self.relaxed.multipliers),
            np.empty((*shape, tuning.MAX_KNOTS, SLOPE + 1)),
            np.empty(shape, dtype=np.int64),
        )
        for k, solver in enumerate(solvers):
            solved = (solver.below_lse, solver.criterion, solver.multiplier, solver.hulls)
            ranges = (presolved.worst, presolved.best)
            presolved.run(_fill_curves, presolved.nodes, *solved, *ranges, k, tables)
        return tables


@kernel
def curve_height(curves: Floats, k: int, knot_count: int, log: float) -> float:
    """The height at `log` of a node's k-th curve."""
    low, high = 0, knot_count - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if curves[k, middle, AT] <= log:
            low = middle
        else:
            high = middle
    # From the upper knot, as the lower may be as far away as the logarithm of 0.
    return float(curves[k, high, HEIGHT] + curves[k, low, SLOPE] * (log - curves[k, high, AT]))


@kernel
def _fill_curves(
    nodes: Nodes,
    below_lse: Mask,
    c: int,
    multiplier: float,
    hulls: Hulls,
    worst: Floats,
    best: Floats,
    k: int,
    tables: BoundTables,
) -> None:
    """Fills each node's k-th curve, which is for criterion c, from the root down."""
    children, operators, powers, min_log_odds, max_log_odds = nodes
    points, starts = hulls.points, hulls.starts
    curves, knot_counts = tables.curves, tables.knot_counts
    root = len(children) - 1
    knot_counts[root, k] = _set_line(curves[root, k], multiplier, 0.0)
    for node in range(root, root // 2, -1):
        above, count_above = curves[node], knot_counts[node, k]
        is_lse, power = operators[node, c] == LSE, powers[node, c]
        min_odds, max_odds = min_log_odds[node, c], max_log_odds[node, c]
        for side in range(2):
            child, sibling = children[node, side], children[node, 1 - side]
            curve = curves[child, k]
            if not below_lse[child]:
                # The parent's curve is a line too, and the sibling's hull is one point.
                rest = points[starts[sibling], SCORE] + multiplier * points[starts[sibling], LOG]
                knot_counts[child, k] = _set_line(curve, multiplier, above[k, 1, HEIGHT] + rest)
                continue
            own_hull = points[starts[child] : starts[child + 1]]
            count = _place_knots(curve, own_hull, worst[child, c], best[child, c])
            for knot in range(count):
                log, most = curve[knot, AT], -math.inf
                for point in range(starts[sibling], starts[sibling + 1]):
                    a, b = (points[point, LOG], log) if side else (log, points[point, LOG])
                    joined = log_sum_exp(a, b, power, min_odds, max_odds) if is_lse else a + b
                    height = curve_height(above, k, count_above, joined)
                    most = max(most, points[point, SCORE] + height)
                curve[knot, HEIGHT] = most
            for knot in range(count - 1):
                run = curve[knot + 1, AT] - curve[knot, AT]
                rise = curve[knot + 1, HEIGHT] - curve[knot, HEIGHT]
                curve[knot, SLOPE] = rise / run if run > _SAME_POINT else 0.0
            knot_counts[child, k] = count


@kernel
def _set_line(curve: Floats, slope: float, at_zero: float) -> int:
    """Makes the curve a line, with knot 1 at L = 0. Returns the number of knots."""
    curve[0, AT], curve[0, HEIGHT], curve[0, SLOPE] = -1.0, at_zero - slope, slope
    curve[1, AT], curve[1, HEIGHT] = 0.0, at_zero
    return 2


@kernel
def _place_knots(curve: Floats, hull: Floats, low: float, high: float) -> int:
    """Puts knots from `low` to `high`, two to an edge of the hull. Returns their number."""
    steps = min(2 * (len(hull) - 1), len(curve) - _OTHER_KNOTS)
    first, last = hull[0, LOG], hull[len(hull) - 1, LOG]
    curve[0, AT], count = low, 1
    for step in range(-_KNOTS_BELOW, steps + _KNOTS_ABOVE + 1):
        if step < 0:
            log = first - (first - low) * _RATIO_BELOW ** (_KNOTS_BELOW + 1 + step)
        elif step >= steps:
            log = last + (high - last) * ((step - steps) / (_KNOTS_ABOVE + 1)) ** 2
        else:
            position = step * (len(hull) - 1) / steps
            point = int(position)
            log = hull[point, LOG] + (position - point) * (hull[point + 1, LOG] - hull[point, LOG])
        if curve[count - 1, AT] + _KNOT_DISTANCE < log < high - _KNOT_DISTANCE:
            curve[count, AT] = log
            count += 1
    curve[count, AT] = high
    return count + 1


@kernel
def _bounds(tables: BoundTables, hull_criteria: Integers, at: Integers, values: Floats) -> Floats:
    """Less the offset, the bound of each row of `values` at the node that it is `at`."""
    multipliers, curves, knot_counts = tables
    bounds = np.empty(len(at))
    for row in range(len(at)):
        node, total = at[row], 0.0
        for c in range(values.shape[1]):
            total += multipliers[node, c] * values[row, c]
        for k in range(len(hull_criteria)):
            log = values[row, hull_criteria[k]]
            total += curve_height(curves[node], k, knot_counts[node, k], log)
        bounds[row] = total
    return bounds
