"""Finds dominated states: those that another matches or beats in every criterion.

The search goes by three *key* criteria, and checks the others, so with more than three criteria it
may overlook a dominated state. It never drops one that is not.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.exact import tuning
from wfqos.solvers.exact.arithmetic import Integers
from wfqos.solvers.exact.kernels import KernelRunner, kernel

KEY_COUNT = 3

# A range is divided by, so it is at least this.
_LEAST_RANGE = 1e-200


class DominanceGrid(NamedTuple):
    """A test for dominance in constant time, which catches most new states.

    It is a grid over the first two keys. Of the states in a cell or beyond it in both,
    `dominators` names the best in the third key, or is -1. A new state is checked against the
    entry of the next cell up in both.
    """

    keys: Integers
    lows: Floats
    cells_per_unit: Floats
    dominators: Integers


class Lead(NamedTuple):
    """To dominate, a state must also be ahead by `least`, with the criteria weighted by `worth`."""

    worth: Floats
    least: float


def empty_grid(keys: Integers) -> DominanceGrid:
    return DominanceGrid(keys, np.zeros(2), np.zeros(2), np.full((1, 1), -1))


def grid_of(values: Floats, keys: Integers, run: KernelRunner) -> DominanceGrid:
    cells = min(int(tuning.GRID_CELLS_PER_ROOT * math.sqrt(len(values))), tuning.MAX_GRID_CELLS)
    lows, highs = np.array([(values[:, c].min(), values[:, c].max()) for c in keys[:2]]).T.copy()
    cells_per_unit = (cells - 1) / np.maximum(highs - lows, _LEAST_RANGE)
    grid = DominanceGrid(keys, lows, cells_per_unit, np.full((cells, cells), -1))
    run(_fill_grid, grid, values)
    return grid


@kernel
def _fill_grid(grid: DominanceGrid, values: Floats) -> None:
    keys, lows, cells_per_unit, dominators = grid
    third, last = keys[2], len(dominators) - 1
    for state in range(len(values)):
        i = min(int((values[state, keys[0]] - lows[0]) * cells_per_unit[0]), last)
        j = min(int((values[state, keys[1]] - lows[1]) * cells_per_unit[1]), last)
        if dominators[i, j] < 0 or values[state, third] > values[dominators[i, j], third]:
            dominators[i, j] = state
    for i in range(last, -1, -1):
        for j in range(last, -1, -1):
            for rival in (dominators[min(i + 1, last), j], dominators[i, min(j + 1, last)]):
                own = dominators[i, j]
                if rival >= 0 and (own < 0 or values[rival, third] > values[own, third]):
                    dominators[i, j] = rival


@kernel
def undominated(
    values: Floats, by_first: Integers, by_second: Integers, keys: Integers, lead: Lead
) -> Integers:
    """The states to keep. `by_first` and `by_second` list them all in falling order of a key.

    It sweeps down the first key. A Fenwick tree over the ranks in the second remembers, of the
    states seen, the best in the third.
    """
    count, criteria = values.shape
    worth, least_lead = lead
    ranks = np.empty(count, dtype=np.int64)
    best_states, best_thirds = np.empty(count + 1, dtype=np.int64), np.empty(count + 1)
    last_rank, before = 0, math.inf
    for state in by_second:
        if values[state, keys[1]] < before:
            last_rank, before = last_rank + 1, values[state, keys[1]]
            best_thirds[last_rank] = -math.inf
        ranks[state] = last_rank
    kept, size = np.empty(count, dtype=np.int64), 0
    for state in by_first:
        at, is_dominated, third = ranks[state], False, values[state, keys[2]]
        while at > 0 and not is_dominated:
            if best_thirds[at] >= third:
                is_dominated, ahead = True, 0.0
                for c in range(criteria):
                    difference = values[best_states[at], c] - values[state, c]
                    is_dominated = is_dominated and difference >= 0
                    ahead += worth[c] * difference
                is_dominated = is_dominated and ahead >= least_lead
            at -= at & -at
        if not is_dominated:
            kept[size], at = state, ranks[state]
            size += 1
            while at <= last_rank and best_thirds[at] < third:
                best_thirds[at], best_states[at] = third, state
                at += at & -at
    return kept[:size]
