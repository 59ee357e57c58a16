"""Makes a choice meet the limits and score more, by changing one leaf at a time.

A missed limit costs a penalty, which rises while it is missed and falls while it is met, so the
search swings about the edge of the feasible set. A move re-evaluates only the path to the root.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.exact.arithmetic import ADD, MIX, Integers, mix
from wfqos.solvers.exact.kernels import kernel
from wfqos.solvers.exact.outside import Outside

_CANDIDATES_WHEN_STUCK = 64
_MOST_SWEEPS = 60
_SWEEPS_AFTER_SUCCESS = 10


def repaired(outside: Outside, start: Integers, tick: Callable[[], None]) -> Integers:
    """The best choice found that meets the limits, or else the last one tried."""
    frame, tree = outside.frame, outside.frame.tree
    options = np.flatnonzero(outside.promising_options())
    choice = start.copy()
    best, best_score, last_sweep = choice, -math.inf, _MOST_SWEEPS
    merits = frame.node_merits(choice[None])[0]
    room = np.maximum(frame.best[-1] - np.maximum(frame.floors, frame.worst[-1]), 1e-100)
    least = 0.02 * (float(outside.root_prices @ room) or 1.0) / room
    penalties = 1.1 * np.maximum(outside.root_prices - frame.slopes, least)
    nodes = (tree.children, tree.parents, tree.rules, frame.region.shape, merits)
    for sweep in range(_MOST_SWEEPS):
        tick()
        if sweep == _MOST_SWEEPS // 3 and best_score == -math.inf:
            options = np.flatnonzero(outside.promising_options(_CANDIDATES_WHEN_STUCK))
        prices = (frame.slopes, frame.floors, penalties)
        best_choice = np.empty_like(choice)
        score = frame.run(
            _sweep, *nodes, options, tree.leaf, tree.merits, *prices, choice, best_choice
        )
        if score > best_score:
            best, best_score = best_choice, score
            last_sweep = min(last_sweep, sweep + _SWEEPS_AFTER_SUCCESS)
        if sweep >= last_sweep:
            break
        penalties *= np.where(merits[-1] < frame.floors, 1.25, 0.93)
    return best


@kernel
def _sweep(
    children: Integers,
    parents: Integers,
    rules: Integers,
    shape: Floats,
    merits: Floats,
    options: Integers,
    leaves: Integers,
    table: Floats,
    slopes: Floats,
    floors: Floats,
    penalties: Floats,
    choice: Integers,
    best: Integers,
) -> float:
    """Takes each option that pays. Returns the best feasible score seen, and fills `best`."""
    root, width = len(children) - 1, len(slopes)
    path = np.empty(merits.shape)
    current, best_score = 0.0, -math.inf
    for c in range(width):
        current += slopes[c] * merits[root, c] - penalties[c] * max(floors[c] - merits[root, c], 0)
    for option in options:
        leaf, score, penalty = leaves[option], 0.0, 0.0
        for c in range(width):
            node, merit = leaf, table[option, c]
            path[node, c] = merit
            while node != root:
                above = parents[node]
                a = merit if children[above, 0] == node else merits[children[above, 0], c]
                b = merit if children[above, 1] == node else merits[children[above, 1], c]
                if rules[above, c] == MIX:
                    merit = mix(a, b, shape[above, c, 0], shape[above, c, 1], shape[above, c, 2])
                else:
                    merit = a + b if rules[above, c] == ADD else min(a, b)
                node, path[above, c] = above, merit
            score += slopes[c] * merit
            penalty += penalties[c] * max(floors[c] - merit, 0.0)
        if penalty == 0 and score > best_score:
            best_score = score
            for other in range(len(choice)):
                best[other] = option if other == leaf else choice[other]
        if score - penalty > current:
            current, choice[leaf], node = score - penalty, option, leaf
            while node >= 0:
                for c in range(width):
                    merits[node, c] = path[node, c]
                node = parents[node]
    return best_score
