import re
import sys

import pytest

from tests.conftest import ROOT
from tests.traced import FORMATS, Made, written
from wfqos.report.discovery import progress_bar

SAMPLE = ROOT / "samples" / "support-traces"
TRACES, PRICES = SAMPLE / "traces.jsonl.gz", SAMPLE / "prices.csv"


def test_from_traces_to_an_answer(cli, tmp_path):
    limit = "p95(response_time) <= 4 s"
    made = cli("init", SAMPLE, "--prices", PRICES, "--constraint", limit, "--out", tmp_path)
    assert "600 of the 600 traces that start at 'POST /tickets' fit" in made.stdout
    assert "GET /health: 30 traces" in made.stdout
    result = cli("solve", tmp_path / "problem.yaml", "--json").json
    assert result["binding"]["draft reply"] == "standard"
    assert result["status"] == "optimal"
    assert result["qos"]["p95(response_time)"] <= 4000


def test_every_real_export_gives_a_problem_that_runs(cli, shared, tmp_path):
    files = sorted((shared / "corpus" / "traces").glob("*/*.json"))
    assert len(files) > 25
    for file in files:
        problem = (out := tmp_path / file.stem) / "problem.yaml"
        for words in (
            ("init", file, "--out", out),
            ("inspect", problem),
            ("validate", problem, "--runs", 1000, "--measured", out / "measured.csv"),
            ("solve", problem),
        ):
            result = cli(*words)
            assert (result.exit_code, result.stderr) == (0, ""), words


@pytest.mark.parametrize(
    ("name", "mean", "p95"),
    [
        ("hotel_load25", 25.23, 61.73),
        ("hotel_load150", 33.62, 77.58),
        ("media_load50", 11.83, 18.33),
    ],
)
def test_the_model_matches_the_runs_it_came_from(cli, shared, tmp_path, name, mean, p95):
    cli("init", shared / f"corpus/traces/jaeger/{name}.json", "--out", tmp_path)
    found = cli(
        "validate", tmp_path / "problem.yaml", "--measured", tmp_path / "measured.csv", "--json"
    )
    time = found.json["attributes"]["response_time"]
    print(f"{name}: mean {time['mean'] / mean - 1:+.1%}, p95 {time['p95'] / p95 - 1:+.1%}")
    assert time["model"] == pytest.approx(mean, rel=0.03)
    assert time["mean"] == pytest.approx(mean, rel=0.03)
    assert time["p95"] == pytest.approx(p95, rel=0.15)


@pytest.mark.parametrize("load", [25, 150])
def test_correlated_calls_are_reported_in_every_later_run(cli, shared, tmp_path, load):
    spans = shared / f"corpus/latency/hotel/hotel_load{load}_spans.csv.gz"
    for words in (("init", spans, "--out", tmp_path), ("solve", tmp_path / "problem.yaml")):
        error = re.search(r"in the traces they are not.* p95 ([\d.]+)% too low", cli(*words).stdout)
        assert 6 <= float(error[1]) <= 8


@pytest.mark.parametrize("encode", FORMATS)
def test_no_secret_is_copied(cli, tmp_path, encode):
    keys = "http.url db.statement gen_ai.prompt enduser.id server.address exception.message error"
    tags = dict.fromkeys(keys.split(), "s3cr3t")
    calls = [
        Made(
            "GET /pay?key=s3cr3t", 1, 3, kind="client", tags=tags, resource={"host.name": "s3cr3t"}
        ),
        Made("SELECT a FROM users WHERE pw = 's3cr3t'", 4, 6, kind="client"),
        Made("=mail s3cr3t@example.org", 7, 8),
    ]
    path = written(tmp_path, [Made("order", 0, 9, calls, tags=tags)], encode)
    printed = cli("init", path, "--out", tmp_path / "o").output
    files = [file.read_text(encoding="utf-8") for file in (tmp_path / "o").iterdir()]
    assert len(files) == 4
    assert not [text for text in (printed, *files) if "s3cr3t" in text or "0" * 15 + "1" in text]
    assert "\n'=mail {id}," in (tmp_path / "o" / "samples.csv").read_text()
    assert cli("solve", tmp_path / "o" / "problem.yaml").exit_code == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--entry", "GET /helth"], "Did you mean 'GET /health'?"),
        (["--until", "never"], "Choose from 'answer', 'last'"),
        (["--constraint", "respons_time <= 2 s"], "--constraint: "),
        (["--entry", "health", "--prices", PRICES], "the traces have no token counts"),
        (["--process", "x"], "--process applies to BPMN alone"),
    ],
)
def test_a_bad_option_writes_nothing(cli, tmp_path, options, message):
    result = cli("init", TRACES, "--out", tmp_path, *options)
    assert result.exit_code == 2
    assert message in result.stderr
    assert not list(tmp_path.iterdir())


def test_options_for_traces_are_not_ignored_with_a_workflow(cli, tmp_path):
    result = cli("init", ROOT / "samples/checkout/checkout.bpel", "--entry", "x", "--out", tmp_path)
    assert "--entry applies to traces alone" in result.stderr


def test_nothing_is_overwritten(cli, tmp_path):
    (tmp_path / "samples.csv").write_text("mine")
    assert cli("init", TRACES, "--out", tmp_path).exit_code == 2
    assert [(f.name, f.read_text()) for f in tmp_path.iterdir()] == [("samples.csv", "mine")]


def test_a_terminal_shows_progress(monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress_bar("Reading traces") as progress:
        progress(0.4)
    assert re.search(r"Reading traces.* 40%", capsys.readouterr().err)
