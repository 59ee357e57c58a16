"""The default solver: picks the quickest way to a proof for the problem at hand.

Each method is imported where it is used, so that a plain tree does not wait for the others.
"""

from __future__ import annotations

import math
from contextlib import suppress

from wfqos.arrays import Indices
from wfqos.expressions.nodes import nodes_of
from wfqos.problem.dominance import undominated_services, wanted_directions
from wfqos.problem.model import Model
from wfqos.solvers.exact import NotATreeError, hand_over, search_tree
from wfqos.solvers.exhaustive import try_all
from wfqos.solvers.graphs import is_task_graph
from wfqos.solvers.search import Search

# Up to so many bindings, trying them all beats the tree, and beats the other methods.
_FEW_FOR_TREE = 50_000
_FEW = 3_000_000
_USUAL_OPERANDS = 50
# With more tasks that have a choice, it is not worth counting their undominated services.
_MOST_COUNTED = 20
# With fewer, the methods that prove find a feasible binding as soon as climbing does.
_FEWEST_TO_CLIMB = 13
# A tree nearly always has a feasible binding within these seconds. If not, climbing cuts in.
_PATIENCE, _PATIENCE_PER_SERVICE = 0.2, 4e-5


def auto(search: Search) -> None:
    """Tries all undominated bindings where they are few, else `exact`, `tails` or `milp`."""
    model = search.model
    if is_task_graph(search):
        with search.off_the_clock():
            from wfqos.solvers.milp import milp

        search.solved_by = "milp"
        milp(search)
        return
    if model.count_rules:
        from wfqos.solvers.counts import search_with_counts

        search_with_counts(search, auto)
        return
    is_two_sided = any(len(signs) > 1 for signs in wanted_directions(model).values())
    if model.pair_rules or model.acts_on_failures or is_two_sided:
        _start_by_climbing(search)
    if model.acts_on_failures:
        from wfqos.solvers.failures import search_with_failures

        search_with_failures(search, auto)
        return
    candidates = undominated_services(model) if (search.sizes > 1).sum() <= _MOST_COUNTED else None
    few = 0 if model.has_statistics else _FEW_FOR_TREE
    if not model.objective.formula and (candidates is None or _count(candidates) > few):
        patience = _PATIENCE + _PATIENCE_PER_SERVICE * search.sizes.sum()
        with suppress(NotATreeError), search.rescued_after(patience, _start_by_climbing):
            search_tree(search)
            return
    candidates = candidates or undominated_services(model)
    if not model.has_statistics and _count(candidates) <= _FEW / _listed_share(model):
        search.solved_by = "exhaustive"
        try_all(search, candidates)
    elif model.objective.formula and not model.has_statistics:
        from wfqos.solvers.climbing import keep_climbing

        search.solved_by = "climbing"
        keep_climbing(search, candidates)
    else:
        _start_by_climbing(search, candidates)
        hand_over(search, candidates)


def _start_by_climbing(search: Search, candidates: list[Indices] | None = None) -> None:
    if search.incumbent == -math.inf and (search.sizes > 1).sum() >= _FEWEST_TO_CLIMB:
        with search.off_the_clock():
            from wfqos.solvers.climbing import find_feasible

        method, search.solved_by = search.solved_by, "climbing"
        find_feasible(search, candidates or undominated_services(search.model))
        search.solved_by = method


def _listed_share(model: Model) -> float:
    """How many times longer a binding takes to evaluate, for the listed outcomes of percentiles."""
    roots = (measure.expression for measure in model.measures.values() if measure.level)
    return max(sum(len(node.children) for node in nodes_of(*roots)) / _USUAL_OPERANDS, 1.0)


def _count(candidates: list[Indices]) -> int:
    return math.prod(map(len, candidates))
