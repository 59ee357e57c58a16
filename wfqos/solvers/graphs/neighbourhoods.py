"""Large neighbourhood search: small parts of the program around the incumbent."""

from __future__ import annotations

import numpy as np

from wfqos.arrays import Bindings, Floats, Mask
from wfqos.solvers.graphs.program import Program

_FIRST_SIZE, _LEAST_SIZE = 12.0, 4.0
_GROWTH = 1.15
# This share of the free tasks lies anywhere, so that sums over the whole workflow can be traded.
_SCATTERED = 0.25
# A longer row, such as that of the cost, says nothing about which tasks are near each other.
_LONGEST_ROW = 8


class Neighbourhoods:
    """Frees tasks that lie near each other: more of them while such searches come to an end."""

    def __init__(self, program: Program, rng: np.random.Generator) -> None:
        self._program, self._rng, self._size = program, rng, _FIRST_SIZE
        tasks = len(program.starts)
        # Tasks come first, and then the variables.
        self._near: list[set[int]] = [set() for _ in range(tasks + len(program.variables.limit))]
        for row in program.only_rows(~program.is_cut).rows():
            is_rule = program.variables.limit[row.head] == 0
            ends = [*row.terms, *(tasks + own for own in row.links)]
            ends += [] if is_rule else [tasks + row.head]
            for end in ends if len(ends) <= _LONGEST_ROW else ():
                self._near[end].update(ends)

    def around(self, binding: Bindings, surcharges: Floats) -> Mask:
        """The options of a neighbourhood. It starts where the binding's options look dear."""
        program, rng = self._program, self._rng
        taken, tasks = program.taken_by(binding), len(program.starts)
        dearness = np.bincount(program.options.task[taken], surcharges[taken], tasks)
        seeds = np.argsort(-(dearness + dearness.mean() + 1e-300) * rng.random(tasks)).tolist()
        is_free, seen = np.zeros(tasks, bool), set[int]()
        frontier: list[int] = []
        wanted = min(int((1 - _SCATTERED) * self._size), tasks)
        while wanted:
            end = frontier.pop(rng.integers(len(frontier))) if frontier else seeds.pop(0)
            if end not in seen:
                seen.add(end)
                frontier += sorted(self._near[end] - seen)
                if end < tasks:
                    is_free[end], wanted = True, wanted - 1
        is_free[rng.integers(tasks, size=int(_SCATTERED * self._size))] = True
        is_free |= program.counts(taken) == 0
        return np.asarray(taken | is_free[program.options.task])

    def adapt(self, was_finished: bool) -> None:
        size = self._size * _GROWTH if was_finished else self._size / _GROWTH
        self._size = min(max(size, _LEAST_SIZE), len(self._program.starts))
