"""Proves the optimum by using the workflow's tree. docs/exact.md explains the method."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from wfqos.arrays import Indices
from wfqos.problem.dominance import undominated_services
from wfqos.solvers.exact.criteria import NotATreeError
from wfqos.solvers.exact.tree import Tree
from wfqos.solvers.parameters import MEMORY_MB, memory_bytes
from wfqos.solvers.search import Search

__all__ = ["NotATreeError", "exact", "hand_over", "search_tree"]

# Rounds of hill climbing: for the nearest miss, and in this share of the time for milp's start.
_ROUNDS_FOR_MISS, _ROUNDS_FOR_START, _SHARE_FOR_START = 20, 10, 0.2
# With fewer tasks, milp soon proves a true mean whose outcomes are listed.
_FEWEST_FOR_TAILS = 13
# Before milp, `tails` gets this share of the time, and at most these seconds.
_SHARE_FOR_TAILS, _SECONDS_FOR_TAILS = 0.5, 30.0


def exact(search: Search, *, memory_mb: float = MEMORY_MB) -> None:
    """Branch and bound on the workflow's tree; what is no tree goes to `tails` or `milp`."""
    search.model.objective.require_linear("exact")
    most_bytes = memory_bytes(memory_mb)
    if search.model.count_rules:
        from wfqos.solvers.counts import search_with_counts

        search_with_counts(search, partial(exact, memory_mb=memory_mb))
        return
    if search.model.acts_on_failures:
        from wfqos.solvers.failures import search_with_failures

        search_with_failures(search, partial(exact, memory_mb=memory_mb), most_bytes)
        return
    try:
        search_tree(search, memory_mb)
    except NotATreeError:
        hand_over(search, undominated_services(search.model), most_bytes)


def search_tree(search: Search, memory_mb: float = MEMORY_MB) -> None:
    """Raises `NotATreeError`, before any search, for a model that the method cannot take."""
    tree = Tree(search.model)
    with search.off_the_clock():
        from wfqos.solvers.exact.branch_and_bound import BranchAndBound

    search.solved_by = "exact"
    BranchAndBound(search, tree, 1e6 * memory_mb).run()
    if search.incumbent == -math.inf:
        from wfqos.solvers.climbing import climb_from_best

        climb_from_best(search, undominated_services(search.model), _ROUNDS_FOR_MISS)


def hand_over(
    search: Search, candidates: Sequence[Indices], most_bytes: float = 1e6 * MEMORY_MB
) -> None:
    """Gives `tails` what has distributions, and `milp` the rest with a good binding to start."""
    with search.off_the_clock():
        from wfqos.solvers.climbing import climb_from_best
        from wfqos.solvers.stand_in import start_from_stand_ins
        from wfqos.solvers.tails import refine, search_distributions

    model = search.model
    with suppress(NotATreeError):
        start_from_stand_ins(search, search_tree)
    if model.has_statistics:
        search_distributions(search, candidates, most_bytes)
        return
    is_large = len(model.tasks) >= _FEWEST_FOR_TAILS
    if any(own.computed and (own.level or is_large) for own in model.measures.values()):
        seconds = min(_SHARE_FOR_TAILS * search.seconds_left, _SECONDS_FOR_TAILS)
        if refine(search, candidates, most_bytes, seconds):
            return
    with search.off_the_clock():
        from wfqos.solvers.milp import milp

    search.solved_by = "milp"
    spare = (1 - _SHARE_FOR_START) * search.seconds_left
    climb_from_best(search, candidates, _ROUNDS_FOR_START, spare)
    milp(search)
