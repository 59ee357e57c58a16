"""Branch and bound over one program: depth first, in short runs from the most promising node."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from wfqos.solvers.graphs.bounds import Bounds, Solved
from wfqos.solvers.graphs.branching import Branching, Child, PseudoCosts
from wfqos.solvers.graphs.incumbent import Incumbent
from wfqos.solvers.graphs.program import Program
from wfqos.solvers.graphs.propagation import Domain, Propagation, whole_of
from wfqos.solvers.graphs.relaxation import SOME_WEIGHT, Relaxation

# Propagation and the kept prices take turns at most so often before a node's relaxation is solved.
_TURNS = 2


class Tree:
    """Once `is_done`, it has had every binding judged whose loss is within `cutoff`.

    That is the incumbent's, or the `target` if that is less.
    """

    def __init__(
        self,
        program: Program,
        incumbent: Incumbent,
        costs: PseudoCosts,
        check_time: Callable[[], None],
        target: float = math.inf,
        tries_splits: bool = True,
    ) -> None:
        self.target = target
        # Splits that are tried out solve relaxations too.
        self.nodes = self.relaxations = 0
        self._program, self._incumbent, self._costs = program, incumbent, costs
        self._check_time, self._tries_splits = check_time, tries_splits
        self._propagation = Propagation(program)
        self._open: list[tuple[float, Child]] = []
        whole = whole_of(program)
        if narrowed := self._propagation.narrowed(whole, self.cutoff):
            self._open.append((-math.inf, Child(whole)))
            self._relaxation = Relaxation(program, check_time)
            self._bounds = Bounds(program, narrowed)
            self._branching = Branching(program, costs)

    @property
    def cutoff(self) -> float:
        return min(self.target, self._incumbent.cutoff)

    @property
    def is_done(self) -> bool:
        return not self._open

    @property
    def bound(self) -> float:
        """No binding that is still to be judged has a lower loss."""
        return min((self.cutoff, *(bound for bound, _ in self._open)))

    def run(self, relaxations: float) -> None:
        """Takes up the node with the lowest bound, and goes on from there for a while."""
        last = self.relaxations + relaxations
        if self._open:
            lowest = min(range(len(self._open)), key=lambda place: (self._open[place][0], -place))
            self._open.append(self._open.pop(lowest))
        while self._open and self.relaxations < last:
            self._check_time()
            bound, child = self._open.pop()
            if bound <= self.cutoff and (solved := self._solved(child, bound)):
                self.nodes += 1
                self._open += [(solved.bound, own) for own in self._split(child.domain, solved)]

    def _solved(self, child: Child, parent_bound: float) -> Solved | None:
        """None if no relaxation is needed to rule the node out."""
        if not (narrowed := self._narrowed(child.domain)):
            return None
        solution = self._relaxation.solve(child.domain, narrowed)
        self.relaxations += 1
        solved = self._bounds.add(solution, narrowed)
        if child.move:
            self._costs.learn(child.move, solved.bound - parent_bound)
        return solved

    def _narrowed(self, own: Domain) -> Domain | None:
        cutoff = self.cutoff
        narrowed = self._propagation.narrowed(own, cutoff)
        for _ in range(_TURNS):
            if not narrowed or (live := self._bounds.screened(narrowed, cutoff)) is None:
                return None
            if np.count_nonzero(live) == np.count_nonzero(narrowed.live):
                break
            narrowed = self._propagation.narrowed(own._replace(live=live), cutoff)
        return narrowed

    def _split(self, own: Domain, solved: Solved) -> list[Child]:
        program, (narrowed, solution, bound, surcharges) = self._program, solved
        if np.count_nonzero(solution.weights > SOME_WEIGHT) == len(program.starts):
            self._incumbent.judge(program.binding(program.heaviest(solution.weights)))
        if (room := self.cutoff - bound) < 0:
            return []
        own = own._replace(live=narrowed.live & (surcharges <= room))
        if np.count_nonzero(own.live) == len(program.starts):
            self._incumbent.judge(program.binding(own.live))
            return []
        self._incumbent.note(bound)
        solution = solution._replace(weights=solution.weights * own.live)
        try_out = partial(self._try_out, bound)
        if sides := self._branching.of_loss(own, narrowed, solution, min(room, self._costs.most)):
            return sorted(sides, key=try_out, reverse=True)
        return self._branching.children(own, solution, try_out if self._tries_splits else None)

    def _try_out(self, bound: float, child: Child) -> float:
        solved = self._solved(child, bound)
        if not solved and child.move:
            self._costs.learn(child.move, math.inf)
        return self._costs.counted(solved.bound - bound if solved else math.inf)
