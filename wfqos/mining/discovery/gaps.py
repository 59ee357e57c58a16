"""Keeps the time outside the calls with the block in which it passed."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from wfqos.arrays import Floats
from wfqos.mining.discovery.blocks import Block, Choice, Steps
from wfqos.mining.discovery.statistics import differ, without_negatives


def settled(block: Block | None, gaps: Floats) -> list[float]:
    """The gaps around a block, less what comes with a branch of a choice, such as a wait."""
    rest = np.array(without_negatives(gaps))
    for choice in _choices(block):
        taken = np.array(choice.taken)
        groups = [taken == branch for branch in range(len(choice.branches))]
        if any(differ(rest[own], rest[~own]) for own in groups):
            for branch, own in enumerate(groups):
                choice.delays[branch] += (least := float(rest[own].min()))
                rest[own] -= least
    return list(rest.tolist())


def _choices(block: Block | None) -> Iterator[Choice]:
    """Those that every visit of the block comes to, once."""
    if isinstance(block, Choice):
        yield block
    elif isinstance(block, Steps):
        for part in block.parts:
            yield from _choices(part)
