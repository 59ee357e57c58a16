"""Single calls that were timed on AWS Lambda, by Changyuan Lin (github.com/pacslab)."""

import csv
import gzip

import pytest

import wfqos as wq

P95 = "p95(response_time)"
# In dollars per million calls: a GB-second, and a request.
PER_GB_SECOND, PER_REQUEST = 16.6667, 0.2


def _price(megabytes, milliseconds):
    return PER_REQUEST + PER_GB_SECOND * megabytes / 1024 * milliseconds / 1000


def samples_of(folder):
    with gzip.open(folder / "calls.csv.gz", "rt") as file:
        return [
            {
                "task": row["Function"],
                "service": f"{row['Memory Size']} MB",
                "response_time": float(row["Duration"]),
                "cost": _price(float(row["Memory Size"]), float(row["Billed Duration"])),
            }
            for row in csv.DictReader(file)
        ]


def measured_problem(shared, app):
    branches = {}
    folder = shared / "corpus/lambda/measured" / app.lower()
    with (folder / "branches.csv").open() as file:
        for row in csv.DictReader(file):
            branches.setdefault(row["state"], {})[row["next"]] = float(row["probability"])
    return {
        "workflow": folder / "state-machine.json",
        "samples": samples_of(shared / "corpus/latency/slapp" / app),
        "profile": {"branches": branches},
        "overhead": "18.8 ms",
        "mode": "expected",
        "minimize": P95,
    }


def app6(shared):
    body = wq.sequence(
        "f1", wq.flow("f2", wq.switch((0.8, "f3"), (0.2, "f5"))), wq.repeat_until("f4", repeat=0.2)
    )
    workflow = wq.sequence(wq.repeat_until(body, repeat=0.125), "f6")
    samples = samples_of(shared / "corpus/latency/slapp-memory/App6")
    return wq.Problem(workflow, samples=samples, overhead=18.8, minimize="cost")


@pytest.mark.parametrize(
    ("app", "mean", "p95"), [("App8", 2705.33, 3593.05), ("App10", 2935.11, 4008.10)]
)
def test_the_calls_give_the_real_runs(shared, app, mean, p95):
    found = wq.evaluate(wq.Problem(**measured_problem(shared, app)))
    print(f"{app}: mean {found['response_time'] / mean - 1:+.2%}, p95 {found[P95] / p95 - 1:+.2%}")
    assert found["response_time"] == pytest.approx(mean, rel=0.01)
    assert found[P95] == pytest.approx(p95, rel=0.025)


def test_memory_sizes_are_proved_under_a_limit_on_p95(shared):
    problem = app6(shared).replace(constraints=[f"{P95} <= 9 s"])
    result = wq.solve(problem)
    assert result.status == "optimal"
    assert all(check.holds for check in wq.validate(problem, result.binding).constraints)
