"""Logs of calls, and the ways to take them apart."""

from __future__ import annotations

import numpy as np

from wfqos.arrays import Floats
from wfqos.mining.traces import Call

# The calls that one execution of a block made, by their start; a log has one visit for each.
Visit = list[Call]
Log = list[Visit]
# The tasks that belong to one block.
Part = frozenset[str]


def extent(visit: Visit) -> float:
    """The time from the first start to the last end."""
    if len(visit) == 1:
        return visit[0].end - visit[0].start
    return max([call.end for call in visit]) - visit[0].start if visit else 0.0


def over_by(call: Call) -> float:
    """The time from which another call counts as after this one: clocks round, spans end late."""
    return call.end - min(0.01 * (call.end - call.start), 1.0) - 0.0011


def extents(log: Log) -> Floats:
    return np.fromiter(map(extent, log), float, len(log))


def singly(log: Log) -> list[Log]:
    return [[[call] for call in visit] for visit in log]


def part_numbers(log: Log, parts: list[Part]) -> list[int]:
    numbers = {task: number for number, part in enumerate(parts) for task in part}
    return [numbers[visit[0].task] for visit in log]


def projections(log: Log, parts: list[Part]) -> list[Log]:
    numbers = {task: number for number, part in enumerate(parts) for task in part}
    nothing: Visit = []
    found = [[nothing] * len(log) for _ in parts]
    for row, visit in enumerate(log):
        for call in visit:
            own = found[numbers[call.task]]
            if own[row]:
                own[row].append(call)
            else:
                own[row] = [call]
    return found
