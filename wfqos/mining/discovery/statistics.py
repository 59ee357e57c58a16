"""The few statistical tests that decide what counts as a difference."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from wfqos.arrays import Floats
from wfqos.simulation.sample import CLEARLY

_SHUFFLES = 200
_MOST_VISITS = 2000


def differ(one: Sequence[float] | Floats, other: Sequence[float] | Floats) -> bool:
    """Whether two sets of times have means that are clearly, and by much, not the same."""
    a, b = np.asarray(one), np.asarray(other)
    low, high = sorted((a.mean(), b.mean()))
    if len(a) + len(b) < 6:
        return bool(high > 2 * low)
    variance = (a.var() * len(a) + b.var() * len(b)) / (len(a) + len(b) - 2)
    error = math.sqrt(variance * (1 / len(a) + 1 / len(b)))
    return bool(high > 1.2 * low and high - low > CLEARLY * error)


def slowest_is_dependent(branches: Floats) -> bool:
    """Whether the longest of parallel branches (a row each) is unlike that of shuffled ones."""
    times = branches[:, :: branches.shape[1] // _MOST_VISITS + 1]
    random = np.random.default_rng(0)
    shuffled = [random.permuted(times, axis=1).max(0).mean() for _ in range(_SHUFFLES)]
    measured = times.max(0).mean()
    return bool(abs(np.mean(shuffled) - measured) > max(3 * np.std(shuffled), 0.02 * measured))


def without_negatives(times: Sequence[float] | Floats) -> list[float]:
    """Gaps below 0, from calls that overlap where they should not, are taken from the others."""
    given = np.asarray(times)
    kept = np.maximum(given, 0)
    if (total := kept.sum()) > 0:
        kept *= max(given.sum(), 0) / total
    return list(kept.tolist())
