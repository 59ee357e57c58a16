"""Rows for every task, and columns that are left empty."""

import json

import pytest

import wfqos as wq

STEPS = wq.sequence("draft", "check", "send")
MODELS = [
    {"task": "*", "service": "small", "provider": "A", "cost": 1, "response_time": 50},
    {"task": "*", "service": "large", "provider": "B", "cost": 7, "response_time": 90},
]


def row(task, service, cost, time=10):
    return {"task": task, "service": service, "cost": cost, "response_time": time}


def costs(problem):
    figures = zip(problem.tasks, problem.model.figures["cost"], strict=True)
    return {t: dict(zip(problem.services(t), own.tolist(), strict=True)) for t, own in figures}


def test_a_row_for_every_task_gives_way_to_the_tasks_own():
    problem = wq.Problem(STEPS, [row("check", "small", 3), *MODELS, row("send", "mail", 0)])
    assert costs(problem) == {
        "draft": {"small": 1, "large": 7},
        "check": {"small": 3, "large": 7},
        "send": {"small": 1, "large": 7, "mail": 0},
    }
    assert problem.services("check") == ("small", "large")


def test_an_own_row_that_is_spelt_almost_alike_is_warned_of():
    with pytest.warns(wq.InputWarning, match="'Small' does not take the place of 'small'"):
        problem = wq.Problem(STEPS, [*MODELS, row("check", "Small", 3)])
    assert problem.services("check") == ("small", "large", "Small")


def test_such_rows_keep_their_text_and_their_lines(tmp_path):
    file = tmp_path / "models.csv"
    file.write_text("task,service,provider,cost\n*,small,A,1\n*,large,B,7\ncheck,small,B,3\n")
    rules = ["check.provider == B", "same provider for check, send"]
    problem = wq.Problem(STEPS, file, minimize="cost", constraints=rules)
    assert wq.solve(problem).binding == {"draft": "small", "check": "small", "send": "large"}
    assert [problem.catalogue.place(row).line for row in problem.rows["check"]] == [4, 3]


def test_a_data_frame_and_replaced_services_may_have_such_rows():
    pandas = pytest.importorskip("pandas")
    problem = wq.Problem(STEPS, [row(task, "s", 2) for task in STEPS.tasks])
    assert costs(problem.replace(services=pandas.DataFrame(MODELS)))["send"] == {
        "small": 1,
        "large": 7,
    }


def test_a_task_that_is_named_by_a_star_keeps_its_rows_to_itself():
    problem = wq.Problem(wq.sequence("*", "add"), [row("*", "times", 2), row("add", "plus", 1)])
    assert costs(problem) == {"*": {"times": 2}, "add": {"plus": 1}}


def test_a_tasks_own_rows_are_found_under_its_other_spelling():
    problem = wq.Problem(wq.sequence("a b", "c"), [*MODELS, row("a  b", "large", 2)])
    assert costs(problem)["a b"] == {"small": 1, "large": 2}


def test_measured_calls_complete_such_rows_task_by_task():
    listed = [{"task": "*", "service": "small", "cost": 1}]
    calls = [
        {"task": task, "service": "small", "response_time": time}
        for task, time in [("*", 10), ("*", 30), ("check", 500)]
    ]
    problem = wq.Problem(STEPS, listed, samples=calls, mode="expected")
    assert wq.evaluate(problem) == pytest.approx({"cost": 3, "response_time": 540}, rel=1e-3)


def test_such_rows_are_priced_by_their_tokens(tmp_path):
    prices = {"small": {"input_cost_per_token": 0.001, "output_cost_per_token": 0.002}}
    (tmp_path / "prices.json").write_text(json.dumps(prices))
    (tmp_path / "models.csv").write_text(
        "task,service,input_tokens,output_tokens\n*,small,100,50\ncheck,small,1000,0\n"
    )
    services = {"file": tmp_path / "models.csv", "prices": tmp_path / "prices.json"}
    assert wq.evaluate(wq.Problem(STEPS, services))["cost"] == pytest.approx(0.2 + 1 + 0.2)


@pytest.fixture
def unfilled(tmp_path):
    file = tmp_path / "services.csv"
    file.write_text("task,service,provider,response_time,cost,cost_sd\n*,a,,5,,\n*,b,,3,n/a,\n")
    return file


def test_an_empty_column_is_passed_over_with_a_warning(unfilled):
    with pytest.warns(wq.InputWarning, match="services.csv: the column 'cost' is empty") as caught:
        problem = wq.Problem(STEPS, unfilled).replace(mode="worst")
    assert len(caught) == 1
    assert wq.solve(problem).qos == {"response_time": 9}
    assert problem.replace(services=[{"task": "*", "service": "c", "response_time": 1}]).tasks


@pytest.mark.parametrize(
    "named",
    [
        {"minimize": "cost"},
        {"weights": {"cost": 1}},
        {"then": ["cost"]},
        {"constraints": ["Cost <= 3"]},
        {"constraints": ["check.cost <= 3"]},
        {"constraints": ["p95(cost) <= 3"]},
        {"attributes": {"cost": {"kind": "fixed"}}},
        {"constraints": ["count(provider) <= 1"]},
    ],
)
def test_an_empty_column_that_the_problem_names_is_an_error(unfilled, named):
    with pytest.raises(wq.InputError, match=r"column '(cost|provider)' of "):
        wq.Problem(STEPS, unfilled, **named)


def test_a_catalogue_without_any_figure_is_an_error():
    with pytest.raises(wq.InputError, match="'a' of 'draft' has no cost"):
        wq.Problem(STEPS, [row("*", "a", "", "")])


def test_a_column_that_the_samples_fill_is_not_empty(unfilled):
    calls = [{"task": "*", "service": name, "cost": 2} for name in "ab"]
    assert wq.Problem(STEPS, unfilled, samples=calls).attributes == ("cost", "response_time")
