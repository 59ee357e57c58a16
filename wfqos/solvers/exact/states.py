"""The states of the dynamic programme: partial bindings of the leaves below one node."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.exact.arithmetic import Integers


class States(NamedTuple):
    """By state: its values by criterion, and its completion bound.

    `sources` has each state's option, or its states at the node's two children.
    """

    values: Floats
    bounds: Floats
    sources: Integers

    @property
    def size(self) -> int:
        return len(self.bounds)

    def head(self, count: int) -> States:
        """A view of the first states."""
        return States(self.values[:count], self.bounds[:count], self.sources[:count])

    def take(self, rows: Integers) -> States:
        values, bounds, sources = self
        return States(values.take(rows, axis=0), bounds.take(rows), sources.take(rows, axis=0))

    def copy(self) -> States:
        return States(self.values.copy(), self.bounds.copy(), self.sources.copy())

    def with_room(self, room: int) -> States:
        """A buffer that starts with these states."""
        larger = empty_states(room, self.values.shape[1])
        for target, own in zip(larger, self, strict=True):
            target[: self.size] = own
        return larger


def empty_states(room: int, criteria: int) -> States:
    return States(np.empty((room, criteria)), np.empty(room), np.empty((room, 2), dtype=np.int64))
