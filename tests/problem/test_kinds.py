"""The kinds `fixed` and `capacity`: on paper, by other kinds, in the simulator and the solvers."""

import itertools
import math
import random

import numpy as np
import pytest

import wfqos as wq
from tests.random_needs import KINDS, agrees_with_exhaustive_search, needy_problem, random_market
from tests.random_problems import MODES, random_binding
from wfqos.problem.regions import merged
from wfqos.solvers.exact.tree import Tree

RATES = {"a": 100, "b": 30, "c": 1}


def problem_of(workflow, **more):
    services = [
        {"task": task, "service": "s", "time": 10, "availability": 0.8}
        | {"fee": {"a": 900, "b": 50, "c": 7}[task], "rate": RATES[task]}
        for task in workflow.tasks
    ]
    return wq.Problem(workflow, services, attributes=KINDS, **more)


LOOP = wq.loop("a", iterations=20, max_iterations=50)
RARE = wq.switch((0.9, "a"), (0.1, "b"))


@pytest.mark.parametrize(
    ("workflow", "mode", "fee", "runs"),
    [
        (LOOP, "average", 900, 5),
        (LOOP, "worst", 900, 2),
        (wq.sequence("a", wq.flow("a", "b"), "a", "a"), "expected", 950, 25),
        (RARE, "average", 950, 100 / 0.9),
        (RARE, "hot-path", 950, 100),
        (RARE, "worst", 950, 30),
        (wq.switch((1.0, "a"), (0.0, "c")), "average", 900, 100),
        (wq.retry("a", 3), "average", 900, 100 / 1.24),
        (wq.retry("a", 3), "worst", 900, 100 / 3),
        (wq.sequence(wq.retry("a", 3), wq.retry("a", 2), "a"), "average", 900, 100 / 3.44),
        (wq.fallback("a", "c"), "average", 907, 1 / 0.2),
        (wq.fallback("a", "c"), "worst", 907, 1),
        (wq.race("a", wq.sequence(wq.delay(15), "c")), "expected", 907, 1 / 0.2),
        (wq.timeout(wq.sequence("a", "b"), 100), "average", 950, 30 / 0.8),
        (wq.flow("a", "c", links=[("a", "c", 0.25)]), "average", 907, 4),
    ],
)
def test_gives_the_figures_on_paper(workflow, mode, fee, runs):
    figures = wq.evaluate(problem_of(workflow, mode=mode))
    assert (figures["fee"], figures["rate"]) == pytest.approx((fee, runs))


def test_a_limit_on_a_part_is_for_one_execution_of_it():
    workflow = wq.sequence("c", wq.loop(wq.sequence("a", "b", "a", name="pass"), iterations=20))
    problem = problem_of(workflow, constraints=["pass.fee <= $950", "pass.rate >= 31"])
    checks = wq.validate(problem, runs=10).constraints
    assert [(check.value, check.holds) for check in checks] == [(950, True), (30, False)]
    assert [str(own) for own in wq.solve(problem).violations] == [
        "pass.rate >= 31 (pass.rate is 30)"
    ]


def test_a_limit_may_name_the_unit_of_its_column():
    services = [{"task": "a", "service": "s", "fee (EUR/month)": "€900", "rate": "100 req/s"}]
    limits = ["fee <= 1e3 EUR", "fee <= €950/month", "rate >= 5/s", "rate >= 4 per second"]
    problem = wq.Problem(LOOP, services, attributes=KINDS, constraints=limits)
    assert [limit.bound for limit in problem.model.limits] == [1000, 950, 5, 4]
    with pytest.raises(wq.InputError, match="in the unit of its column, /s"):
        problem.replace(constraints=["rate >= 300/min"])


def test_a_limit_in_another_currency_is_not_taken_in_silence():
    services = [{"task": "a", "service": "s", "cost (USD)": 1, "fee (EUR/month)": 9, "rate": 5}]
    problem = wq.Problem(LOOP, services, attributes=KINDS, constraints=["cost <= $ 30", "fee < 9€"])
    for limit in ("cost <= €30", "cost <= 30 €", "fee <= $30"):
        with pytest.warns(UserWarning, match="but its column is in"):
            assert problem.replace(constraints=[limit]).model.limits[0].bound == 30


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"constraints": ["fee <= 1,000"]}, "no comma or space"),
        ({"constraints": ["rate >= 5/s"]}, "not a unit of its column.*bare number"),
        ({"then": "fee, rate"}, "List attributes"),
    ],
)
def test_a_slip_is_told_its_cure(changes, message):
    with pytest.raises(wq.InputError, match=message):
        problem_of(LOOP, **changes)


@pytest.mark.parametrize(
    "header", ["quota", "Quota (req/s)", "quota_rps", "quota ($/month)", "quota (EUR per month)"]
)
def test_an_undeclared_column_is_offered_the_kinds_whatever_its_unit(header):
    services = [{"task": "a", "service": "s", "time": 1, header: 5, "cost_center": "x"}]
    with pytest.raises(wq.InputError, match=r"Declare that column.*fixed.*capacity"):
        wq.Problem(LOOP, services, constraints=["quota >= 1"])
    with pytest.raises(wq.InputError, match="Add that column"):
        wq.Problem(LOOP, services, minimize="cost")


def test_weights_scale_both_between_their_ends():
    offers = [("low", 100, 20), ("mid", 300, 100), ("top", 900, 120)]
    services = [{"task": "a", "service": name, "fee": f, "rate": r} for name, f, r in offers]
    result = wq.solve(wq.Problem(LOOP, services, attributes=KINDS))
    assert result.binding == {"a": "mid"}
    assert result.objective == pytest.approx((600 / 800 + 80 / 100) / 2)


def test_the_shares_name_who_is_paid_and_who_limits():
    problem = problem_of(wq.sequence(LOOP, "b"))
    shares = wq.explain(problem, wq.solve(problem)).shares
    assert shares["fee"] == pytest.approx({"a": 900 / 950, "b": 50 / 950})
    assert shares["rate"] == pytest.approx({"a": 1, "b": 0})


def test_a_service_of_several_tasks_is_listed_as_an_assumption():
    fee, rate = problem_of(RARE).assumptions
    assert "each task pays the fee in full" in str(fee)
    assert "each task has the whole rate to itself" in str(rate)
    assert not problem_of(wq.sequence("a", "a")).assumptions


def test_a_column_that_is_not_declared_is_offered_the_kinds():
    services = [{"task": "a", "service": "s", "cost": 1, "monthly_fee": 900}]
    with pytest.raises(wq.InputError, match=r"fixed \(paid once for each task") as caught:
        wq.Problem(LOOP, services, minimize="monthly_fee")
    assert all(f"{kind} (" in str(caught.value) for kind in wq.Kind)


@pytest.mark.parametrize("failures", [False, True])
def test_capacity_agrees_with_counted_calls_and_with_the_simulator(failures):
    for seed in range(10):
        workflow, services, mode = random_market(seed, 4, 1, failures)
        counters = {f"calls_{task}": {"kind": "additive"} for task in workflow.tasks}
        rows = [row | {n: int(n == f"calls_{row['task']}") for n in counters} for row in services]
        problem = wq.Problem(workflow, rows, attributes=KINDS | counters, mode=mode)
        binding = random_binding(random.Random(seed), problem)
        figures = wq.evaluate(problem, binding)
        chosen = [row for row in rows if binding.get(row["task"]) == row["service"]]
        loads = [(row["rate"], figures[f"calls_{row['task']}"]) for row in chosen]
        least = min((rate / calls for rate, calls in loads if calls), default=math.inf)
        assert figures["rate"] == pytest.approx(least)
        assert figures["fee"] == pytest.approx(sum(row["fee"] for row in chosen))
        if mode in ("average", "expected"):
            simulated = wq.validate(problem, binding, runs=2000).attributes
            assert (simulated["fee"].difference, simulated["rate"].difference) == (None, None)


def test_the_simulator_tells_when_the_mode_changes_the_calls():
    rate = wq.validate(problem_of(RARE, mode="hot-path"), runs=4000).attributes["rate"]
    assert rate.interval[0] < 100 / 0.9 < rate.interval[1] < 114
    assert rate.right_mode == "expected"


@pytest.mark.parametrize("solver", ["exact", "milp"])
def test_the_solvers_agree_with_exhaustive_search(solver):
    problems = (needy_problem(seed, 3, 3, failures=seed % 4 == 0) for seed in range(16))
    assert sum(agrees_with_exhaustive_search(problem, solver) for problem in problems) >= 12


@pytest.mark.parametrize("operator", [">=", ">"])
def test_a_limit_holds_in_a_region_that_is_too_large_to_list(operator, monkeypatch):
    monkeypatch.setattr("wfqos.problem.regions.MOST_COMBINATIONS", 1)
    workflow = wq.fallback(wq.sequence("a", wq.retry("b", 2), "c"), wq.sequence("d", "a"))
    for chance in map(random.Random, range(8)):
        services = [
            {"task": task, "service": cost, "cost": cost, "rate": cost * chance.randint(3, 6)}
            | {"availability": chance.choice([0.5, 0.8, 1])}
            for task in workflow.tasks
            for cost in (1, 2, 3)
        ]
        free = wq.Problem(workflow, services, attributes={"rate": KINDS["rate"]}, minimize="cost")
        runs = wq.evaluate(free, random_binding(chance, free))["rate"]
        problem = free.replace(constraints=[f"rate {operator} {runs!r}"])
        found = merged(problem.model.essential(), lambda: None)
        rows = np.array(list(itertools.product(*map(range, found.model.sizes))), ndmin=2)
        kept = rows[found.model.violation(rows, found.model.evaluator(0)(rows)) == 0]
        every = np.array(list(itertools.product(range(3), repeat=4)))
        truth = every[problem.model.violation(every, problem.compile()(every)) == 0]
        assert found.expanded(kept).tolist() == truth.tolist()


@pytest.mark.parametrize("mode", MODES[:3])
def test_they_add_no_leaf_to_the_tree_search(mode):
    branch = wq.switch((0.2, "c"), (0.8, "b"))
    workflow = wq.sequence(branch, "a", "a", wq.flow(wq.sequence("b", "c"), LOOP))
    weights = [{"time": 1}, {"time": 1, "fee": 1, "rate": 1}]
    trees = [Tree(problem_of(workflow, mode=mode, weights=w).model.essential()) for w in weights]
    assert trees[0].leaf_count == trees[1].leaf_count
