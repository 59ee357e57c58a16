"""Explanations, fronts, plans and the report, where a better service can make a figure worse."""

import csv
from itertools import product

import numpy as np
import pytest
from pytest import approx

import wfqos as wq
from tests.random_failures import failing_problem
from tests.solvers.test_failures import market, rows
from wfqos.analysis import pareto
from wfqos.problem import regions

HEDGED = wq.sequence(
    wq.fallback(wq.timeout("a", 800), "b"), wq.race("c", wq.sequence(wq.delay(300), "d"))
)


def hedged(**options):
    return wq.Problem(HEDGED, market(HEDGED.tasks, 3), minimize="cost", **options)


def true_front(problem, names):
    evaluate = problem.compile()
    every = np.array(list(product(*map(range, evaluate.sizes))))
    values = evaluate(every[evaluate.fitness(every)[1] == 0])
    points = np.column_stack([values[names[0]], -values[names[1]]]).round(9)
    is_beaten = [((points <= own).all(axis=1) & (points < own).any(axis=1)).any() for own in points]
    return sorted({tuple(own) for own in points[~np.array(is_beaten, dtype=bool)]})


def found_front(problem, names):
    front = wq.pareto_front(problem, names)
    assert front.exact
    return sorted({(round(p.qos[names[0]], 9), round(-p.qos[names[1]], 9)) for p in front.points})


def test_fronts_are_those_of_all_bindings():
    names = ["cost", "availability"]
    for seed in range(25):
        problem = failing_problem(seed, tasks=4)
        if not problem.model.is_sampled:
            assert np.allclose(found_front(problem, names), true_front(problem, names)), seed


def test_a_front_is_swept_where_a_region_is_too_large(monkeypatch):
    monkeypatch.setattr(regions, "MOST_COMBINATIONS", 2)
    monkeypatch.setattr(pareto, "_FEW_WITH_FAILURES", 2)
    names = ["response_time", "availability"]
    assert np.allclose(found_front(hedged(), names), true_front(hedged(), names))


def test_shares_weigh_a_backup_by_how_often_it_runs():
    services = rows(a=[(100, 1, 0.9)], b=[(200, 10, 0.8)], c=[(380, 2, 0.98)])
    problem = wq.Problem(wq.sequence(wq.fallback("a", "b"), "c"), services)
    found = wq.explain(problem, wq.solve(problem))
    assert found.shares["response_time"] == approx({"a": 0.2, "b": 0.04, "c": 0.76})
    assert found.shares["cost"] == approx({"a": 0.25, "b": 0.25, "c": 0.5})
    # Any one of the three would halve the loss by never failing.
    assert found.shares["availability"] == approx(dict.fromkeys("abc", 1 / 3))
    assert found.critical_path.tasks == ("a", "b", "c")


def test_a_plan_changes_the_one_service_that_gains_most():
    problem = hedged()
    current = dict(wq.solve(problem.replace(maximize="cost")).binding)
    plan = wq.replan(problem, current, max_changes=1)
    swaps = [current | {task: own} for task in current for own in problem.services(task)]
    rows_ = [[problem.services(task).index(own[task]) for task in problem.tasks] for own in swaps]
    score, violation = problem.compile().fitness(rows_)
    assert plan.result.status == "optimal"
    assert plan.result.objective == approx(-score[violation == 0].max())


@pytest.mark.parametrize(
    "limit", ["availability >= 0.9", "cost <= 0.1", "p95(response_time) <= 3 s"]
)
def test_the_commands_take_all_the_constructs(cli, tmp_path, limit):
    wq.write_workflow(wq.timeout(HEDGED, 1200), tmp_path / "workflow.json")
    services = market(HEDGED.tasks, 3)
    with (tmp_path / "services.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(services[0]))
        writer.writeheader()
        writer.writerows(services)
    problem = tmp_path / "problem.yaml"
    problem.write_text(f"workflow: workflow.json\nservices: services.csv\nconstraints: ['{limit}']")
    solved = cli("solve", problem, "--explain", "--report", tmp_path / "report.html")
    assert solved.exit_code == (1 if "cost" in limit else 0), solved.output
    assert "time-out of 1.2 s" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "succeeds[" in cli("inspect", problem).stdout
    if "cost" not in limit:
        loaded = wq.load_problem(problem)
        assert all(own.holds for own in wq.validate(loaded, wq.solve(loaded).binding).constraints)
