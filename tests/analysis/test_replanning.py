import random
from itertools import product

import numpy as np
import pytest

import wfqos as wq
from tests.random_problems import random_binding
from tests.random_rules import provable_problem
from tests.solvers.test_review import flattered
from wfqos.problem.evaluation import service_numbers


@pytest.mark.parametrize("seed", range(60))
def test_a_plan_is_the_best_within_its_changes(seed):
    problem, chance = provable_problem(seed, 6), random.Random(seed)
    problem = problem.replace(constraints=problem.constraints[:1])
    model, current, most = problem.model, random_binding(chance, problem), chance.randint(0, 3)
    bindings = np.array(list(product(*map(range, model.sizes))))
    values = model.evaluator(0)(bindings)
    is_near = (bindings != service_numbers(problem, current)).sum(axis=1) <= most
    scores = model.score(values, len(bindings))[is_near & (model.violation(bindings, values) == 0)]
    plan = wq.replan(problem, current, max_changes=most)
    assert plan.result.status == ("optimal" if len(scores) else "infeasible")
    if len(scores):
        assert model.objective.sign * plan.result.objective == pytest.approx(scores.max(), 1e-6)
        assert len(plan.changes) <= most
        assert current | {c.task: c.after for c in plan.changes} == plan.result.binding


@pytest.fixture
def race():
    times = {"slow": {"x": 9, "y": 7}, "fast": {"x": 2, "y": 1}}
    rows = [{"task": t, "service": s, "time": v} for t in times for s, v in times[t].items()]
    return wq.Problem(wq.flow("slow", "fast"), rows, minimize="time")


def test_a_change_that_gains_nothing_is_not_made(race):
    plan = wq.replan(race, {"slow": "x", "fast": "x"})
    assert [(c.task, c.before, c.after) for c in plan.changes] == [("slow", "x", "y")]
    assert (plan.gain, plan.qos_before) == (2, {"time": 9})


def test_a_service_that_is_gone_uses_up_a_change(race):
    current = {"slow": "x", "fast": "gone"}
    plan = wq.replan(race, current, max_changes=1)
    assert [(c.task, c.forced) for c in plan.changes] == [("fast", True)]
    assert plan.gain is None
    stuck = wq.replan(race, current, max_changes=0).result
    assert (stuck.status, stuck.violations[0].constraint) == ("infeasible", "changes <= 0")


@pytest.mark.parametrize(("current", "most"), [({"slow": "x"}, -1), ({"other": "x"}, 1), ([], 1)])
def test_bad_input_is_refused(race, current, most):
    with pytest.raises(wq.InputError):
        wq.replan(race, current, max_changes=most)


def test_a_plan_that_fresh_runs_refute_is_not_feasible():
    result = wq.replan(flattered(120, 110), {"a": "120"}).result
    [violation] = result.violations
    assert (result.status, violation.constraint) == ("unknown", "p95(time) <= 100")
    assert violation.value > 110


def test_a_plan_warns_of_the_true_mean():
    times = {"a": 500, "b": 2000, "c": 100}
    rows = [{"task": task, "service": "s", "time": time} for task, time in times.items()]
    problem = wq.Problem(wq.flow("a", wq.switch((0.2, "b"), (0.8, "c"))), rows, minimize="time")
    [note] = wq.replan(problem, {}).result.notes
    assert note == wq.solve(problem).notes[0]
    assert "not 500 ms" in note
