"""Raises the bound in rounds, and takes turns with the search for better bindings.

A round pretends that a binding is known whose loss lies a *margin* above the root's bound. So low a
cutoff rules out most options. The round finds the optimum, or lifts the bound by the margin.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from wfqos.arrays import Indices, Mask
from wfqos.solvers.graphs.bounds import Solved
from wfqos.solvers.graphs.branching import PseudoCosts
from wfqos.solvers.graphs.incumbent import Incumbent
from wfqos.solvers.graphs.neighbourhoods import Neighbourhoods
from wfqos.solvers.graphs.program import Program
from wfqos.solvers.graphs.relaxation import SOME_WEIGHT
from wfqos.solvers.graphs.root import solve_root
from wfqos.solvers.graphs.tree import Tree
from wfqos.solvers.search import Search

# A round or a neighbourhood is searched for so many nodes at a time.
_TURN = 30
# Setting up a tree takes about as long as so many nodes.
_SETUP = 4
# The first margin is at most this share of the room below the incumbent.
_FIRST_MARGIN = 0.05
# Each round is meant to take so many times the nodes of the one before. A few nodes tell nothing.
_GROWTH, _FEW_NODES = 5, 20
_LEAST_STEP, _MOST_STEP = 0.15, 0.6
# While the margin is below this share of the room, a better binding helps more than the proof.
_FAR = 0.3
# Neighbourhoods get so many nodes for each of the proof's: when that is far off, and when not.
_SHARE_IF_FAR, _SHARE_IF_NEAR = 1.0, 0.05


def prove(
    search: Search, program: Program, candidates: Sequence[Indices], lists_ties: bool
) -> None:
    """The candidates must include a best binding."""
    incumbent = Incumbent(search, program.loss, lists_ties)
    program = program.only_options(program.among(candidates) | lists_ties)
    if found := solve_root(program, incumbent, search.check_time):
        _Proof(search, incumbent, *found).run(candidates)
    incumbent.finish()


class _Proof:
    def __init__(
        self, search: Search, incumbent: Incumbent, program: Program, root: Solved
    ) -> None:
        self._search, self._incumbent, self._program, self._root = search, incumbent, program, root
        self._costs = PseudoCosts(program)
        self._neighbourhoods = Neighbourhoods(program, search.rng)
        # The nodes that neighbourhoods may still take.
        self._credit = 0.0

    def run(self, candidates: Sequence[Indices]) -> None:
        root, incumbent = self._root, self._incumbent
        is_candidate = self._program.among(candidates)
        self._dive()
        margin, before = self._first_margin(), (0.0, 1)
        while self._room >= 0:
            target = root.bound + margin if margin < self._room else math.inf
            nodes = self._round(is_candidate | incumbent.lists_ties, target)
            if target >= incumbent.cutoff:
                return
            incumbent.prove(target)
            step = _step(margin, nodes, *before)
            before, margin = (margin, max(nodes, 1)), margin + step
            # A round just short of the incumbent would cost as much as the last one.
            margin = margin if margin + 0.7 * step < self._room else math.inf

    @property
    def _room(self) -> float:
        """How far above the root's bound a loss of interest may lie."""
        ceiling = self._program.loss.ceiling(self._root.narrowed.high)
        return min(self._incumbent.cutoff, ceiling) - self._root.bound

    def _first_margin(self) -> float:
        """Small enough that few tasks get an option which the root's solution does not use."""
        surcharges = np.sort(self._root.surcharges[self._root.surcharges > 1e-6 * self._room])
        few = len(self._program.starts) // 4
        return float(min([_FIRST_MARGIN * self._room, *surcharges[few : few + 1]]))

    def _round(self, kept: Mask, target: float) -> int:
        """Gives the number of its nodes."""
        if not (tree := self._tree(kept, target, tries_splits=True)):
            return 0
        tree.run(_TURN)
        while not tree.is_done:
            self._incumbent.prove(tree.bound)
            self._improve(is_far=target - self._root.bound < _FAR * self._room)
            tree.run(_TURN)
        return tree.nodes

    def _dive(self) -> None:
        """Only the tasks that the root's solution leaves undecided have a choice."""
        program, is_used = self._program, self._root.solution.weights > SOME_WEIGHT
        is_undecided = program.counts(is_used) != 1
        if tree := self._tree(is_used | is_undecided[program.options.task]):
            tree.run(2 * int(is_undecided.sum()) + _TURN)

    def _improve(self, is_far: bool) -> None:
        """While the proof is far off, a neighbourhood that has a better binding earns a turn."""
        search = self._search
        self._credit += _TURN * (_SHARE_IF_FAR if is_far else _SHARE_IF_NEAR)
        while self._credit >= _TURN and search.best and not search.best.violation:
            before = search.incumbent
            kept = self._neighbourhoods.around(search.best.binding, self._root.surcharges)
            if tree := self._tree(kept):
                tree.run(_TURN)
            self._neighbourhoods.adapt(was_finished=not tree or tree.is_done)
            if is_far and search.incumbent > before:
                self._credit += _TURN / 2
            else:
                self._credit -= _SETUP + (tree.nodes if tree else 0)

    def _tree(
        self, kept: Mask, target: float = math.inf, tries_splits: bool = False
    ) -> Tree | None:
        """None if the root's surcharges leave a task without an option."""
        program, root, incumbent = self._program, self._root, self._incumbent
        kept = kept & (root.surcharges <= min(target, incumbent.cutoff) - root.bound)
        if not program.counts(kept).all():
            return None
        self._costs.most = self._room
        narrow, check_time = program.only_options(kept), self._search.check_time
        return Tree(narrow, incumbent, self._costs, check_time, target, tries_splits)


def _step(margin: float, nodes: int, margin_before: float, nodes_before: int) -> float:
    """How far to widen the margin, if the nodes grow exponentially with it."""
    if nodes <= max(_FEW_NODES, nodes_before):
        return margin
    step = (margin - margin_before) * math.log(_GROWTH) / math.log(nodes / nodes_before)
    return min(max(step, _LEAST_STEP * margin), _MOST_STEP * margin)
