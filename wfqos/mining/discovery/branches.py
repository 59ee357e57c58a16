"""What each call waited for, and whether groups of tasks are the branches of one fork."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfqos.arrays import Floats
from wfqos.mining.discovery.visits import Log, Part, Visit, extents, over_by

# A call that starts this much nearer to another branch's end than to its own waited for that.
_NEARER = 0.12


def branch_times(log: Log, parts: list[Log], before: Sequence[list[int]]) -> tuple[Floats, Floats]:
    """For each part and visit: how long it waited once it could start, and its end from the fork.

    A part can start when the earlier parts that `before` lists for it have ended.
    """
    forks = np.array([visit[0].start for visit in log])
    waits, ends = np.zeros((2, len(parts), len(log)))
    for number, part in enumerate(parts):
        ready = ends[before[number] if before else []].max(0, initial=0)
        starts = np.array([own[0].start if own else np.nan for own in part]) - forks
        waits[number] = np.nan_to_num(starts - ready)
        ends[number] = ready + waits[number] + extents(part)
    return waits, ends


def joined_by_waits(log: Log, parts: list[Part]) -> list[Part]:
    """Parts that keep waiting for each other, as those of a fork inside a loop do, are one."""
    numbers = {task: number for number, part in enumerate(parts) for task in part}
    calls: Counter[int] = Counter()
    lags: dict[tuple[int, int], list[float]] = {}
    for visit in log:
        ready = [visit[0].start] * len(parts)
        for call, before in zip(visit, predecessors(visit), strict=True):
            own = numbers[call.task]
            calls[own] += 1
            last = visit[before[0]] if before else call
            if (other := numbers[last.task]) != own and call.start > ready[own]:
                share = (call.start - last.end) / (call.start - ready[own])
                lags.setdefault((other, own), []).append(share)
            ready[own] = max(ready[own], call.end)
    linked = np.zeros((len(parts), len(parts)), bool)
    for (other, own), shares in lags.items():
        linked[other, own] = len(shares) > 0.02 * calls[own] and median(shares) < _NEARER
    return [frozenset().union(*[parts[i] for i in group]) for group in components(linked)]


def run_side_by_side(log: Log, parts: list[Part]) -> bool:
    """False if tasks repeat and some part mostly takes turns with the rest, as in a loop."""
    if all(len({call.task for call in visit}) == len(visit) for visit in log):
        return True
    numbers = {task: number for number, part in enumerate(parts) for task in part}
    met: Counter[int] = Counter()
    overlapped: Counter[int] = Counter()
    for visit in log:
        running: dict[int, float] = {}
        found: set[int] = set()
        for call in visit:
            own = numbers[call.task]
            if others := {part for part, end in running.items() if end > call.start} - {own}:
                found |= {own, *others}
            running[own] = max(running.get(own, call.start), over_by(call))
        met.update(running.keys() if len(running) > 1 else ())
        overlapped.update(found)
    return all(overlapped[part] >= 0.3 * count for part, count in met.items())


def predecessors(visit: Visit, most: int = 1) -> list[list[int]]:
    """For each call, the calls that ended last before it started, the latest first."""
    by_end = sorted(range(len(visit)), key=lambda index: visit[index].end)
    ends = [visit[index].end for index in by_end]
    found = []
    for index, call in enumerate(visit):
        # A call that counts as over may end a little after the next one has started.
        sure, maybe = bisect_right(ends, call.start), bisect_right(ends, call.start + 1.0011)
        near = by_end[max(sure - most - 1, 0) : min(maybe, sure + 8)]
        over = [i for i in near if i < index and over_by(visit[i]) <= call.start]
        found.append(over[: -most - 1 : -1])
    return found


def components(linked: NDArray[Any]) -> list[list[int]]:
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(linked, directed=False)
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]
