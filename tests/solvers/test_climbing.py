"""The local search that gives `auto` its first feasible binding."""

import numpy as np
import pytest
from pytest import approx

import wfqos as wq
from tests.benchmarks.cliffs import covering_cells
from tests.planted_problems import FACTORS, Cell, planted_problem
from tests.random_failures import failing_problem
from tests.random_rules import provable_problem, with_random_rules
from wfqos.problem.dominance import undominated_services
from wfqos.solvers.climbing import find_feasible, keep_climbing
from wfqos.solvers.climbing.estimates import Estimates
from wfqos.solvers.climbing.pairs import Pairs

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def first_feasible(search):
    find_feasible(search, undominated_services(search.model))


def climbing(search):
    keep_climbing(search, undominated_services(search.model), climbs=2)


def offers(tasks, providers):
    return [
        {"task": task, "service": provider, "provider": provider, "cost": 1 + number}
        for task in tasks
        for number, provider in enumerate(providers)
    ]


def estimated_and_true(problem, name):
    model = problem.model
    rows = np.random.default_rng(0).integers(model.sizes, size=(12, len(model.tasks)))
    estimates = Estimates(model, lambda: None)(rows, None)
    return estimates[list(model.measures).index(name)], model.evaluator(0)(rows)[name]


@pytest.mark.parametrize(
    "cell",
    [
        Cell(rule="same"),
        Cell(rule="different", shape="links", kind="average"),
        Cell(rule="count", objective="pop", kind="capacity"),
        Cell(rule="spread", shape="repeated", kind="fixed"),
        Cell(rule="mixed", shape="timeouts"),
        Cell(rule="percentile", shape="retries", kind="bottleneck"),
        Cell(rule="unusual", shape="fallbacks", mode="worst", kind="additive"),
    ],
    ids=str,
)
def test_finds_a_binding_within_tight_limits_and_rules(cell):
    problem, _ = planted_problem(cell, services=10)
    assert not wq.solve(problem, "local").feasible
    assert wq.solve(problem, first_feasible).feasible


def test_reaches_the_optimum_of_small_problems():
    for seed in range(20):
        problem = with_random_rules(seed, provable_problem(seed, 5))
        truth, found = wq.solve(problem, "exhaustive"), wq.solve(problem, climbing)
        assert found.feasible == truth.feasible, seed
        assert not truth.feasible or found.objective == approx(truth.objective), seed


def test_takes_any_workflow_that_acts_on_failures():
    for seed in range(8):
        problem = failing_problem(seed)
        truth = wq.solve(problem, "exhaustive")
        assert wq.solve(problem, first_feasible).feasible == truth.feasible, seed


def test_a_seed_gives_the_same_climb():
    problem = wq.generate_problem(14, 8, data="tradeoff")
    runs = [wq.solve(problem, climbing, seed=4).history for _ in range(2)]
    first, second = ([(step.evaluations, step.objective) for step in own] for own in runs)
    assert first == second


def test_a_move_takes_its_whole_group_along_and_pushes_a_rival_aside():
    rules = ["same provider for a, b, c", "different provider for c, d"]
    tasks = list("abcde")
    model = wq.Problem(wq.sequence(*tasks), offers(tasks, "xyz"), constraints=rules).model
    rows, costs = np.array([[1, 0, 0, 1, 2], [0, 0, 0, 0, 2]]), np.tile([1.0, 2.0, 3.0], (5, 1))
    pairs = Pairs(model)
    assert pairs.broken(rows).sum(axis=1).tolist() == [1, 1]
    pairs.mend(rows, np.array([0, 3]), costs)
    assert rows.tolist() == [[1, 1, 1, 0, 2], [1, 1, 1, 0, 2]]


def test_swaps_the_commonest_provider_for_one_that_serves_every_task():
    tasks = [f"t{number}" for number in range(12)]
    services = offers(tasks[:-1], "xy") + offers(tasks[-1:], "zy")
    problem = wq.Problem(
        wq.sequence(*tasks), services, minimize="cost", constraints=["count(provider) <= 1"]
    )
    assert set(wq.solve(problem, first_feasible).binding.values()) == {"y"}


@pytest.mark.parametrize("mode", ["average", "worst"])
@pytest.mark.parametrize(
    "step",
    [
        wq.fallback(wq.timeout(wq.retry("a", 2, interval=30), 600), "b"),
        wq.race("a", "b"),
        wq.flow(wq.timeout("a", 250), wq.fallback("b", "c")),
    ],
)
def test_a_sketch_is_near_the_time_of_work_that_can_be_cut_short(step, mode):
    workflow = wq.sequence(step, "d")
    services = wq.generate_services(workflow, 4, data="tradeoff")
    problem = wq.Problem(workflow, services, mode=mode)
    estimated, true = estimated_and_true(problem, "response_time")
    assert estimated == approx(true, rel=0.15)


def test_moments_come_near_a_percentile():
    workflow = wq.sequence(wq.flow("a", "b"), wq.loop("c", repeat=0.3), wq.retry("d", 2))
    services = wq.generate_services(workflow, 4, data="tradeoff")
    services = [row | {"response_time_sd": 0.4 * row["response_time"]} for row in services]
    problem = wq.Problem(workflow, services, minimize="p95(response_time)")
    estimated, true = estimated_and_true(problem, "p95(response_time)")
    assert estimated == approx(true, rel=0.08)


def test_the_benchmark_covers_every_pair_of_levels():
    cells = list(covering_cells(0))
    assert len({(cell.rule, cell.shape) for cell in cells}) == 140
    assert len({(cell.tasks, cell.objective) for cell in cells}) == 3 * len(FACTORS["objective"])


def test_finds_the_few_of_many_providers_that_serve_every_task():
    tasks, others = [f"t{number}" for number in range(12)], [f"p{n}" for n in range(60)]
    services = [
        row
        for number, task in enumerate(tasks)
        for row in offers([task], [*others[5 * number : 5 * number + 5], f"wide{number % 4}"])
    ]
    problem = wq.Problem(
        wq.sequence(*tasks), services, minimize="cost", constraints=["count(provider) <= 4"]
    )
    assert wq.solve(problem, first_feasible).qos["cost"] == 12 * 6


def test_climbing_cuts_in_once_if_a_method_is_slow_to_find_a_binding():
    calls = []

    def idle(search):
        with search.rescued_after(1e9, calls.append):
            search.check_time()
        with search.rescued_after(0, lambda own: calls.append(first_feasible(own))):
            search.check_time()
            search.check_time()

    assert wq.solve(wq.generate_problem(14, 5), idle).feasible
    assert len(calls) == 1
