"""Rules such as `count(provider) <= 2`, for the solvers that know nothing of them.

Branch and bound, with the solver as the relaxation: it searches a node's services without the
rules. If its answer breaks one, the node is split so that no part holds that answer. docs/rules.md
explains the method.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from wfqos.arrays import Bindings, Indices, Mask
from wfqos.problem.dominance import undominated_services
from wfqos.problem.model import CountRule, Model
from wfqos.solvers.climbing import climb_from_best, find_feasible
from wfqos.solvers.search import Search, SearchOver, StopRule, relative_gap

Solver = Callable[[Search], None]

# An answer that breaks a rule only shows where to split, so it need not be the very best.
_GAP_TO_SPLIT = 0.01
# A node first gets this share of the time, so that a hard one does not keep the others waiting.
_FIRST_SHARE, _GROWTH = 0.1, 4
_ROUNDS_FOR_MISS = 20
# With fewer tasks, the first nodes give a feasible binding as soon as climbing does.
_FEWEST_TO_CLIMB = 13


@dataclass(frozen=True, eq=False)
class _Node:
    """The services that are left, and for each upper rule the values that count as used."""

    allowed: tuple[Mask, ...]
    used: Mapping[CountRule, frozenset[int]]
    bound: float
    seconds: float
    # A good binding of the relaxation, if one is known.
    relaxed: Bindings | None = None


def search_with_counts(
    search: Search, solver: Solver, keeps: Callable[[CountRule], bool] = lambda _: False
) -> None:
    """Hands the solver models that have only the count rules which it `keeps` by itself."""
    candidates = undominated_services(search.model)
    if (search.sizes > 1).sum() >= _FEWEST_TO_CLIMB:
        find_feasible(search, candidates)
    _BranchAndBound(search, solver, keeps).run(candidates)
    if search.incumbent == -math.inf and not search.model.has_statistics:
        climb_from_best(search, candidates, _ROUNDS_FOR_MISS)


class _BranchAndBound:
    def __init__(self, search: Search, solver: Solver, keeps: Callable[[CountRule], bool]) -> None:
        self._search, self._solver = search, solver
        rules = search.model.count_rules
        self._rules = [rule for rule in rules if not keeps(rule)]
        self._relaxed = replace(search.model, count_rules=tuple(filter(keeps, rules)))
        self._open: list[tuple[float, float, int, _Node]] = []
        self._turn = count()
        # The highest bound of the nodes that are done with.
        self._closed = -math.inf

    def run(self, candidates: list[Indices]) -> None:
        search = self._search
        allowed = map(np.isin, map(np.arange, search.sizes), candidates)
        used = {rule: frozenset[int]() for rule in self._rules if rule.is_upper}
        self._add(_Node(tuple(allowed), used, math.inf, _FIRST_SHARE * search.seconds_left))
        while self._open:
            search.check_time()
            node = heapq.heappop(self._open)[-1]
            if node.relaxed is None and not self._is_beaten(node.bound):
                node, is_finished = self._solved(node)
            else:
                is_finished = True
            if self._is_beaten(node.bound) or not self._split(node, is_finished):
                self._closed = max(self._closed, node.bound)
            self._prove(-math.inf)
        self._prove(-math.inf)

    def _prove(self, current: float) -> None:
        bounds = [own[-1].bound for own in self._open]
        self._search.prove(max(current, self._closed, self._search.incumbent, *bounds))

    def _is_beaten(self, bound: float) -> bool:
        search, best = self._search, self._search.incumbent
        if bound <= best or best == -math.inf:
            return bound <= best
        return relative_gap(best, bound, search.model.objective) <= search.optimal_gap

    def _add(self, node: _Node) -> None:
        """The best bound comes first, and of equal ones the newest, which dives to a binding."""
        if tight := _tightened(node, self._rules):
            heapq.heappush(self._open, (tight.seconds, -tight.bound, -next(self._turn), tight))

    def _split(self, node: _Node, is_finished: bool) -> bool:
        """False if nothing more can be done for the node."""
        binding = node.relaxed
        broken = [] if binding is None else _broken(self._rules, binding)
        if rule := next(iter(broken or _loose(node)), None):
            for child in _by_value(node, rule) if rule.is_upper else _by_task(node, rule):
                self._add(child)
        elif not is_finished:
            self._add(replace(node, seconds=_GROWTH * node.seconds, relaxed=None))
        return bool(rule) or not is_finished

    def _solved(self, node: _Node) -> tuple[_Node, bool]:
        """The node with what its relaxation tells, and whether the solver came to its own end."""
        search, kept = self._search, list(map(np.flatnonzero, node.allowed))
        is_last = not (self._open or _loose(node))
        seconds = min(math.inf if is_last else node.seconds, search.seconds_left)
        stop = StopRule(seconds, search.stop.evaluations - search.evaluations)
        relaxation = _Relaxation(search, self._relaxed, kept, stop, self._rules, self._prove)
        relaxation.bound = node.bound
        is_finished = relaxation.run(self._solver)
        return replace(node, bound=relaxation.bound, relaxed=relaxation.answer), is_finished


class _Relaxation(Search):
    """A search of one node. It has to beat the whole search's incumbent, and reports to that."""

    def __init__(
        self,
        whole: Search,
        model: Model,
        kept: list[Indices],
        stop: StopRule,
        rules: list[CountRule],
        prove: Callable[[float], None],
    ) -> None:
        super().__init__(model.narrowed(kept), stop, seed=0, callback=self._relay)
        self.rng = whole.rng
        self.answer: Bindings | None = None
        self._whole, self._kept, self._rules, self._prove_whole = whole, kept, rules, prove
        self._relayed: object = None
        self._counted, self._origin, self._is_over = 0, self._started, False

    @property
    def incumbent(self) -> float:
        return max(super().incumbent, self._whole.incumbent)

    def run(self, solver: Solver) -> bool:
        """Whether the solver came to its own end. Raises `SearchOver` if the whole search has."""
        try:
            with suppress(SearchOver):
                solver(self)
                return True
            return False
        finally:
            self._relay()
            if self._is_over:
                raise SearchOver

    def _relay(self, _: object = None) -> bool:
        """True ends this search."""
        whole = self._whole
        whole._started += self._started - self._origin
        whole.evaluations += self.evaluations - self._counted
        self._origin, self._counted = self._started, self.evaluations
        whole.solved_by = self.solved_by or whole.solved_by
        if self._is_over:
            return True
        self._is_over = True
        if self.best and self.best is not self._relayed:
            self._relayed = self.best
            binding = np.array(list(map(np.take, self._kept, self.best.binding)))
            self.answer = None if self.best.violation else binding
            whole._keep_best(binding[np.newaxis], whole._fitness(binding[np.newaxis]))
        self._prove_whole(self.bound)
        stagnates = whole.evaluations - whole._improved_at >= whole.stop.stagnation
        self._is_over = stagnates or whole.evaluations >= whole.stop.evaluations
        is_telling = super().incumbent > whole.incumbent and self.gap <= _GAP_TO_SPLIT
        if is_telling and self.answer is not None and _broken(self._rules, self.answer):
            return True
        return self._is_over or self.bound <= whole.incumbent


def _broken(rules: list[CountRule], binding: Bindings) -> list[CountRule]:
    """Upper rules first, as they narrow a node most."""
    broken = (rule for rule in rules if rule.excess(binding[np.newaxis])[0])
    return sorted(broken, key=lambda rule: not rule.is_upper)


def _loose(node: _Node) -> list[CountRule]:
    """The upper rules that some binding of the node may break."""
    return [rule for rule in node.used if len(_values_left(rule, node.allowed)) > rule.bound]


def _values_left(rule: CountRule, allowed: tuple[Mask, ...]) -> set[int]:
    return {value for c in rule.tasks for value in rule.values[c][allowed[c]].tolist()}


def _only(rule: CountRule, allowed: tuple[Mask, ...], values: set[int]) -> tuple[Mask, ...]:
    wanted = [-1, *values]
    return tuple(own & np.isin(rule.values[c], wanted) for c, own in enumerate(allowed))


def _by_value(node: _Node, rule: CountRule) -> Iterator[_Node]:
    """The value that the relaxation uses most is banned, or else counts as used."""
    left, binding = _values_left(rule, node.allowed), node.relaxed
    chosen = [] if binding is None else [int(rule.values[c][binding[c]]) for c in rule.tasks]
    value = max(sorted(left - node.used[rule]), key=chosen.count)
    yield replace(node, allowed=_only(rule, node.allowed, left - {value}), relaxed=None)
    is_broken = len(set(chosen)) > rule.bound
    used = {**node.used, rule: node.used[rule] | {value}}
    yield replace(node, used=used, relaxed=binding if is_broken else None)


def _by_task(node: _Node, rule: CountRule) -> Iterator[_Node]:
    """Some task is the first to take a value that the relaxation does not use."""
    assert node.relaxed is not None
    chosen = [rule.values[column][node.relaxed[column]] for column in rule.tasks]
    allowed = list(node.allowed)
    for column in rule.tasks:
        is_new = ~np.isin(rule.values[column], chosen)
        allowed[column] = node.allowed[column] & is_new
        yield replace(node, allowed=tuple(allowed), relaxed=None)
        allowed[column] = node.allowed[column] & ~is_new


def _tightened(node: _Node, rules: list[CountRule]) -> _Node | None:
    """Without the services that the rules shut out; None if they cannot be met."""
    allowed, used, before = node.allowed, dict(node.used), -1
    while (size := sum(map(np.count_nonzero, allowed))) != before:
        before = size
        for rule in used:
            offers = [set(rule.values[c][allowed[c]].tolist()) for c in rule.tasks]
            used[rule] = used[rule].union(*(own for own in offers if len(own) == 1))
            unserved = [own for own in offers if own.isdisjoint(used[rule])]
            spare = rule.bound - len(used[rule])
            if spare < _fewest_values(unserved):
                return None
            if not spare or (spare == 1 and unserved):
                last = set.intersection(*unserved) if unserved else set()
                allowed = _only(rule, allowed, last | used[rule])
    if not all(own.any() for own in allowed):
        return None
    if any(not rule.is_upper and _most_values(rule, allowed) < rule.bound for rule in rules):
        return None
    binding = node.relaxed
    is_left = binding is not None and all(map(np.take, allowed, binding))
    return replace(node, allowed=allowed, used=used, relaxed=binding if is_left else None)


def _fewest_values(offers: list[set[int]]) -> int:
    """A lower bound: tasks that have no value in common need one each."""
    seen, apart = set[int](), 0
    for own in sorted(offers, key=len):
        if own.isdisjoint(seen):
            seen, apart = seen | own, apart + 1
    return apart


def _most_values(rule: CountRule, allowed: tuple[Mask, ...]) -> int:
    """The size of a largest matching of tasks with values."""
    import networkx as nx

    tasks = [~column for column in rule.tasks]
    graph = nx.Graph({~c: set(rule.values[c][allowed[c]].tolist()) for c in rule.tasks})
    return len(nx.bipartite.maximum_matching(graph, tasks)) // 2
