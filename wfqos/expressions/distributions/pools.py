"""The time of items that share a pool of slots, which only a sample can give."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from wfqos.arrays import Floats
from wfqos.expressions.distributions.convolution import added, repeated
from wfqos.expressions.distributions.dependent import DRAWS
from wfqos.expressions.distributions.distribution import Distribution, point, remembered
from wfqos.expressions.passes import Passes

_MOST_ITEMS_DRAWN = 500_000
_FEWEST_RUNS = 64
# By so many rounds the slots are out of step, and any earlier items just share them evenly.
_MOST_ROUNDS = 32
_SEED = 0


@remembered
def through_pool(item: Distribution, count: int, slots: int) -> Distribution:
    """Until all items have ended, if a free slot takes the next. All bindings meet one sample."""
    if item.low == item.high:
        return point(item.low * -(-count // slots))
    from wfqos.expressions.distributions.scheduling import finishing_times

    drawn = min(count, _MOST_ROUNDS * slots)
    times = np.interp(_tails(drawn), item.survival[::-1], item.knots[::-1])
    last = Distribution.of_points(finishing_times(times, slots))
    if drawn == count:
        return last
    return added(repeated(item, Passes(count - drawn)).scaled(1 / slots), last)


@lru_cache(maxsize=4)
def _tails(count: int) -> Floats:
    """For each run and item, the share of times that are longer; evenly spaced over all."""
    runs = min(max(_MOST_ITEMS_DRAWN // count, _FEWEST_RUNS), DRAWS)
    order = np.random.default_rng(_SEED).permutation(runs * count)
    return ((order + 0.5) / len(order)).reshape(runs, count)
