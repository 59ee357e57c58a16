"""The default solver: picks the quickest way to a proof for the problem at hand."""

from __future__ import annotations

import math
from contextlib import suppress

from wfqos.arrays import Indices
from wfqos.problem.dominance import undominated_services
from wfqos.solvers.climbing import keep_climbing
from wfqos.solvers.exact import NotATreeError, hand_over, search_tree
from wfqos.solvers.exhaustive import try_all
from wfqos.solvers.search import Search

# Up to so many bindings, trying them all beats the tree, and beats the other methods.
_FEW_FOR_TREE = 50_000
_FEW = 3_000_000
# With more tasks that have a choice, it is not worth counting their undominated services.
_MOST_COUNTED = 20


def auto(search: Search) -> None:
    """Tries all undominated bindings where they are few, and else uses `exact` or `milp`."""
    model = search.model
    candidates = undominated_services(model) if (search.sizes > 1).sum() <= _MOST_COUNTED else None
    if not model.objective.formula and (candidates is None or _count(candidates) > _FEW_FOR_TREE):
        with suppress(NotATreeError):
            search_tree(search)
            return
    candidates = candidates or undominated_services(model)
    if _count(candidates) <= _FEW:
        search.solved_by = "exhaustive"
        try_all(search, candidates)
    elif model.objective.formula:
        keep_climbing(search, candidates)
    else:
        hand_over(search, candidates)


def _count(candidates: list[Indices]) -> int:
    return math.prod(map(len, candidates))
