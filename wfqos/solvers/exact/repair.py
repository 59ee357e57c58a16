"""Makes a choice meet the limits and score more, by local search with strategic oscillation.

A missed limit costs a penalty, which rises while it is missed and falls while it is met, so the
search swings about the edge of the feasible set. A move changes one leaf, and re-evaluates only
the path to the root.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.exact import tuning
from wfqos.solvers.exact.arithmetic import Integers, Nodes, combine
from wfqos.solvers.exact.completion import CompletionBound
from wfqos.solvers.exact.kernels import kernel

# A range is divided by, so it is at least this.
_LEAST_RANGE = 1e-100


class PenalisedScore(NamedTuple):
    """By criterion: what a unit of the root's value adds, and what one below its limit costs."""

    slopes: Floats
    lower_limits: Floats
    penalties: Floats


class Moves(NamedTuple):
    """The options to try, and the leaf and the values of every option."""

    options: Integers
    leaves: Integers
    values: Floats


def repaired(
    completion: CompletionBound, start: Integers, check_time: Callable[[], None]
) -> Integers:
    """The best choice found that meets the limits, or else the last one tried."""
    presolved, tree = completion.presolved, completion.presolved.tree
    moves, choice = _moves(completion, tuning.PROMISING_OPTIONS), start.copy()
    best, best_score, last_sweep = choice, -math.inf, tuning.MAX_SWEEPS
    values, penalties = presolved.node_values(choice[None])[0], _first_penalties(completion)
    for sweep in range(tuning.MAX_SWEEPS):
        check_time()
        if sweep == tuning.SWEEPS_UNTIL_STUCK and best_score == -math.inf:
            moves = _moves(completion, tuning.PROMISING_OPTIONS_WHEN_STUCK)
        objective = PenalisedScore(presolved.slopes, presolved.lower_limits, penalties)
        found = np.empty_like(choice)
        score = presolved.run(
            _sweep, presolved.nodes, tree.parents, moves, objective, choice, values, found
        )
        if score > best_score:
            best, best_score = found, score
            last_sweep = min(last_sweep, sweep + tuning.SWEEPS_AFTER_SUCCESS)
        if sweep >= last_sweep:
            break
        is_missed = values[tree.root] < presolved.lower_limits
        penalties *= np.where(is_missed, tuning.PENALTY_RISE, tuning.PENALTY_FALL)
    return best


def _moves(completion: CompletionBound, per_leaf: int) -> Moves:
    tree = completion.presolved.tree
    return Moves(np.flatnonzero(completion.promising_options(per_leaf)), tree.leaf, tree.values)


def _first_penalties(completion: CompletionBound) -> Floats:
    presolved, multipliers = completion.presolved, completion.root_multipliers
    ranges = np.maximum(presolved.feasible_ranges(), _LEAST_RANGE)
    least = tuning.MIN_PENALTY * (float(multipliers @ ranges) or 1.0) / ranges
    of_limits = multipliers - presolved.slopes
    return np.asarray(tuning.FIRST_PENALTY_FACTOR * np.maximum(of_limits, least))


@kernel
def _sweep(
    nodes: Nodes,
    parents: Integers,
    moves: Moves,
    objective: PenalisedScore,
    choice: Integers,
    values: Floats,
    best: Integers,
) -> float:
    """Makes each move that pays, in `choice` and in its `values` by node.

    Returns the best feasible score seen, and puts that choice in `best`.
    """
    options, leaves, option_values = moves
    slopes, limits, penalties = objective
    children, root, criteria = nodes.children, len(parents) - 1, len(slopes)
    path = np.empty(values.shape)
    current, best_score = 0.0, -math.inf
    for c in range(criteria):
        current += slopes[c] * values[root, c] - penalties[c] * max(limits[c] - values[root, c], 0)
    for option in options:
        leaf, score, penalty = leaves[option], 0.0, 0.0
        for c in range(criteria):
            node, value = leaf, option_values[option, c]
            path[node, c] = value
            while node != root:
                above = parents[node]
                a = value if children[above, 0] == node else values[children[above, 0], c]
                b = value if children[above, 1] == node else values[children[above, 1], c]
                value = combine(nodes, above, c, a, b)
                node, path[above, c] = above, value
            score += slopes[c] * value
            penalty += penalties[c] * max(limits[c] - value, 0.0)
        if penalty == 0 and score > best_score:
            best_score = score
            for other in range(len(choice)):
                best[other] = option if other == leaf else choice[other]
        if score - penalty > current:
            current, choice[leaf], node = score - penalty, option, leaf
            while node >= 0:
                for c in range(criteria):
                    values[node, c] = path[node, c]
                node = parents[node]
    return best_score
