import csv
import pickle

import networkx as nx
import pytest
from pytest import approx

import wfqos as wq


def rows(task, *services):
    columns = ("service", "response_time", "cost", "availability")
    return [{"task": task} | dict(zip(columns, service, strict=True)) for service in services]


SERVICES = [
    *rows("search", ("fast", 100, 4, 0.9), ("slow", 300, 1, 0.9)),
    *rows("pay", ("card", 200, 2, 1), ("bank", 800, 1, 1)),
]
WORKFLOW = wq.sequence("search", "pay")
BINDING = {"search": "fast", "pay": "bank"}


def test_evaluate():
    qos = wq.evaluate(wq.Problem(WORKFLOW, SERVICES), BINDING)
    assert qos == {"response_time": 900, "cost": 5, "availability": 0.9}


def test_the_utility_runs_from_the_worst_composite_to_the_best():
    weights = {"response_time": 2, "cost": 1, "availability": 1}
    result = wq.solve(wq.Problem(WORKFLOW, SERVICES, weights=weights), "exhaustive")
    # Time from 1,100 to 300, cost from 6 to 2, and an availability that cannot differ.
    assert result.binding == {"search": "slow", "pay": "card"}
    assert result.objective == approx(0.5 * 600 / 800 + 0.25 * 3 / 4 + 0.25)


def test_an_attribute_of_the_user_takes_part_once_declared():
    services = [row | {"tokens": 7} for row in SERVICES]
    with pytest.raises(wq.InputError, match="Declare that column"):
        wq.Problem(WORKFLOW, services, minimize="tokens")
    problem = wq.Problem(WORKFLOW, services, attributes={"tokens": {"kind": "additive"}})
    assert wq.evaluate(problem, BINDING)["tokens"] == 14


@pytest.mark.parametrize(
    ("constraint", "cost"),
    [
        ("response_time <= 0.5 s", 3),
        ("response_time < 500", 6),
        ("Response Time ≤ 500ms", 3),
        ("availability >= 90%", 2),
        ("cost > $2", 3),
    ],
)
def test_constraints(constraint, cost):
    problem = wq.Problem(WORKFLOW, SERVICES, minimize="cost", constraints=[constraint])
    assert wq.solve(problem, "exhaustive").objective == cost


def test_a_limit_that_is_met_on_paper_is_met():
    services = [*rows("search", ("x", 0.1, 0, 1)), *rows("pay", ("y", 0.2, 0, 1))]
    problem = wq.Problem(WORKFLOW, services, constraints=["response_time <= 0.3"])
    assert wq.solve(problem).status == "optimal"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"constraints": ["cost is low"]}, "constraints.0: cannot read"),
        ({"constraints": ["cost <= 2 s"]}, "'s' .* is not a unit"),
        ({"constraints": ["availability >= 95"]}, "95%"),
        ({"constraints": ["p95(availability) >= 0.5"]}, "no percentiles"),
        ({"minimize": "cots"}, "minimize: 'cots' .*Did you mean 'cost'"),
        ({"weights": {"cost": -1}}, "weights.cost: .*cannot be -1"),
        ({"weights": {"cost": 0}}, "no attribute has a weight"),
        ({"weights": {"cost": 1}, "minimize": "cost"}, "both weights and minimize"),
        ({"mode": "hotpath"}, "Did you mean 'hot-path'"),
        ({"attributes": {"cost": {"kind": "aditive"}}}, "Did you mean 'additive'"),
    ],
)
def test_bad_problems(arguments, message):
    with pytest.raises(wq.InputError, match=message):
        wq.Problem(WORKFLOW, SERVICES, **arguments)


def test_a_task_without_services_gets_the_near_match():
    with pytest.raises(wq.InputError, match=r"'Pay' has no services.*'pay'"):
        wq.Problem(wq.sequence("search", "Pay"), SERVICES)


def test_a_task_that_never_runs_needs_no_services_and_spare_rows_are_a_warning():
    with pytest.warns(wq.InputWarning, match="no task 'pay'"):
        problem = wq.Problem(wq.switch((1, "search"), (0, "refund")), SERVICES)
    assert problem.tasks == ("search",)


@pytest.mark.parametrize(
    ("binding", "message"),
    [
        ({"search": "fast"}, "no service is chosen for 'pay'"),
        (BINDING | {"pay": "bnak"}, "Did you mean 'bank'"),
        (BINDING | {"serch": "fast"}, "Did you mean 'search'"),
    ],
)
def test_bad_bindings(binding, message):
    with pytest.raises(wq.InputError, match=message):
        wq.evaluate(wq.Problem(WORKFLOW, SERVICES), binding)


@pytest.mark.parametrize(
    ("mode", "time", "cost"),
    [("average", 100 + 0.5 * 110 + 0.25 * 120, 1.75), ("worst", 330, 3)],
)
def test_retries_follow_the_availability(mode, time, cost):
    workflow = wq.retry("pay", attempts=3, interval=10, backoff=2)
    problem = wq.Problem(workflow, rows("pay", ("flaky", 100, 1, 0.5)), mode=mode)
    assert wq.evaluate(problem) == {"response_time": time, "cost": cost, "availability": 0.875}


def test_replace_and_pickle_keep_the_rest():
    problem = wq.Problem(WORKFLOW, SERVICES, minimize="cost", constraints=["cost >= 4"])
    other = pickle.loads(pickle.dumps(problem.replace(minimize="response_time")))
    assert wq.solve(other).qos["cost"] == 6
    assert wq.solve(problem).qos["cost"] == 5


def test_app4_has_its_published_figures(shared):
    folder = shared / "corpus" / "lambda"
    body = wq.sequence("f1", wq.flow("f2", "f3"), "f4")
    workflow = wq.sequence(wq.repeat_until(body, repeat=0.1), wq.delay(98.05 + 40.62 / 9))
    with pytest.warns(wq.InputWarning, match="'f5', 'f6'"):
        problem = wq.Problem(workflow, folder / "services.csv")
    with (folder / "app4-sample.csv").open() as file:
        published = list(csv.DictReader(file))
    assert len(published) == 200
    for row in published:
        qos = wq.evaluate(problem, {task: row[task] for task in problem.tasks})
        figures = {"response_time": row["published_time"], "cost": row["published_cost"]}
        assert qos == approx({name: float(text) for name, text in figures.items()}, rel=1e-12)


def test_names_that_look_the_same_are_the_same():
    problem = wq.Problem(wq.sequence("cafe\u0301\u00a0\nbill"), rows("café bill", ("x", 1, 2, 1)))
    assert wq.evaluate(problem, {"café bill": "x"})["cost"] == 2


@pytest.mark.parametrize("solver", ["auto", "exhaustive", "local"])
@pytest.mark.parametrize("count", [1, 2])
def test_services_that_do_not_differ_have_a_utility_of_one(solver, count):
    services = rows("a", *((f"s{number}", 1, 1, 1) for number in range(count)))
    assert wq.solve(wq.Problem(wq.sequence("a"), services), solver).objective == approx(1)


def test_replacing_the_weights_or_the_formula_keeps_the_other():
    goal = {"weights": {"cost": 3, "response_time": 1}, "objective": "pop"}
    expected = wq.solve(wq.Problem(WORKFLOW, SERVICES, **goal)).objective
    for given, changed in (("weights", "objective"), ("objective", "weights")):
        problem = wq.Problem(WORKFLOW, SERVICES, **{given: goal[given]})
        assert wq.solve(problem.replace(**{changed: goal[changed]})).objective == expected


@pytest.mark.filterwarnings("error")
def test_a_provider_is_no_misspelt_price():
    services = [{"task": "a", "service": "x", "provider": "P0", "cost": 1}]
    assert wq.Problem(wq.sequence("a"), services).attributes == ("cost",)


def test_a_graph_goes_where_a_workflow_does():
    services = [{"task": task, "service": "s", "time": time} for time, task in enumerate("abc", 1)]
    problem = wq.Problem(nx.DiGraph([("a", "b"), ("a", "c")]), services)
    assert wq.evaluate(problem) == {"time": 4}
