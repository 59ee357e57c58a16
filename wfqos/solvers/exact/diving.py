"""Diving: decides the open groups one after another, so that a beam search has none to mind."""

from __future__ import annotations

import numpy as np

from wfqos.solvers.exact import branching, tuning
from wfqos.solvers.exact.bounding import Bounding
from wfqos.solvers.exact.branching import Spread
from wfqos.solvers.exact.completion import CompletionBound
from wfqos.solvers.exact.subproblem import Subproblem


def dive(bounding: Bounding, completion: CompletionBound) -> CompletionBound | None:
    """A promising subproblem with no open group, found depth first; None if none is found soon."""
    groups = sum(int(shared.group[-1]) + 1 for shared in completion.presolved.tree.shared)
    stack = _steps_from(completion)
    for _ in range(tuning.DIVE_STEPS_PER_GROUP * groups):
        if not stack:
            break
        subproblem = stack.pop()
        if not (relaxation := bounding.relaxed(subproblem)):
            continue
        bounding.solve_dual_if_due(relaxation, 0.0)
        if subproblem.bound > bounding.cutoff:
            if not relaxation.presolved.has_open_groups:
                return CompletionBound(relaxation)
            stack += _steps_from(CompletionBound(relaxation))
    return None


def _steps_from(completion: CompletionBound) -> list[Subproblem]:
    """The last, which is tried first, also decides each group that the fractional solution has."""
    spread = Spread(completion)
    against, chosen = branching.on_label(spread, float(np.finfo(float).tiny)).children()
    domain = chosen.domain
    for shared in completion.presolved.tree.shared:
        is_whole = shared.shares(spread.choices, spread.weights) >= tuning.WHOLE_SHARE
        is_split = np.bincount(shared.group, is_whole) == 0
        domain = domain & shared.options_with(is_whole | is_split[shared.group])
    bolder = [chosen.child(domain=domain)] if (domain != chosen.domain).any() else []
    return [against, chosen, *bolder]
