import random
from itertools import count, product

import numpy as np
import pytest

import wfqos as wq
from tests.random_rules import provable_problem, with_random_rules
from wfqos.analysis import pareto
from wfqos.analysis.pareto.filtering import unbeaten


def brute_front(problem, names):
    model = problem.model
    bindings = np.array(list(product(*map(range, model.sizes))))
    values = model.evaluator(0)(bindings)
    signs = [1 if model.measures[name].attribute.higher_is_better else -1 for name in names]
    table = np.column_stack([values[name] for name in names])
    rows = {rounded(row) for row in table[model.violation(bindings, values) == 0]}
    merits = np.array(list(rows)).reshape(-1, len(names)) * signs
    return {row for row in rows if (merits >= np.multiply(row, signs)).all(axis=1).sum() == 1}


def rounded(values):
    return tuple(float(f"{value * 1.0000001234567:.11g}") for value in values)


def check_front(seed):
    problems = (provable_problem(number, 6) for number in count(seed, 100_003))
    problem = with_random_rules(seed, next(p for p in problems if len(p.attributes) > 1))
    if seed % 2:
        problem = problem.replace(constraints=problem.constraints[-1:])
    chance = random.Random(seed)
    names = chance.sample(problem.attributes, min(chance.choice([2, 3]), len(problem.attributes)))
    front = wq.pareto_front(problem, names)
    found = [rounded(point.qos[name] for name in names) for point in front.points]
    assert front.exact
    assert sorted(found) == sorted(brute_front(problem, names))
    for point in front.points:
        assert point.proved
        assert wq.evaluate(problem, point.binding) == pytest.approx(dict(point.qos))


@pytest.mark.parametrize("seed", range(80))
def test_merging_agrees_with_trying_everything(seed):
    check_front(seed)


@pytest.mark.parametrize("seed", range(40))
def test_the_sweep_agrees_with_trying_everything(seed, monkeypatch):
    monkeypatch.setattr(pareto, "merged_front", lambda *_: None)
    check_front(seed)


@pytest.mark.parametrize("columns", [1, 2, 3, 4])
def test_the_filter_keeps_what_nothing_beats(columns):
    merits = np.random.default_rng(columns).integers(0, 9, (9000, columns)).astype(float)
    merits = merits[merits.sum(axis=1) <= 4 * columns]
    rows = np.unique(merits, axis=0)
    best = [tuple(row) for row in rows if (rows >= row).all(axis=1).sum() == 1]
    assert sorted(map(tuple, merits[unbeaten(merits)])) == best


def test_app6_has_the_published_105_points(shared):
    middle = wq.flow("f2", wq.switch((0.8, "f3"), (0.2, "f5")))
    body = wq.sequence("f1", middle, wq.repeat_until("f4", repeat=0.2))
    workflow = wq.sequence(wq.repeat_until(body, repeat=0.125), "f6", wq.delay(151.82))
    problem = wq.Problem(workflow, shared / "corpus/lambda/services.csv", mode="expected")
    front = wq.pareto_front(problem, ["cost", "response_time"])
    assert (front.exact, len(front.points)) == (True, 105)
    assert front.points[0].qos["cost"] == pytest.approx(58.8649143)
    assert front.points[-1].qos["response_time"] == pytest.approx(2748.2440714)


def test_a_rough_front_reaches_both_ends():
    problem = wq.generate_problem(8, 10, data="tradeoff").replace(constraints=[])
    names = ["cost", "response_time"]
    whole, model = wq.pareto_front(problem, names), pareto._model_of(problem, names)[0].essential()
    rough = model.evaluator(0)(pareto.merged_front(model, pareto.Budget(None), 1, 10).bindings)
    assert len(rough["cost"]) == 10 < len(whole.points)
    for name in names:
        assert rough[name].min() == pytest.approx(min(point.qos[name] for point in whole.points))


def test_an_interrupted_sweep_has_proved_points_along_the_whole_front(monkeypatch):
    problem = wq.generate_problem(4, 12, data="tradeoff").replace(constraints=[])
    whole = [
        point.qos["cost"] for point in wq.pareto_front(problem, ["cost", "response_time"]).points
    ]
    solve, calls = pareto.Budget.solve, count()

    def solve_nine(*arguments, **keywords):
        if next(calls) == 9:
            raise KeyboardInterrupt
        return solve(*arguments, **keywords)

    monkeypatch.setattr(pareto, "merged_front", lambda *_: None)
    monkeypatch.setattr(pareto.Budget, "solve", solve_nine)
    part = wq.pareto_front(problem, ["cost", "response_time"])
    proved = [point for point in part.points if point.proved]
    assert not part.exact
    assert {point.qos["cost"] for point in proved} < set(whole)
    assert (proved[0].qos["cost"], proved[-1].qos["cost"]) == (whole[0], whole[-1])
    figures = np.array([[point.qos[name] for name in part.attributes] for point in proved])
    assert np.linalg.norm(np.diff(figures, axis=0) / np.ptp(figures, axis=0), axis=1).max() < 0.35


def test_searches_that_are_cut_short_prove_nothing(monkeypatch):
    problem = wq.generate_problem(4, 12, data="tradeoff").replace(constraints=[])
    monkeypatch.setattr(pareto, "_SHARE_TO_MERGE", 0)
    monkeypatch.setattr(pareto.sweep, "_LARGEST_SHARE", 0)
    monkeypatch.setattr(pareto.sweep, "_GENERATIONS", 1)
    front = wq.pareto_front(problem, ["cost", "response_time"])
    assert len(front.points) > 10
    assert not front.exact
    assert not any(point.proved for point in front.points)


@pytest.fixture
def bend():
    figures = [(1, 100), (2, 30), (6, 20), (10, 10), (11, 50)]
    rows = [{"task": "a", "service": f"s{c}", "cost": c, "time": t} for c, t in figures]
    return wq.Problem(wq.sequence("a"), rows)


def test_the_knee_is_the_best_compromise(bend):
    front = wq.pareto_front(bend, ["cost", "time"])
    assert [point.binding["a"] for point in front.points] == ["s1", "s2", "s6", "s10"]
    assert front.knee == 1


def test_a_front_without_time_is_not_called_exact(bend):
    assert not wq.pareto_front(bend, ["cost", "time"], time_limit=0).exact


def test_a_percentile_leaves_the_problem_as_it_was(bend):
    assert wq.pareto_front(bend, ["cost", "p95(time)"]).attributes == ("cost", "p95(time)")
    assert "p95(time)" not in bend.model.measures


@pytest.mark.parametrize("names", [["cost"], ["cost", "Cost"], ["cost", "tmie"]])
def test_bad_attributes_are_refused(bend, names):
    with pytest.raises(wq.InputError, match="time"):
        wq.pareto_front(bend, names)


@pytest.mark.parametrize(("limit", "points"), [(5, 1), (4, 0)])
def test_a_workflow_in_which_no_task_runs(limit, points):
    rows = [{"task": "a", "service": "s", "cost": 1, "time": 2}]
    workflow = wq.switch((0, "a"), (1, wq.delay(5)))
    front = wq.pareto_front(wq.Problem(workflow, rows, constraints=[f"time <= {limit}"]))
    assert front.exact
    assert [dict(point.qos) for point in front.points] == [{"cost": 0, "time": 5}] * points


def test_a_papers_objective_gives_a_front_of_its_attributes(bend):
    problem = bend.replace(objective="zhang", weights={"time": 1, "cost": 1})
    assert wq.pareto_front(problem).attributes == ("time", "cost")


def test_ctrl_c_before_any_point_is_proved_leaves_a_feasible_one(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(pareto, "merged_front", interrupt)
    problem = wq.generate_problem(6, 9, data="tradeoff", deadline=True)
    front = wq.pareto_front(problem)
    [point] = front.points
    assert not (front.exact or point.proved)
    assert wq.solve(problem, start=point.binding, evaluations=1).feasible


def test_a_sketch_without_time_has_the_known_binding(bend):
    assert [own.binding for own in pareto.sketch_front(bend, {"a": "s6"}, 0).points] == [
        {"a": "s6"}
    ]


def test_the_limit_behind_a_time_out_is_no_default_attribute():
    rows = [
        {"task": task, "service": f"s{time}", "time": time, "cost": 20 - time, "availability": 0.9}
        for task in "ab"
        for time in (5, 10)
    ]
    problem = wq.Problem(wq.timeout(wq.sequence("a", "b"), 12), rows, minimize="cost")
    assert wq.pareto_front(problem).attributes == ("cost", "time")
