"""The general exact solver: a mixed-integer model proposes bindings, and the evaluator judges."""

from __future__ import annotations

import math

from wfqos.arrays import Indices
from wfqos.problem.dominance import undominated_services
from wfqos.problem.screening import promising_services
from wfqos.solvers.climbing import climb_from_best, find_feasible, keep_climbing
from wfqos.solvers.graphs import NotLinearError, search_graph
from wfqos.solvers.search import Search

__all__ = ["milp"]

# With fewer tasks, the proof finds a feasible binding as soon as more climbing does.
_FEWEST_TO_CLIMB = 13
# With more, or under rules, one whole climb gives a good binding sooner than the relaxation.
_MOST_TO_DIVE = 60


def milp(search: Search) -> None:
    """A mixed-integer model of any workflow, task graphs included. Distributions go to `tails`."""
    search.model.objective.require_linear("milp")
    if search.model.count_rules and (search.model.acts_on_failures or search.model.has_statistics):
        from wfqos.solvers.counts import search_with_counts

        search_with_counts(search, milp)
        return
    if search.model.acts_on_failures:
        from wfqos.solvers.failures import search_with_failures

        search_with_failures(search, milp)
        return
    candidates = undominated_services(search.model)
    if search.model.has_statistics:
        with search.off_the_clock():
            from wfqos.solvers.tails import search_distributions

        search_distributions(search, candidates)
        return
    _start_by_climbing(search, candidates)
    try:
        search_graph(search, candidates)
    except NotLinearError:
        prove_best(search, candidates)
    if search.incumbent == -math.inf:
        climb_from_best(search, candidates, rounds=20)


def _start_by_climbing(search: Search, candidates: list[Indices]) -> None:
    model, is_small = search.model, len(candidates) < _FEWEST_TO_CLIMB
    find_feasible(search, candidates, climbs=1 if is_small else 3)
    has_rules = model.pair_rules or model.count_rules
    if len(candidates) > _MOST_TO_DIVE or (has_rules and not is_small):
        keep_climbing(search, candidates, climbs=1)


def prove_best(search: Search, candidates: list[Indices]) -> None:
    """Searches the candidates, which must include a best binding."""
    with search.off_the_clock():
        from wfqos.solvers.milp.branch_and_cut import BranchAndCut

    while True:
        candidates = promising_services(
            search.model, candidates, search.incumbent, search.check_time
        )
        if not all(map(len, candidates)):
            search.prove(search.incumbent)
            return
        solver = BranchAndCut(search, candidates)
        solver.run()
        if not solver.wants_rescaling:
            return
