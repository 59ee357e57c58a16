import csv

import pytest

import wfqos as wq
from tests.random_problems import EVERYTHING, random_problem


@pytest.mark.parametrize("seed", range(40))
def test_agrees_with_exhaustive_search(seed):
    problem = random_problem(seed, features=EVERYTHING)
    result, truth = wq.solve(problem), wq.solve(problem, "exhaustive")
    assert result.status == truth.status
    if not truth.violations:
        assert result.objective == pytest.approx(truth.objective, rel=1e-9, abs=1e-15)


@pytest.mark.parametrize(("tasks", "solver"), [(3, "exhaustive"), (10, "exact")])
def test_picks_the_solver_by_size(tasks, solver):
    result = wq.solve(wq.generate_problem(tasks, 20))
    assert (result.solver, result.status) == (solver, "optimal")


def test_climbs_on_a_formula_that_exact_refuses():
    problem = wq.generate_problem(12, 20).replace(objective="pop", constraints=[])
    with pytest.raises(wq.InputError, match="pop"):
        wq.solve(problem, "exact")
    result = wq.solve(problem)
    sign = problem.model.objective.sign
    assert result.status == "feasible"
    assert sign * result.objective >= sign * wq.solve(problem, "random").objective


def test_finds_the_known_optima_of_a_lambda_workflow(shared):
    folder = shared / "corpus" / "lambda"
    middle = wq.switch((0.8, wq.flow("f2", "f3")), (0.2, wq.flow("f2", "f5")))
    body = wq.sequence("f1", middle, wq.repeat_until("f4", repeat=0.2))
    workflow = wq.sequence(wq.repeat_until(body, repeat=0.125), "f6", wq.delay(151.82))
    problem = wq.Problem(workflow, folder / "services.csv", minimize="cost")
    rows = list(csv.DictReader((folder / "app6-deadlines.csv").read_text().splitlines()))
    for row in rows[::5]:
        result = wq.solve(problem.replace(constraints=[f"response_time <= {row['deadline']}"]))
        assert result.status == "optimal"
        assert result.objective == pytest.approx(float(row["optimal_cost"]), abs=1e-6)
