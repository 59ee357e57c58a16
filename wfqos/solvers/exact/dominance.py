"""Finds states that another state matches or beats in every merit.

The search goes by three *key* channels, and checks the others, so with more than three channels it
may overlook a dominated state. It never drops one that is not.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.exact.arithmetic import Integers
from wfqos.solvers.exact.kernels import kernel


class Sieve(NamedTuple):
    """A grid over two keys. A cell names the state that is best in the third key among those
    beyond the cell in both, or -1. Most new states are beaten by their cell's champion."""

    keys: Integers
    origins: Floats
    densities: Floats
    champions: Integers


def empty_sieve(keys: Integers, states: Floats | None = None) -> Sieve:
    """A grid that spans the states, or one that catches nothing."""
    if states is None:
        return Sieve(keys, np.zeros(2), np.zeros(2), np.full((1, 1), -1))
    cells = min(int(8 * math.sqrt(len(states))), 700)
    lows, highs = np.array([(states[:, c].min(), states[:, c].max()) for c in keys[:2]]).T.copy()
    densities = (cells - 1) / np.maximum(highs - lows, 1e-200)
    return Sieve(keys, lows, densities, np.full((cells, cells), -1))


@kernel
def fill_sieve(sieve: Sieve, states: Floats) -> None:
    champions, third, last = sieve.champions, sieve.keys[2], len(sieve.champions) - 1
    for state in range(len(states)):
        i = min(int((states[state, sieve.keys[0]] - sieve.origins[0]) * sieve.densities[0]), last)
        j = min(int((states[state, sieve.keys[1]] - sieve.origins[1]) * sieve.densities[1]), last)
        if champions[i, j] < 0 or states[state, third] > states[champions[i, j], third]:
            champions[i, j] = state
    for i in range(last, -1, -1):
        for j in range(last, -1, -1):
            for rival in (champions[min(i + 1, last), j], champions[i, min(j + 1, last)]):
                own = champions[i, j]
                if rival >= 0 and (own < 0 or states[rival, third] > states[own, third]):
                    champions[i, j] = rival


@kernel
def undominated(states: Floats, order: Integers, by_second: Integers, keys: Integers) -> Integers:
    """`order` runs down the first key, and `by_second` down the second.

    A Fenwick tree over the second key remembers, of the states seen, the best in the third.
    """
    count, width = len(states), states.shape[1] - 1
    ranks, champions = np.empty(count, dtype=np.int64), np.empty(count + 1, dtype=np.int64)
    records = np.empty(count + 1)
    levels, before = 0, math.inf
    for state in by_second:
        if states[state, keys[1]] < before:
            levels, before = levels + 1, states[state, keys[1]]
            records[levels] = -math.inf
        ranks[state] = levels
    kept, size = np.empty(count, dtype=np.int64), 0
    for state in order:
        at, is_beaten, own = ranks[state], False, states[state, keys[2]]
        while at > 0 and not is_beaten:
            if records[at] >= own:
                is_beaten = True
                for c in range(width):
                    is_beaten = is_beaten and states[champions[at], c] >= states[state, c]
            at -= at & -at
        if not is_beaten:
            kept[size], at = state, ranks[state]
            size += 1
            while at <= levels and records[at] < own:
                records[at], champions[at] = own, state
                at += at & -at
    return kept[:size]
