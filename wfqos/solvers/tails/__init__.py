"""Proves the optimum under percentiles and true means. docs/tails.md explains the method.

`terms`, `decomposition`, `folding`, `assembler` and `stages` compile the model into a tree of
stages, whose instructions `program` and `curves` run on a `grid`. A `sweep` goes up that tree,
`pairing` states and merging them into `clusters`, steered by `multipliers` and a `guide`.
`refinement` repeats sweeps until the bound meets the best binding.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

from wfqos.arrays import Indices
from wfqos.problem.dominance import undominated_services
from wfqos.solvers.climbing import keep_climbing, within_reach
from wfqos.solvers.counts import search_with_counts
from wfqos.solvers.exhaustive import try_all
from wfqos.solvers.parameters import MEMORY_MB, memory_bytes
from wfqos.solvers.search import Search
from wfqos.solvers.tails.errors import UnsuitableError

__all__ = ["refine", "search_distributions", "tails"]

# So few bindings are evaluated sooner than the kernels are loaded.
_FEW = 150
# So many are worth evaluating one by one, if there is no better way to a proof.
_FEW_AT_A_PINCH = 20_000
# With so many tasks a proof is far off, and a few climbs give better bindings than early sweeps.
_FEWEST_TO_CLIMB, _CLIMBS, _PATIENCE, _SHARE_TO_CLIMB = 21, 8, 3, 0.15


def tails(search: Search, *, memory_mb: float = MEMORY_MB) -> None:
    """Dynamic programming over distributions, for percentiles and true means."""
    search.model.objective.require_linear("tails")
    if search.model.count_rules:
        search_with_counts(search, partial(tails, memory_mb=memory_mb))
        return
    search.solved_by = "tails"
    search_distributions(search, undominated_services(search.model), memory_bytes(memory_mb))


def search_distributions(
    search: Search, candidates: Sequence[Indices], most_bytes: float = 1e6 * MEMORY_MB
) -> None:
    """Searches the candidates, which must include a best binding, by whatever means fits."""
    count = math.prod(map(len, candidates))
    if (
        count > _FEW
        and not search.model.objective.formula
        and refine(search, candidates, most_bytes)
    ):
        return
    if count <= _FEW_AT_A_PINCH:
        search.solved_by = "exhaustive"
        try_all(search, candidates)
    else:
        search.solved_by = "climbing"
        keep_climbing(search, candidates)


def refine(
    search: Search, candidates: Sequence[Indices], most_bytes: float, seconds: float = math.inf
) -> bool:
    """Whether it has done all that can be done, within at most `seconds` of the search's time."""
    if len(candidates) < 2:
        return False
    candidates = within_reach(search, candidates)
    if len(candidates) >= _FEWEST_TO_CLIMB:
        until = search.seconds + _SHARE_TO_CLIMB * search.seconds_left
        keep_climbing(search, candidates, lambda: search.seconds > until, _CLIMBS, _PATIENCE)
    with search.off_the_clock():
        from wfqos.solvers.tails.refinement import Refinement
        from wfqos.solvers.tails.threads import without_blas_threads
        from wfqos.solvers.tails.warm_up import load_kernels

    if not load_kernels(search, seconds):
        return False
    search.solved_by = "tails"
    try:
        with without_blas_threads():
            return Refinement(search, candidates, most_bytes, seconds).run()
    except UnsuitableError:
        return False
