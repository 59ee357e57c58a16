import re
from dataclasses import replace

import numpy as np

import wfqos as wq
from wfqos.report.comparison import print_comparison
from wfqos.report.comparison_plots import box_panels, convergence_panels, median_miss

SERVICES = [{"task": "a", "service": cost, "cost": cost} for cost in (150, 120, 110, 90)]


def trying(*numbers):
    def solver(search):
        for number in numbers:
            search.evaluate([number])

    return solver


def study_of(**solvers):
    problem = wq.Problem(wq.sequence("a"), SERVICES, minimize="cost", constraints=["cost <= 100"])
    return wq.compare({"p": problem}, solvers, runs=2, evaluations=10, reference_time=0)


def test_runs_that_all_miss_say_by_how_much(capsys):
    study = study_of(far=trying(0), near=trying(0, 2))
    assert [round(own.median_violation, 9) for own in study.summaries] == [0.5, 0.1]
    print_comparison(study)
    shown = capsys.readouterr().out
    assert re.search(r"near +2 of 2 +10% +10% .* cost <= 100 by 10%", shown)
    assert "No run is feasible" in shown and "RMSE" not in shown
    for panels in (convergence_panels, box_panels):
        assert [title for title, *_ in panels(study)] == [
            "p: how far the runs miss (0 is feasible)"
        ]


def test_a_mixed_study_has_both_tables_and_both_panels(capsys):
    study = study_of(far=trying(0), good=trying(3))
    print_comparison(study)
    assert re.search(
        r"(?s)good +90 +90 .*Runs that miss.*far +2 of 2 +50%", capsys.readouterr().out
    )
    assert len(list(convergence_panels(study))) == len(list(box_panels(study))) == 2


def test_the_miss_falls_as_the_run_goes_on():
    runs, moments = study_of(own=trying(0, 1, 2)).runs, np.arange(4.0)
    np.testing.assert_allclose(median_miss(runs, "evaluations", moments), [np.nan, 0.5, 0.2, 0.1])
    stored = [replace(r, history=[replace(s, violation=None) for s in r.history]) for r in runs]
    np.testing.assert_allclose(median_miss(stored, "evaluations", moments), [np.nan] * 3 + [0.1])
