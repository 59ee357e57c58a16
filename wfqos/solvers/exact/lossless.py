"""An enumeration that drops no state for want of room, nor one that may tie if ties are wanted."""

from __future__ import annotations

import math

import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.exact.arithmetic import LSE, MIN
from wfqos.solvers.exact.bounding import Bounding
from wfqos.solvers.exact.completion import CompletionBound
from wfqos.solvers.exact.dominance import Lead
from wfqos.solvers.exact.enumeration import Enumeration
from wfqos.solvers.exact.presolve import Presolved
from wfqos.solvers.exact.states import States
from wfqos.solvers.search import Search

# A state is dropped for one that leads by so many tie widths: from below the optimum to above it.
_WIDTHS_OF_LEAD = 3


class NoRoomError(Exception):
    """A node has more states than the width allows."""


class LosslessEnumeration(Enumeration):
    """For ties, the root keeps all its states, and only one that surely scores more dominates."""

    def __init__(
        self,
        search: Search,
        bounding: Bounding,
        completion: CompletionBound,
        width: int,
        max_states: int,
    ) -> None:
        super().__init__(completion, bounding.floor, width, max_states, search.check_time)
        self._worth = _least_slopes(completion.presolved)
        self._least_lead = _WIDTHS_OF_LEAD * bounding.tie_width * search.wants_optima

    def lead(self, node: int) -> Lead:
        return Lead(self._worth[node], self._least_lead)

    def filtered(self, node: int, states: States) -> tuple[States, float]:
        proved = self.proved
        kept, overflow = super().filtered(node, states)
        if overflow > -math.inf:
            self.proved = proved
            raise NoRoomError
        return kept, overflow


def _least_slopes(presolved: Presolved) -> Floats:
    """By node and criterion, the least that a unit of its value adds to the score."""
    tree, nodes, worst, best = presolved.tree, presolved.nodes, presolved.worst, presolved.best
    slopes = np.empty(best.shape)
    slopes[tree.root] = tree.coefficients * np.exp(np.where(tree.is_log, presolved.lows, 0.0))
    slopes[tree.root] = np.minimum(slopes[tree.root], presolved.slopes)
    # By node, side and criterion.
    own, other = nodes.children, nodes.children[:, ::-1]
    low, high = nodes.min_log_odds, nodes.max_log_odds
    log_odds = (worst[own] - best[other]) / nodes.powers[:, None]
    log_odds = np.clip(log_odds, np.stack([low, -high], axis=1), np.stack([high, -low], axis=1))
    operators = nodes.operators[:, None]
    shares = np.where(operators == LSE, np.exp(-np.logaddexp(0.0, -log_odds)), 1.0)
    shares *= (operators != MIN) | (best[own] <= worst[other])
    for node in range(tree.root, tree.leaf_count - 1, -1):
        slopes[own[node]] = slopes[node] * shares[node]
    return slopes
