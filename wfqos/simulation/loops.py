"""Runs the passes of a loop, many at a time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from wfqos.simulation.state import NORMAL, Endings, Lanes, Times
from wfqos.workflow.activities import Loop

_MOST_LANES = 1 << 16


def draw_passes(loop: Loop, count: int, random: np.random.Generator) -> Lanes:
    if loop.repeat is not None:
        return random.geometric(1 - loop.repeat, count) - loop.tests_first
    whole, fraction = divmod(loop.iterations or 0.0, 1)
    return int(whole) + (random.random(count) < fraction).astype(np.intp)


def run_passes(
    loop: Loop,
    passes: Lanes,
    clocks: int,
    perform: Callable[[Lanes], tuple[Times, Endings]],
    can_end_early: bool,
) -> tuple[Times, Endings]:
    """The duration and ending of each lane's loop. `perform` makes one pass per entry."""
    times, endings = np.zeros((clocks, len(passes))), np.full(len(passes), NORMAL)
    width = 1 if loop.repeat is not None else loop.concurrency or max(int(passes.max()), 1)
    left = passes.copy()
    going = np.flatnonzero(left)
    while len(going):
        lanes, rest = np.split(going, [max(_MOST_LANES // width, 1)])
        # Unless a pass can end the loop, later waves need not wait to be drawn.
        waves = 1 if can_end_early else max(_MOST_LANES // (width * len(lanes)), 1)
        counts = np.minimum(left[lanes], waves * width)
        firsts = np.cumsum(counts) - counts
        took, ended = perform(np.repeat(lanes, counts))
        endings[lanes] = np.minimum.reduceat(ended, firsts)
        if width > 1:
            position = np.arange(len(ended)) - np.repeat(firsts, counts)
            wave_firsts = np.flatnonzero(position % width == 0)
            took = np.maximum.reduceat(took, wave_firsts, axis=1)
            firsts = np.searchsorted(wave_firsts, firsts)
        times[:, lanes] += np.add.reduceat(took, firsts, axis=1)
        left[lanes] -= counts
        going = np.concatenate([lanes[(left[lanes] > 0) & (endings[lanes] == NORMAL)], rest])
    return times, endings
