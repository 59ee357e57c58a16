"""Holds `exact` to the answer of `exhaustive`."""

import math
from itertools import count

import wfqos as wq
from tests.random_problems import BLOCKS, random_problem

TREE_MODES = ("average", "average", "worst", "hot-path")
_FEATURES = (BLOCKS, BLOCKS, (*BLOCKS, "repeated"), (*BLOCKS, "repeated", "retry", "ends"))


def mixed_problem(seed):
    """A random problem that leaves the solver something to choose."""
    seeds, features = count(1000 * seed), _FEATURES[seed % 4]
    problems = (random_problem(own, 8, features, TREE_MODES, most=5) for own in seeds)
    return next(filter(_has_a_choice, problems))


def _has_a_choice(problem):
    model = problem.model.essential()
    return model.tables and model.sizes.max() > 1


def compare(problem, **options):
    """Checks the status, the value, and every bound that was announced on the way."""
    seen = []
    result = wq.solve(problem, "exact", callback=seen.append, time_limit=60, **options)
    truth = wq.solve(problem, "exhaustive")
    assert result.status == truth.status, f"{result.status}, not {truth.status}"
    if truth.status == "optimal":
        objective = problem.model.objective
        rounding = 1e-12 * abs(objective.constant)
        assert math.isclose(result.objective, truth.objective, rel_tol=1e-9, abs_tol=rounding), (
            f"{result.objective}, not {truth.objective}"
        )
        for bound in (step.bound for step in seen if step.bound is not None):
            shortfall = objective.sign * (truth.objective - bound)
            assert shortfall <= 1e-9 * abs(bound) + rounding, f"the bound {bound} is false"
    return result
