"""The links of simulated runs: when each one is settled, and how."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wfqos.simulation.state import NORMAL, Endings, Mask, Times, is_failure, is_later
from wfqos.workflow.activities import Activity, Join
from wfqos.workflow.links import declared_links

# An activity under way. It yields while it waits for a link, and returns its end.
Visit = Generator[None, None, tuple[Times, Endings]]


@dataclass(frozen=True)
class Signal:
    time: Times
    is_true: Mask
    endings: Endings


class Links:
    def __init__(self, root: Activity, random: np.random.Generator) -> None:
        self.signals: dict[str, Signal] = {}
        self._declared = declared_links(root)
        self._random = random

    def settle(self, source: Activity, time: Times, completed: Mask, endings: Endings) -> None:
        """A failure leaves them open for ever, unless they leave a scope that `cancel`s them."""
        draws: dict[str, Times] = {}
        time = np.where(is_failure(endings), np.inf, time)
        for name in source.sources:
            link = self._declared[name]
            group, share = link.choice or name, link.probability or 0.0
            if group not in draws:
                draws[group] = self._random.random(len(completed))
            is_true = completed & (draws[group] >= 0) & (draws[group] < share)
            draws[group] = draws[group] - share
            self.signals[name] = Signal(time, is_true, endings)

    def cancel(self, name: str, time: Times) -> None:
        """Makes a link false from `time`, in the lanes where it is not settled by then.

        It is later by the least that a float can be, so that `withhold` tells effect from cause.
        """
        signal = self.signals[name]
        is_cut = is_later(signal.time[0], time[0])
        self.signals[name] = Signal(
            np.where(is_cut, np.nextafter(time, np.inf), signal.time),
            signal.is_true & ~is_cut,
            np.where(is_cut, NORMAL, signal.endings),
        )

    def withhold(self, name: str, time: Times) -> None:
        """Keeps a link from a target that is cancelled at `time`, if it comes after that."""
        signal = self.signals[name]
        self.signals[name] = replace(signal, time=np.where(signal.time > time, np.inf, signal.time))


def together(visits: Sequence[Visit]) -> Generator[None, None, list[tuple[Times, Endings]]]:
    """Takes turns among activities until all have ended, as each may wait for another."""
    ends: dict[Visit, tuple[Times, Endings]] = {}
    waiting = list(visits)
    while waiting:
        for visit in waiting:
            try:
                next(visit)
            except StopIteration as stop:
                ends[visit] = stop.value
        # Turning round settles a chain of links quickly, whichever way it points.
        if waiting := [visit for visit in reversed(waiting) if visit not in ends]:
            yield
    return [ends[visit] for visit in visits]


def finished(visit: Visit) -> tuple[Times, Endings]:
    """The end of an activity that waits for no link from outside."""
    while True:
        try:
            next(visit)
        except StopIteration as stop:
            end: tuple[Times, Endings] = stop.value
            return end


def holds(join: Join, signals: dict[str, Signal], count: int) -> Mask:
    values = np.zeros((len(join.operands), count), dtype=bool)
    for row, part in enumerate(join.operands):
        values[row] = (
            holds(part, signals, count) if isinstance(part, Join) else signals[part].is_true
        )
    if join.operator == "all":
        return np.asarray(values.all(axis=0))
    return np.asarray(values.any(axis=0) == (join.operator == "any"))
