"""The linear program in which a task may mix its options. Nothing that it says is trusted."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import highspy
import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.graphs.program import Entries, Program, Row
from wfqos.solvers.graphs.propagation import Domain

# An option with less weight is not in use.
SOME_WEIGHT = 1e-6
# Every row may be broken at this price, in units of the largest cost. A program without a
# solution then gives large multipliers, which prove that like any other bound.
_PENALTY = 1e5
# New costs spoil the basis, so a chord's slope may drift by this share for each unit of range.
_DRIFT = 0.05
# The clock is read after each run of the simplex method, and a stalled program is given up.
_ITERATIONS_PER_RUN, _MOST_RUNS = 1000, 200
_SETTINGS = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_iteration_limit": _ITERATIONS_PER_RUN,
}


class Solution(NamedTuple):
    """A weight for each option, a value for each variable, and a multiplier for each row."""

    weights: Floats
    values: Floats
    multipliers: Floats


class Relaxation:
    """Its columns are the options of the tasks with a choice, the variables, and the breach."""

    def __init__(self, program: Program, check_time: Callable[[], None]) -> None:
        self.program, self._check_time = program, check_time
        self._highs = highs = highspy.Highs()
        for name, value in _SETTINGS.items():
            highs.setOptionValue(name, value)
        task, family = program.options.task, program.variables.family
        self._free = free = np.flatnonzero(np.bincount(task)[task] > 1)
        self._column_of = np.zeros(len(task), np.intp)
        self._column_of[free] = np.arange(len(free))
        units = np.zeros(len(family))
        np.maximum.at(units, family[program.heads[program.terms.row]], np.abs(program.terms.value))
        self._units = np.where(units > 0, units, 1.0)[family]
        self._varies = units[family] > 0
        self._breach = len(free) + len(family)
        self._variables = np.arange(len(free), self._breach, dtype=np.int32)
        self._live = np.ones(len(free), bool)
        self._domain: Domain | None = None
        self._slopes: Floats | None = None
        self._loss_unit = 1.0
        upper = np.r_[np.ones(len(free)), np.full(len(family) + 1, math.inf)]
        highs.addVars(len(upper), np.zeros(len(upper)), upper)
        highs.changeColCost(self._breach, _PENALTY)
        choosers, rows = np.unique(task[free], return_inverse=True)
        self._first_row = len(choosers)
        ones = np.ones(len(choosers))
        self._add(Entries(rows, np.arange(len(free)), np.ones(len(free))), ones, ones)
        self._add_rows_from(0)

    def add_cuts(self, cuts: Sequence[Row]) -> None:
        first, self.program = len(self.program.heads), self.program.with_rows(cuts, are_cuts=True)
        self._add_rows_from(first)

    def solve(self, own: Domain, narrowed: Domain) -> Solution:
        """Only a node's `own` ranges are imposed: implied ones would blunt the multipliers."""
        highs = self._highs
        self._impose(own, narrowed)
        for _ in range(_MOST_RUNS):
            self._check_time()
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kIterationLimit:
                break
        found = highs.getSolution()
        weights, heads = narrowed.live.astype(float), self.program.heads
        if not (found.value_valid and found.dual_valid):
            highs.clearSolver()
            return Solution(weights, narrowed.low, np.zeros(len(heads)))
        columns, duals = np.array(found.col_value), np.array(found.row_dual[self._first_row :])
        weights[self._free] *= np.fmax(columns[: len(self._free)], 0.0)
        multipliers = np.fmax(-duals, 0.0) * self._loss_unit / self._units[heads]
        return Solution(weights, columns[self._variables] * self._units, multipliers)

    def _impose(self, own: Domain, narrowed: Domain) -> None:
        highs, variables, units = self._highs, self._variables, self._units
        live = narrowed.live[self._free]
        changed = np.flatnonzero(live != self._live).astype(np.int32)
        highs.changeColsBounds(len(changed), changed, np.zeros(len(changed)), 1.0 * live[changed])
        before, self._live, self._domain = self._domain, live, own
        if not (before and before.low is own.low and before.high is own.high):
            highs.changeColsBounds(len(variables), variables, own.low / units, own.high / units)
        if self._slopes is None or self.program.loss.rewards:
            slopes = self.program.loss.chords(narrowed.low, narrowed.high)
            leeway = _DRIFT * np.minimum(narrowed.high - narrowed.low, 1.0) * slopes
            if self._slopes is not None and (np.abs(slopes - self._slopes) <= leeway).all():
                return
            self._slopes = slopes
            costs = self._slopes * units * self._varies
            self._loss_unit = float(costs.max()) or 1.0
            highs.changeColsCost(len(variables), variables, costs / self._loss_unit)

    def _add_rows_from(self, first: int) -> None:
        program, units, offset = self.program, self._units, len(self._free)
        heads = program.heads[first:]
        rows, ones = np.arange(first, len(program.heads)), np.ones(len(heads))
        terms, links = (own.where(own.row >= first) for own in (program.terms, program.links))
        scaled = terms.value / units[program.heads[terms.row]]
        entries = (
            Entries(terms.row, self._column_of[terms.column], scaled)
            .joined(links._replace(column=offset + links.column))
            .joined(Entries(rows, offset + heads, -ones))
            .joined(Entries(rows, np.full(len(rows), self._breach), -ones))
        )
        entries = entries._replace(row=entries.row - first).where(entries.value != 0)
        self._add(entries, -math.inf * ones, -program.constants[first:] / units[heads])

    def _add(self, entries: Entries, lower: Floats, upper: Floats) -> None:
        order = np.argsort(entries.row, kind="stable")
        starts = np.searchsorted(entries.row[order], np.arange(len(lower))).astype(np.int32)
        columns, values = entries.column[order].astype(np.int32), entries.value[order]
        self._highs.addRows(len(lower), lower, upper, len(order), starts, columns, values)
