import math
import random

import numpy as np
import pytest
from pytest import approx

import wfqos as wq
from tests.random_problems import EVERYTHING, random_services, random_workflow
from wfqos.expressions.evaluator import Walker
from wfqos.expressions.nodes import nodes_of
from wfqos.expressions.tape import Tape
from wfqos.workflow.activities import Delay, Flow, Loop, Sequence, Task

ATTRIBUTES = ["response_time", "cost", "availability", "throughput"]


def recursion(activity, chosen, mode):
    """Time, cost, availability and throughput, straight from the table of rules."""
    if isinstance(activity, Task):
        return tuple(chosen[activity.task][name] for name in ATTRIBUTES)
    if isinstance(activity, Delay):
        return activity.duration, 0, 1, math.inf
    if isinstance(activity, Loop):
        time, cost, chance, rate = recursion(activity.body, chosen, mode)
        again = activity.repeat
        passes = activity.iterations or (again if activity.tests_first else 1) / (1 - again)
        passes = activity.max_passes if mode == "worst" else passes
        return passes * time, passes * cost, chance**passes, rate
    if isinstance(activity, Sequence | Flow):
        parts = [recursion(child, chosen, mode) for child in activity.children]
        times, costs, chances, rates = zip(*parts, strict=True)
        time = max(times) if isinstance(activity, Flow) else sum(times)
        return time, sum(costs), math.prod(chances), min(rates)
    ways = [way for way in activity.branches if way.probability]
    if mode == "hot-path":
        return recursion(max(ways, key=lambda way: way.probability).body, chosen, mode)
    times, costs, chances, rates = zip(
        *(recursion(w.body, chosen, mode) for w in ways), strict=True
    )
    if mode == "worst":
        return max(times), max(costs), min(chances), min(rates)
    shares = [way.probability for way in ways]
    return np.dot(shares, times), np.dot(shares, costs), np.dot(shares, chances), min(rates)


def both_evaluators(problem, seed, rows):
    model = problem.model
    expressions = [measure.expression for measure in model.measures.values()]
    bindings = np.random.default_rng(seed).integers(model.sizes, size=(rows, len(model.tasks)))
    walked = Walker(expressions, model.columns, model.tables)(bindings)
    assert Tape(expressions, model.columns, model.tables)(bindings) == approx(walked, rel=1e-11)
    return bindings, walked


@pytest.mark.parametrize("mode", ["average", "worst", "hot-path"])
def test_tape_walk_and_recursion_agree(mode):
    for seed in range(60):
        workflow = random_workflow(seed, random.Random(seed).choice([1, 3, 8, 60]))
        services = random_services(seed, workflow, attributes=ATTRIBUTES)
        problem = wq.Problem(workflow, services, mode=mode)
        bindings, walked = both_evaluators(problem, seed, 130)
        rows = {(row["task"], row["service"]): row for row in services}
        for binding, values in zip(bindings[:3], walked, strict=False):
            numbered = zip(problem.tasks, binding, strict=True)
            chosen = {task: rows[task, f"s{number}"] for task, number in numbered}
            assert values == approx(recursion(workflow.root, chosen, mode), rel=1e-11)


def test_tape_and_walk_agree_on_links_early_ends_and_distributions():
    kinds = set()
    for seed in range(60):
        workflow = random_workflow(seed, 4, EVERYTHING)
        limits = ["p90(cost) <= 1"] if seed % 4 == 0 else []
        services = random_services(seed, workflow)
        problem = wq.Problem(workflow, services, mode="expected", constraints=limits)
        if problem.model.has_statistics or not problem.model.is_monotone:
            continue  # The tape leaves distributions and cancellation to the walk.
        both_evaluators(problem, seed, 5)
        kinds |= {
            type(node).__name__
            for m in problem.model.measures.values()
            for node in nodes_of(m.expression)
        }
    assert kinds >= {"MeanMax", "MeanPower", "Quantile"}


def test_the_tape_refuses_a_service_that_is_not_there():
    model = wq.Problem(wq.sequence("a"), [{"task": "a", "service": "x", "cost": 1}]).model
    tape = Tape([model.measures["cost"].expression], model.columns, model.tables)
    for number in (1, -1):
        with pytest.raises(IndexError):
            tape(np.array([[number]]))


def test_the_tape_takes_the_leaves_of_a_fallback():
    services = [
        {"task": "main", "service": "x", "cost": 2, "availability": 0.9},
        {"task": "backup", "service": "y", "cost": 10, "availability": 0.8},
    ]
    model = wq.Problem(wq.fallback("main", "backup"), services).model
    roots = [model.measures[name].expression for name in ("cost", "availability")]
    tape = Tape(roots, {"main": 0, "backup": 1}, model.tables)
    assert tape(np.zeros((1, 2), dtype=np.int64))[0] == approx([2 + 0.1 * 10, 1 - 0.1 * 0.2])
