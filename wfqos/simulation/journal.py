"""Cancels calls after the fact.

Things that run at once are each played to their own end, as if nothing ran beside them, and their
calls are held back. Up to the first cancellation that is exact, and the rest is then struck out.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wfqos.arrays import Floats
from wfqos.simulation.state import FAILED, NORMAL, Calls, Context, Endings, Mask, Times, is_later


class Journal:
    """Holds the calls made in the context `inside`, until they are handed to the one outside."""

    def __init__(self, outside: Context) -> None:
        count = len(outside.rows)
        self.inside = replace(outside, books=self, rows=np.arange(count), origin=np.zeros(count))
        self._outside = outside
        self._held: list[Calls] = []

    def add(self, calls: Calls) -> None:
        self._held.append(calls)

    def take(self) -> Iterator[Calls]:
        held, self._held = self._held[::-1], []
        while held:
            yield held.pop()

    def keep(self, wanted: Mask) -> None:
        """Hands on all the calls of these lanes, and none of the others."""
        for calls in self.take():
            self._outside.record(calls.where(wanted[calls.lanes]))

    def close(self, end: Times, endings: Endings, began: Times | None = None) -> None:
        """Hands on what has started by the `end`, in lanes whose ending cancels the rest."""
        if (endings == NORMAL).all():
            for calls in self.take():
                self._outside.record(calls)
        else:
            self.cut(np.where(endings == NORMAL, np.inf, end[0]), endings < FAILED, began)

    def cut(self, stop: Floats, by_jump: Mask, began: Times | None = None) -> None:
        """Hands on what has started by `stop`. Calls that are due as a jump is made still start."""
        due_start = by_jump | ~is_later(stop, 0.0 if began is None else began[0])
        for calls in self.take():
            moment = stop[calls.lanes]
            has_ended = ~is_later(calls.end, moment)
            is_due = due_start[calls.lanes] & ~is_later(calls.start, moment)
            has_started = has_ended | is_due | is_later(moment, calls.start)
            # To whatever cancels later, a call that is cut off here has ended.
            spares, end = np.where(has_ended, calls.spares, 1.0), np.minimum(calls.end, moment)
            calls = replace(calls, spares=spares, end=end)
            self._outside.record(calls.where(has_started))
