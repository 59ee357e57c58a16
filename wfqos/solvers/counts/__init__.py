"""Rules such as `count(provider) <= 2`, for the solvers that know nothing of them.

Branch and bound, with the solver as the relaxation: it searches a node's services without the
rules. If its answer breaks one, the node is split so that no part holds that answer. docs/rules.md
explains the method.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np

from wfqos.arrays import Indices
from wfqos.problem.dominance import undominated_services
from wfqos.solvers.climbing import climb_from_best, find_feasible, keep_climbing
from wfqos.solvers.counts.nodes import Node, broken, children, loose, tightened
from wfqos.solvers.counts.relaxation import Relaxation
from wfqos.solvers.search import Search, StopRule, relative_gap

Solver = Callable[[Search], None]

# A node first gets this share of the time, so that a hard one does not keep the others waiting.
_FIRST_SHARE, _GROWTH = 0.1, 4
_ROUNDS_FOR_MISS = 20
# With fewer tasks, the first nodes give a feasible binding as soon as climbing does.
_FEWEST_TO_CLIMB = 13
# Where nodes are slow, few of their answers keep the rules in time, so it climbs on at first.
_SHARE_TO_CLIMB, _CLIMBS = 0.25, 12


def search_with_counts(search: Search, solver: Solver) -> None:
    """Hands the solver models that have no count rules."""
    candidates = undominated_services(search.model)
    if (search.sizes > 1).sum() >= _FEWEST_TO_CLIMB:
        find_feasible(search, candidates)
        if search.is_slow:
            until = search.seconds + _SHARE_TO_CLIMB * search.seconds_left
            keep_climbing(search, candidates, lambda: search.seconds > until, _CLIMBS)
    _BranchAndBound(search, solver).run(candidates)
    if search.incumbent == -math.inf and not search.model.has_statistics:
        climb_from_best(search, candidates, _ROUNDS_FOR_MISS)


class _BranchAndBound:
    def __init__(self, search: Search, solver: Solver) -> None:
        self._search, self._solver = search, solver
        self._rules = list(search.model.count_rules)
        self._relaxed = replace(search.model, count_rules=())
        self._open: list[tuple[float, float, int, Node]] = []
        self._turn = count()
        # The highest bound of the nodes that are done with.
        self._closed = -math.inf

    def run(self, candidates: list[Indices]) -> None:
        search = self._search
        allowed = map(np.isin, map(np.arange, search.sizes), candidates)
        used = {rule: frozenset[int]() for rule in self._rules if rule.is_upper}
        self._add(Node(tuple(allowed), used, math.inf, _FIRST_SHARE * search.seconds_left))
        while self._open:
            search.check_time()
            node = heapq.heappop(self._open)[-1]
            is_finished = True
            if not (node.is_solved or self._is_beaten(node.bound)):
                node, is_finished = self._solved(node)
            if self._is_beaten(node.bound) or not self._split(node, is_finished):
                self._closed = max(self._closed, node.bound)
            self._prove()
        self._prove()

    def _prove(self, current: float = -math.inf) -> None:
        """`current` is the bound of a node that is being solved."""
        bounds = [own[-1].bound for own in self._open]
        self._search.prove(max(current, self._closed, self._search.incumbent, *bounds))

    def _is_beaten(self, bound: float) -> bool:
        search, best = self._search, self._search.incumbent
        if bound <= best or best == -math.inf:
            return bound <= best
        return relative_gap(best, bound, search.model.objective) <= search.optimal_gap

    def _add(self, node: Node) -> None:
        """The best bound comes first, and of equal ones the newest, which dives to a binding."""
        if tight := tightened(node, self._rules):
            heapq.heappush(self._open, (tight.seconds, -tight.bound, -next(self._turn), tight))

    def _split(self, node: Node, is_finished: bool) -> bool:
        """False if nothing more can be done for the node."""
        binding = node.relaxed
        rules = [] if binding is None else broken(self._rules, binding)
        if rule := next(iter(rules or loose(node)), None):
            for child in children(node, rule):
                self._add(child)
        elif not is_finished:
            self._add(replace(node, seconds=_GROWTH * node.seconds, is_solved=False))
        return bool(rule) or not is_finished

    def _solved(self, node: Node) -> tuple[Node, bool]:
        """The node with what its relaxation tells, and whether the solver came to its own end."""
        search, kept = self._search, list(map(np.flatnonzero, node.allowed))
        is_last = not (self._open or loose(node))
        seconds = min(math.inf if is_last else node.seconds, search.seconds_left)
        evaluations = search.stop.evaluations - search.evaluations
        stop = StopRule(seconds, evaluations, search.stop.stagnation)
        relaxation = Relaxation(search, self._relaxed, kept, stop, self._rules, self._prove)
        relaxation.bound = node.bound
        is_finished = relaxation.run(self._solver)
        solved = replace(node, bound=relaxation.bound, is_solved=True, relaxed=relaxation.answer)
        return solved, is_finished
