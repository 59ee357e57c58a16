"""Holds the search of task graphs to the scores of all bindings."""

import math

import numpy as np

from tests.solvers.graphs.problems import every_binding
from wfqos.problem.dominance import undominated_services
from wfqos.solvers.graphs import search_graph
from wfqos.solvers.run import run
from wfqos.solvers.search import StopRule


def compare(problem, lists_ties=False):
    """Checks the status, the value, every bound on the way, and the list of optima."""
    searches, bounds = [], []

    def bare(search):
        searches.append(search)
        search.wants_optima, prove = lists_ties, search.prove
        search.prove = lambda bound: (bounds.append(bound), prove(bound))
        search_graph(search, undominated_services(search.model))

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


def _scores(model):
    rows = every_binding(model)
    values = model.evaluator(0)(rows)
    return np.where(model.violation(rows, values) > 0, -math.inf, model.score(values, len(rows)))
