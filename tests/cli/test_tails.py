"""What the commands show of a percentile."""

import pytest

import wfqos as wq

SERVICES = "task,service,response_time,cost\nquick,s,100,1\nslow,s,900,1\n"


@pytest.fixture
def problem(tmp_path):
    wq.write_workflow(wq.switch((0.9, "quick"), (0.1, "slow")), tmp_path / "flow.json")
    (tmp_path / "services.csv").write_text(SERVICES)
    lines = ["workflow: flow.json", "services: services.csv", "minimize: cost"]
    file = tmp_path / "problem.yaml"
    file.write_text("\n".join([*lines, "constraints: ['p95(response_time) <= 500 ms']"]))
    return file


@pytest.mark.parametrize("command", ["evaluate", "solve"])
def test_the_chance_of_meeting_the_limit(cli, problem, command):
    shown = cli(command, problem)
    assert shown.exit_code == 1
    assert "90% of the runs keep to 500 ms; p95(response_time) asks for 95%." in shown.stdout
    [tail] = cli(command, problem, "--json").json["tails"]
    assert (tail["value"], tail["limit"], tail["chance"]) == (900, 500, pytest.approx(0.9))
    assert tail["percentiles"] == {"p50": 100, "p90": 100, "p95": 900, "p99": 900, "p99.9": 900}


def test_the_report_has_the_distribution(cli, problem, tmp_path):
    cli("solve", problem, "--report", tmp_path / "page.html")
    assert 'alt="A plot: How response_time varies"' in (tmp_path / "page.html").read_text()
