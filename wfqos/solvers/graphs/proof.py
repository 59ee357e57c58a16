"""Raises the bound in rounds, and takes turns with the search for better bindings.

A round pretends that a binding is known whose loss lies a *margin* above the root's bound. So low a
cutoff rules out most options. The round finds the optimum, or lifts the bound by the margin.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from wfqos.arrays import Indices, Mask
from wfqos.solvers.graphs.incumbent import Incumbent
from wfqos.solvers.graphs.neighbourhoods import Neighbourhoods
from wfqos.solvers.graphs.program import Program
from wfqos.solvers.graphs.relaxation import SOME_WEIGHT
from wfqos.solvers.graphs.root import Root, solve_root
from wfqos.solvers.search import Search

# A round or a neighbourhood is searched for so many relaxations at a time.
_TURN = 30
# Setting up a tree takes about as long as so many of them.
_SETUP = 4
# Series-parallel parts are merged once a round has taken so many.
_WORK_BEFORE_BLOCKS = 120
# Beyond so many tasks a proof is seldom near, and each further one earns neighbourhoods work.
_USUAL_TASKS = 40
# A service that another one beats may still tie, so listing ties takes all. These are too many.
_MOST_TO_LIST_TIES = 20_000
# The first margin is at most this share of the room below the incumbent.
_FIRST_MARGIN = 0.05
# Each round is meant to take so many times the nodes of the one before. A few nodes tell nothing.
_GROWTH, _FEW_NODES = 5, 20
_LEAST_STEP, _MOST_STEP = 0.15, 0.6
# While the margin is below this share of the room, a better binding helps more than the proof.
_FAR = 0.3
# Neighbourhoods get this share of the proof's work: when that is far off, and when not.
_SHARE_IF_FAR, _SHARE_IF_NEAR = 1.0, 0.05


def prove(search: Search, program: Program, candidates: Sequence[Indices]) -> None:
    """The candidates must include a best binding."""
    lists_ties = search.wants_optima and _ties_are_rare(program)
    incumbent = Incumbent(search, program.loss, lists_ties)
    program = program.only_options(program.among(candidates) | lists_ties)
    if root := solve_root(program, incumbent, search.check_time):
        _Proof(search, incumbent, root, candidates).run()
    incumbent.finish()


def _ties_are_rare(program: Program) -> bool:
    """Whether every task adds to the loss, wherever it lies. Else ties are too many to list."""
    terms, counts = program.terms, program.loss.counts
    counts &= np.bincount(program.heads, minlength=len(counts)) == 1
    adds = np.bincount(terms.column, counts[program.heads[terms.row]], len(program.options.task))
    return len(adds) <= _MOST_TO_LIST_TIES and bool(adds.all())


class _Proof:
    """Neighbourhoods are searched in the first program. The rounds may go on in one with blocks."""

    def __init__(
        self, search: Search, incumbent: Incumbent, root: Root, candidates: Sequence[Indices]
    ) -> None:
        self._search, self._incumbent, self._root = search, incumbent, root
        self._is_candidate = root.program.among(candidates)
        self._neighbourhoods = Neighbourhoods(root.program, search.rng)
        # The relaxations that neighbourhoods may still take.
        self._credit = 0.0

    def run(self) -> None:
        tasks = len(self._root.program.starts)
        self._dive()
        self._improve(max(tasks - _USUAL_TASKS, 0), is_far=True)
        if self._rounds(self._root, _WORK_BEFORE_BLOCKS):
            return
        self._improve(_TURN, is_far=True)
        # Without an incumbent, no combination is known to be too poor to tie.
        self._incumbent.lists_ties &= self._search.incumbent > -math.inf
        if root := self._root.with_blocks(self._wanted):
            self._rounds(root, math.inf)

    @property
    def _wanted(self) -> Mask:
        return self._is_candidate | self._incumbent.lists_ties

    def _rounds(self, root: Root, most_work: float) -> bool:
        """False if a round was given up for taking more relaxations."""
        margin, before = _first_margin(root), (0.0, 1)
        while root.room >= 0:
            target = root.bound + margin if margin < root.room else math.inf
            tree = root.tree(self._wanted if root is self._root else True, target, True)
            while tree and not tree.is_done:
                if tree.relaxations >= most_work:
                    return False
                if tree.nodes:
                    is_far = margin < _FAR * root.room
                    self._improve(_TURN * (_SHARE_IF_FAR if is_far else _SHARE_IF_NEAR), is_far)
                tree.run(_TURN)
                self._incumbent.prove(tree.bound)
            if target >= self._incumbent.cutoff:
                break
            self._incumbent.prove(target)
            nodes = max(tree.nodes if tree else 0, 1)
            step = _step(margin, nodes, *before)
            before, margin = (margin, nodes), margin + step
            # A round just short of the incumbent would cost as much as the last one.
            margin = margin if margin + 0.7 * step < root.room else math.inf
        return True

    def _dive(self) -> None:
        """Only the tasks that the root's solution leaves undecided have a choice."""
        program, is_used = self._root.program, self._root.weights > SOME_WEIGHT
        is_undecided = program.counts(is_used) != 1
        if tree := self._root.tree(is_used | is_undecided[program.options.task]):
            tree.run(2 * int(is_undecided.sum()) + _TURN)

    def _improve(self, credit: float, is_far: bool) -> None:
        """While the proof is far off, a neighbourhood that has a better binding costs no credit."""
        search, root = self._search, self._root
        self._credit += credit
        while self._credit >= _TURN and search.best and not search.best.violation:
            before = search.incumbent
            if tree := root.tree(self._neighbourhoods.around(search.best.binding, root.surcharges)):
                tree.run(_TURN)
            self._neighbourhoods.adapt(was_finished=not tree or tree.is_done)
            if not (is_far and search.incumbent > before):
                self._credit -= _SETUP + (tree.relaxations if tree else 0)


def _first_margin(root: Root) -> float:
    """Small enough that few tasks get an option which the root's solution does not use."""
    surcharges = np.sort(root.surcharges[root.surcharges > 1e-6 * root.room])
    few = len(root.program.starts) // 4
    return float(min([_FIRST_MARGIN * root.room, *surcharges[few : few + 1]]))


def _step(margin: float, nodes: int, margin_before: float, nodes_before: int) -> float:
    """How far to widen the margin, if the nodes grow exponentially with it."""
    if nodes <= max(_FEW_NODES, nodes_before):
        return margin
    step = (margin - margin_before) * math.log(_GROWTH) / math.log(nodes / nodes_before)
    return min(max(step, _LEAST_STEP * margin), _MOST_STEP * margin)
