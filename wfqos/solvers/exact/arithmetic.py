"""How the values of two parts of a workflow combine. In every criterion, more is better.

A node adds its children's values (ADD), takes the lesser (MIN), or takes their log-sum-exp (LSE),
which is the mean of two probabilities in logarithms.

An LSE has a range for its *log-odds*, those of the first child's share in that mean. Beyond the
range it follows its tangent, which lies below it. So a binding keeps its true value only where its
log-odds are in range, and dividing the range is a way to branch.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfqos.arrays import Floats
from wfqos.solvers.exact.kernels import kernel

Integers = NDArray[np.int64]

ADD, MIN, LSE = range(3)

# Required values are lowered by these shares of their terms, to cover rounding.
_ADD_ROUNDING = 1e-15
_LSE_ROUNDING = 1e-13


class Nodes(NamedTuple):
    """The tree as kernels read it: `children` by node and side, the rest by node and criterion.

    Leaves come first and the root last, so of n nodes, those after n // 2 have children.
    `powers` are the exponents to which the loops around an LSE raise its probability.
    """

    children: Integers
    operators: Integers
    powers: Floats
    min_log_odds: Floats
    max_log_odds: Floats


@kernel
def logistic(log_odds: float) -> float:
    odds = math.exp(-abs(log_odds))
    return (1.0 if log_odds > 0 else odds) / (1.0 + odds)


@kernel
def log_sum_exp(a: float, b: float, power: float, min_odds: float, max_odds: float) -> float:
    """power·log(exp(a/power) + exp(b/power)), or its tangent: convex, and rising in both."""
    log_odds = (a - b) / power
    clipped = min(max(log_odds, min_odds), max_odds)
    above_max = math.log1p(math.exp(-abs(clipped)))
    if clipped == log_odds:
        return max(a, b) + power * above_max
    minor_share = logistic(-abs(clipped))
    major, minor = (a, b) if clipped > 0 else (b, a)
    return major + minor_share * (minor - major) + power * (above_max + minor_share * abs(clipped))


@kernel
def combine(nodes: Nodes, node: int, c: int, a: float, b: float) -> float:
    """A node's value in criterion c, if its children have the values a and b."""
    operator, power = nodes.operators[node, c], nodes.powers[node, c]
    min_odds, max_odds = nodes.min_log_odds[node, c], nodes.max_log_odds[node, c]
    if operator == LSE:
        return log_sum_exp(a, b, power, min_odds, max_odds)
    return a + b if operator == ADD else min(a, b)


@kernel
def aggregate(nodes: Nodes, leaf_values: Floats) -> Floats:
    """From values by row, leaf and criterion, those by row, node and criterion."""
    children = nodes.children
    rows, leaf_count, criteria = leaf_values.shape
    values = np.empty((rows, len(children), criteria))
    for row in range(rows):
        for node in range(len(children)):
            for c in range(criteria):
                if node < leaf_count:
                    values[row, node, c] = leaf_values[row, node, c]
                else:
                    a, b = values[row, children[node, 0], c], values[row, children[node, 1], c]
                    values[row, node, c] = combine(nodes, node, c, a, b)
    return values


@kernel
def root_derivatives(nodes: Nodes, values: Floats) -> Floats:
    """By row, node and criterion: the root's derivative by the node. A MIN counts as an ADD."""
    children, operators, powers, min_log_odds, max_log_odds = nodes
    rows, count, criteria = values.shape
    slopes = np.empty((rows, count, criteria))
    for row in range(rows):
        for c in range(criteria):
            slopes[row, count - 1, c] = 1.0
            for node in range(count - 1, count // 2, -1):
                a, b = children[node, 0], children[node, 1]
                slopes[row, a, c] = slopes[row, b, c] = slopes[row, node, c]
                if operators[node, c] == LSE:
                    log_odds = (values[row, a, c] - values[row, b, c]) / powers[node, c]
                    log_odds = min(max(log_odds, min_log_odds[node, c]), max_log_odds[node, c])
                    slopes[row, a, c] *= logistic(log_odds)
                    slopes[row, b, c] *= logistic(-log_odds)
    return slopes


@kernel
def required_values(nodes: Nodes, best: Floats, lower_limits: Floats) -> Floats:
    """Bound propagation: what each node must reach, with all others at their `best`."""
    children, operators = nodes.children, nodes.operators
    count, criteria = best.shape
    required = np.empty((count, criteria))
    for c in range(criteria):
        required[count - 1, c] = lower_limits[c]
        for node in range(count - 1, count // 2, -1):
            for side in range(2):
                need, sibling = required[node, c], best[children[node, 1 - side], c]
                if operators[node, c] == ADD:
                    need -= sibling + _ADD_ROUNDING * (abs(need) + abs(sibling))
                elif operators[node, c] == LSE:
                    power = nodes.powers[node, c]
                    need -= _LSE_ROUNDING * (power + abs(need))
                    rest = -math.expm1((sibling - need) / power) if sibling < need else 0.0
                    need = need + power * math.log(rest) if rest > 0 else -math.inf
                required[children[node, side], c] = need
    return required
