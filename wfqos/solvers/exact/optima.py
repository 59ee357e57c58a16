"""Lists the bindings that tie with a proven optimum, which mostly shows that there is no other."""

from __future__ import annotations

import math

import numpy as np

from wfqos.arrays import Bindings, Floats
from wfqos.solvers.exact import tuning
from wfqos.solvers.exact.arithmetic import LSE, MIN
from wfqos.solvers.exact.bounding import Bounding
from wfqos.solvers.exact.completion import CompletionBound
from wfqos.solvers.exact.dominance import Lead
from wfqos.solvers.exact.enumeration import Enumeration
from wfqos.solvers.exact.presolve import Presolved
from wfqos.solvers.exact.states import States
from wfqos.solvers.exact.subproblem import Subproblem
from wfqos.solvers.search import Search

# A state is dropped for one that leads by so many tie widths: from below the optimum to above it.
_WIDTHS_OF_LEAD = 3


class _TooManyError(Exception):
    """The states that may tie find no room."""


class TieEnumeration(Enumeration):
    """Keeps every state at the root, and drops a state only for one that surely scores more."""

    def __init__(
        self, search: Search, bounding: Bounding, completion: CompletionBound, max_states: int
    ) -> None:
        width = min(
            completion.presolved.subproblem.effort.width, max_states // tuning.NODES_SHARING_MEMORY
        )
        super().__init__(completion, bounding.floor, width, max_states, search.check_time)
        self._worth = _least_slopes(completion.presolved)
        self._least_lead = _WIDTHS_OF_LEAD * bounding.tie_width

    def lead(self, node: int) -> Lead:
        return Lead(self._worth[node], self._least_lead)

    def filtered(self, node: int, states: States) -> tuple[States, float]:
        kept, overflow = super().filtered(node, states)
        if overflow > -math.inf:
            raise _TooManyError
        return kept, overflow


def listed_optima(
    search: Search, bounding: Bounding, subproblems: list[Subproblem], max_states: int
) -> Bindings | None:
    """Rows that include every tie with the incumbent in these subproblems; None if too many."""
    assert search.best
    if len(subproblems) > tuning.MAX_TIED_SUBPROBLEMS:
        return None
    found = [np.empty((0, len(search.sizes)), dtype=np.int64)]
    for relaxation in filter(None, map(bounding.relaxed, subproblems)):
        completion = CompletionBound(relaxation)
        try:
            scores, choices = TieEnumeration(search, bounding, completion, max_states).at_root()
        except _TooManyError:
            return None
        # A choice above the optimum is no binding, and may have displaced a tie that is one.
        if (scores > search.incumbent + bounding.tie_width).any():
            return None
        found.append(relaxation.presolved.tree.binding(choices))
    rows = np.unique(np.concatenate(found), axis=0)
    # Without the incumbent, rounding has been wider than the tie.
    return rows if (rows == search.best.binding).all(axis=1).any() else None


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
