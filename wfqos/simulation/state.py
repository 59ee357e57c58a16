"""What the simulator carries through a workflow. A *lane* is one execution of an activity."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wfqos.workflow.activities import Activity, Throw

# One row per duration attribute, and one column per lane.
Times = NDArray[np.float64]
Lanes = NDArray[np.intp]
Mask = NDArray[np.bool_]

# How each lane ended: NORMAL, or a catcher and a fault. Where several meet, the lowest wins.
Endings = NDArray[np.int64]
NORMAL = np.iinfo(np.int64).max
EXIT = 0


@dataclass(frozen=True)
class Context:
    """Where an activity stands. Each lane has its run, and the fault that it is handling.

    `routes` has the ending that each fault leads to, and `catchers` all that surround the activity.
    """

    runs: Lanes
    handling: Endings
    routes: Endings
    catchers: tuple[int, ...] = (EXIT,)

    def only(self, lanes: Lanes) -> Context:
        return replace(self, runs=self.runs[lanes], handling=self.handling[lanes])


class Faults:
    """Numbers the faults, and their catchers from the outside in. Fault 0 has no name."""

    def __init__(self, root: Activity) -> None:
        self._numbers: dict[str | None, int] = {None: 0}
        for activity in root.walk():
            named = [activity.fault] if isinstance(activity, Throw) else []
            for catcher in getattr(activity, "handlers", ()):
                named += catcher.faults[:1]
            for name in named:
                self._numbers.setdefault(name, len(self._numbers))
        self._count = len(self._numbers)
        self._first_catcher: dict[object, int] = {}
        self._next_catcher = EXIT + 1

    def number(self, fault: str | None) -> int:
        return self._numbers[fault]

    def outermost(self, runs: Lanes) -> Context:
        return Context(runs, np.zeros(len(runs), np.int64), np.full(self._count, EXIT))

    def inside(
        self, context: Context, owner: object, catches: Sequence[tuple[str, ...] | None]
    ) -> Context:
        """The context within `owner`, whose catchers take these faults: () is all, None is none."""
        first = self._first_catcher.setdefault(owner, self._next_catcher)
        self._next_catcher = max(self._next_catcher, first + len(catches))
        routes = context.routes.copy()
        if () in catches:
            routes = (first + catches.index(())) * self._count + np.arange(self._count)
        for index, names in reversed(list(enumerate(catches))):
            for fault in (self._numbers[name] for name in names or () if name in self._numbers):
                routes[fault] = (first + index) * self._count + fault
        catchers = (*context.catchers, *range(first, first + len(catches)))
        return replace(context, routes=routes, catchers=catchers)

    def caught(self, endings: Endings, owner: object, catchers: int) -> Endings:
        """Which of the owner's catchers takes each ending, or -1."""
        index = endings // self._count - self._first_catcher[owner]
        return np.where((index >= 0) & (index < catchers), index, -1)

    def fault_of(self, endings: Endings) -> Endings:
        return endings % self._count

    def felt_in(self, context: Context, endings: Endings) -> Endings:
        """The endings whose catcher surrounds the context; the others are over by then."""
        return np.where(np.isin(endings // self._count, context.catchers), endings, NORMAL)
