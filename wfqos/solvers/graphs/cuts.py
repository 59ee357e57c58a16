"""Cuts for tasks that run side by side.

In the relaxation a variable need only reach each task's *mean* term. Where several rows differ in
one term each, it must also reach the mean of the largest of those terms. That is at least the
integral, over all levels, of the greatest weight that one task has at or above the level. These
are known as mixing, or star, inequalities.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.graphs.program import Program, Row
from wfqos.solvers.graphs.relaxation import SOME_WEIGHT, Solution

# Longer rows seldom differ in one term only.
_LONGEST_ROW = 16
# A bottleneck of more tasks has dense cuts, and is sooner settled by branching.
_MOST_MEMBERS = 64
# In a dense graph, the search for rows that meet two steps back ends after so many.
_MOST_EXPANDED = 30_000
# A cut must be broken by this share of the range of its terms.
_LEAST_DEPTH = 2e-3
# It is weakened by this share of their size, to cover rounding.
_ROUNDING = 1e-14


class _Bundle(NamedTuple):
    """The head of `shared` is at least its terms and links, plus any one of the `members`."""

    shared: Row
    members: dict[int, Floats]


class Separator:
    def __init__(self, program: Program, check_time: Callable[[], None]) -> None:
        self._starts = program.starts
        bundles: dict[Hashable, _Bundle] = {}
        for shared, task, values in _memberships(program):
            check_time()
            bundle = bundles.setdefault(shared.key(), _Bundle(shared, {}))
            bundle.members[task] = values + shared.constant
        self._bundles = [own for own in bundles.values() if 1 < len(own.members) <= _MOST_MEMBERS]

    def cuts(self, solution: Solution) -> list[Row]:
        """For each bundle the deepest cut, if the solution breaks it."""
        weights = np.split(solution.weights, self._starts[1:])
        is_mixed = (np.maximum.reduceat(solution.weights, self._starts) < 1 - SOME_WEIGHT).tolist()
        cuts = []
        for bundle in self._bundles:
            if any(is_mixed[task] for task in bundle.members):
                cut, span = _deepest(bundle, weights)
                activity = cut.constant + sum(own @ weights[t] for t, own in cut.terms.items())
                activity += sum(w * solution.values[v] for v, w in cut.links.items())
                if activity - solution.values[cut.head] > _LEAST_DEPTH * span > 0:
                    cuts.append(cut)
        return cuts


def _memberships(program: Program) -> Iterator[tuple[Row, int, Floats]]:
    """Each term with the rest of its row, and again with a variable of that replaced by a row."""
    rows = [row for row in program.rows() if len(row.terms) + len(row.links) <= _LONGEST_ROW]
    rows_of: dict[int, list[Row]] = {}
    for row in rows:
        rows_of.setdefault(row.head, []).append(row)
    expansions = 0
    for row in (row for row in rows if len(rows_of[row.head]) > 1):
        for task, values in row.terms.items():
            others = {other: own for other, own in row.terms.items() if other != task}
            rest = Row(row.head, row.constant, others, row.links)
            yield rest, task, values
            for variable in row.links if expansions < _MOST_EXPANDED else ():
                for earlier in rows_of.get(variable, ()):
                    expansions += 1
                    yield rest.substituted(earlier), task, values


def _deepest(bundle: _Bundle, weights: list[Floats]) -> tuple[Row, float]:
    """Each step between two levels is charged to one member, if its term climbs that step."""
    shared, members = bundle
    floor = max(float(values.min()) for values in members.values())
    used = [values[weights[task] > SOME_WEIGHT] for task, values in members.items()]
    levels = np.unique(np.concatenate([[floor], *used]).clip(min=floor))
    top = max(float(values.max()) for values in members.values())
    steps = np.diff(levels, append=top)
    above = np.array([weights[t] @ (own[:, np.newaxis] > levels) for t, own in members.items()])
    owners = above.argmax(axis=0)
    owners[-1] = owners[max(len(levels) - 2, 0)]
    cut = Row(
        shared.head, floor - _ROUNDING * (abs(floor) + abs(top)), dict(shared.terms), shared.links
    )
    for number, (task, values) in enumerate(members.items()):
        if (owned := owners == number).any():
            cut.add_term(task, (values[:, np.newaxis] - levels[owned]).clip(0, steps[owned]).sum(1))
    return cut, top - floor
