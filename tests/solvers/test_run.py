import dataclasses
import json
from itertools import product

import pytest
from pytest import approx

import wfqos as wq

SERVICES = [
    {"task": task, "service": f"s{number}", "response_time": 9 - 3 * number, "cost": cost}
    for task in "abc"
    for number, cost in enumerate([1, 2, 5])
]


def problem(*constraints, workflow=None, mode="average"):
    workflow = workflow or wq.sequence("a", wq.flow("b", "c"))
    return wq.Problem(workflow, SERVICES, minimize="cost", constraints=constraints, mode=mode)


def test_exhaustive_finds_what_plain_enumeration_does():
    posed = problem("response_time <= 12")
    bindings = (dict(zip("abc", row, strict=True)) for row in product(["s0", "s1", "s2"], repeat=3))
    figures = [wq.evaluate(posed, binding) for binding in bindings]
    least = min(qos["cost"] for qos in figures if qos["response_time"] <= 12)
    result = wq.solve(posed, "exhaustive")
    assert (result.status, result.objective, result.bound, result.gap) == (
        "optimal",
        least,
        least,
        0,
    )
    assert result.evaluations == 27


def test_an_infeasible_problem_gives_its_nearest_miss():
    result = wq.solve(problem("response_time <= 5"), "exhaustive")
    assert (result.status, result.bound, result.feasible) == ("infeasible", None, False)
    assert result.violations == (wq.Violation("response_time <= 5", "response_time", 6, 5),)


def test_local_ignores_the_limits_and_proves_nothing():
    result = wq.solve(problem("response_time <= 12"), "local")
    assert (result.status, set(result.binding.values())) == ("unknown", {"s0"})
    assert wq.solve(problem(), "local").status == "feasible"


def test_a_search_that_is_cut_short_proves_nothing():
    result = wq.solve(problem(), "exhaustive", evaluations=5)
    assert (result.status, result.evaluations, result.bound) == ("feasible", 5, None)


def test_ctrl_c_gives_the_best_so_far():
    def interrupted(search):
        search.evaluate([[1, 1, 1], [1, 0, 0]])
        raise KeyboardInterrupt

    result = wq.solve(problem(), interrupted)
    assert result.objective == 4
    assert "interrupted" in result.notes[0]


def test_a_bound_that_the_answer_beats_is_not_believed():
    def boastful(search):
        search.evaluate([1, 1, 1])
        search.prove(-7)

    result = wq.solve(problem(), boastful)
    assert (result.status, result.bound) == ("feasible", None)


def test_a_sampled_figure_is_never_proved():
    workflow = wq.flow(
        wq.loop("a", repeat=0.999, name="long"),
        "b",
        "c",
        wq.delay(1, name="last"),
        links=[("long", "c"), ("long", "last"), ("b", "last")],
    )
    posed = problem("response_time <= 100 s", workflow=workflow, mode="expected")
    result = wq.solve(posed, "exhaustive")
    assert (result.status, result.bound) == ("feasible", None)
    assert any("sample" in assumption.text for assumption in result.assumptions)


def test_a_task_off_the_hot_path_gets_a_sensible_service():
    workflow = wq.switch((0.8, "a"), (0.1, "b"), (0.1, "c"))
    posed = wq.Problem(workflow, SERVICES, minimize="response_time", mode="hot-path")
    assert wq.solve(posed).binding == dict.fromkeys("abc", "s2")


def test_a_result_cannot_be_changed_and_is_plain_json():
    result = wq.solve(problem())
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.objective = 0
    with pytest.raises(TypeError):
        result.binding["a"] = "s1"
    assert json.loads(json.dumps(result.to_dict()))["qos"] == approx(result.qos)


@pytest.mark.parametrize("option", [{"time_limit": -1}, {"evaluations": 0}, {"seed": -1}])
def test_bad_options(option):
    with pytest.raises(wq.InputError, match="cannot be"):
        wq.solve(problem(), **option)
