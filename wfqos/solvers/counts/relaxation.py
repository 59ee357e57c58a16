"""The search of one node without the count rules."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from wfqos.arrays import Bindings, Indices
from wfqos.problem.model import CountRule, Model
from wfqos.solvers.counts.nodes import broken
from wfqos.solvers.search import Search, SearchOver, StopRule

# An answer that breaks a rule only shows where to split, so it need not be the very best.
_GAP_TO_SPLIT = 0.01


class Relaxation(Search):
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

    def run(self, solver: Callable[[Search], None]) -> bool:
        """Whether the solver came to its own end. Raises `SearchOver` if the whole search has."""
        is_finished = False
        try:
            with suppress(SearchOver):
                solver(self)
                is_finished = True
        finally:
            self._relay()
        if self._is_over:
            raise SearchOver
        return is_finished

    def _relay(self, _: object = None) -> bool:
        """True ends this search."""
        whole = self._whole
        whole._started += self._started - self._origin
        whole.evaluations += self.evaluations - self._counted
        self._origin, self._counted = self._started, self.evaluations
        whole.solved_by = self.solved_by or whole.solved_by
        if self._is_over:
            return True
        # It stays so if the whole search ends on what it is told here.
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
        if is_telling and self.answer is not None and broken(self._rules, self.answer):
            return True
        return self._is_over or self.bound <= whole.incumbent
