"""Failures, cancellation and pools, against sums on paper and against the simulator."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

import wfqos as wq
from tests.random_failures import ATTRIBUTES, failing_services, failing_workflow
from tests.simulation.test_failures import (
    CASES,
    DIAGRAMS,
    FIGURES,
    RETHROW,
    SERVICES,
    catching,
    diagram,
    either,
    on_failure,
)
from wfqos.simulation import simulate

seq, wait = wq.sequence, wq.delay
ON_PAPER = CASES | DIAGRAMS
ENDLESS = ON_PAPER.pop("terminate beside an endless cycle")[0]
NOT_CANCELLED = "is not cancelled"


def problem_of(workflow, mode="expected", rows=None, **options):
    workflow = workflow if isinstance(workflow, wq.Workflow) else wq.Workflow(workflow)
    rows = rows or {task: dict(zip(FIGURES, own, strict=True)) for task, own in SERVICES.items()}
    services = [{"task": task, "service": "s", **rows[task]} for task in workflow.tasks]
    return wq.Problem(workflow, services, mode=mode, **options)


def figures(workflow, mode="expected", **options):
    return list(wq.evaluate(problem_of(workflow, mode, **options)).values())


def assumes(problem, words):
    return any(words in assumption.text for assumption in problem.assumptions)


@pytest.mark.parametrize("case", ON_PAPER)
def test_means_are_those_on_paper(case):
    workflow, *expected = ON_PAPER[case]
    problem = problem_of(workflow)
    found = [wq.evaluate(problem)[name] for name in FIGURES]
    if assumes(problem, NOT_CANCELLED):
        assert "link" in case and found[1] >= expected[1]
    else:
        assert found == approx(expected, rel=1e-9, abs=1e-12)


def test_a_cycle_with_no_way_out_is_refused_even_beside_an_exit():
    with pytest.raises(wq.InputError, match="can never end"):
        problem_of(ENDLESS)


def disagreements(seed, spread, runs=6000):
    """The figures that are given as exact, and that simulated runs contradict."""
    workflow = failing_workflow(seed, 1 + seed % 5)
    services = failing_services(seed, workflow, spread=spread, attributes=ATTRIBUTES[:5])
    tails = ["p80(response_time) >= 0", "p80(cost) >= 0"]
    problem = wq.Problem(workflow, services, mode="expected", constraints=tails)
    values, sample = wq.evaluate(problem), simulate(problem, {}, runs=runs, seed=seed)
    found = {}
    for name, value in values.items():
        if name in ATTRIBUTES:
            runs_say = sample.mean(name)
            # The runs may miss what is rare.
            margin = (
                (3e-4 if spread else 1e-4) * (1 + value)
                + 2 / runs
                + 0.3 * (runs_say.high - runs_say.low)
            )
            low, high = runs_say.low - margin, runs_say.high + margin
        else:
            low, high = np.quantile(sample.totals[name[4:-1]], [0.77, 0.83]) * [0.999, 1.001]
        if not (problem.model.measures[name].is_sampled or low <= value <= high):
            found[name] = value, low, high
    return found


@pytest.mark.parametrize("spread", [0, 0.4])
@pytest.mark.parametrize("first", [0, 40])
def test_nested_constructs_agree_with_the_simulator(first, spread):
    for seed in range(first, first + (8 if spread else 40)):
        assert disagreements(seed, spread) == {}, seed


@pytest.mark.parametrize(
    ("workflow", "expected"),
    [
        (wq.fallback("a", "b"), [300, 11, 0.98]),
        (wq.fallback("x", "b"), [100, 1000, 1]),
        (wq.fallback(wq.timeout("y", 50), "x"), [150, 11_000, 1]),
        (wq.race("x", seq(wait(150), "b")), [100, 1000, 1]),
        (wq.race("a", seq(wait(150), "b")), [350, 11, 0.98]),
        (wq.retry(seq("a", "x"), 3, interval=10), [420, 1003, 0.999]),
        (wq.flow(seq("z", wq.exit()), seq("y", "x")), [40, 110_000, 1]),
        (either(0.5, wq.fallback("a", "b"), "y"), [300, 10_000, 0.98]),
    ],
)
def test_mode_worst_has_each_call_fail_that_can(workflow, expected):
    assert figures(workflow, "worst") == approx(expected)


def test_the_hot_path_fixes_decisions_and_keeps_failures():
    assert figures(either(0.9, wq.fallback("a", "b"), "y"), "hot-path") == approx([120, 2, 0.98])
    caught = diagram("a X x; X y; b X", on_failure("a", "b"))
    assert figures(caught, "hot-path") == approx([220, 1002, 0.98])


def test_a_time_out_cuts_a_spread_where_its_distribution_says():
    rows = {"a": {"response_time": 100, "response_time_sd": 50, "availability": 1}}
    sigma = math.sqrt(math.log(1.25))
    score = (math.log(150 / 100) + sigma**2 / 2) / sigma
    in_time = NormalDist().cdf(score)
    mean = 100 * NormalDist().cdf(score - sigma) + 150 * (1 - in_time)
    for mode in ("average", "expected"):
        assert figures(wq.timeout("a", 150), mode, rows=rows) == approx([mean, in_time], rel=1e-4)


def test_percentiles_of_a_fallback_and_of_a_hedge():
    names = [f"p{level}({name})" for name in FIGURES[:2] for level in (85, 95)]
    for workflow, slow in ((wq.fallback("a", "b"), 300), (wq.race("a", seq(wait(150), "b")), 350)):
        problem = problem_of(workflow, "average", constraints=[f"{name} >= 0" for name in names])
        assert [wq.evaluate(problem)[name] for name in names] == approx([100, slow, 1, 11])
        assert assumes(problem, "is an estimate") == (slow == 350)


def test_a_time_out_that_cannot_expire_leaves_a_formula():
    polling = wq.loop(seq(wait("30 s"), "a"), repeat=0.8)
    problem = problem_of(wq.timeout(seq("b", polling), "1 d"))
    assert problem.model.is_monotone
    assert wq.evaluate(problem)["availability"] == approx(0.8 * 0.2 / (1 - 0.8 * 0.9))


def test_attempts_without_end_are_doubled():
    endless = wq.retry(seq("c", "x"), 10_000, interval=50)
    assert figures(endless) == approx([2 * 350 + 50 + 100, 1200, 1])


def test_a_long_pool_is_an_estimate_that_says_so():
    workflow = wq.loop(either(0.1, wait(10_000), wait(1000)), iterations=100, concurrency=10)
    problem = problem_of(seq("instant", workflow))
    runs = simulate(problem, runs=8000).mean("response_time").value
    assert wq.evaluate(problem)["response_time"] == approx(runs, rel=0.01)
    assert assumes(problem, "a free slot takes the next")


def test_a_throw_that_carries_a_failure_wins_a_tie_with_one_that_does_not():
    failing = catching(seq("a", wq.throw("f")), RETHROW)
    assert figures(catching(wq.flow(failing, failing), RETHROW))[2] == approx(0.81)


def test_a_branch_that_ends_at_the_moment_of_a_cancellation_keeps_its_calls():
    for last in (wq.timeout("y", 0), wq.flow("y", wq.timeout(wait(1), 0))):
        branches = (seq("x", last), wq.timeout("b", 100))
        assert figures(wq.fallback(wq.flow(*branches))) == approx([100, 11_010, 0])


def test_a_guessed_handler_with_no_services_does_not_follow_a_failure():
    ways = [replace(on_failure(task, backup), name=backup) for task, backup in ("ax", "bz")]
    workflow = wq.Workflow(diagram("a b; x b; z", *ways))
    rows = [{"task": task, "service": "s", "availability": SERVICES[task][2]} for task in "abxz"]
    problem = wq.Problem(workflow, rows[:3])
    assert wq.evaluate(problem)["availability"] == approx(0.8)
    assert assumes(problem, "does not lead to 'z', as there are no services for 'z'")
    assert wq.evaluate(problem.replace(services=rows))["availability"] == approx(1)
    with pytest.raises(wq.InputError, match="'z' has no services"):
        problem.replace(profile={"failures": {"z": True}})


def test_without_availability_no_call_fails():
    rows = {"a": {"cost": 1}, "b": {"cost": 10}}
    assert figures(catching("a", "b"), rows=rows) == [1]


def test_no_run_is_worse_than_mode_worst():
    # No loops, as runs may go round more often than their maximum.
    features = (
        "sequence",
        "fallback",
        "race",
        "flow",
        "switch",
        "handler",
        "timeout",
        "retry",
        "end",
    )
    reached = 0
    for seed in range(60):
        workflow = failing_workflow(seed, 1 + seed % 4, features)
        problem = wq.Problem(
            workflow,
            failing_services(seed, workflow, attributes=FIGURES),
            mode="worst",
            minimize="cost",
        )
        worst, sample = wq.evaluate(problem), simulate(problem, runs=3000, seed=seed)
        for name in FIGURES[:2]:
            assert sample.values(name).max() <= worst[name] * (1 + 1e-9), seed
            reached += sample.values(name).max() == approx(worst[name])
    assert reached > 80
