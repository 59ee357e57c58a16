"""The primal side of the search: the heuristics that improve the incumbent."""

from __future__ import annotations

import numpy as np

from wfqos.solvers.exact import tuning
from wfqos.solvers.exact.beam import BeamSearch
from wfqos.solvers.exact.bounding import Bounding
from wfqos.solvers.exact.completion import CompletionBound
from wfqos.solvers.exact.diving import dive
from wfqos.solvers.exact.enumeration import Outcome
from wfqos.solvers.exact.presolve import Presolved
from wfqos.solvers.exact.repair import repaired
from wfqos.solvers.exact.tree import Tree
from wfqos.solvers.search import Search


def record(search: Search, presolved: Presolved, outcome: Outcome) -> None:
    """Lowers the subproblem's bound to an enumeration's, and has its best choice evaluated."""
    subproblem = presolved.subproblem
    subproblem.bound = min(subproblem.bound, max(outcome.score, outcome.threshold))
    if outcome.choice is not None:
        search.evaluate(presolved.tree.binding(outcome.choice))


class PrimalHeuristics:
    """Runs a beam search and then local search, at ever fewer of the search's steps."""

    def __init__(self, search: Search, tree: Tree, bounding: Bounding) -> None:
        self._search, self._tree, self._bounding = search, tree, bounding
        self._is_large = tree.leaf_count >= tuning.LARGE_TREE_LEAVES
        self._next_thorough_step = 0.0
        self._quick_runs = 0

    def run_thorough_if_due(self, completion: CompletionBound, step: int) -> bool:
        """Says whether it ran."""
        if step < self._next_thorough_step:
            return False
        is_hard = self._is_large or self._tree.shared
        spacing = tuning.THOROUGH_SPACING_LARGE if is_hard else tuning.THOROUGH_SPACING
        self._next_thorough_step = spacing * step + tuning.THOROUGH_MIN_STEPS
        is_late = step > tuning.LATE_STEPS and not self._is_large
        width = tuning.BEAM_WIDTH * (tuning.LATE_BEAM_FACTOR if is_late else 1)
        # Neither the beam nor the repair knows of copies and pair rules, but the climbing does.
        has_rules = self._tree.has_copies or bool(self._tree.pair_rules)
        is_open = completion.presolved.has_open_groups
        decided = dive(self._bounding, completion) if is_open else completion
        self._run(decided or completion, width, should_climb=has_rules or not decided)
        return True

    def run_quick_if_due(self, completion: CompletionBound, step: int) -> None:
        if completion.presolved.has_open_groups:
            return
        if self._quick_runs < tuning.FIRST_QUICK_RUNS + step // tuning.STEPS_PER_QUICK_RUN:
            self._quick_runs += 1
            self._run(completion, tuning.BEAM_WIDTH, should_climb=False)

    def _run(self, completion: CompletionBound, width: int, should_climb: bool) -> None:
        search, tree = self._search, completion.presolved.tree
        outcome = BeamSearch(completion, self._bounding.floor, width, search.check_time).run()
        record(search, completion.presolved, outcome)
        choice = completion.relaxed.choices[0] if outcome.choice is None else outcome.choice
        if outcome.threshold > self._bounding.cutoff:
            choice = repaired(completion, choice, search.check_time)
            search.evaluate(tree.binding(choice))
        if should_climb and completion.presolved.subproblem.bound > self._bounding.cutoff:
            with search.off_the_clock():
                from wfqos.solvers.climbing import climb

            promising = completion.promising_options(tuning.PROMISING_OPTIONS)
            tasks = range(len(search.sizes))
            candidates = [np.flatnonzero(tree.services_of(task, promising)) for task in tasks]
            climb(search, candidates, tree.binding(choice), tuning.CLIMBING_ROUNDS)
