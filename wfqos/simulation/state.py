"""What the simulator carries through a workflow. A *lane* is one execution of an activity."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from wfqos.arrays import Floats
from wfqos.workflow.activities import Activity, Task
from wfqos.workflow.failures import SAME_MOMENT

# One row per duration attribute, and one column per lane. Where time decides, there is one row.
Times = NDArray[np.float64]
Lanes = NDArray[np.intp]
Mask = NDArray[np.bool_]

# How each lane ended: one of these, or a catcher and a fault. At one moment, the lowest wins.
Endings = NDArray[np.int64]
NORMAL = np.iinfo(np.int64).max
TIMED_OUT = NORMAL - 1
FAILED = NORMAL - 2
EXIT = 0


def is_later(time: Floats, other: Floats | float) -> Mask:
    return time > other * (1 + SAME_MOMENT)


def is_failure(endings: Endings) -> Mask:
    return (endings >= FAILED) & (endings < NORMAL)


def joined(one: tuple[Times, Endings], other: tuple[Times, Endings]) -> tuple[Times, Endings]:
    """The end of two things that run at once: the first early ending, or else the later end."""
    (time, endings), (other_time, other_endings) = one, other
    end, ended = np.maximum(time, other_time), np.minimum(endings, other_endings)
    if len(time) and ended.min() < NORMAL:
        stop = np.where(endings != NORMAL, time, np.inf)
        other_stop = np.where(other_endings != NORMAL, other_time, np.inf)
        end = np.where(ended != NORMAL, np.minimum(stop, other_stop), end)
        ended = np.where(is_later(stop[0], other_stop[0]), other_endings, ended)
        ended = np.where(is_later(other_stop[0], stop[0]), endings, ended)
    return end, ended


@dataclass(frozen=True)
class Calls:
    """One attempt of a task in some lanes, or with no task, the moment at which their runs failed.

    `spares` is the chance that it does not fail its run. A repeated attempt is not `is_first`.
    """

    task: Task | None
    lanes: Lanes
    start: Floats
    end: Floats
    spares: Floats
    is_first: bool = True

    def where(self, kept: Mask) -> Calls:
        columns = (self.lanes[kept], self.start[kept], self.end[kept], self.spares[kept])
        return Calls(self.task, *columns, self.is_first)


class Books(Protocol):
    def add(self, calls: Calls) -> None: ...


@dataclass(frozen=True)
class Context:
    """Where an activity stands. Each lane has its row in the `books`, and a fault that it handles.

    `routes` has the ending that each fault leads to, and `catchers` all that surround the activity.
    Where calls can still be cancelled, `origin` is each lane's time 0 on the clock of the books.
    """

    books: Books
    rows: Lanes
    handling: Endings
    routes: Endings
    catchers: tuple[int, ...]
    origin: Floats | None = None
    is_guarded: bool = False

    def only(self, lanes: Lanes) -> Context:
        origin = None if self.origin is None else self.origin[lanes]
        return replace(self, rows=self.rows[lanes], handling=self.handling[lanes], origin=origin)

    def after(self, time: Times) -> Context:
        """The context of what starts at this time."""
        return self if self.origin is None else replace(self, origin=self.origin + time[0])

    def record(self, calls: Calls) -> None:
        if len(calls.lanes):
            shift = 0.0 if self.origin is None else self.origin[calls.lanes]
            start, end = calls.start + shift, calls.end + shift
            self.books.add(replace(calls, lanes=self.rows[calls.lanes], start=start, end=end))

    def leave_guard(self, time: Times, endings: Endings) -> Endings:
        """The endings outside a guard that stands here. Past the outermost, a failure is booked."""
        if self.is_guarded or not len(lanes := np.flatnonzero(is_failure(endings))):
            return endings
        self.record(Calls(None, lanes, time[0, lanes], time[0, lanes], np.zeros(len(lanes))))
        return np.where(is_failure(endings), NORMAL, endings)


# Gives the duration and the ending in each lane, of an activity that no link crosses.
Perform = Callable[[Activity, Context], tuple[Times, Endings]]
