import csv

import numpy as np
import pytest
from pytest import approx

import wfqos as wq
from tests.solvers.tails.problems import disagreement, made_up_problem, random_tail_problem
from wfqos.solvers.tails import sweep

P95 = "p95(response_time)"


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_exhaustive_search(seed):
    problem = random_tail_problem(seed, tasks=5)
    fault, result = disagreement(problem)
    assert fault is None
    if not problem.model.essential().is_sampled:
        assert result.status in ("optimal", "infeasible")
        assert result.solver == "tails" or seed % 10 == 0


@pytest.mark.parametrize("solver", ["auto", "exact", "milp", "tails"])
def test_every_exact_solver_takes_a_percentile(solver):
    fault, result = disagreement(made_up_problem(4, 4, seed=1), solver)
    assert (fault, result.status, result.solver) == (None, "optimal", "tails")


@pytest.mark.parametrize("name", ["6x12", "6x12-retry", "10x10", "10x10-retry", "15x10-retry"])
def test_proves_known_optima(shared, name):
    with (shared / "bench-tails/reference.csv").open() as file:
        known = next(row for row in csv.DictReader(file) if row["problem"] == f"tail-{name}")
    result = wq.solve(wq.load_problem(shared / f"bench-tails/tail-{name}/problem.yaml"))
    assert (result.status, result.objective) == ("optimal", approx(float(known["best_known"])))
    assert result.qos[P95] == approx(float(known["its_p95"]), rel=1e-4)


def test_a_true_mean_of_many_flows():
    # Each stage takes its task's time by the table, and 1.5 times that in truth.
    stages = [
        wq.flow(f"t{n}", wq.switch((0.5, wq.loop(f"t{n}", iterations=2)), wq.delay(0)))
        for n in range(24)
    ]
    services = [
        {"task": f"t{n}", "service": name, "response_time": time, "cost": cost}
        for n in range(24)
        for name, time, cost in [("fast", 10, 2 + n), ("slow", 20, 1)]
    ]
    limits = ["response_time <= 661"]
    problem = wq.Problem(
        wq.sequence(*stages), services, minimize="cost", constraints=limits, mode="expected"
    )
    result = wq.solve(problem)
    # All slow takes 720, so the four cheapest upgrades are needed. Each task is called twice.
    assert result.qos == approx({"response_time": 660, "cost": 2 * (24 + 1 + 2 + 3 + 4)})
    assert result.status == "optimal"


def test_a_percentile_as_the_objective_mirrors_it_as_a_limit():
    problem = made_up_problem(8, 6, seed=2)
    cheapest = wq.solve(problem)
    fastest = wq.solve(
        problem.replace(minimize=P95, constraints=[f"cost <= {cheapest.objective!r}"])
    )
    assert (cheapest.status, fastest.status) == ("optimal", "optimal")
    assert fastest.binding == cheapest.binding


def test_rules_that_are_too_many_to_keep_apart_still_give_true_answers(monkeypatch):
    monkeypatch.setattr(sweep, "_MOST_CLASSES", 1)
    problem = made_up_problem(5, 4, seed=3)
    rules = ["same provider for t0, t4", "same provider for t1, t3"]
    fault, result = disagreement(problem.replace(constraints=[*problem.constraints, *rules]))
    assert (fault, result.status) == (None, "optimal")


def test_little_memory_gives_a_valid_bound():
    problem = made_up_problem(12, 8, seed=4)
    best = wq.solve(problem)
    cramped = wq.solve(problem, "tails", parameters={"memory_mb": 0.5}, time_limit=3)
    assert best.status == "optimal"
    assert cramped.bound <= best.objective * (1 + 1e-9) <= cramped.objective * (1 + 2e-9)


@pytest.mark.parametrize("after", [0, 300])
def test_ctrl_c_in_a_sweep_gives_the_best_so_far(monkeypatch, after):
    calls, outcome = iter(range(10**6)), sweep.Sweep._outcome

    def interrupted(self, number):
        if next(calls) >= after:
            raise KeyboardInterrupt
        return outcome(self, number)

    monkeypatch.setattr(sweep.Sweep, "_outcome", interrupted)
    result = wq.solve(made_up_problem(40, 6, seed=5))
    assert result.status == "feasible"
    assert "interrupted" in result.notes[0]


def test_an_estimate_is_searched_but_never_proved():
    links = [("t0", "t2"), ("t0", "t3"), ("t1", "t3")]
    tangle = wq.sequence(wq.flow("t0", "t1", "t2", "t3", links=links), "t4")
    problem = made_up_problem(5, 3, seed=6, workflow=tangle)
    result, truth = wq.solve(problem), wq.solve(problem, "exhaustive")
    assert (result.status, result.bound) == ("feasible", None)
    assert result.objective == approx(truth.objective, rel=0.02)


def test_the_front_of_cost_against_p95():
    problem = made_up_problem(4, 4, seed=7).replace(constraints=[])
    measuring = problem.replace(minimize=P95).compile()
    rows = [[n // 4**column % 4 for column in range(4)] for n in range(4**4)]
    points = sorted(zip(*(measuring(rows)[name].tolist() for name in ("cost", P95)), strict=True))
    true = [own for at, own in enumerate(points) if all(own[1] < p95 for _, p95 in points[:at])]
    front = wq.pareto_front(problem, ["cost", P95], time_limit=120)
    assert front.exact
    found = sorted((own.qos["cost"], own.qos[P95]) for own in front.points)
    assert np.array(found) == approx(np.array(true))


def test_replanning_changes_no_more_than_it_may():
    problem = made_up_problem(5, 4, seed=8)
    current = wq.solve(problem.replace(minimize=P95, constraints=[])).binding
    plan, evaluate = wq.replan(problem, current, max_changes=2), problem.compile()
    now = [problem.services(task).index(current[task]) for task in problem.tasks]
    rows = [[n // 4**column % 4 for column in range(5)] for n in range(4**5)]
    near = [row for row in rows if sum(a != b for a, b in zip(row, now, strict=True)) <= 2]
    score, violation = evaluate.fitness(near)
    assert (plan.result.status, len(plan.changes)) == ("optimal", 2)
    assert plan.result.objective == approx(-score[violation == 0].max())


def test_explain_names_the_task_that_makes_the_tail():
    workflow = wq.sequence("steady", wq.switch((0.1, "rare"), (0.9, wq.delay(0))))
    services = [
        {"task": "steady", "service": "s", "response_time": 200, "response_time_sd": 2},
        {"task": "rare", "service": "s", "response_time": 800, "response_time_sd": 2},
    ]
    problem = wq.Problem(workflow, services, minimize=P95)
    shares = wq.explain(problem, wq.solve(problem)).shares
    assert shares["response_time"]["rare"] == approx(80 / 280)
    assert shares[P95] == approx({"steady": 0.2, "rare": 0.8}, abs=0.005)
