import random

import pytest

import wfqos as wq
from wfqos.solvers.search import Search, StopRule
from wfqos.solvers.tails import tails


def tied_under_p95(seed):
    """Each service has a twin that is as dear and slower, and may be more available."""
    chance = random.Random(seed)
    services = [
        {
            "task": task,
            "service": f"s{number}",
            "response_time": (time := 400 / price + 5 * is_twin + chance.randrange(4)),
            "response_time_sd": time / 3,
            "cost": price * size,
            "availability": chance.choice([0.9, 0.95, 0.99]),
        }
        for task, size in zip("abcd", chance.choices([1, 1, 2.3, 3.7], k=4), strict=True)
        for number, (price, is_twin) in enumerate(
            [(1, 0), (2, 0), (3, 0), (4, 0), (chance.randint(1, 3), 1)]
        )
    ]
    workflow = wq.sequence("a", wq.flow("b", "c"), "d")
    limit = f"p95(response_time) <= {chance.randrange(600, 1200)}"
    return wq.Problem(
        workflow, services, minimize="cost", then=["availability"], constraints=[limit]
    )


def is_listed(problem):
    search = Search(problem.model.essential(), StopRule(), seed=0)
    search.wants_optima = True
    tails(search)
    return search.optima is not None


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_the_listed_optima_settle_ties_as_exhaustive_search_does(seed):
    problem = tied_under_p95(seed)
    assert is_listed(problem)
    found, truth = (wq.solve(problem, solver) for solver in ("tails", "exhaustive"))
    assert found.qos == pytest.approx(dict(truth.qos), rel=1e-9)
