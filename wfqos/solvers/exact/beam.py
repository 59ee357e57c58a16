"""Beam search: an enumeration that keeps only a few states at each node, for a good binding."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from wfqos.solvers.exact import tuning
from wfqos.solvers.exact.completion import CompletionBound
from wfqos.solvers.exact.enumeration import Enumeration
from wfqos.solvers.exact.states import States


class BeamSearch(Enumeration):
    """Rounds the fractional solution, which meets the limits, to one choice that does.

    The states with the best bounds alone would drift from the limits together. So a state's rank
    is its bound less a penalty for its distance from the fractional solution at that node.
    """

    def __init__(
        self, completion: CompletionBound, cutoff: float, width: int, check_time: Callable[[], None]
    ) -> None:
        super().__init__(completion, cutoff, width, 0, check_time)
        self._cutoff = cutoff
        presolved, relaxation = completion.presolved, completion.relaxation
        choices, weights = presolved.subproblem.fractional
        if not len(weights):
            choices, weights = completion.relaxed.choices[:1], np.ones(1)
        means = np.tensordot(weights, presolved.node_values(choices), 1)
        from_mean_leaves = presolved.aggregated(means[None, : presolved.tree.leaf_count])[0]
        self._targets = np.where(presolved.tree.is_nonlinear, means, from_mean_leaves)
        derivatives = relaxation.derivatives(self._targets[None])[0]
        self._penalties = completion.root_multipliers * derivatives
        self._penalties[:, ~relaxation.is_limited] = 0.0

    def threshold(self) -> float:
        """It stays at the cutoff, however good the states that found no room."""
        return self._cutoff + self.loss_elsewhere

    def account_for(self, count: int) -> None:
        """A beam is too narrow to fill the memory."""

    def capacity(self) -> int:
        return tuning.BEAM_OVERSAMPLING * self.width

    def buffer_size(self, queries: int, partners: int) -> int:
        return (queries + 1) * partners

    def filtered(self, node: int, states: States) -> tuple[States, float]:
        if states.size > self.width:
            states = super().filtered(node, self._best(node, states, self.capacity()))[0]
        return self._best(node, states, self.width), -math.inf

    def _best(self, node: int, states: States, count: int) -> States:
        if states.size <= count:
            return states
        penalties = np.abs(states.values - self._targets[node]) @ self._penalties[node]
        order = np.argpartition(penalties - states.bounds, count)
        best_dropped = float(states.bounds[order[count:]].max())
        self.proved = max(self.proved, best_dropped - self.loss_elsewhere)
        return states.take(order[:count])
