import csv
import json

import pytest

SERVICES = "task,service,cost,time\na,=slow,1,90\na,[b]mid,2,20\na,fast,9,10\nb,x,8.3e-7,5\n"


@pytest.fixture
def file(tmp_path):
    import wfqos as wq

    wq.write_workflow(wq.sequence("a", "b"), tmp_path / "flow.json")
    (tmp_path / "services.csv").write_text(SERVICES)
    path = tmp_path / "problem.yaml"
    path.write_text("workflow: flow.json\nservices: services.csv\nminimize: cost\n")
    return path


def test_pareto_prints_and_writes_the_front(cli, file):
    table, plot = file.with_name("front.csv"), file.with_name("front.svg")
    arguments = ("pareto", file, "--attributes", "cost,time", "--csv", table, "--plot", plot)
    [knee] = [line for line in cli(*arguments).stdout.splitlines() if "knee" in line]
    assert "[b]mid" in knee
    rows = list(csv.DictReader(table.read_text("utf-8-sig").splitlines()))
    assert [float(row["time"]) for row in rows] == [95, 25, 15]
    assert not rows[0]["service of a"].startswith("=")
    assert "knee" in plot.read_text()
    assert cli(*arguments).exit_code == 2


def test_an_infeasible_front_is_empty(cli, file):
    file.write_text(file.read_text() + "constraints: [time <= 1]\n")
    done = cli("pareto", file, "--json")
    assert (done.exit_code, done.json["exact"], done.json["points"]) == (1, True, [])


def test_replan_takes_and_gives_what_solve_prints(cli, file):
    current = file.with_name("current.json")
    current.write_text(cli("solve", file, "--json").stdout)
    file.write_text(file.read_text() + "constraints: [time <= 30]\n")
    assert cli("replan", file, "--binding", current, "--max-changes", 0).exit_code == 1
    assert "worse by 1" in cli("replan", file, "--binding", current).stdout
    plan = cli("replan", file, "--binding", current, "--json").json
    assert plan["changes"] == [{"task": "a", "before": "=slow", "after": "[b]mid", "forced": False}]
    current.write_text(json.dumps(plan))
    assert "No service changes" in cli("replan", file, "--binding", current).stdout


def test_a_strict_limit_has_to_go_past_the_best_value(cli, file):
    file.write_text(file.read_text() + "constraints: [time < 15]\n")
    assert "raise it above 15 ms" in cli("solve", file).stdout


@pytest.mark.parametrize("words", [("solve", "--time-limt", 1), ("slove",), ("replan",)])
def test_a_slip_of_the_hand_gives_json_too(cli, file, words):
    done = cli(*words, file, "--json")
    assert (done.exit_code, list(done.json)) == (2, ["error"])


def test_options_try_another_limit_or_objective(cli, file):
    def chosen(*options):
        return cli("solve", file, "--json", *options).json["binding"]["a"]

    file.write_text(file.read_text() + "constraints: [time <= 20]\n")
    assert chosen() == "fast"
    assert chosen("--constraint", "time <= 30") == "[b]mid"
    assert chosen("--constraint", "time <= 99", "--constraint", "cost >= 5") == "fast"
    assert chosen("--constraint", "time <= 99", "--maximize", "time") == "=slow"
    assert "--constraint" in cli("solve", file, "--json", "--constraint", "tim <= 3").json["error"]


def test_every_command_on_a_problem_takes_a_constraint(cli, file):
    binding, limit = file.with_name("binding.csv"), ("--constraint", "time <= 30", "--json")
    binding.write_text("task,service\na,=slow\n")
    assert len(cli("pareto", file, *limit).json["points"]) == 2
    plan = cli("replan", file, "--binding", binding, "--minimize", "time", *limit).json
    assert plan["binding"]["a"] == "fast"
    assert cli("evaluate", file, "--binding", binding, *limit).exit_code == 1
    [check] = cli("validate", file, "--binding", binding, "--runs", 9, *limit).json["constraints"]
    assert check["constraint"] == "time <= 30"


def test_the_time_limit_covers_the_reasons_and_the_report(cli, file):
    page = file.with_name("report.html")
    options = ("--constraint", "time <= 99", "--time-limit", 0, "--explain", "--report", page)
    [loosening] = cli("solve", file, *options, "--json").json["explanation"]["loosenings"]
    assert loosening["binds"] is None
    assert "Left out" in page.read_text("utf-8")
