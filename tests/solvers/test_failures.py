"""The solvers on workflows in which a better service can make a figure worse."""

import random
from contextlib import contextmanager
from itertools import pairwise
from unittest.mock import patch

import pytest
from pytest import approx

import wfqos as wq
from tests.random_failures import failing_problem
from wfqos.problem import regions
from wfqos.solvers import failures
from wfqos.solvers.run import run
from wfqos.solvers.search import StopRule
from wfqos.workflow.activities import Task, Throw
from wfqos.workflow.diagram import Arc, Boundary, Diagram, Step
from wfqos.workflow.failures import Timeout

PROVED = ("optimal", "infeasible")


def disagreement(problem, solver):
    """How the solver's answer differs from exhaustive search's, if it does; and the answer."""
    truth, found = (run(problem.model, own, StopRule(600)) for own in ("exhaustive", solver))
    sign = problem.model.objective.sign
    slack = 1e-3 if problem.model.essential().has_statistics else 1e-6
    slack *= max(abs(truth.objective), 1e-3)
    if problem.model.essential().is_sampled:
        return ("a proof of an estimate" if found.status in PROVED else None), found
    if found.status not in PROVED:
        return "no proof", found
    if found.status != truth.status:
        return f"{found.status} for {truth.status}", found
    is_worse = truth.feasible and sign * (truth.objective - found.objective) > slack
    return ("a worse optimum" if is_worse else None), found


@contextmanager
def as_if_large():
    """Keeps small problems from being merged or tried one by one, if there is another way."""
    with patch.object(regions, "MOST_COMBINATIONS", 2), patch.object(failures, "FEW", 1):
        yield


@pytest.mark.parametrize("solver", ["auto", "exact", "milp"])
def test_solvers_agree_with_exhaustive_search(solver):
    for seed in range(40):
        assert disagreement(failing_problem(seed), solver)[0] is None, seed


def test_formulas_are_searched_where_regions_are_too_large():
    solvers = set()
    for seed in range(100, 160):
        with as_if_large():
            fault, found = disagreement(failing_problem(seed), "auto")
        assert fault is None, seed
        solvers.add(found.solver)
    assert solvers >= {"chains", "exhaustive"}


def market(tasks, services, seed=0):
    """Dearer services are faster and fail less."""
    chance, rows = random.Random(seed), []
    for task in tasks:
        for number in range(services):
            quality = chance.random()
            rows.append(
                {
                    "task": task,
                    "service": f"s{number}",
                    "response_time": 1000 * (1.2 - quality) * chance.uniform(0.7, 1.3),
                    "cost": 1 + 9 * quality * chance.uniform(0.7, 1.3),
                    "availability": 1 - 10 ** (-0.8 - 2 * quality * chance.uniform(0.7, 1.3)),
                    "provider": chance.choice("pqr"),
                }
            )
    return rows


def backed_up(count, services, seed=0, constraints=()):
    workflow = wq.sequence(*(wq.fallback(f"first{n}", f"backup{n}") for n in range(count)))
    limits = ["availability >= 0.999", *constraints]
    return wq.Problem(
        workflow, market(workflow.tasks, services, seed), minimize="cost", constraints=limits
    )


def caught_chain(count, gives_up=True):
    """Each task has a time-out, and a boundary to the one handler."""
    keys = [f"t{n}" for n in range(count)]
    steps = [*(Step(key, Timeout(Task(key), 900)) for key in keys), Step("h", Task("h"))]
    arcs = [Arc(*pair) for pair in pairwise(keys)]
    if gives_up:
        steps, arcs = [*steps, Step("fail", Throw("f"))], [*arcs, Arc("h", "fail")]
    ways = [Boundary(key, "h", takes_failures=True, takes_timeouts=True) for key in keys]
    return wq.Workflow(Diagram(tuple(steps), tuple(arcs), keys[0], tuple(ways)))


def test_twelve_fallbacks_are_proved_by_the_tree():
    result = wq.solve(backed_up(12, 10))
    assert (result.status, result.solver) == ("optimal", "exact")
    assert result.qos["availability"] >= 0.999
    assert result.objective == approx(wq.solve(backed_up(12, 10), "milp").objective, rel=1e-6)


@pytest.mark.parametrize("gives_up", [True, False])
def test_a_chain_with_one_handler_is_proved_without_trying_all(gives_up):
    workflow = caught_chain(5, gives_up)
    limits = [
        "availability >= 0.95" if gives_up else "availability >= 0.9993",
        "response_time <= 3000",
    ]
    problem = wq.Problem(workflow, market(workflow.tasks, 6), minimize="cost", constraints=limits)
    with as_if_large():
        fault, found = disagreement(problem, "auto")
    assert (fault, found.status, found.solver) == (None, "optimal", "chains")


def test_a_long_chain_is_proved():
    workflow = caught_chain(40)
    limits = ["availability >= 0.76", "response_time <= 18 s"]
    problem = wq.Problem(workflow, market(workflow.tasks, 10), minimize="cost", constraints=limits)
    assert wq.solve(problem).status == "optimal"
    assert wq.solve(problem.replace(constraints=["availability >= 0.9999"])).status == "infeasible"


def rows(**tasks):
    names = ("response_time", "cost", "availability")
    return [
        {"task": task, "service": f"s{number}", **dict(zip(names, own, strict=True))}
        for task, services in tasks.items()
        for number, own in enumerate(services)
    ]


@pytest.mark.parametrize("solver", ["auto", "exact", "milp", "tails"])
def test_a_service_that_is_worse_in_every_way_can_be_best(solver):
    services = rows(a=[(1, 1, 0.9), (1, 2, 0.5)], b=[(1, 100, 1)], c=[(1, 1, 1)])
    problem = wq.Problem(wq.fallback(wq.sequence("a", "b"), "c"), services, minimize="cost")
    result = wq.solve(problem, solver)
    assert (result.status, result.binding["a"], result.objective) == ("optimal", "s1", approx(52.5))


def test_a_service_that_always_times_out_is_never_chosen():
    services = rows(a=[(9000, 1, 1), (2000, 5, 0.9)], b=[(1, 1, 1)])
    problem = wq.Problem(wq.fallback(wq.timeout("a", "3 s"), "b"), services, minimize="cost")
    assert wq.solve(problem).binding["a"] == "s1"


def test_nor_are_services_that_together_always_do():
    services = rows(a=[(2000, 1, 1), (500, 3, 1)], b=[(2000, 1, 1), (500, 4, 1)])
    problem = wq.Problem(wq.timeout(wq.sequence("a", "b"), "3 s"), services, minimize="cost")
    result = wq.solve(problem)
    assert (result.status, result.objective, result.qos["availability"]) == ("optimal", 4, 1)
    assert wq.solve(problem.replace(constraints=["cost <= 3"])).status == "infeasible"


def test_a_time_out_that_no_binding_can_beat_is_named():
    problem = wq.Problem(
        wq.timeout("a", "3 s"), rows(a=[(9000, 1, 1), (4000, 5, 1)]), minimize="cost"
    )
    texts = [assumption.text for assumption in wq.solve(problem).assumptions]
    assert any("no run can succeed within the time-out of 3 s of 'a'" in text for text in texts)


def test_a_region_too_large_to_enumerate_gets_a_good_binding_and_no_proof():
    tasks = [f"t{n}" for n in range(10)]
    services, limits = market(tasks, 6), ["availability >= 0.9"]
    problem, untimed = (
        wq.Problem(
            wq.timeout(wq.sequence(*tasks), limit), services, minimize="cost", constraints=limits
        )
        for limit in ("9 s", "1 h")
    )
    result, best = wq.solve(problem), wq.solve(untimed)
    # The best binding is in time anyway, so it is best under the time-out too.
    assert best.status == "optimal" and best.qos["response_time"] < 8000
    assert (result.status, result.bound) == ("feasible", None)
    assert result.objective == approx(best.objective, rel=0.02)


@pytest.mark.parametrize(("limit", "status"), [("60 s", "optimal"), ("4 s", "feasible")])
def test_a_limit_on_such_a_region_is_left_out_of_the_bound(limit, status):
    workflow = caught_chain(8)
    limits = ["availability >= 0.9", f"p95(response_time) <= {limit}"]
    problem = wq.Problem(workflow, market(workflow.tasks, 6), minimize="cost", constraints=limits)
    result, relaxed = wq.solve(problem), wq.solve(problem.replace(constraints=limits[:1]))
    assert result.status == status and result.bound == approx(relaxed.objective, rel=1e-6)
