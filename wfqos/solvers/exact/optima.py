"""Lists the bindings that tie with a proven optimum, which mostly shows that there is no other."""

from __future__ import annotations

import numpy as np

from wfqos.arrays import Bindings
from wfqos.solvers.exact import tuning
from wfqos.solvers.exact.bounding import Bounding
from wfqos.solvers.exact.completion import CompletionBound
from wfqos.solvers.exact.lossless import LosslessEnumeration, NoRoomError
from wfqos.solvers.exact.subproblem import Subproblem
from wfqos.solvers.search import Search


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
        width = min(
            relaxation.presolved.subproblem.effort.width, max_states // tuning.NODES_SHARING_MEMORY
        )
        enumeration = LosslessEnumeration(search, bounding, completion, width, max_states)
        try:
            scores, choices = enumeration.at_root()
        except NoRoomError:
            return None
        # A choice above the optimum is no binding, and may have displaced a tie that is one.
        if (scores > search.incumbent + bounding.tie_width).any():
            return None
        found.append(relaxation.presolved.tree.binding(choices))
    rows = np.unique(np.concatenate(found), axis=0)
    # Without the incumbent, rounding has been wider than the tie.
    return rows if (rows == search.best.binding).all(axis=1).any() else None
