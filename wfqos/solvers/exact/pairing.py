"""Joins the states of a node's two children without trying every pair.

The larger set is sorted into a k-d tree. Each state of the other set, the *queries*, walks down
that tree, and skips every box in which no partner can be good enough.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.exact.arithmetic import ADD, LSE, MIN, Integers, Nodes, log_sum_exp
from wfqos.solvers.exact.boxes import Boxes
from wfqos.solvers.exact.completion import BoundTables, curve_height
from wfqos.solvers.exact.dominance import DominanceGrid, Lead
from wfqos.solvers.exact.kernels import kernel
from wfqos.solvers.exact.states import States


class Join(NamedTuple):
    """The node at which states are paired, with its required values and its completion bound."""

    nodes: Nodes
    node: int
    required: Floats
    hull_criteria: Integers
    offset: float
    tables: BoundTables
    lead: Lead
    keeps_only_best: bool


class Queries(NamedTuple):
    """The states of the child on `side` 0 or 1, and that child's multipliers."""

    side: int
    values: Floats
    bounds: Floats
    multipliers: Floats


class RootScore(NamedTuple):
    """`constant` plus, by criterion, a line; or, if that is less, a coefficient times exp(L).

    The coefficient is 0 for a criterion that is no logarithm.
    """

    constant: float
    slopes: Floats
    intercepts: Floats
    exp_coefficients: Floats


@kernel
def pair(
    join: Join,
    root_score: RootScore,
    queries: Queries,
    boxes: Boxes,
    grid: DominanceGrid,
    threshold: float,
    first_query: int,
    max_work: int,
    found: States,
    count: int,
) -> tuple[int, int, int]:
    """Adds to the `count` states in `found` the feasible pairs with a bound above `threshold`.

    At the root a pair's bound is its score. It stops early when `found` may overflow or after
    `max_work`, and returns the next query, the new count and the work done.
    """
    # The steps are inner functions, which numba inlines. Handing arrays to other kernels would
    # cost reference counting in the innermost loop.
    nodes, node, required, hull_criteria, offset, tables, lead, keeps_only_best = join
    (multipliers, curves, knot_counts), (worth, least_lead) = tables, lead
    operators, powers = nodes.operators[node], nodes.powers[node]
    min_log_odds, max_log_odds = nodes.min_log_odds[node], nodes.max_log_odds[node]
    constant, score_slopes, intercepts, exp_coefficients = root_score
    side, query_values, query_bounds, query_multipliers = queries
    partners, origins, firsts, ends, halves, lower, upper, box_slopes, support = boxes
    keys, grid_lows, cells_per_unit, dominators = grid
    found_values, found_bounds, found_sources = found
    criteria, last_cell = len(operators), len(dominators) - 1
    is_root = node == len(nodes.children) - 1
    # The values of the pair in hand, or the best that the box in hand could give.
    values = np.empty(criteria)

    def joined(c: int, own: float, partner: float) -> float:
        if operators[c] != LSE:
            return own + partner if operators[c] == ADD else min(own, partner)
        a, b = (partner, own) if side else (own, partner)
        return log_sum_exp(a, b, powers[c], min_log_odds[c], max_log_odds[c])

    def is_dominated() -> bool:
        """Whether the grid knows of a state in `found` that dominates `values`."""
        i = int(min(max((values[keys[0]] - grid_lows[0]) * cells_per_unit[0] + 1, 0), last_cell))
        j = int(min(max((values[keys[1]] - grid_lows[1]) * cells_per_unit[1] + 1, 0), last_cell))
        rival = dominators[i, j]
        dominates = rival >= 0
        for c in range(criteria):
            dominates = dominates and found_values[rival, c] >= values[c]
        if dominates and least_lead > 0:
            ahead = 0.0
            for c in range(criteria):
                ahead += worth[c] * (found_values[rival, c] - values[c])
            dominates = ahead >= least_lead
        return bool(dominates)

    def box_may_beat(query: int, query_worth: float, box: int, threshold: float) -> bool:
        """Tests the box's best corner, and then a bound on all its pairs with the query."""
        bound, corner_score = query_worth + support[box], constant
        for c in range(criteria):
            own, low, high = query_values[query, c], lower[box, c], upper[box, c]
            values[c] = joined(c, own, high)
            if values[c] < required[c]:
                bound = -math.inf
            if operators[c] == MIN:
                # The bound took a mean for the minimum. Whichever side surely has more wastes it.
                bound -= query_multipliers[c] * max(own - high, 0.0)
                bound -= (multipliers[c] - query_multipliers[c]) * max(low - own, 0.0)
            if is_root:
                corner_score += score_slopes[c] * values[c] + intercepts[c]
        if bound == -math.inf or (is_root and corner_score <= threshold) or is_dominated():
            return False
        for k in range(len(hull_criteria)):
            # The support counted slope·L. The curve less that line is convex: highest at an end.
            c, slope = hull_criteria[k], box_slopes[box, k]
            low, high = lower[box, c], upper[box, c]
            at_low = curve_height(curves, k, knot_counts[k], joined(c, query_values[query, c], low))
            at_high = curve_height(curves, k, knot_counts[k], values[c])
            bound += max(at_low - slope * low, at_high - slope * high)
        return bound > threshold or math.isnan(bound)

    def score() -> float:
        total = constant
        for c in range(criteria):
            line, coefficient = score_slopes[c] * values[c] + intercepts[c], exp_coefficients[c]
            total += min(line, coefficient * math.exp(values[c])) if coefficient > 0 else line
        return total

    def pair_bound(query: int, partner: int) -> float:
        """Sets `values`. The bound is minus infinity if the pair is infeasible or dominated."""
        bound = offset
        for c in range(criteria):
            values[c] = joined(c, query_values[query, c], partners[partner, c])
            bound += multipliers[c] * values[c] if values[c] >= required[c] else -math.inf
        if bound == -math.inf or is_dominated():
            return -math.inf
        if is_root:
            return score()
        for k in range(len(hull_criteria)):
            bound += curve_height(curves, k, knot_counts[k], values[hull_criteria[k]])
        return bound

    def store(row: int, query: int, partner: int, bound: float) -> None:
        for c in range(criteria):
            found_values[row, c] = values[c]
        found_bounds[row] = bound
        found_sources[row, side], found_sources[row, 1 - side] = query, origins[partner]

    stack, work = np.empty(len(halves) + 1, dtype=np.int64), 0
    for query in range(first_query, len(query_bounds)):
        if work > max_work or (not keeps_only_best and count + len(partners) > len(found_bounds)):
            return query, count, work
        if query_bounds[query] <= threshold:
            continue
        query_worth = offset
        for c in range(criteria):
            query_worth += query_multipliers[c] * query_values[query, c]
        stack[0], depth = 0, 1
        while depth:
            depth -= 1
            box = stack[depth]
            work += 2  # A box has two ends to evaluate.
            if not box_may_beat(query, query_worth, box, threshold):
                continue
            if halves[box]:
                stack[depth], stack[depth + 1] = halves[box] + 1, halves[box]
                depth += 2
                continue
            work += ends[box] - firsts[box]
            for partner in range(firsts[box], ends[box]):
                bound = pair_bound(query, partner)
                if bound > threshold:
                    if keeps_only_best:
                        count, threshold = 0, bound
                    store(count, query, partner, bound)
                    count += 1
    return len(query_bounds), count, work
