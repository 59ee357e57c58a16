"""The modes that the simulator's mean cannot check, against its single runs."""

import random

import numpy as np
import pytest
from pytest import approx

import wfqos as wq
from tests.random_problems import random_services, random_workflow
from wfqos.simulation import simulate

FEATURES = ("sequence", "flow", "switch", "repeated", "links", "ends")
ATTRIBUTES = ["response_time", "cost", "availability"]


def posed(seed, **options):
    workflow = random_workflow(seed, random.Random(seed).randint(2, 4), FEATURES)
    return wq.Problem(workflow, random_services(seed, workflow, 1, ATTRIBUTES), **options)


@pytest.mark.parametrize("seed", range(40))
def test_mode_worst_is_the_worst_run(seed):
    problem = posed(seed, mode="worst")
    sample = simulate(problem, None, runs=30_000, seed=seed)
    worst = {name: sample.values(name).max() for name in ATTRIBUTES}
    worst["availability"] = sample.values("availability").min()
    assert wq.evaluate(problem) == approx(worst)


@pytest.mark.parametrize("seed", range(40))
def test_the_hot_path_is_one_of_the_runs(seed):
    problem = posed(seed, mode="hot-path")
    sample = simulate(problem, None, runs=10_000, seed=seed)
    qos = wq.evaluate(problem)
    assert np.all([np.isclose(sample.values(name), qos[name]) for name in qos], axis=0).any()


@pytest.mark.parametrize("seed", range(40))
def test_percentiles_are_those_of_the_runs(seed):
    problem = posed(seed, constraints=["p80(response_time) >= 0", "p80(cost) >= 0"])
    sample = simulate(problem, None, runs=30_000, seed=seed)
    qos = wq.evaluate(problem)
    for name in ("response_time", "cost"):
        low, high = np.quantile(sample.values(name), [0.785, 0.815])
        assert low - 1e-9 <= qos[f"p80({name})"] <= high + 1e-9
