"""Holds the search of task graphs to the scores of all bindings."""

import math
from unittest.mock import patch

import numpy as np

import wfqos as wq
from tests.solvers.graphs.problems import every_binding, medium_problem, small_problem
from wfqos.problem.dominance import undominated_services
from wfqos.solvers.climbing import find_feasible
from wfqos.solvers.graphs import proof, search_graph
from wfqos.solvers.milp import prove_best
from wfqos.solvers.run import run
from wfqos.solvers.search import StopRule


def compare(problem, lists_ties=False, merges=False):
    """Checks the status, the value, every bound on the way, and the list of optima.

    A small problem is solved before any parts are merged, unless it `merges` at once.
    """
    searches, bounds = [], []

    def bare(search):
        searches.append(search)
        search.wants_optima, prove = lists_ties, search.prove
        search.prove = lambda bound: (bounds.append(bound), prove(bound))
        search_graph(search, undominated_services(search.model))

    with patch.object(proof, "_WORK_BEFORE_BLOCKS", 0 if merges else proof._WORK_BEFORE_BLOCKS):
        result = run(problem.model, bare, StopRule(time_limit=60))
    best = _scores(problem.model.essential()).max()
    assert result.status == ("optimal" if best > -math.inf else "infeasible"), result.status
    if result.status == "optimal":
        objective = problem.model.objective
        rounding = 1e-9 * abs(best) + 1e-13 * abs(objective.constant)
        assert abs(objective.sign * result.objective - best) <= rounding, (
            "the value is not the best"
        )
        assert min(bounds, default=best) >= best - rounding, "a bound is false"
        if searches and searches[0].optima is not None:
            model = searches[0].model
            optima = every_binding(model)[_scores(model) >= best - 1e-12 * abs(best)]
            listed = set(map(tuple, searches[0].optima))
            assert listed >= set(map(tuple, optima)), "an optimum is not listed"
    return result


def compare_seed(seed):
    return compare(small_problem(seed), lists_ties=seed % 3 == 0, merges=seed % 5 < 3)


def compare_with_scip(seed):
    """On up to 20 tasks, where cuts, rounds and neighbourhoods have work to do."""
    problem = medium_problem(seed)
    with patch.object(proof, "_WORK_BEFORE_BLOCKS", (0, 30, 120)[seed // 2 % 3]):
        result = wq.solve(problem, "milp")
    truth = wq.solve(problem, scip)
    assert result.status == truth.status, f"{result.status}, not {truth.status}"
    if truth.feasible:
        assert math.isclose(result.objective, truth.objective, rel_tol=1e-7), "the values differ"
    return result


def scip(search):
    """The general model, which `milp` uses for all other workflows."""
    candidates = undominated_services(search.model)
    find_feasible(search, candidates)
    prove_best(search, candidates)


def _scores(model):
    rows = every_binding(model)
    values = model.evaluator(0)(rows)
    return np.where(model.violation(rows, values) > 0, -math.inf, model.score(values, len(rows)))
