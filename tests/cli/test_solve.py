import csv

import pytest

from tests.report.shop import AWKWARD, write_shop
from wfqos.formats.binding import read_binding

DEADLINE = "response_time <= 1 s"


def test_json_has_the_answer_and_the_fixed_keys(cli, tmp_path):
    answer = cli("solve", write_shop(tmp_path, DEADLINE), "--json").json
    assert answer["binding"] == {"a": "fast", "b": "slow", "c": "slow"}
    assert answer["qos"] == {"response_time": 900, "cost": 5.25}
    assert (answer["status"], answer["objective"], answer["gap"]) == ("optimal", 5.25, 0)
    assert answer.keys() >= {"solver", "bound", "violations", "assumptions", "seconds"}


def test_people_see_the_proof_the_slack_and_the_reasons(cli, tmp_path):
    shown = cli("solve", write_shop(tmp_path, DEADLINE, first=AWKWARD), "--explain").stdout
    for words in ("This is proved", AWKWARD, "per run", "100 ms to spare", "88.9%", "Runners-up"):
        assert words in shown


def test_a_conflict_is_explained_with_limits_that_work(cli, tmp_path):
    problem = write_shop(tmp_path, DEADLINE, "cost<=4", "cost <= 100")
    result = cli("solve", problem)
    ways = result.stdout.partition("Why nothing fits")[2]
    assert result.exit_code == 1
    assert "raise it to 1.2 s" in ways and "raise it to 5.25" in ways
    assert "cost <= 100" not in ways
    conflict = cli("solve", problem, "--json").json["explanation"]["conflict"]
    assert conflict["constraints"] == [DEADLINE, "cost<=4"]


def test_a_search_starts_from_a_binding(cli, tmp_path):
    (start := tmp_path / "start.csv").write_text("task,service\na,fast\nb,fast\nc,fast\n")
    options = ("--solver", "exhaustive", "--evaluations", 1, "--start", start, "--json")
    answer = cli("solve", write_shop(tmp_path), *options).json
    assert (answer["status"], answer["objective"]) == ("feasible", 9.75)


@pytest.mark.parametrize("first", ["a", AWKWARD, '=HYPERLINK("x")', "# é, b"])
def test_the_chosen_services_come_back_as_a_binding(cli, tmp_path, first):
    problem, table = write_shop(tmp_path, DEADLINE, first=first), tmp_path / "chosen.csv"
    answer = cli("solve", problem, "--csv", table, "--json").json
    header, *rows = csv.reader(table.read_text(encoding="utf-8-sig").splitlines())
    assert header == ["task", "service", "response_time (ms)", "cost"]
    assert rows[0][1:] == ["fast", "100.0", "3.0"] and rows[0][0][0] not in "=#"
    assert read_binding(table) == answer["binding"]
    assert cli("evaluate", problem, "--binding", table, "--json").json["qos"] == answer["qos"]


def test_a_table_replaces_a_file_only_by_force_and_with_an_answer(cli, tmp_path):
    (table := tmp_path / "chosen.csv").write_text("mine")
    problem = write_shop(tmp_path, "cost <= 1")
    assert cli("solve", problem, "--csv", table).exit_code == 2
    assert cli("solve", problem, "--csv", table, "--report", table, "--force").exit_code == 2
    assert "Did not write" in cli("solve", problem, "--csv", table, "--force").stderr
    assert table.read_text() == "mine"
    cli("solve", write_shop(tmp_path / "free"), "--csv", table, "--force")
    assert read_binding(table) == dict.fromkeys("abc", "slow")


def test_a_report_replaces_a_file_only_by_force(cli, tmp_path):
    problem, page = write_shop(tmp_path), tmp_path / "page.html"
    page.write_text("mine")
    refused = cli("solve", problem, "--report", page)
    assert (refused.exit_code, refused.stdout, page.read_text()) == (2, "", "mine")
    assert cli("solve", problem, "--report", page, "--force", "--json").json["objective"] == 3.25
    assert page.read_text(encoding="utf-8").startswith("<!DOCTYPE html>")


@pytest.mark.parametrize("setting", ["population", "=3"])
def test_a_setting_needs_a_name_and_a_value(cli, tmp_path, setting):
    result = cli("solve", write_shop(tmp_path), "--set", setting)
    assert result.exit_code == 2 and "--set population=50" in result.stderr


def test_the_answer_outlives_a_report_that_cannot_be_written(cli, tmp_path):
    (page := tmp_path / "page.html").symlink_to(tmp_path / "gone" / "page.html")
    result = cli("solve", write_shop(tmp_path), "--report", page, "--force", "--json")
    assert (result.exit_code, result.json["objective"]) == (2, 3.25)
    assert "cannot be written" in result.stderr
