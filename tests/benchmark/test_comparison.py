import math
import sqlite3
from contextlib import closing
from functools import partial

import numpy as np
import pytest

import wfqos as wq
from wfqos.benchmark.comparison.significance import holm, significance
from wfqos.report.comparison import median_progress

SERVICES = [{"task": "a", "service": f"s{n}", "cost": 10 + n, "latency": n} for n in range(5)]
SMALL = wq.Problem(wq.sequence("a"), SERVICES, minimize="cost", constraints=["latency <= 3"])
QUICK = {"runs": 2, "evaluations": 200}


def scripted(*services):
    """A solver that takes the next of these services in each run, after one that is infeasible."""
    left = iter(services)

    def solver(search):
        search.evaluate([4])
        search.evaluate([next(left)])

    return solver


def outcome(study):
    return [
        (r.problem, r.solver, r.seed, r.objective, r.binding, r.evaluations) for r in study.runs
    ]


def test_the_summary_is_as_worked_out():
    study = wq.compare(SMALL, {"mine": scripted(0, 1, 2, 4)}, runs=4, target=0.9)
    assert (study.references[0].kind, study.references[0].value) == ("optimum", 10)
    (row,) = study.summaries
    assert (row.feasible, row.best, row.mean, row.deviation) == (0.75, 10, 11, 1)
    assert row.rmse == pytest.approx(math.sqrt(5 / 3))
    assert row.optimality == pytest.approx((1 + 10 / 11 + 10 / 12) / 3)
    assert (row.reached, row.evaluations_to_target) == (0.5, 2)
    curve = median_progress(study.runs, "evaluations", np.array([1, 2]), maximises=False)
    np.testing.assert_array_equal(curve, [np.nan, 12])


def test_without_a_proof_nothing_is_called_the_optimum():
    (reference,) = wq.compare(SMALL, [scripted(2, 1)], runs=2, reference_time=0).references
    assert (reference.kind, reference.value) == ("best found", 11)


def test_an_infeasible_problem_has_no_figures():
    study = wq.compare(SMALL.replace(constraints=["cost <= 1"]), ["ga", "pso", "random"], **QUICK)
    assert study.references[0].kind == "infeasible"
    assert {(row.feasible, row.mean, row.optimality) for row in study.summaries} == {
        (0, None, None)
    }
    assert study.tests[0].friedman_p_value == 1


def test_the_tests_are_as_worked_out():
    solvers = {"miss": scripted(*[4] * 6), "good": scripted(*[0] * 6), "fair": scripted(*[2] * 6)}
    (test,) = wq.compare(SMALL, solvers, runs=6).tests
    assert test.mean_ranks == {"miss": 3, "good": 1, "fair": 2}
    # 12·6/(3·4)·(1 + 0 + 1), with two degrees of freedom.
    assert (test.friedman_statistic, test.friedman_p_value) == pytest.approx((12, math.exp(-6)))
    assert [pair.better for pair in test.wilcoxon] == ["good", "fair", "good"]
    assert [pair.p_value for pair in test.wilcoxon] == pytest.approx([2 / 2**6] * 3)


def test_holm_and_ties():
    assert holm([0.04, 0.01, 0.03]) == pytest.approx([0.06, 0.03, 0.06])
    (pair,) = significance(None, "ab", np.zeros((2, 5))).wilcoxon
    assert (pair.better, pair.p_value) == (None, 1)


def test_a_run_is_what_solve_gives():
    problem = wq.generate_problem(6, 9)
    study = wq.compare(problem, "ga", seed=3, parameters={"ga": {"population": "8"}}, **QUICK)
    alone = wq.solve(problem, "ga", seed=4, evaluations=200, parameters={"population": 8})
    assert (study.runs[1].seed, study.runs[1].binding) == (4, alone.binding)


def test_a_run_cut_short_by_ctrl_c_is_not_stored(tmp_path, monkeypatch):
    study = partial(wq.compare, SMALL, "ga", runs=3, evaluations=40, reference_time=0)
    evaluate, calls = wq.Search.evaluate, []

    def interrupted(search, bindings):
        calls.append(bindings)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return evaluate(search, bindings)

    monkeypatch.setattr(wq.Search, "evaluate", interrupted)
    with pytest.raises(KeyboardInterrupt):
        study(store=tmp_path / "store")
    resumed = study(store=tmp_path / "store")
    assert (resumed.resumed, len(calls)) == (2, 4)
    assert outcome(resumed) == outcome(study())
    assert study(store=tmp_path / "store").runs == resumed.runs


@pytest.mark.parametrize(
    ("change", "resumed"),
    [
        ({"runs": 3}, 2),
        ({"solvers": {"renamed": "ga"}}, 2),
        ({"parameters": {"ga": {"population": 40}}}, 2),
        ({"seed": 1}, 1),
        ({"evaluations": 201}, 0),
        ({"solvers": {"ga": "pso"}}, 0),
        ({"parameters": {"ga": {"population": 41}}}, 0),
        ({"problems": SMALL.replace(constraints=["latency <= 2"])}, 0),
        ({"problems": SMALL.replace(maximize="cost")}, 0),
        ({"problems": SMALL.replace(services=[*SERVICES[:4], SERVICES[4] | {"cost": 1}])}, 0),
        ({"problems": SMALL.replace(services=SERVICES)}, 2),
    ],
)
def test_a_store_never_mixes_runs(change, resumed, tmp_path):
    study = {"problems": SMALL, "solvers": ["ga"], "store": tmp_path / "store", **QUICK}
    wq.compare(**study)
    assert wq.compare(**study | change).resumed == resumed


def test_functions_of_one_name_are_told_apart():
    solvers = {"one": lambda s: s.evaluate([1]), "two": lambda s: s.evaluate([2])}
    assert [run.objective for run in wq.compare(SMALL, solvers, runs=1).runs] == [11, 12]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 2", "version 2"),
        ("PRAGMA application_id = 0", "not a study"),
        ("UPDATE runs SET run = '[]'", "damaged"),
        ("DROP TABLE runs", "cannot use this"),
    ],
)
def test_a_store_that_is_not_ours_is_refused(statement, message, tmp_path):
    wq.compare(SMALL, "ga", store=tmp_path / "store", **QUICK)
    with closing(sqlite3.connect(tmp_path / "store", isolation_level=None)) as database:
        database.execute(statement)
    with pytest.raises(wq.InputError, match=message):
        wq.compare(SMALL, "ga", store=tmp_path / "store", **QUICK)


@pytest.mark.parametrize("text", ["x", "my notes\n" * 50])
def test_another_file_is_left_alone(text, tmp_path):
    (tmp_path / "notes").write_text(text)
    with pytest.raises(wq.InputError, match="notes"):
        wq.compare(SMALL, "ga", store=tmp_path / "notes", **QUICK)
    assert (tmp_path / "notes").read_text() == text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"runs": 0}, "runs cannot be 0"),
        ({"target": 95}, "target cannot be 95"),
        ({"time_limit": math.nan}, "time limit cannot be nan"),
        ({"solvers": []}, "no solver"),
        ({"solvers": ["ga", "ga"]}, "given twice"),
        ({"parameters": {"pso": {}}}, "not a solver of the study"),
        ({"jobs": 2, "scheduler": "127.0.0.1"}, "both jobs and a scheduler"),
        ({"jobs": 2, "solvers": [lambda search: None]}, "top level of a module"),
    ],
)
def test_bad_settings_are_refused(change, message):
    with pytest.raises(wq.InputError, match=message):
        wq.compare(**{"problems": SMALL, "solvers": ["ga"]} | change)


@pytest.fixture(scope="module")
def study():
    problems = [wq.generate_problem(5, 8, seed=seed) for seed in range(2)]
    return partial(wq.compare, problems, ["ga", "diwows"], runs=4, evaluations=1500)


def test_processes_give_the_same_runs(study):
    assert outcome(study(jobs=2)) == outcome(study())


def test_a_cluster_gives_the_same_runs_though_a_worker_is_killed(study):
    distributed, psutil = pytest.importorskip("distributed"), pytest.importorskip("psutil")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **local) as cluster:
        unfinished = []

        def kill_a_worker(done, _):
            if done == 2:
                busiest = max(cluster.scheduler.workers.values(), key=lambda w: len(w.processing))
                unfinished.append(len(busiest.processing))
                psutil.Process(cluster.workers[busiest.name].pid).kill()

        found = study(scheduler=cluster.scheduler_address, progress=kill_a_worker)
    assert unfinished[0] > 0
    assert outcome(found) == outcome(study())
