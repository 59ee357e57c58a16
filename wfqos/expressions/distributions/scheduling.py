"""List scheduling, compiled."""

from __future__ import annotations

import heapq

import numpy as np

from wfqos.arrays import Floats
from wfqos.jit import kernel


@kernel
def finishing_times(times: Floats, slots: int) -> Floats:
    """For each row of times: when the last item ends, if each takes the first slot that is free."""
    ends = np.empty(len(times))
    for run in range(len(times)):
        free = [0.0] * slots
        for time in times[run]:
            heapq.heapreplace(free, free[0] + time)
        ends[run] = max(free)
    return ends
