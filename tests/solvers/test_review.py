import pytest

import wfqos as wq
from tests.analysis.test_validation import FLOW, SERVICES
from tests.random_problems import random_problem
from wfqos.solvers import review


def test_a_true_mean_that_differs_is_a_note():
    [note] = wq.solve(wq.Problem(FLOW, SERVICES, constraints=["response_time <= 600"])).notes
    assert "breaks 'response_time <= 600'" in note
    assert "the flow 'both'" in note
    assert not wq.solve(wq.Problem(FLOW, SERVICES, mode="expected")).notes


@pytest.mark.parametrize(("limit", "notes"), [(500.19, 1), (500.21, 0)])
def test_a_limit_that_is_broken_by_a_hair(limit, notes):
    # The table gives 500 ms, and the true mean is 500.2 ms.
    services = [SERVICES[0], SERVICES[1] | {"response_time": 501}, SERVICES[2]]
    problem = wq.Problem(FLOW, services, constraints=[f"response_time <= {limit}"])
    assert len(wq.solve(problem).notes) == notes


def test_nothing_is_simulated_where_the_table_is_exact(monkeypatch):
    monkeypatch.delattr(review, "simulate")
    workflow = wq.switch(wq.flow("pay", "review"), wq.loop("screen", iterations=2))
    assert wq.solve(wq.Problem(workflow, SERVICES)).notes == ()


@pytest.mark.parametrize("seed", range(60))
def test_notes_follow_the_exact_means(seed):
    problem = random_problem(seed, modes=["average"]).replace(constraints=[])
    result = wq.solve(problem, "local", evaluations=20)
    for name, true in wq.evaluate(problem.replace(mode="expected"), result.binding).items():
        is_noted = any(f"of {name} is" in note for note in result.notes)
        if true == pytest.approx(result.qos[name], rel=0.01, abs=0):
            assert not is_noted
        elif true != pytest.approx(result.qos[name], rel=0.05, abs=0):
            assert is_noted


def tangle(first):
    """Links that are not series-parallel, so that only a sample gives their distribution."""
    return wq.flow(first, "b", "c", "d", links=[(first, "c"), (first, "d"), ("b", "d")], name="net")


IDLE = [{"task": task, "service": "s", "time": 0.01, "time_sd": 0.001, "cost": 0} for task in "bcd"]


def flattered(*times):
    """A percentile problem whose fixed sample makes every service look a fifth faster."""

    def problem(scale):
        rows = [
            {"task": "a", "service": str(t), "time": scale * t, "time_sd": 1, "cost": 1000 - t}
            for t in times
        ]
        limits = ["p95(time) <= 100"]
        return wq.Problem(tangle("a"), rows + IDLE, minimize="cost", constraints=limits)

    true = problem(1)
    true.model = problem(0.8).model
    return true


def test_a_limit_that_fresh_runs_break_is_tightened():
    result = wq.solve(flattered(120, 110, 90, 50))
    assert (result.status, result.binding["a"]) == ("feasible", "90")
    assert "tightened" in result.notes[0]


def test_an_answer_that_fresh_runs_refute_is_not_feasible():
    result = wq.solve(flattered(120, 110))
    [violation] = result.violations
    assert (result.status, violation.constraint) == ("unknown", "p95(time) <= 100")
    assert violation.value > 110


def test_a_sampled_limit_on_a_part_is_confirmed():
    rows = [{"task": task, "service": "s", "time": 100, "time_sd": 50, "cost": 0} for task in "ae"]
    workflow = wq.sequence(tangle("a"), "e")
    result = wq.solve(wq.Problem(workflow, rows + IDLE, constraints=["net.p95(time) <= 200"]))
    assert result.status == "feasible"
    assert "fresh runs put net.p95(time) at 19" in result.notes[0]
    assert "95% interval" in result.notes[0]
    [tail] = result.tails
    # The lognormal's p95 is 100·exp(1.645·s - s²/2), with s² = ln 1.25.
    assert tail.interval[0] < 194.54 < tail.interval[1] < 200


def test_a_note_gives_a_probability_in_percent():
    services = [{"task": "a", "service": "s", "availability": 0.5}]
    [note] = wq.solve(wq.Problem(wq.repeat_until("a", repeat=0.5), services)).notes
    assert float(note.partition("about ")[2].partition("%")[0]) == pytest.approx(100 / 3, rel=0.02)
    assert "not 25%" in note
