"""What every solver promises."""

import json
import os
import random
import subprocess
import sys
from itertools import pairwise

import pytest

import wfqos as wq
from tests.conftest import ROOT
from tests.random_problems import EVERYTHING, random_binding, random_problem
from wfqos.solvers.registry import SOLVERS
from wfqos.solvers.search import Search

HEURISTICS = [name for name, (module, _) in SOLVERS.items() if module.startswith("heuristics.")]
every_solver = pytest.mark.parametrize("solver", SOLVERS)
every_heuristic = pytest.mark.parametrize("solver", HEURISTICS)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def problem():
    return wq.generate_problem(6, 9, seed=3)


@pytest.fixture(scope="module")
def solved():
    problems = [random_problem(seed, 4, EVERYTHING) for seed in range(16)]
    return [(problem, wq.solve(problem, "exhaustive")) for problem in problems]


@pytest.fixture
def judged(monkeypatch):
    """The violation and the negated score of each binding that is evaluated."""
    seen, keep = [], Search._keep_best

    def spy(search, batch, fitness):
        assert (batch >= 0).all() and (batch < search.sizes).all()
        seen.extend(zip(fitness.violation.tolist(), (-fitness.score).tolist(), strict=True))
        keep(search, batch, fitness)

    monkeypatch.setattr(Search, "_keep_best", spy)
    return seen


@every_solver
def test_any_problem_gets_a_true_answer(solver, solved):
    answered = 0
    for problem, truth in solved:
        try:
            result = wq.solve(problem, solver, evaluations=400)
        except wq.InputError:
            assert solver in ("exact", "milp")
            continue
        answered += 1
        assert result.qos == wq.evaluate(problem, result.binding)
        assert result.status != "infeasible" or not truth.feasible
        if result.feasible:
            lead = problem.model.objective.sign * (result.objective - truth.objective)
            assert truth.feasible
            assert not lead > 1e-9 * abs(truth.objective)
        if result.status == "optimal":
            assert result.objective == pytest.approx(truth.objective, rel=1e-6, abs=1e-12)
    assert answered


@every_solver
@pytest.mark.parametrize("sizes", [(1,), (2,), (1, 1), (1, 3, 1)])
def test_the_smallest_problems_are_solved(solver, sizes):
    tasks = [f"t{number}" for number in range(len(sizes))]
    services = [
        {"task": task, "service": f"s{number}", "cost": 1 + size - number}
        for task, size in zip(tasks, sizes, strict=True)
        for number in range(size)
    ]
    problem = wq.Problem(wq.sequence(*tasks), services, minimize="cost")
    assert wq.solve(problem, solver, evaluations=600).objective == 2 * len(sizes)


@every_solver
@pytest.mark.parametrize("budget", [1, 7, 333])
def test_the_budget_is_never_exceeded(solver, budget, problem, judged):
    result = wq.solve(problem, solver, evaluations=budget)
    assert len(judged) == result.evaluations <= budget
    assert result.evaluations == budget or solver not in HEURISTICS


@every_solver
def test_a_start_is_never_made_worse(solver, problem):
    best = wq.solve(problem)
    assert (
        wq.solve(problem, solver, evaluations=300, start=best.binding).objective == best.objective
    )


@every_solver
def test_no_time_still_gives_a_binding(solver, problem):
    assert tuple(wq.solve(problem, solver, time_limit=0).binding) == problem.tasks


@every_solver
def test_ctrl_c_gives_the_best_so_far(solver, problem):
    seen = []

    def interrupt(progress):
        seen.append(progress)
        raise KeyboardInterrupt

    assert wq.solve(problem, solver, callback=interrupt).objective == pytest.approx(
        seen[0].objective
    )


@every_heuristic
@pytest.mark.parametrize("limit", ["response_time <= 0.001", "availability >= 0.6"])
def test_the_answer_is_the_best_that_was_seen(solver, limit, problem, judged):
    problem, calls = problem.replace(constraints=[limit]), []
    result = wq.solve(problem, solver, evaluations=500, callback=calls.append)
    violation, loss = min(judged)
    assert (result.feasible, result.objective) == (violation == 0, pytest.approx(-loss))
    assert [call.objective for call in calls] == [step.objective for step in result.history]
    for before, after in pairwise(result.history):
        assert before.evaluations < after.evaluations
        assert not before.feasible or (after.feasible and after.objective > before.objective)


@every_heuristic
def test_it_ends_by_itself_when_nothing_is_feasible(solver, problem):
    short = {"exponent": 2} if solver == "random" else {"iterations": 3}
    result = wq.solve(problem.replace(constraints=["cost <= 0.001"]), solver, parameters=short)
    assert result.status == "unknown"
    assert result.evaluations < 4000


@every_heuristic
def test_stagnation_ends_the_search(solver, problem):
    result = wq.solve(problem, solver, stagnation=200)
    assert 200 <= result.evaluations - result.history[-1].evaluations < 200 + 500


@every_heuristic
def test_a_budget_of_time_is_used_and_ends_the_search(solver, problem):
    assert wq.solve(problem, solver, time_limit=0.02).seconds >= 0.02


@pytest.mark.parametrize("solver", [name for name in HEURISTICS if name not in ("random", "foa")])
def test_the_start_is_built_on(solver, problem, judged):
    start = random_binding(random.Random(1), problem)
    wq.solve(problem, solver, evaluations=2, start=start)
    assert judged[0] == judged[1]


@pytest.mark.parametrize("solver", [*HEURISTICS, "exhaustive"])
@pytest.mark.parametrize("objective", ["pop", "zhang", "zhai"])
def test_the_papers_objectives_are_accepted(solver, objective, problem, judged):
    problem = problem.replace(objective=objective)
    result = wq.solve(problem, solver, evaluations=200)
    assert result.objective == pytest.approx(-problem.model.objective.sign * min(judged)[1])


def answers(seed):
    problem = wq.generate_problem(8, 12, seed=1)
    results = [wq.solve(problem, name, seed=seed, evaluations=600) for name in HEURISTICS]
    return [[list(r.binding.values()), [step.objective for step in r.history]] for r in results]


def test_a_seed_gives_the_same_answer_in_another_process():
    script = "import json, tests.solvers.test_contract as t; print(json.dumps(t.answers(5)))"
    output = subprocess.check_output(
        [sys.executable, "-c", script],
        env=os.environ | {"PYTHONHASHSEED": "7"},
        cwd=ROOT,
    )
    own = answers(5)
    assert json.loads(output) == own
    assert all(one != other for one, other in zip(own, answers(6), strict=True))
