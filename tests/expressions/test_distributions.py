"""Percentiles and true means, against closed forms and against the simulator."""

import itertools
import math
import random

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import wfqos as wq
from tests.diagrams import is_simplified
from tests.random_problems import EVERYTHING, random_workflow
from wfqos.simulation import simulate

LEVELS = (5, 50, 95, 99, 99.9)
# The promise is 0.1%, and the solver's bound allows for a tenth of that.
CLOSE = 1e-4


def service(task, time, sd=0.0, **more):
    return {"task": task, "service": "s", "time": time, "time_sd": sd} | more


def figures(workflow, services, levels=LEVELS, attribute="time", **options):
    names = [f"p{level:g}({attribute})" for level in levels]
    limits = [f"{name} >= 0" for name in names]
    found = wq.evaluate(
        wq.Problem(workflow, services, mode="expected", constraints=limits, **options)
    )
    return found[attribute], [found[name] for name in names]


def lognormal(mean, sd):
    variance = math.log1p((sd / mean) ** 2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


def inverse(cdf, top):
    return [optimize.brentq(lambda t, p=p: cdf(t) - p / 100, 0, top, rtol=1e-9) for p in LEVELS]


@pytest.mark.parametrize("sd", [1, 50, 400])
@pytest.mark.parametrize("copies", [1, 30, 10_000])
def test_the_slowest_of_many_lognormals(sd, copies):
    law = lognormal(100, sd)
    workflow = wq.flow(wq.loop("a", iterations=copies, concurrency=0), wq.delay(0))
    mean, found = figures(workflow, [service("a", 100, sd)])
    assert found == approx([law.ppf((p / 100) ** (1 / copies)) for p in LEVELS], rel=3 * CLOSE)
    at_scores = lambda z: law.isf(stats.norm.sf(z)) * copies * stats.norm.cdf(z) ** (copies - 1)  # noqa: E731
    true = integrate.quad(lambda z: at_scores(z) * stats.norm.pdf(z), -8, 10, points=[0, 4])[0]
    assert mean == approx(true, rel=3 * CLOSE)


@pytest.mark.parametrize(("first", "second"), [((100, 40), (80, 50)), ((5000, 20), (3, 12))])
def test_the_sum_of_two_lognormals(first, second):
    a, b = lognormal(*first), lognormal(*second)
    parts = b.isf(stats.norm.sf(scores := np.linspace(-8, 8, 40_001)))
    weights = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
    _, found = figures(wq.sequence("a", "b"), [service("a", *first), service("b", *second)])
    assert found == approx(inverse(lambda t: weights @ a.cdf(t - parts), 1e5), rel=CLOSE)


def test_a_step_that_is_often_skipped_keeps_its_point_at_zero():
    law, perhaps = lognormal(100, 30), wq.switch((0.1, "a"), (0.9, wq.delay(0)))
    mean, found = figures(
        wq.flow(wq.sequence(perhaps, perhaps), wq.delay(0)), [service("a", 100, 30)], [80.9, 81.5]
    )
    # One call runs in 18% of the runs, and two are hardly ever as short as these.
    assert (mean, found) == (approx(20), [0, approx(law.ppf(0.005 / 0.18), rel=CLOSE)])


def test_ten_thousand_passes_in_turn():
    """The sum is as good as normal, with a little of the lognormal's skew."""
    _, found = figures(wq.loop("a", iterations=10_000), [service("a", 100, 50)])
    scores, skew = stats.norm.ppf(np.array(LEVELS) / 100), 1.625 / 100
    assert found == approx(1e6 + 5000 * (scores + skew * (scores**2 - 1) / 6), rel=CLOSE / 2)


@pytest.mark.parametrize(("items", "p99", "mean"), [(1000, 3300, 1403.9), (10_000, 3300, 2568.3)])
def test_retries_in_a_map(items, p99, mean):
    call = wq.retry("a", attempts=4, interval="1 s", backoff=2)
    within = [(1 - 0.01**attempts) ** items for attempts in (1, 2, 3)]
    true = np.diff([0, *within, 1]) @ [100, 1200, 3300, 7400]
    found = figures(
        wq.loop(call, iterations=items, concurrency=0), [service("a", 100, availability=0.99)], [99]
    )
    assert found == (approx(true, rel=1e-9), [p99])
    assert true == approx(mean, rel=1e-3)


def test_a_geometric_loop_of_a_fixed_time_is_exact():
    _, found = figures(wq.repeat_until("a", repeat=0.999), [service("a", 0.7)])
    assert found == approx(0.7 * stats.geom(0.001).ppf(np.array(LEVELS) / 100), rel=1e-12)


def test_many_coins_are_exact():
    coins = [wq.switch((0.3, f"t{number}"), (0.7, wq.delay(0))) for number in range(200)]
    _, found = figures(wq.sequence(*coins), [service(f"t{n}", 12.5) for n in range(200)])
    assert found == approx(12.5 * stats.binom(200, 0.3).ppf(np.array(LEVELS) / 100), rel=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_more_point_values_than_can_be_kept(seed):
    chance = np.random.default_rng(seed)
    times, shares = 10 ** chance.uniform(0, 3, 21), chance.choice([0.02, 0.5, 0.9], 21)
    sums, weights = np.zeros(1), np.ones(1)
    for time, share in zip(times, shares, strict=True):
        sums, weights = np.r_[sums, sums + time], np.r_[weights * (1 - share), weights * share]
    true = np.quantile(sums, np.array(LEVELS) / 100, weights=weights, method="inverted_cdf")
    coins = [wq.switch((share, f"t{n}"), wq.delay(0)) for n, share in enumerate(shares)]
    _, found = figures(wq.sequence(*coins), [service(f"t{n}", t) for n, t in enumerate(times)])
    assert found == approx(true, rel=5 * CLOSE)


def test_measured_calls_count_as_they_are_with_the_overhead():
    calls = {"a": [10, 10, 30, 500], "b": [1, 2, 4], "c": [20, 45]}
    samples = [{"task": task, "time": time} for task, own in calls.items() for time in own]
    runs = [max(a + b + 6, c + 3) for a, b, c in itertools.product(*calls.values())]
    with pytest.warns(wq.InputWarning, match="too few calls"):
        mean, found = figures(
            wq.flow(wq.sequence("a", "b"), "c"), None, samples=samples, overhead=3
        )
    assert mean == approx(np.mean(runs), rel=1e-12)
    assert found == approx(np.quantile(runs, np.array(LEVELS) / 100, method="inverted_cdf"))


def test_enough_calls_draw_no_warning_and_a_bare_mean_is_listed():
    samples = [{"task": "a", "time": time} for time in range(100)]
    problem = wq.Problem(
        wq.sequence("a", "b"),
        [{"task": "b", "service": "s", "time": 5}],
        samples=samples,
        minimize="p95(time)",
    )
    assert wq.evaluate(problem)["p95(time)"] == 94 + 5
    assert [own for own in problem.assumptions if "'b: s' at its mean" in own.text]
    assert not [own for own in problem.assumptions if "few measured" in own.text]


def test_a_percentile_of_cost_pays_for_each_attempt_and_not_for_waits():
    workflow = wq.flow(wq.retry("a", attempts=3, interval=500), wq.loop("b", iterations=2))
    services = [service("a", 1, cost=10, availability=0.8), service("b", 1, cost=1, availability=1)]
    _, found = figures(workflow, services, [80, 80.1, 96, 96.1], "cost", overhead=7)
    assert found == [12, 22, 22, 32]


def test_links_that_are_series_parallel_need_no_sample():
    services = [service(task, 100, 30) for task in "abcd"]
    linked = wq.flow(*"abcd", links=[("a", "b"), ("a", "c"), ("b", "d"), ("c", "d"), ("a", "d")])
    mean, found = figures(wq.sequence("a", wq.flow("b", "c"), "d"), services)
    assert figures(linked, services) == (approx(mean, rel=CLOSE), approx(found, rel=CLOSE))


@pytest.mark.parametrize("seed", range(40))
def test_the_simulator_agrees(seed):
    chance = random.Random(seed)
    workflow = random_workflow(seed, chance.randint(2, 8), EVERYTHING)
    services = [
        service(
            task, time, time * chance.choice([0, 0.1, 0.8]), availability=chance.uniform(0.7, 1)
        )
        for task in workflow.tasks
        for time in [chance.uniform(5, 100)]
    ]
    problem = wq.Problem(
        workflow,
        services,
        mode="expected",
        overhead=2,
        constraints=["p50(time) > 0", "p95(time) > 0"],
    )
    if is_simplified(problem):
        pytest.skip("the problem lists what it does not cancel")
    found, sample = wq.evaluate(problem), simulate(problem, runs=40_000, seed=seed)
    slack = 0.02 if problem.model.is_sampled else 1e-3
    runs = {"time": sample.mean("time"), "p50(time)": sample.quantile("time", 0.5)}
    for name, estimate in (runs | {"p95(time)": sample.quantile("time", 0.95)}).items():
        assert estimate.low * (1 - slack) <= found[name] <= estimate.high * (1 + slack), name
