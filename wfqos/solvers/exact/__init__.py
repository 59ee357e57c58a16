"""Proves the optimum by using the workflow's tree. docs/exact.md explains the method."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from numbers import Real

from wfqos.arrays import Indices
from wfqos.errors import InputError
from wfqos.problem.dominance import undominated_services
from wfqos.solvers.climbing import climb_from_best
from wfqos.solvers.exact.criteria import NotATreeError
from wfqos.solvers.exact.tree import Tree
from wfqos.solvers.search import Search
from wfqos.solvers.stand_in import start_from_stand_ins

__all__ = ["NotATreeError", "exact", "hand_over", "search_tree"]

_MEMORY_MB = 2000


def exact(search: Search, *, memory_mb: float = _MEMORY_MB) -> None:
    """Branch and bound on the workflow's tree; what is no tree goes to `milp`."""
    search.model.objective.require_linear("exact")
    if not (isinstance(memory_mb, Real) and 0 < float(memory_mb) < math.inf):
        raise InputError(f"memory_mb cannot be {memory_mb!r}", cure="Give a number above 0.")
    try:
        search_tree(search, memory_mb)
    except NotATreeError:
        hand_over(search, undominated_services(search.model))


def search_tree(search: Search, memory_mb: float = _MEMORY_MB) -> None:
    """Raises `NotATreeError`, before any search, for a model that the method cannot take."""
    tree = Tree(search.model)
    with search.off_the_clock():
        from wfqos.solvers.exact.branch_and_bound import BranchAndBound

    search.solved_by = "exact"
    BranchAndBound(search, tree, 1e6 * memory_mb).run()
    if search.incumbent == -math.inf:
        climb_from_best(search, undominated_services(search.model), rounds=20)


def hand_over(search: Search, candidates: Sequence[Indices]) -> None:
    """Gives `milp` a good binding to start from, and leaves it most of the time."""
    with search.off_the_clock():
        from wfqos.solvers.milp import milp

    search.solved_by = "milp"
    with suppress(NotATreeError):
        start_from_stand_ins(search, search_tree)
    climb_from_best(search, candidates, rounds=10, spare=0.8 * search.seconds_left)
    milp(search)
