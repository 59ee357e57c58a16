"""Rules between two tasks, as arrays that kernels read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Mask
from wfqos.problem.model import PairRule
from wfqos.solvers.exact.arithmetic import Integers
from wfqos.solvers.exact.kernels import kernel


class PairTables(NamedTuple):
    """By rule, the leaves of its two tasks, and where its table starts in `allowed`, row by row."""

    leaves: Integers
    offsets: Integers
    allowed: Mask

    def broken(self, starts: Integers, choices: Integers) -> Mask:
        """By choice and rule."""
        first, second = (choices[:, leaves] - starts[leaves] for leaves in self.leaves.T)
        rows = first * np.diff(starts)[self.leaves[:, 1]]
        return np.asarray(~self.allowed[self.offsets + rows + second])


def pair_tables(rules: Sequence[PairRule], first_leaf: Integers) -> PairTables:
    tasks = np.array([(rule.first, rule.second) for rule in rules], dtype=np.int64).reshape(-1, 2)
    offsets = np.cumsum([0, *(rule.allowed.size for rule in rules)])[:-1]
    allowed = np.concatenate([np.empty(0, dtype=bool), *(rule.allowed.ravel() for rule in rules)])
    return PairTables(first_leaf[tasks], offsets, allowed)


@kernel
def drop_unsupported(tables: PairTables, starts: Integers, domain: Mask) -> None:
    """Goes through the rules once, and unmarks the options that have no partner left."""
    leaves, offsets, allowed = tables
    for rule in range(len(offsets)):
        row = starts[leaves[rule, 1] + 1] - starts[leaves[rule, 1]]
        for side in range(2):
            own, other = leaves[rule, side], leaves[rule, 1 - side]
            own_stride, other_stride = (1, row) if side else (row, 1)
            for option in range(starts[own], starts[own + 1]):
                at, partner = offsets[rule] + (option - starts[own]) * own_stride, starts[other]
                while domain[option] and not (domain[partner] and allowed[at]):
                    at, partner = at + other_stride, partner + 1
                    domain[option] = partner < starts[other + 1]
