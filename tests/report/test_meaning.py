"""What the commands say of a figure: its unit, how it is combined, and its task's place."""

import json
import re

import pytest

import wfqos as wq
from wfqos.attributes import Kind
from wfqos.report.answer import objective_line, services_table, standings, totals_table
from wfqos.report.notation import Notation
from wfqos.report.validation import print_validation

WORKFLOW = wq.flow("late", wq.loop("early", iterations=2, max_iterations=3))
# `late` stands first in the file, and waits for `early`.
ORDERED = wq.flow("late", "early", links=[("early", "late")])
SERVICES = [
    {"task": task, "service": name, "provider": provider, **figures}
    for task in ("late", "early")
    for name, provider, figures in (
        ("small", "A", {"time": 200, "cost (EUR)": 1.1, "accuracy": 0.8, "availability": 0.9}),
        ("large", "B", {"time": 400, "cost (EUR)": 3, "accuracy": 0.9, "availability": 0.99}),
    )
]
SMALL = {"late": "small", "early": "small"}


@pytest.mark.parametrize(
    ("limit", "value", "slack"),
    [
        ("accuracy >= 75%", "80%", "5 points to spare"),
        ("accuracy >= 0.75", "0.8", "0.05 to spare"),
        ("availability >= 90 %", "81%", "broken by 9 points"),
        ("availability >= 0.9", "0.81", "broken by 0.09"),
        ("time <= 2 s", "0.4 s", "1.6 s to spare"),
        ("time <= 0.5 seconds", "0.4 s", "100 ms to spare"),
        ("time <= 2e3", "400 ms", "1600 ms to spare"),
        ("early.time<1min", "0.003333 min", "59.8 s to spare"),
        ("cost <= 3", "€2.20", "€0.80 to spare"),
        ("count(provider) <= 2", "1", "1 to spare"),
        ("count(provider) >= 2", "1", "broken by 1"),
        ("count(provider) == 2", "1", "broken by 1"),
        ("count(provider) == 1", "1", "met exactly"),
    ],
)
def test_a_figure_is_in_the_unit_of_its_limit(limit, value, slack):
    [found] = standings(wq.Problem(ORDERED, SERVICES, constraints=[limit]), SMALL)
    assert (found.value, found.slack) == (value, slack)


@pytest.mark.parametrize(
    ("unit", "value", "shown"),
    [
        ("$", -0.5, "-$0.50"),
        ("$/month", 900, "$900/month"),
        ("chf", 12, "12 CHF"),
        ("kwh", 0.5, "0.5 kWh"),
        ("/s", 5, "5/s"),
        ("credits", 2.5, "2.5 credits"),
    ],
)
def test_units_are_written_as_people_write_them(unit, value, shown):
    assert Notation(Kind.ADDITIVE, unit)(value) == shown


def test_services_come_as_they_run_with_the_column_of_a_rule():
    problem = wq.Problem(ORDERED, SERVICES, constraints=["count(provider) <= 1", "accuracy >= 5%"])
    assert problem.tasks == ("late", "early")
    assert services_table(problem, {"late": "large", "early": "small"}).rows == [
        ["early", "small", "A", "200 ms", "€1.10", "80%", "90%"],
        ["late", "large", "B", "400 ms", "€3", "90%", "99%"],
    ]


@pytest.mark.parametrize(
    ("kind", "mode", "value", "words"),
    [
        ("additive", "average", "12", "sum over the calls of a run, on average"),
        ("additive", "worst", "16", "in the worst case"),
        ("additive", "hot-path", "12", "on the likeliest path"),
        ("duration", "average", "8 ms", "longest path"),
        ("duration", "expected", "8 ms", "from start to end, on average"),
        ("average", "average", "4", "mean over the calls"),
        ("bottleneck", "average", "4", "lowest of the tasks"),
        ("fixed", "average", "8", "once each"),
        ("capacity", "average", "2", "runs carried"),
    ],
)
def test_the_words_fit_the_sum(kind, mode, value, words):
    services = [{"task": task, "service": "s", "x": 4} for task in ("late", "early")]
    problem = wq.Problem(WORKFLOW, services, attributes={"x": {"kind": kind}}, mode=mode)
    [[_, shown, meaning]] = totals_table(problem, wq.evaluate(problem)).rows
    assert shown == value and words in meaning


def test_handled_failures_are_no_product():
    rows = [{"task": task, "service": "s", "availability": 0.9} for task in "ab"]
    found = [
        totals_table(problem, wq.evaluate(problem)).rows[0][1:]
        for problem in (wq.Problem(join("a", "b"), rows) for join in (wq.sequence, wq.fallback))
    ]
    assert found == [
        ["81%", "chance that every call of a run succeeds"],
        ["99%", "chance that a run succeeds, once failures are handled"],
    ]


@pytest.mark.parametrize(
    "command",
    [
        "solve --explain",
        "evaluate --binding small.json",
        "validate --binding small.json --runs 100",
        "replan --binding small.json",
        "pareto --attributes accuracy,cost",
    ],
)
def test_every_command_says_it(cli, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    wq.write_workflow(ORDERED, "w.json")
    problem = {"workflow": "w.json", "services": SERVICES, "constraints": ["accuracy >= 89%"]}
    (tmp_path / "p.json").write_text(json.dumps(problem | {"minimize": "cost"}))
    (tmp_path / "small.json").write_text(json.dumps(SMALL))
    shown = cli(*command.split(), "p.json").stdout
    assert re.search(r"accuracy.*mean over the calls, not the chance that all are right", shown)
    assert re.search(r"[89]0%", shown) and re.search("€(6|2.20)", shown)
    tasks = re.findall(r"\b(early|late)\b", shown)
    assert tasks == ["early", "late"] * (len(tasks) // 2)


def test_a_formula_spells_out_two_attributes_with_one_initial():
    problem = wq.Problem(wq.fallback("early", "late"), SERVICES)
    assert "(1 - availability[early])*accuracy[late]" in problem.formula("accuracy")
    assert problem.formula("cost") == "c[early] + (1 - a[early])*c[late]"


def test_the_objective_does_not_settle_its_own_ties():
    problem = wq.Problem(WORKFLOW, SERVICES, minimize="cost", then=["cost", "time"])
    assert objective_line(problem, 1).endswith("; ties go by time")


def test_a_validation_says_which_rules_are_broken(capsys):
    problem = wq.Problem(WORKFLOW, SERVICES, constraints=["count(provider) >= 2", "provider == A"])
    print_validation(problem, wq.validate(problem, SMALL, runs=10))
    shown = capsys.readouterr().out
    assert re.search(r"count\(provider\) >= 2 +1 +broken by 1\n +provider == A +kept", shown)
