"""Best-first branch and bound. Start reading the solver here, at `_process`."""

from __future__ import annotations

import heapq
import math
from itertools import count

import numpy as np

from wfqos.solvers.exact import branching, tuning
from wfqos.solvers.exact.bounding import Bounding
from wfqos.solvers.exact.branching import Branching, Spread
from wfqos.solvers.exact.completion import CompletionBound
from wfqos.solvers.exact.contraction import Contractor
from wfqos.solvers.exact.enumeration import Enumeration, Outcome
from wfqos.solvers.exact.optima import listed_optima
from wfqos.solvers.exact.presolve import Presolved
from wfqos.solvers.exact.primal import PrimalHeuristics, record
from wfqos.solvers.exact.subproblem import Subproblem
from wfqos.solvers.exact.tree import Tree
from wfqos.solvers.search import Search

# The enumeration and the evaluator may differ on a score by this share of its terms.
_ROUNDING = 1e-14


class _Queue:
    """The open subproblems, highest bound first and then newest first."""

    def __init__(self, memory_bytes: float) -> None:
        self._heap: list[tuple[float, int, Subproblem]] = []
        self._arrivals = count()
        self.bytes_left = memory_bytes

    @property
    def best_bound(self) -> float:
        return self._heap[0][-1].bound if self._heap else -math.inf

    def above(self, bound: float) -> list[Subproblem]:
        return [subproblem for *_, subproblem in self._heap if subproblem.bound > bound]

    def push(self, subproblem: Subproblem) -> None:
        self.bytes_left -= subproblem.bytes
        heapq.heappush(self._heap, (-subproblem.bound, -next(self._arrivals), subproblem))

    def pop(self) -> Subproblem:
        *_, subproblem = heapq.heappop(self._heap)
        self.bytes_left += subproblem.bytes
        return subproblem


class BranchAndBound:
    """Always works on the subproblem with the highest bound, which is then the problem's bound.

    A bound falls in two ways: by branching, and by enumerating all choices that score within a
    *margin* of the Lagrangian bound. A subproblem returns to the queue after each enumeration,
    with a wider margin for the next.
    """

    def __init__(self, search: Search, tree: Tree, memory_bytes: float) -> None:
        self._search, self._tree = search, tree
        self._bounding = Bounding(search, tree)
        self._heuristics = PrimalHeuristics(search, tree, self._bounding)
        self._queue = _Queue(max(tuning.QUEUE_MEMORY_SHARE * memory_bytes, tuning.MIN_QUEUE_BYTES))
        self._step = 0
        # A margin at which enumerating has lately been cheap.
        self._cheap_margin = 0.0
        self._cheap_work = tuning.CHEAP_WORK_PER_LEAF * tree.leaf_count
        numbers = tree.criterion_count + tuning.EXTRA_STATE_NUMBERS
        fit = tuning.STATE_MEMORY_SHARE * memory_bytes / (tuning.BYTES_PER_STATE_NUMBER * numbers)
        self._max_states = max(int(fit), tuning.MIN_STATES)
        self._contractor = Contractor(search, self._bounding, memory_bytes, self._max_states)

    def run(self) -> None:
        """Returns with the proof complete, or with the open subproblems at the memory's cap."""
        search, queue = self._search, self._queue
        if not self._tree.is_infeasible:
            self._enqueue([Subproblem.whole(self._tree)])
        while queue.best_bound > self._cutoff:
            search.prove(queue.best_bound)
            search.check_time()
            if queue.bytes_left < 0:
                return
            self._step += 1
            subproblem = queue.pop()
            if not (rest := self._process(subproblem)):
                # It holds nothing better, but it stays in the queue if it may hold a tie.
                subproblem.bound = min(subproblem.bound, search.incumbent)
            self._enqueue(rest or [subproblem])
        search.prove(search.incumbent)
        if search.wants_optima and search.incumbent > -math.inf:
            tied = queue.above(self._bounding.floor)
            search.optima = listed_optima(search, self._bounding, tied, self._max_states)

    def _process(self, subproblem: Subproblem) -> list[Subproblem]:
        """One step of work. Returns what is left: nothing, the subproblem, or its children."""
        if not (relaxation := self._bounding.relaxed(subproblem)):
            return []
        presolved = relaxation.presolved
        on_bottleneck = branching.on_bottleneck(presolved)

        if self._bounding.solve_dual_if_due(relaxation, on_bottleneck.gain):
            if subproblem.bound <= self._cutoff or subproblem.bound < self._queue.best_bound:
                return [subproblem]
            self._search.prove(subproblem.bound)

        completion = CompletionBound(relaxation)
        has_searched = self._heuristics.run_thorough_if_due(completion, self._step)
        completion.fix_options(self._bounding.floor)
        if subproblem.bound <= self._cutoff:
            return []

        if self._tree.pair_rules and (children := branching.on_broken_rule(Spread(completion))):
            return children
        if (smaller := self._contractor.contracted_if_due(completion)) is not None:
            return smaller
        if chosen := self._worthwhile_branching(completion, on_bottleneck):
            return chosen.children()

        if not (has_searched or subproblem.effort.margin):
            self._heuristics.run_quick_if_due(completion, self._step)
        if subproblem.bound <= self._cutoff:
            return []
        return self._enumerate(completion, on_bottleneck)

    @property
    def _cutoff(self) -> float:
        return self._bounding.cutoff

    def _enqueue(self, subproblems: list[Subproblem]) -> None:
        for subproblem in subproblems:
            if subproblem.bound > self._bounding.floor:
                self._queue.push(subproblem)

    def _worthwhile_branching(
        self, completion: CompletionBound, on_bottleneck: Branching
    ) -> Branching | None:
        """One that removes much of the gap; less will do once enumerating is dear."""
        presolved, subproblem = completion.presolved, completion.presolved.subproblem
        gap = self._bounding.gap(presolved, subproblem.bound)
        # An enumeration has to look this far down before it can lower the bound.
        depth = max(completion.relaxed.bound - subproblem.bound, 0.0)
        is_too_deep = 0 < tuning.CHEAP_MARGIN_RISE * self._cheap_margin < depth
        is_dear = subproblem.effort.work > self._cheap_work or is_too_deep
        if completion.relaxed.bound - self._cutoff < self._cheap_margin and not is_dear:
            return None  # One cheap enumeration will close it.
        on_probability = branching.on_probability(presolved)
        best = _best_of(on_probability, branching.on_log_odds(completion), on_bottleneck)
        if best.gain > tuning.MIN_BRANCH_GAIN * gap:
            return best
        if presolved.has_open_groups:
            spread = Spread(completion)
            on_leaf = branching.on_fractional_leaf(spread, tuning.FRACTIONAL_GAIN_IN_GROUPS)
            best = _best_of(best, on_leaf, branching.on_label(spread, tuning.LABEL_GAIN * gap))
            return best if is_dear or best.gain > gap else None
        if not is_dear:
            return None
        best = _best_of(best, branching.on_fractional_leaf(Spread(completion)))
        least_gain = tuning.MIN_LATE_GAIN_OF_DEPTH * depth + tuning.MIN_LATE_GAIN_OF_GAP * gap
        return best if best.gain > least_gain else None

    def _enumerate(self, completion: CompletionBound, on_bottleneck: Branching) -> list[Subproblem]:
        """Enumerates down to the next threshold, and returns what is left of the subproblem."""
        presolved, subproblem = completion.presolved, completion.presolved.subproblem
        effort, check_time = subproblem.effort, self._search.check_time
        if not effort.margin:
            gap = self._bounding.gap(presolved, completion.relaxed.bound)
            effort.margin = max(self._cheap_margin, tuning.FIRST_MARGIN * gap)
        threshold = self._next_threshold(completion)
        width = min(effort.width, self._max_states // tuning.NODES_SHARING_MEMORY)
        outcome = Enumeration(completion, threshold, width, self._max_states, check_time).run()
        record(self._search, presolved, outcome)
        depth = completion.relaxed.bound - outcome.threshold
        self._learn_cheap_margin(depth, outcome.work)

        if subproblem.bound <= presolved.least_score:
            subproblem.bound = -math.inf
        if subproblem.bound <= self._cutoff:
            return []
        if outcome.choice is not None and outcome.score >= outcome.threshold:
            return self._exclude_overrated(presolved, outcome, on_bottleneck)
        is_short_of_memory = width < effort.width or outcome.widest < width
        if outcome.threshold > threshold and is_short_of_memory:
            return self._branch(presolved, branching.on_fractional_leaf(Spread(completion)))

        is_very_cheap = tuning.VERY_CHEAP_FACTOR * outcome.work < self._cheap_work
        growth = tuning.FAST_MARGIN_GROWTH if is_very_cheap else tuning.MARGIN_GROWTH
        effort.margin = growth * max(depth, effort.margin / tuning.MAX_MARGIN_SETBACK)
        effort.width = max(effort.width, tuning.WIDTH_GROWTH * outcome.widest)
        effort.work = outcome.work
        return [subproblem]

    def _next_threshold(self, completion: CompletionBound) -> float:
        """A margin below the Lagrangian bound, or all the way down if little would be left."""
        presolved, subproblem = completion.presolved, completion.presolved.subproblem
        margin, lowest = subproblem.effort.margin, max(self._bounding.floor, presolved.least_score)
        least_step = tuning.MIN_MARGIN_STEP * margin
        threshold = min(completion.relaxed.bound - margin, subproblem.bound - least_step)
        return lowest if threshold - lowest < least_step or margin <= 0 else threshold

    def _learn_cheap_margin(self, depth: float, work: int) -> None:
        if work < self._cheap_work:
            self._cheap_margin = max(self._cheap_margin, tuning.CHEAP_MARGIN_RISE * depth)
        else:
            self._cheap_margin = min(self._cheap_margin, tuning.CHEAP_MARGIN_FALL * depth)

    def _exclude_overrated(
        self, presolved: Presolved, outcome: Outcome, on_bottleneck: Branching
    ) -> list[Subproblem]:
        """The enumeration's optimum is worth less to the evaluator, or is infeasible there.

        Unless that is only rounding, it rests on what the enumeration relaxes: pair rules, the
        agreement of copies, or a bottleneck's cap.
        """
        assert outcome.choice is not None
        values = presolved.node_values(outcome.choice[None])[0, presolved.tree.root]
        size = abs(presolved.constant) + presolved.slopes @ (np.abs(values) + self._tree.is_log)
        if outcome.score - self._search.incumbent <= _ROUNDING * size:
            return []
        children = branching.on_conflict(presolved, outcome.choice)
        return children or self._branch(presolved, on_bottleneck)

    def _branch(self, presolved: Presolved, preferred: Branching) -> list[Subproblem]:
        """Branches in any case, or evaluates the one binding that is left."""
        if preferred.gain:
            return preferred.children()
        children = branching.on_largest_domain(presolved)
        if not children:
            self._search.evaluate(presolved.tree.binding(presolved.options))
        return children


def _best_of(*candidates: Branching) -> Branching:
    """The first of those with the highest gain."""
    return max(candidates, key=lambda candidate: candidate.gain)
