"""Runs the passes of a loop, many at a time."""

from __future__ import annotations

import numpy as np

from wfqos.arrays import Floats
from wfqos.simulation.journal import Journal
from wfqos.simulation.state import (
    NORMAL,
    Context,
    Endings,
    Lanes,
    Mask,
    Perform,
    Times,
    is_later,
    joined,
)
from wfqos.workflow.activities import Loop

_MOST_LANES = 1 << 16
_MOST_SLOTS = 1 << 17


def draw_passes(loop: Loop, count: int, random: np.random.Generator) -> Lanes:
    if loop.repeat is not None:
        passes = random.geometric(1 - loop.repeat, count) - loop.tests_first
        return np.minimum(passes, loop.max_passes or 0) if loop.stops_at_max else passes
    whole, fraction = divmod(loop.iterations or 0.0, 1)
    return int(whole) + (random.random(count) < fraction).astype(np.intp)


class Passes:
    """The passes of one loop, so many in each lane. `run` gives the loop's duration and ending."""

    def __init__(self, loop: Loop, passes: Lanes, clocks: int, perform: Perform) -> None:
        self._loop = loop
        self._passes = passes
        self._perform = perform
        self._most = max(int(passes.max()), 1)
        self._slots = min(loop.concurrency or self._most, self._most)
        self._times = np.zeros((clocks, len(passes)))
        self._endings = np.full(len(passes), NORMAL)

    def run(self, context: Context, can_end_early: bool, cancels: bool) -> tuple[Times, Endings]:
        journal = Journal(context) if cancels else None
        context = journal.inside if journal else context
        if context.origin is None and self._slots in (1, self._most):
            self._without_pool(context, can_end_early)
        else:
            lanes, size = np.flatnonzero(self._passes), max(_MOST_SLOTS // self._slots, 1)
            for first in range(0, len(lanes), size):
                self._in_pool(context, lanes[first : first + size])
        if journal:
            journal.close(self._times, self._endings)
        return self._times, self._endings

    def _without_pool(self, context: Context, can_end_early: bool) -> None:
        """One pass at a time or all at once, where it does not matter when each call starts."""
        width = self._loop.concurrency or self._most
        left = self._passes.copy()
        going = np.flatnonzero(left)
        while len(going):
            lanes, rest = np.split(going, [max(_MOST_LANES // width, 1)])
            # Unless a pass can end the loop, later ones need not wait to be drawn.
            rounds = 1 if can_end_early else max(_MOST_LANES // (width * len(lanes)), 1)
            counts = np.minimum(left[lanes], rounds * width)
            firsts = np.cumsum(counts) - counts
            took, ended = self._perform(self._loop.body, context.only(np.repeat(lanes, counts)))
            self._endings[lanes] = np.minimum.reduceat(ended, firsts)
            self._times[:, lanes] += (np.maximum if width > 1 else np.add).reduceat(took, firsts, 1)
            left[lanes] -= counts
            goes_on = (left[lanes] > 0) & (self._endings[lanes] == NORMAL)
            going = np.concatenate([lanes[goes_on], rest])

    def _in_pool(self, context: Context, lanes: Lanes) -> None:
        """Plays a block of passes each from time 0, and then finds when each really starts."""
        free = np.zeros((len(self._times), len(lanes), self._slots))
        done = 0
        while len(lanes):
            left = self._passes[lanes] - done
            block = min(max(self._slots, _MOST_LANES // len(lanes)), int(left.max()))
            rows, columns = np.nonzero(np.arange(block) < left[:, None])
            own = context.only(lanes[rows])
            journal = None if context.origin is None else Journal(own)
            took = np.zeros((len(free), len(lanes), block))
            endings = np.full((len(lanes), block), NORMAL)
            took[:, rows, columns], endings[rows, columns] = self._perform(
                self._loop.body, journal.inside if journal else own
            )
            starts = _take_slots(free, took, is_fresh=not done)
            runs = np.arange(block) < left[:, None]
            if len(free):
                runs &= self._start_in_time(lanes, done, starts[0], starts[0] + took[0], endings)
            if journal:
                _hand_on(journal, own, starts[0, rows, columns], runs[rows, columns])
            self._note_ends(
                lanes, np.where(runs, starts + took, 0), np.where(runs, endings, NORMAL)
            )
            done += block
            goes_on = (left > block) & runs[:, -1]
            lanes, free = lanes[goes_on], free.compress(goes_on, axis=1)

    def _start_in_time(
        self, lanes: Lanes, done: int, starts: Floats, ends: Floats, endings: Endings
    ) -> Mask:
        """Whether each pass has a slot from the outset, or gets one before the loop has ended."""
        so_far = np.where(self._endings[lanes] == NORMAL, np.inf, self._times[0, lanes])
        stops = np.column_stack([so_far, np.where(endings == NORMAL, np.inf, ends)[:, :-1]])
        is_first = done + np.arange(starts.shape[1]) < self._slots
        return is_first | is_later(np.minimum.accumulate(stops, axis=1), starts)

    def _note_ends(self, lanes: Lanes, ends: Times, endings: Endings) -> None:
        end, ended = ends.max(axis=2), endings.min(axis=1)
        if len(ends) and (ended != NORMAL).any():
            stops = np.where(endings == NORMAL, np.inf, ends)
            stop = stops.min(axis=2)
            ended = np.where(is_later(stops[0], stop[0, :, None]), NORMAL, endings).min(axis=1)
            end = np.where(ended == NORMAL, end, stop)
        so_far = (self._times[:, lanes], self._endings[lanes])
        self._times[:, lanes], self._endings[lanes] = joined(so_far, (end, ended))


def _take_slots(free: Times, took: Times, is_fresh: bool) -> Times:
    """When each pass starts, if it takes the slot that is `free` first. Updates `free`."""
    slots, starts = free.shape[2], np.zeros(took.shape)
    if slots == 1:
        ends = free + np.cumsum(took, axis=2)
        starts = np.concatenate([free, ends[:, :, :-1]], axis=2)
        free[:] = ends[:, :, -1:]
        return starts
    seated = min(slots, took.shape[2]) if is_fresh else 0
    free[:, :, :seated] = took[:, :, :seated]
    firsts = np.arange(0, free.size, slots).reshape(free.shape[:2])
    for column in range(seated, took.shape[2]):
        slot = firsts + free.argmin(axis=2)
        starts[:, :, column] = start = free.take(slot)
        free.put(slot, start + took[:, :, column])
    return starts


def _hand_on(journal: Journal, context: Context, starts: Floats, runs: Mask) -> None:
    shifted = context.after(starts[None])
    for calls in journal.take():
        shifted.record(calls.where(runs[calls.lanes]))
