"""The master problem of the cutting-plane method, a linear program over the multipliers.

A choice's relaxed score is linear in the multipliers and never above the Lagrangian bound, so each
choice gives a cut. The program finds the lowest point above all cuts so far:

    minimise    height
    subject to  subgradient(choice)·multipliers <= height    for each choice
                a MIN's multiplier = the sum of its children's
                slope <= a root's multiplier <= its cap

The dual values of the cuts are the weights of the fractional solution.
"""

from __future__ import annotations

import math

import highspy
import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.exact import tuning
from wfqos.solvers.exact.arithmetic import Integers
from wfqos.solvers.exact.relaxation import LagrangianRelaxation
from wfqos.solvers.exact.subproblem import FractionalSolution

# The logarithm of a probability of 0 can give a coefficient too large for HiGHS.
_LEAST_COEFFICIENT = -1e9
# Keeps a choice in the fractional solution without moving it.
_TOKEN_WEIGHT = 1e-9


def new_program() -> highspy.Highs:
    """One serves a whole search. Its programs are small and come scaled."""
    program = highspy.Highs()
    program.setOptionValue("output_flag", False)
    program.setOptionValue("presolve", "off")
    program.setOptionValue("simplex_scale_strategy", 0)
    program.setOptionValue("simplex_iteration_limit", tuning.MAX_SIMPLEX_ITERATIONS)
    return program


class MasterProblem:
    """Its columns are the multipliers and then the height, all in natural units.

    Attributes:
        multipliers: The last solution.
        minimum: The bound that the cuts promise there; none in the trust region is lower.
    """

    def __init__(
        self,
        program: highspy.Highs,
        relaxation: LagrangianRelaxation,
        value_units: Floats,
        score_unit: float,
    ) -> None:
        presolved = relaxation.presolved
        self._program, self._relaxation, self._tree = program, relaxation, presolved.tree
        self._score_unit = score_unit
        self._units = score_unit / value_units[self._tree.layout.criterion]
        self._constant = presolved.constant + float(presolved.slopes @ relaxation.limits)
        self._choices: list[Integers] = []
        self._cut_duals: list[float] = []
        self._height = height = len(self._units)
        self._columns = np.arange(height + 1, dtype=np.int32)
        self.multipliers, self.minimum = np.zeros(len(self._units)), -math.inf
        lower, upper = np.r_[np.zeros(height), -math.inf], np.full(height + 1, math.inf)
        program.clearModel()
        program.addVars(len(self._columns), lower, upper)
        program.changeColCost(height, 1.0)
        self._add_min_rows()

    def add_cuts(self, choices: Integers) -> float:
        """Returns their depth: how far the highest rises above the last solution."""
        subgradients = self._relaxation.subgradients(choices)
        row = np.empty(len(self._columns))
        row[self._height] = -1.0
        for choice, subgradient in zip(choices, subgradients, strict=True):
            scaled = subgradient * self._units / self._score_unit
            row[: self._height] = np.maximum(scaled, _LEAST_COEFFICIENT)
            status = self._program.addRow(-math.inf, 0.0, len(row), self._columns, row)
            if status != highspy.HighsStatus.kError:
                self._choices.append(choice)
        return float((subgradients @ self.multipliers).max()) + self._constant - self.minimum

    def solve(self, caps: Floats) -> bool:
        """Solves it with the roots' multipliers up to `caps`. False if HiGHS finds no optimum."""
        slopes, layout = self._relaxation.presolved.slopes, self._tree.layout
        units, columns = layout.at_root(self._units), self._columns[: len(caps)]
        upper = np.where(self._relaxation.is_limited, caps, slopes)
        self._program.changeColsBounds(len(columns), columns, slopes / units, upper / units)
        self._program.run()
        if self._program.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return False
        solution = self._program.getSolution()
        *multipliers, height = solution.col_value
        self.multipliers = np.maximum(multipliers, 0.0) * self._units
        self.minimum = self._constant + height * self._score_unit
        self._cut_duals = solution.row_dual[len(layout.divided) :]
        return True

    def fractional_solution(self) -> FractionalSolution:
        """The choices whose cuts meet at the last solution, and the newest."""
        weights = np.zeros(len(self._choices))
        weights[: len(self._cut_duals)] = np.abs(self._cut_duals)
        weights[-tuning.RECENT_CUTS_KEPT :] += _TOKEN_WEIGHT
        kept = np.flatnonzero(weights)
        choices = np.array([self._choices[row] for row in kept], dtype=np.int64)
        choices = choices.reshape(-1, self._tree.leaf_count)
        return FractionalSolution(choices, weights[kept] / weights.sum())

    def _add_min_rows(self) -> None:
        """For each MIN: its multiplier - its first child's - its second child's = 0."""
        divided = self._tree.layout.divided
        count = len(divided)
        firsts = self._tree.criterion_count + 2 * np.arange(count)
        columns = np.column_stack([divided, firsts, firsts + 1]).astype(np.int32).ravel()
        signs = np.tile([1.0, -1.0, -1.0], count)
        zeros, starts = np.zeros(count), np.arange(0, len(columns), 3, dtype=np.int32)
        self._program.addRows(count, zeros, zeros, len(columns), starts, columns, signs)
