"""Failures, cancellation and pools, against sums on paper and against the simulator."""

import numpy as np
import pytest
from pytest import approx

import wfqos as wq
from tests.random_failures import ATTRIBUTES, failing_services, failing_workflow
from tests.simulation.test_failures import (
    CASES,
    DIAGRAMS,
    FIGURES,
    SERVICES,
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
