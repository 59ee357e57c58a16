import itertools
import random
import subprocess
import sys
from collections import Counter

import pytest

import wfqos as wq
from tests.random_problems import random_workflow
from tests.solvers.exact.comparison import (
    compare,
    compare_optima,
    eager_contraction,
    mixed_problem,
    ruled_problem,
)


@pytest.mark.parametrize("first", range(0, 240, 60))
def test_agrees_with_exhaustive_search(first):
    results = [compare(mixed_problem(seed)) for seed in range(first, first + 60)]
    counts = Counter((result.solver, result.status) for result in results)
    assert counts["exact", "optimal"] >= 30
    assert counts["exact", "infeasible"] >= 3


def medium_problem(seed):
    data = ("tradeoff", "paper", "market")[seed % 3]
    return wq.generate_problem(7, 6, seed=seed, data=data, deadline=seed % 6 == 0)


@pytest.mark.parametrize("seed", range(12))
def test_agrees_when_the_beam_and_the_memory_are_too_small(seed, monkeypatch):
    monkeypatch.setattr("wfqos.solvers.exact.tuning.BEAM_WIDTH", 1)
    parameters = {"memory_mb": 0.01} if seed % 2 else {}
    assert compare(medium_problem(seed), parameters=parameters).solver == "exact"


def test_agrees_when_subtrees_are_contracted():
    with eager_contraction() as trees:
        for problem in [*map(medium_problem, range(12)), *map(mixed_problem, range(60))]:
            compare(problem)
            compare_optima(problem)
    assert trees.call_count >= 20


@pytest.mark.parametrize("first", [0, 40])
def test_keeps_rules_between_tasks(first):
    results = [compare(ruled_problem(seed)) for seed in range(first, first + 40)]
    counts = Counter((result.solver, result.status) for result in results)
    assert counts["exact", "optimal"] >= 15
    assert counts["exact", "infeasible"] >= 3


@pytest.mark.parametrize("make", [mixed_problem, ruled_problem])
def test_lists_every_optimum(make):
    counts = [compare_optima(make(seed)) for seed in range(50)]
    assert counts.count(1) >= 5
    assert sum(count > 1 for count in counts) >= 5


def test_proves_a_known_optimum_under_shared_providers(shared):
    problem = wq.load_problem(shared / "bench-tangles/providers-25x20/problem.yaml")
    result = wq.solve(problem, "exact")
    assert (result.status, result.objective) == ("optimal", pytest.approx(358.5063, abs=1e-4))


def test_the_binding_does_not_depend_on_scale():
    workflow = random_workflow(3, 12)
    chance = random.Random(0)
    figures = [
        (task, f"s{number}", chance.uniform(1, 9), chance.uniform(1, 9))
        for task, number in itertools.product(workflow.tasks, range(8))
    ]

    def solved(scale):
        rows = [
            {"task": task, "service": name, "response_time": time, "cost": scale * cost}
            for task, name, time, cost in figures
        ]
        cheapest = wq.solve(wq.Problem(workflow, rows, minimize="cost"), "exact")
        deadline = f"response_time <= {0.8 * cheapest.qos['response_time']}"
        problem = wq.Problem(workflow, rows, minimize="cost", constraints=[deadline])
        return wq.solve(problem, "exact")

    tiny, large = solved(1e-7), solved(100)
    assert tiny.status == large.status == "optimal"
    assert tiny.binding == large.binding


def test_an_infeasible_problem_ends_with_the_nearest_miss():
    problem = wq.generate_problem(10, 8).replace(minimize="cost", constraints=[])
    fastest = wq.solve(problem.replace(minimize="response_time"), "exact").objective
    result = wq.solve(problem.replace(constraints=[f"response_time <= {fastest / 2}"]), "exact")
    assert result.status == "infeasible"
    assert result.qos["response_time"] == pytest.approx(fastest, rel=0.02)


def test_a_gap_ends_the_search_with_a_valid_bound():
    problem = wq.generate_problem(10, 20, data="tradeoff")
    early, best = wq.solve(problem, "exact", gap=0.2), wq.solve(problem, "exact")
    assert 0 < early.gap <= 0.2
    assert early.objective <= best.objective <= early.bound


def test_ctrl_c_returns_the_best_so_far():
    def interrupt(progress):
        if progress.feasible:
            raise KeyboardInterrupt

    problem = wq.generate_problem(10, 20, data="tradeoff")
    assert wq.solve(problem, "exact", callback=interrupt).status == "feasible"


def test_a_probability_that_is_wanted_low_goes_to_milp():
    problem = wq.generate_problem(4, 4, shape="seq").replace(minimize="availability")
    assert compare(problem).solver == "milp"


@pytest.mark.parametrize("memory", [0, -1, "2 GB", float("nan")])
def test_refuses_a_memory_cap_that_is_no_positive_number(memory):
    with pytest.raises(wq.InputError, match="memory_mb"):
        wq.solve(wq.generate_problem(3, 3), "exact", parameters={"memory_mb": memory})


def test_a_small_problem_compiles_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    script = "import wfqos as wq; print(wq.solve(wq.generate_problem(10, 20), 'exact').status)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("optimal\n", "")
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("mix-market-25x100", 0.6914036282),
        ("seq-paper-25x100", 0.5009346144),
        ("mix-tradeoff-25x100-deadline", 694.0056875),
    ],
)
def test_proves_known_optima(shared, name, optimum):
    result = wq.solve(wq.load_problem(shared / "bench" / name / "problem.yaml"), "exact")
    assert (result.solver, result.status) == ("exact", "optimal")
    assert result.objective == pytest.approx(optimum, rel=1e-9)
