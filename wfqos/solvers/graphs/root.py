"""The relaxation of a whole program, tightened by rounds of cuts, and the trees below it."""

from __future__ import annotations

import math
from collections.abc import Callable

from wfqos.arrays import Mask
from wfqos.solvers.graphs.bounds import Bounds, Solved
from wfqos.solvers.graphs.branching import PseudoCosts
from wfqos.solvers.graphs.cuts import Separator
from wfqos.solvers.graphs.incumbent import Incumbent
from wfqos.solvers.graphs.merging import merged
from wfqos.solvers.graphs.program import Program
from wfqos.solvers.graphs.propagation import Propagation, whole_of
from wfqos.solvers.graphs.relaxation import Relaxation
from wfqos.solvers.graphs.tree import Tree

_MOST_ROUNDS = 30
# The rounds end when the last two have added less than this share of what all have.
_LEAST_GAIN = 0.002


class Root:
    """A program with the cuts that count. The trees that it makes share what they learn."""

    def __init__(
        self, program: Program, solved: Solved, incumbent: Incumbent, check_time: Callable[[], None]
    ) -> None:
        self.program, self.bound, self.surcharges = program, solved.bound, solved.surcharges
        self.weights = solved.solution.weights
        self._ceiling = program.loss.ceiling(solved.narrowed.high)
        self._incumbent, self._check_time = incumbent, check_time
        self._costs = PseudoCosts(program)

    @property
    def room(self) -> float:
        """How far above the bound a loss of interest may lie."""
        return min(self._incumbent.cutoff, self._ceiling) - self.bound

    def tree(
        self, kept: Mask | bool = True, target: float = math.inf, tries_splits: bool = False
    ) -> Tree | None:
        """None if the surcharges leave a task without an option."""
        kept = kept & (self.surcharges <= min(target - self.bound, self.room))
        if not self.program.counts(kept).all():
            return None
        self._costs.most = self.room
        # Without an incumbent, only a finite target lets a bound rule a node out.
        target = min(target, self._ceiling)
        narrow = self.program.only_options(kept)
        return Tree(narrow, self._incumbent, self._costs, self._check_time, target, tries_splits)

    def with_blocks(self, kept: Mask) -> Root | None:
        """With any series-parallel parts merged; None if no binding is of interest."""
        incumbent, check_time = self._incumbent, self._check_time
        kept = kept & (self.surcharges <= self.room)
        if not self.program.counts(kept).all():
            return None
        narrow, surcharges = self.program.only_options(kept), self.surcharges[kept]
        program = merged(narrow, surcharges, self.room, incumbent.tie, check_time)
        return solve_root(program, incumbent, check_time) if program else self


def solve_root(
    program: Program, incumbent: Incumbent, check_time: Callable[[], None]
) -> Root | None:
    """None if no binding is of interest."""
    if not (narrowed := Propagation(program).narrowed(whole_of(program), incumbent.cutoff)):
        return None
    program = program.only_options(narrowed.live)
    whole = whole_of(program)
    narrowed = narrowed._replace(live=whole.live)
    relaxation, separator = Relaxation(program, check_time), Separator(program, check_time)
    bounds: list[float] = []
    while True:
        program = relaxation.program
        root = Bounds(program, narrowed).add(relaxation.solve(whole, narrowed), narrowed)
        if root.bound > min(incumbent.cutoff, program.loss.ceiling(narrowed.high)):
            return None
        incumbent.prove(root.bound)
        bounds.append(root.bound)
        is_slow = bounds[3:] and root.bound - bounds[-3] <= _LEAST_GAIN * (root.bound - bounds[0])
        if is_slow or len(bounds) > _MOST_ROUNDS or not (cuts := separator.cuts(root.solution)):
            counts = ~program.is_cut | (root.solution.multipliers > 0)
            return Root(program.only_rows(counts), root, incumbent, check_time)
        relaxation.add_cuts(cuts)
