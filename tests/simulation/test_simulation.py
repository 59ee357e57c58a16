"""The simulator against sums worked out on paper, and the reducer against the simulator."""

import numpy as np
import pytest

import wfqos as wq
from tests.diagrams import is_simplified
from tests.random_problems import EVERYTHING, random_services, random_workflow
from wfqos.simulation import simulate

pytestmark = pytest.mark.filterwarnings("ignore::wfqos.InputWarning")

# Chance exceeds five standard errors once in 1.7 million; these tests make about 2,000 comparisons.
ERRORS = 5
TIMES = {"a": 1, "b": 10, "c": 100, "d": 1000}


def runs_of(workflow, availability=1.0):
    services = [
        {"task": task, "service": "s", "time": TIMES[task], "cost": TIMES[task]}
        | {"availability": availability}
        for task in workflow.tasks
    ]
    return simulate(wq.Problem(workflow, services), runs=20_000)


def perhaps(step, share=0.5):
    return wq.switch((share, step), (1 - share, wq.delay(0)))


@pytest.mark.parametrize(
    ("workflow", "outcomes"),
    [
        (wq.flow("b", wq.switch((0.2, "c"), (0.8, "a"))), {(100, 110): 0.2, (10, 11): 0.8}),
        (wq.loop("a", iterations=2.25), {(2, 2): 0.75, (3, 3): 0.25}),
        (wq.loop("b", iterations=5, concurrency=2), {(30, 50): 1}),
        (
            wq.loop(perhaps("b"), iterations=2, concurrency=0),
            {(0, 0): 0.25, (10, 10): 0.5, (10, 20): 0.25},
        ),
        (
            wq.loop(wq.sequence("a", perhaps(wq.exit())), iterations=3),
            {(1, 1): 0.5, (2, 2): 0.25, (3, 3): 0.25},
        ),
        (
            wq.flow("a", "b", "c", links=[("a", "b", 0.3), ("a", "c", 0.7)]),
            {(11, 11): 0.3, (101, 101): 0.7},
        ),
        # The dead b still makes d wait for c.
        (
            wq.flow("a", "b", "c", "d", links=[("c", "b", 0), ("b", "d"), ("a", "d")]),
            {(1100, 1101): 1},
        ),
        (wq.sequence(wq.flow(wq.sequence("a", wq.exit(), "b"), "c"), "d"), {(1, 101): 1}),
        (
            wq.sequence(wq.scope(wq.sequence("a", wq.throw("x"), "b"), catch={"x": "c"}), "d"),
            {(1101, 1101): 1},
        ),
        (wq.scope("a", catch={"x": (0.1, "b")}), {(1, 1): 0.9, (11, 11): 0.1}),
    ],
)
def test_runs_have_the_times_and_costs_worked_out_on_paper(workflow, outcomes):
    sample = runs_of(workflow)
    pairs = np.column_stack([sample.values("time"), sample.values("cost")])
    seen, counts = np.unique(pairs, axis=0, return_counts=True)
    shares = dict(zip(map(tuple, seen.tolist()), counts / len(pairs), strict=True))
    assert shares == pytest.approx(outcomes, abs=0.015)


def test_a_retry_adds_attempts_and_waits():
    sample = runs_of(wq.retry("c", attempts=3, interval=5, backoff=2), availability=0.5)
    assert set(sample.values("time")) == {100, 205, 315}
    assert sample.mean("cost").value == pytest.approx(175, rel=0.02)
    assert sample.mean("availability").value == 0.875


def test_long_loops_are_simulated_within_a_budget():
    problem = wq.Problem(
        wq.loop("a", iterations=100_000), [{"task": "a", "service": "s", "cost": 1}]
    )
    assert simulate(problem, runs=3).mean("cost").value == 100_000
    with pytest.raises(wq.InputError, match="too long to simulate"):
        simulate(problem, runs=3, budget=100_000)


def disagreements(workflow, seed):
    services = random_services(seed, workflow, most=1)
    problem = wq.Problem(workflow, services, mode="expected", minimize="cost")
    if is_simplified(problem):
        return
    sample = simulate(problem, runs=10_000, seed=seed)
    for name, value in wq.evaluate(problem).items():
        found = sample.mean(name, ERRORS)
        slack = value * (0.01 if problem.model.measures[name].is_sampled else 1e-9)
        if problem.model.acts_on_failures and found.low == found.high:
            # Runs that are all alike may have missed what happens in up to 3 of so many.
            slack = max(slack, value * 3 / len(sample.calls))
        if any(own.text.startswith(f"{name} is the worst among") for own in problem.assumptions):
            assert value <= found.value
        elif value != found.value and not found.low - slack <= value <= found.high + slack:
            yield name, value, found


@pytest.mark.parametrize("seed", range(80))
def test_mode_expected_agrees_on_random_workflows(seed):
    assert not list(disagreements(random_workflow(seed, 2 + seed % 4, EVERYTHING), seed))


def test_mode_expected_agrees_on_published_processes(shared):
    paths = sorted((shared / "corpus/bpel/valid").rglob("*.bpel"))
    workflows = {path.name + str(n): wq.read_workflow(path) for n, path in enumerate(paths)}
    found = {name: list(disagreements(w, 0)) for name, w in workflows.items() if w.tasks}
    assert len(found) > 100
    assert not {name: own for name, own in found.items() if own}
