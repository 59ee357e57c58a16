import csv
import random
import signal
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import wfqos as wq
from tests.random_problems import random_binding, random_workflow
from tests.random_rules import provable_problem, with_random_rules
from wfqos.solvers.failures import search_with_failures
from wfqos.solvers.milp import prove_best
from wfqos.solvers.milp.branch_and_cut import BranchAndCut
from wfqos.solvers.run import run
from wfqos.solvers.search import StopRule


def screened(search):
    prove_best(search, [np.arange(size) for size in search.sizes])


def bare(search):
    """SCIP on all services, with no start and no screening to hide its faults."""
    solver = BranchAndCut(search, [np.arange(size) for size in search.sizes])
    solver.run()
    if solver.wants_rescaling:
        screened(search)


def varied_problem(seed):
    """Some have strict limits, and some a percentile in a limit or the objective."""
    problem = provable_problem(seed, 6)
    if seed % 5 == 0:
        problem = problem.replace(constraints=[c.replace("=", "") for c in problem.constraints])
    if seed % 6 == 0 and "cost" in problem.attributes:
        problem = problem.replace(**{"minimize" if seed % 12 else "maximize": "p50(cost)"})
    if seed % 3 == 1:
        problem = problem.replace(constraints=problem.constraints[:1])
    return with_random_rules(seed, problem)


def check_milp(problem, solver):
    if callable(solver) and problem.model.essential().acts_on_failures:
        solver = partial(search_with_failures, plain=solver)
    truth, result = wq.solve(problem, "exhaustive"), wq.solve(problem, solver, time_limit=20)
    assert result.status == truth.status
    if truth.feasible:
        assert result.objective == pytest.approx(
            truth.objective, rel=1e-6, abs=1e-14 * abs(problem.model.objective.constant)
        )


@pytest.mark.parametrize("seed", range(120))
def test_it_agrees_with_exhaustive_search(seed, capfd):
    check_milp(varied_problem(seed), ("milp", bare, screened, bare)[seed // 2 % 4])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("seed", [2092, 2601, 2754])
def test_optima_that_presolving_would_cut_off(seed):
    check_milp(varied_problem(seed), bare)


def badly_scaled_problem(seed):
    """Outliers, large offsets, and probabilities near 0 and 1."""
    chance, workflow = random.Random(seed), random_workflow(seed, 6)
    amounts = [
        lambda: 10 ** chance.uniform(-6, 6),
        lambda: 1e6 + chance.random(),
        lambda: chance.choice([chance.random()] * 5 + [0, 1e9]),
    ]
    chances = [
        lambda: 1 - 10 ** chance.uniform(-9, -3),
        lambda: 10 ** chance.uniform(-4, 0),
        lambda: chance.choice([chance.random(), 0, 1]),
    ]
    draw = {name: chance.choice(amounts) for name in ("time", "cost")}
    draw["availability"] = chance.choice(chances)
    rows = [
        {"task": task, "service": f"s{number}"} | {name: draw[name]() for name in draw}
        for task in workflow.tasks
        for number in range(4)
    ]
    goal = chance.choice([{}, {"minimize": "time"}, {"maximize": "availability"}])
    problem = wq.Problem(workflow, rows, **goal)
    anchor = wq.evaluate(problem, random_binding(chance, problem))
    limits = [f"{name} <= {anchor[name]!r}" for name in ("time", "cost")]
    limits.append(f"availability >= {min(anchor['availability'], 1)!r}")
    return problem.replace(constraints=chance.sample(limits, chance.randint(1, 3)))


@pytest.mark.parametrize("seed", [*range(30), 235])
def test_bad_scales_do_not_mislead_it(seed):
    check_milp(badly_scaled_problem(seed), screened)


def test_it_reaches_the_reference_values(shared):
    with (shared / "bench/reference.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["problem"].endswith(("5x50", "10x20"))]
    assert len(rows) == 10
    for row in rows:
        result = wq.solve(
            wq.load_problem(shared / "bench" / row["problem"] / "problem.yaml"), "milp"
        )
        assert result.status == "optimal"
        assert result.objective == pytest.approx(float(row["best_known"]), abs=1e-8)


def test_a_limit_missed_by_less_than_the_tolerance_is_missed():
    offers = [("cheap", 1, 1 + 1e-9), ("dear", 2, 1), ("slow", 0, 9)]
    rows = [{"task": t, "service": s, "cost": c, "time": d} for t in "abc" for s, c, d in offers]
    problem = wq.Problem(wq.sequence(*"abc"), rows, minimize="cost", constraints=["time <= 3"])
    result = wq.solve(problem, bare)
    assert (result.status, result.objective) == ("optimal", 6)


def test_ctrl_c_gives_the_best_so_far(capfd):
    def interrupt(progress):
        if progress.gap:
            signal.raise_signal(signal.SIGINT)

    result = wq.solve(wq.generate_problem(25, 30, data="tradeoff"), "milp", callback=interrupt)
    assert result.status == "feasible"
    assert result.bound > result.objective
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert capfd.readouterr() == ("", "")


def test_a_formula_is_refused_by_name():
    model = wq.generate_problem(3, 3).model
    objective = replace(model.objective, name="odd", formula=lambda values: values["cost"])
    with pytest.raises(wq.InputError, match="'odd'"):
        run(replace(model, objective=objective), "milp", StopRule())
