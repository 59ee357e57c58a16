"""Holds `exact` to the answer of `exhaustive`."""

import math
import random
import warnings
from contextlib import contextmanager
from itertools import count
from unittest.mock import patch

import numpy as np

import wfqos as wq
from tests.random_problems import (
    ATTRIBUTES,
    BLOCKS,
    random_limits,
    random_problem,
    random_services,
    random_workflow,
)
from wfqos.solvers.exact import NotATreeError, contraction, search_tree, tuning
from wfqos.solvers.search import Search, StopRule

TREE_MODES = ("average", "average", "worst", "hot-path")
_FEATURES = (BLOCKS, BLOCKS, (*BLOCKS, "repeated"), (*BLOCKS, "repeated", "retry", "ends"))


def mixed_problem(seed):
    """A random problem that leaves the solver something to choose."""
    seeds, features = count(1000 * seed), _FEATURES[seed % 4]
    problems = (random_problem(own, 8, features, TREE_MODES, most=5) for own in seeds)
    return next(filter(_has_a_choice, problems))


def ruled_problem(seed, has_rules=True):
    """One whose tasks have to agree, or to differ, in a provider and a region."""
    chance = random.Random(seed)
    workflow = random_workflow(seed, chance.randint(4, 7), _FEATURES[seed % 4])
    attributes = chance.sample(ATTRIBUTES, chance.randint(2, len(ATTRIBUTES)))
    rows = [
        row
        | {"service": f"s{n}-{row['service']}", "provider": provider, "region": chance.choice("xy")}
        for n, provider in enumerate(["a", "b", chance.choice(["c", "c", "a", ""])])
        for row in random_services(10 * seed + n, workflow, 2, attributes)
        if n == 0 or chance.random() < 0.9
    ]
    one = chance.choice(attributes)
    aim = {"minimize" if one in ("response_time", "cost") else "maximize": one}
    free = wq.Problem(workflow, rows, mode=chance.choice(TREE_MODES), **chance.choice([{}, aim]))
    if len(free.tasks) < 2 or free.model.acts_on_failures or not _has_a_choice(free):
        return ruled_problem(seed + 1_000_003, has_rules)
    with warnings.catch_warnings(action="ignore"):
        rules = [_rule(chance, free.tasks) for _ in range(chance.randint(1, 3) * has_rules)]
        return free.replace(constraints=[*random_limits(chance, free)[: seed % 3], *rules])


def _rule(chance, tasks):
    group = chance.sample(tasks, chance.randint(2, min(4, len(tasks))))
    column = chance.choice(["provider", "provider", "region", "service"])
    return chance.choice(
        [f"same {column} for {', '.join(group)}"] * 5
        + [
            f"different {column} for {', '.join(group[:3])}",
            f"{group[0]}.provider == a requires {group[1]}.region == x",
            "provider == a excludes provider == b",
        ]
    )


@contextmanager
def eager_contraction():
    """Makes small problems contract as large ones do. Yields a mock that counts the trees."""
    settings = {
        "BEAM_WIDTH": 1,
        "CONTRACTION_WORK_PER_TASK": -1,
        "CONTRACTED_WIDTH": 6,
        "MAX_CONTRACTED_SHARE": 0.99,
        "CONTRACTION_SHRINKAGE": 0.9,
    }
    with (
        patch.multiple(tuning, **settings),
        patch.object(contraction, "ContractedTree", wraps=contraction.ContractedTree) as made,
    ):
        yield made


def compare_optima(problem):
    """Checks that a list of optima misses none. Gives how many there are, or 0 without a list."""
    model = problem.model.essential()
    search = Search(model, StopRule(), seed=0)
    search.wants_optima = True
    try:
        search_tree(search)
    except NotATreeError:
        return 0
    if search.optima is None or model.restrictions:
        return 0
    rows = np.indices(model.sizes).reshape(len(model.sizes), -1).T
    values = model.evaluator(0)(rows)
    scores = np.where(model.violation(rows, values) > 0, -np.inf, model.score(values, len(rows)))
    width = 1e-11 * (abs(scores.max()) + abs(model.objective.constant))
    tied = set(map(tuple, rows[scores >= scores.max() - width].tolist()))
    assert tied <= set(map(tuple, search.optima.tolist())), "an optimum is not listed"
    return len(tied)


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
