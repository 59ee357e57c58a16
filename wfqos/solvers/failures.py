"""Searches a model that acts on failures, where a better service can make a figure worse."""

from __future__ import annotations

import math
from collections.abc import Sequence

from wfqos.arrays import Indices
from wfqos.expressions.failures import Opaque
from wfqos.expressions.nodes import leaves_of, nodes_of
from wfqos.problem.dominance import undominated_services
from wfqos.problem.model import Measure
from wfqos.problem.regions import Merged, merged
from wfqos.solvers.chains import search_chains
from wfqos.solvers.climbing import keep_climbing
from wfqos.solvers.exhaustive import try_all
from wfqos.solvers.local import locally_best
from wfqos.solvers.parameters import MEMORY_MB
from wfqos.solvers.search import Search
from wfqos.solvers.surrogates import Solver, bound_by_relaxing, follow_slopes
from wfqos.solvers.tails import refine

# So many bindings are tried one by one at once, and so many for want of a better proof.
FEW, _FEW_AT_A_PINCH = 50_000, 3_000_000
# The same where each takes milliseconds.
_FEW_SLOW, _FEW_COMPUTED = 300, 20_000
_SHARE_TO_MERGE, _SHARE_FOR_CHAINS, _SHARE_TO_CLIMB = 0.7, 0.6, 0.4
_PATIENCE = 2


class _TooSlowError(Exception):
    """Merging would leave no time for a search."""


def search_with_failures(
    search: Search, plain: Solver, most_bytes: float = 1e6 * MEMORY_MB
) -> None:
    """Enumerates small regions. If that leaves a model as without failures, `plain` takes it."""
    if not search.best:
        search.evaluate(locally_best(search.model))
    if not (found := _merged(search)):
        _without_structure(search, undominated_services(search.model), plain)
    elif not found.model.sizes.all():
        search.prove(-math.inf)
    else:
        solver = plain if found.is_plain else lambda inner: _monotone(inner, plain, most_bytes)
        search.delegate(found.model, found.expanded, solver)


def _merged(search: Search) -> Merged | None:
    spare = (1 - _SHARE_TO_MERGE) * search.seconds_left

    def check() -> None:
        if search.seconds_left < spare < math.inf:
            raise _TooSlowError

    try:
        return merged(search.model, check)
    except _TooSlowError:
        return None


def _monotone(search: Search, plain: Solver, most_bytes: float) -> None:
    candidates, model = undominated_services(search.model), search.model
    is_large = model.has_statistics or math.prod(map(len, candidates)) > FEW
    if is_large and not model.objective.formula:
        seconds = _SHARE_FOR_CHAINS * search.seconds_left
        if not model.has_statistics and search_chains(search, candidates, seconds):
            return
        if refine(search, candidates, most_bytes):
            return
    _without_structure(search, candidates, plain)


def _without_structure(search: Search, candidates: Sequence[Indices], plain: Solver) -> None:
    """Tries all bindings if they are few. Else there is a proof only by luck."""
    model = search.model
    is_slow, count = search.is_slow, math.prod(map(len, candidates))
    if count > (_FEW_SLOW if is_slow else FEW) and not model.objective.formula:
        search.solved_by = "climbing"
        until = search.seconds + _SHARE_TO_CLIMB * search.seconds_left
        keep_climbing(search, candidates, lambda: search.seconds > until, patience=_PATIENCE)
        if not all(map(_is_tractable, model.measures.values())):
            bound_by_relaxing(search, plain, lambda measure: not _is_tractable(measure))
        if not is_slow or search.sizes.sum() <= _FEW_SLOW:
            follow_slopes(search, plain)
    if search.is_proved:
        return
    if count <= (_FEW_COMPUTED if is_slow else _FEW_AT_A_PINCH):
        search.solved_by = "exhaustive"
        try_all(search, candidates)
    else:
        search.solved_by = "climbing"
        keep_climbing(search, candidates)


def _is_tractable(measure: Measure) -> bool:
    """Whether all that is not monotone in it lies within one task."""
    opaque = (node for node in nodes_of(measure.expression) if isinstance(node, Opaque))
    return all(len({leaf.task for leaf in leaves_of(node)}) < 2 for node in opaque)
