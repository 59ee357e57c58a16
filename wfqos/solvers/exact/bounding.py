"""Bounds a subproblem, as accurately as the gap to the incumbent calls for."""

from __future__ import annotations

import math

from wfqos.solvers.exact import tuning
from wfqos.solvers.exact.kernels import KernelRunner
from wfqos.solvers.exact.master import new_program
from wfqos.solvers.exact.multipliers import LagrangianDual
from wfqos.solvers.exact.presolve import InfeasibleError, Presolved
from wfqos.solvers.exact.relaxation import LagrangianRelaxation
from wfqos.solvers.exact.subproblem import Subproblem
from wfqos.solvers.exact.tree import Tree
from wfqos.solvers.search import Search, tie_width

# Scores closer than this share count as equal.
_SAME_SCORE = 1e-11


class Bounding:
    def __init__(self, search: Search, tree: Tree) -> None:
        self._search, self._tree = search, tree
        self._run = KernelRunner(search)
        self._program = new_program()

    @property
    def cutoff(self) -> float:
        """Only a score above this beats the incumbent."""
        score = self._search.incumbent
        return score + _SAME_SCORE * abs(score) if math.isfinite(score) else score

    @property
    def floor(self) -> float:
        """What scores no more can be forgotten: the cutoff, or less if ties are wanted."""
        return self._search.incumbent - self.tie_width if self._search.wants_optima else self.cutoff

    @property
    def tie_width(self) -> float:
        """A score so near the incumbent's may be a tie."""
        score = self._search.incumbent
        return tie_width(score if math.isfinite(score) else 0.0, self._tree.constant)

    def relaxed(self, subproblem: Subproblem) -> LagrangianRelaxation | None:
        """None if presolving shows that no binding of the subproblem is feasible."""
        try:
            return LagrangianRelaxation(Presolved(subproblem, self._run))
        except InfeasibleError:
            subproblem.bound = -math.inf
            return None

    def gap(self, presolved: Presolved, bound: float) -> float:
        """How far a bound has to fall; a guess while there is no good incumbent."""
        score_range = abs(bound - presolved.least_score)
        guess = tuning.MAX_GAP_OF_BOUND * abs(bound) + tuning.MAX_GAP_OF_RANGE * score_range
        return min(bound - self.cutoff, guess)

    def solve_dual_if_due(self, relaxation: LagrangianRelaxation, bottleneck_gain: float) -> bool:
        """Solves it once, and again if a new incumbent calls for more accuracy. Says if it did."""
        presolved, subproblem = relaxation.presolved, relaxation.presolved.subproblem

        def tolerance(bound: float) -> float:
            return max(
                tuning.DUAL_TOLERANCE * self.gap(presolved, bound),
                tuning.DUAL_TOLERANCE_OF_BOTTLENECK * bottleneck_gain,
            )

        effort = subproblem.effort
        is_rough = effort.dual_gap > tuning.DUAL_RESOLVE_FACTOR * tolerance(subproblem.bound)
        is_due = effort.dual_cutoff is None or (is_rough and effort.dual_cutoff != self.cutoff)
        if is_due:
            effort.dual_cutoff = self.cutoff
            dual = LagrangianDual(relaxation, self.floor, tolerance, self._search.check_time)
            dual.solve(self._program)
        return is_due
