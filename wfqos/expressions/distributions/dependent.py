"""The longest path through work whose paths share parts, which only a sample can give."""

from __future__ import annotations

from functools import cache, reduce

import numpy as np

from wfqos.arrays import Floats, Indices
from wfqos.expressions.distributions.distribution import Distribution, remembered

DRAWS = 1 << 14
_SEED = 0


@remembered
def longest_path(
    parts: tuple[Distribution, ...], waits_for: tuple[tuple[int, ...], ...]
) -> Distribution:
    """Every binding meets the same stratified draws, so that chance does not rank them."""
    last_use = {earlier: index for index, awaited in enumerate(waits_for) for earlier in awaited}
    ends: dict[int, Floats] = {}
    for index, (part, awaited) in enumerate(zip(parts, waits_for, strict=True)):
        start = reduce(np.maximum, (ends[earlier] for earlier in awaited), np.zeros(DRAWS))
        ends[index] = start + _strata(part).knots[np.roll(_order(), 7919 * index)]
        for earlier in awaited:
            if last_use[earlier] == index:
                del ends[earlier]
    return Distribution.of_points(reduce(np.maximum, ends.values()))


@cache
def _order() -> Indices:
    return np.random.default_rng(_SEED).permutation(DRAWS)


@remembered
def _strata(part: Distribution) -> Distribution:
    """The distribution at evenly spaced levels."""
    tails = (np.arange(DRAWS) + 0.5) / DRAWS
    return Distribution(np.interp(tails, part.survival[::-1], part.knots[::-1])[::-1], tails[::-1])
