"""Searches a model that acts on failures, where a better service can make a figure worse."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from wfqos.arrays import Indices
from wfqos.expressions.failures import Computed
from wfqos.expressions.nodes import nodes_of
from wfqos.problem.dominance import undominated_services
from wfqos.problem.regions import Merged, merged
from wfqos.solvers.chains import search_chains
from wfqos.solvers.climbing import keep_climbing
from wfqos.solvers.exhaustive import try_all
from wfqos.solvers.local import locally_best
from wfqos.solvers.parameters import MEMORY_MB
from wfqos.solvers.search import Search
from wfqos.solvers.tails import refine

Solver = Callable[[Search], None]

# So many bindings are tried one by one: at once; for want of a better proof; and if each is slow.
FEW, _FEW_AT_A_PINCH, _FEW_COMPUTED = 50_000, 3_000_000, 20_000
_SHARE_TO_MERGE, _SHARE_FOR_CHAINS = 0.7, 0.6


class _TooSlowError(Exception):
    """Merging would leave no time for a search."""


def search_with_failures(
    search: Search, plain: Solver, most_bytes: float = 1e6 * MEMORY_MB
) -> None:
    """Enumerates small regions. If that leaves a model as without failures, `plain` takes it."""
    search.evaluate(locally_best(search.model))
    if not (found := _merged(search)):
        _try_or_climb(search, undominated_services(search.model))
    elif not found.model.sizes.all():
        search.prove(-math.inf)
    else:
        solver = plain if found.is_plain else lambda inner: _monotone(inner, most_bytes)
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


def _monotone(search: Search, most_bytes: float) -> None:
    candidates, model = undominated_services(search.model), search.model
    is_large = model.has_statistics or math.prod(map(len, candidates)) > FEW
    if is_large and not model.objective.formula:
        seconds = _SHARE_FOR_CHAINS * search.seconds_left
        if not model.has_statistics and search_chains(search, candidates, seconds):
            return
        if refine(search, candidates, most_bytes):
            return
    _try_or_climb(search, candidates)


def _try_or_climb(search: Search, candidates: Sequence[Indices]) -> None:
    nodes = nodes_of(*(measure.expression for measure in search.model.measures.values()))
    is_slow = search.model.has_statistics or any(isinstance(node, Computed) for node in nodes)
    if math.prod(map(len, candidates)) > (_FEW_COMPUTED if is_slow else _FEW_AT_A_PINCH):
        keep_climbing(search, candidates)
        return
    search.solved_by = "exhaustive"
    try_all(search, candidates)
