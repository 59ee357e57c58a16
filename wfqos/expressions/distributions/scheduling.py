"""List scheduling."""

from __future__ import annotations

import heapq

import numpy as np

from wfqos import jit
from wfqos.arrays import Floats


def finishing_times(times: Floats, slots: int) -> Floats:
    """For each row of times: when the last item ends, if each takes the first slot that is free."""
    return (_compiled if jit.load(_warm_up, is_quick=True) else _schedule)(times, slots)


def _schedule(times: Floats, slots: int) -> Floats:
    ends = np.empty(len(times))
    for run in range(len(times)):
        free = [0.0] * slots
        for time in times[run]:
            heapq.heapreplace(free, free[0] + time)
        ends[run] = max(free)
    return ends


_compiled = jit.kernel(_schedule)


def _warm_up() -> None:
    _compiled(np.empty((0, 0)), 1)
