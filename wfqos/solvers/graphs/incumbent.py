"""Has bindings judged by the evaluator, and says which losses are still of interest."""

from __future__ import annotations

import math

import numpy as np

from wfqos.arrays import Bindings
from wfqos.solvers.graphs.loss import Loss
from wfqos.solvers.search import Search

# Scores count as equal within this share, and this share of the objective's constant.
_SAME, _SAME_OF_CONSTANT = 1e-10, 1e-14
# Ties are no longer listed once so many nodes have been searched for their sake alone.
_MOST_TIED_NODES = 100


class Incumbent:
    """While it `lists_ties`, a binding that equals the best is of interest too."""

    def __init__(self, search: Search, loss: Loss, lists_ties: bool) -> None:
        self._search, self._loss, self.lists_ties = search, loss, lists_ties
        self._scores: dict[bytes, float] = {}
        self._tied_nodes = 0

    @property
    def cutoff(self) -> float:
        """No binding with a greater loss is wanted."""
        return self._loss_at(-1 if self.lists_ties else 1)

    @property
    def tie(self) -> float | None:
        """Losses that differ by more than this do not both tie. None if ties are not listed."""
        return self._loss_at(-1) - self._loss_at(1) if self.lists_ties else None

    def judge(self, binding: Bindings) -> None:
        if (key := binding.tobytes()) not in self._scores:
            (score,), (violation,) = self._search.evaluate(binding)
            self._scores[key] = -math.inf if violation else score

    def note(self, bound: float) -> None:
        """A node with this bound is going to be split."""
        if self.lists_ties and bound > self._loss_at(1):
            self._tied_nodes += 1
            self.lists_ties = self._tied_nodes < _MOST_TIED_NODES

    def prove(self, loss: float) -> None:
        """No binding that is wanted has a loss below this."""
        self._search.prove(max(self._loss.score(loss), self._search.incumbent))

    def finish(self) -> None:
        """Every binding within the cutoff has been judged."""
        search = self._search
        if self.lists_ties and search.incumbent > -math.inf:
            tied = [key for key, score in self._scores.items() if score >= self._score_at(-1)]
            search.optima = np.frombuffer(b"".join(tied), np.int64).reshape(-1, len(search.sizes))
        search.prove(search.incumbent)

    def _score_at(self, side: int) -> float:
        score = self._search.incumbent
        margin = _SAME * abs(score) + _SAME_OF_CONSTANT * abs(self._loss.constant)
        return score + side * max(margin, 1e-300)

    def _loss_at(self, side: int) -> float:
        is_known = self._search.incumbent > -math.inf
        return self._loss.of(self._score_at(side)) if is_known else math.inf
