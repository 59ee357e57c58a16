import json

import pytest

import wfqos as wq
from tests.conftest import ROOT

CHECKOUT = ROOT / "samples/checkout"
FLOW = wq.flow("pay", wq.switch((0.2, "review"), (0.8, "screen")), name="both")
SERVICES = [
    {"task": task, "service": "s", "response_time": time, "cost": 1, "availability": 0.9}
    for task, time in (("pay", 500), ("review", 2000), ("screen", 100))
]


def test_a_flow_around_a_switch_is_named():
    limits = ["response_time <= 600", "p75(response_time) <= 500", "both.cost <= 2"]
    found = wq.validate(wq.Problem(FLOW, SERVICES, constraints=limits))
    time = found.attributes["response_time"]
    assert (time.model, time.p50, time.p95, time.right_mode) == (500, 500, 2000, "expected")
    assert time.interval[0] - 4 < 800 < time.interval[1] + 4
    assert "the flow 'both'" in time.difference
    assert sum(time.histogram.shares) == pytest.approx(1)
    assert found.attributes["cost"].difference is None
    assert [check.holds for check in found.constraints] == [False, True, True]
    assert [check.share for check in found.constraints] == pytest.approx([0.8, 0.8, 1], abs=0.01)


@pytest.mark.parametrize(
    ("mode", "words"), [("expected", "None"), ("worst", "the switch"), ("hot-path", "the switch")]
)
def test_other_modes(mode, words):
    found = wq.validate(wq.Problem(FLOW, SERVICES, mode=mode))
    assert words in str(found.attributes["response_time"].difference)


def test_a_loop_is_named_for_a_probability():
    problem = wq.Problem(wq.repeat_until("pay", repeat=0.8, name="poll"), SERVICES[:1])
    found = wq.validate(problem).attributes
    assert found["availability"].mean == pytest.approx(0.18 / 0.28, rel=0.01)
    assert "the loop 'poll'" in found["availability"].difference
    assert found["response_time"].difference is None


def test_spread_is_named_and_counts_in_mode_expected():
    rows = [{"task": t, "service": "s", "time": 100, "time_sd": 50} for t in "ab"]
    found = wq.validate(wq.Problem(wq.flow("a", "b"), rows)).attributes["time"]
    assert "spread" in found.difference
    assert found.right_mode == "expected"
    true = wq.validate(wq.Problem(wq.flow("a", "b"), rows, mode="expected")).attributes["time"]
    assert true.difference is None


def test_the_seed_fixes_the_result():
    problem = wq.Problem(FLOW, SERVICES)
    one, same, other = (wq.validate(problem, runs=999, seed=seed) for seed in (1, 1, 2))
    assert one == same
    assert one.attributes != other.attributes


@pytest.mark.parametrize(
    "text",
    [
        "response_time\n400\n600\n",
        "400\n600\n",
        "run;Duration (s)\na;0.4\nb;0.6\n",
        "latency\n0.4 s\n600\n",
    ],
)
def test_measured_times_and_overhead(tmp_path, text):
    (tmp_path / "times.csv").write_text(text)
    problem = wq.Problem(wq.sequence("pay"), SERVICES[:1])
    found = wq.validate(problem, runs=10, measured=tmp_path / "times.csv", overhead="50 ms")
    assert found.attributes["response_time"].model == 550
    check = found.measured["response_time"]
    assert (check.runs, check.errors["mean"], check.figures["p95"]) == pytest.approx((2, 0.1, 590))
    assert wq.evaluate(problem)["response_time"] == 500


@pytest.mark.parametrize(
    "options",
    [{"runs": 0}, {"seed": -1}, {"overhead": "-1"}, {"measured": []}, {"measured": {"x": [1]}}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(wq.InputError):
        wq.validate(wq.Problem(FLOW, SERVICES), **options)


def test_the_command(cli, tmp_path):
    problem, binding = CHECKOUT / "problem.yaml", tmp_path / "binding.json"
    binding.write_text(json.dumps(cli("solve", problem, "--json").json))
    time = cli("validate", problem, "--binding", binding, "--json").json["attributes"][
        "response_time"
    ]
    assert (time["model"], time["mean"], time["p95"]) == pytest.approx((600, 900, 2090), rel=0.01)
    assert "Use mode expected" in cli("validate", problem, "--binding", binding).stdout
    assert cli("validate", problem).exit_code == 2
