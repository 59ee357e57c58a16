import csv
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import pytest


@pytest.fixture
def problem(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("generate", "--tasks", 4, "--services", 6, "--out", "$shop^")
    return "$shop^/problem.yaml"


def stored(path):
    if path.exists():
        with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as database:
            return database.execute("SELECT count(*) FROM runs").fetchone()[0]
    return 0


def test_a_study_prints_and_writes_its_files(cli, problem, tmp_path):
    words = ["compare", problem, "--solvers", "ga,small=ga,pso", "--set", "small.population=8"]
    words += ["--runs", 3, "--evaluations", 300]
    shown = cli(*words).stdout
    assert "$shop^: optimum" in shown
    assert "Objective of $shop^: utility\n" in shown
    assert "Friedman p" in shown
    study = cli(*words, "--json").json
    assert study["resumed"] == 9
    rows = list(csv.DictReader((tmp_path / "wfqos-study/runs.csv").read_text("utf-8-sig").split()))
    assert [float(row["objective"]) for row in rows] == [run["objective"] for run in study["runs"]]
    assert [row["solver"] for row in rows[::3]] == ["ga", "small", "pso"]
    for plot in ("convergence.png", "boxes.png"):
        assert (tmp_path / "wfqos-study" / plot).read_bytes().startswith(b"\x89PNG")


def test_a_killed_study_resumes(cli, problem, tmp_path):
    words = ["compare", problem, "--solvers", "ga", "--runs", "30", "--evaluations", "3000"]
    store = tmp_path / "wfqos-study/study.sqlite"
    with subprocess.Popen([sys.executable, "-m", "wfqos", *words]) as process:
        while process.poll() is None and stored(store) < 3:
            time.sleep(0.005)
        process.kill()
    kept = stored(store)
    study = cli(*words, "--json").json
    # One of the stored runs is the proof of the optimum.
    assert 2 <= study["resumed"] == kept - 1 < 30
    assert [run["seed"] for run in study["runs"]] == list(range(30))


def test_files_of_the_user_are_kept(cli, problem, tmp_path):
    (tmp_path / "runs.csv").write_text("mine")
    assert cli("compare", problem, "--out", ".").exit_code == 2
    assert (tmp_path / "runs.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--solvers", "ga,psoo"], "Did you mean 'pso'"),
        (["--solvers", "ga,ga"], "given twice"),
        (["--set", "population=3"], "like ga.population=80"),
        (["--set", "ga.mutation=3"], "from 0 to 1"),
        (["missing.yaml"], "missing.yaml"),
    ],
)
def test_bad_input_leaves_nothing_behind(words, message, cli, problem, tmp_path):
    result = cli("compare", problem, *words)
    assert (result.exit_code, message in result.stderr) == (2, True)
    assert not (tmp_path / "wfqos-study").exists()
