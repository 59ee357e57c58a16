"""What settles ties, and another limit or objective for a loaded problem."""

import pickle

import pytest

import wfqos as wq
from wfqos.problem.options import with_options

FIGURES = {"time": 5, "availability": 0.9, "price": 2, "throughput": 3}
SERVICES = [{"task": "*", "service": name, "provider": name} | FIGURES for name in "xyz"]


def problem_of(**more):
    return wq.Problem(wq.sequence("a", "b", "c"), SERVICES, **more)


@pytest.mark.parametrize(
    ("then", "order"),
    [
        (None, "price time availability throughput"),
        ("Throughput", "throughput price time availability"),
        (["availability", "p95(time)"], "availability p95(time) price time throughput"),
    ],
)
def test_ties_go_by_those_named_then_by_money_then_by_the_catalogue(then, order):
    stated, replaced = problem_of(then=then), problem_of(then="time").replace(then=then)
    for problem in (stated, replaced, pickle.loads(pickle.dumps(stated)).replace(mode="worst")):
        assert problem.model.then == tuple(order.split())


@pytest.mark.parametrize(
    ("then", "message"),
    [
        (["time", "prize"], "Did you mean 'price'"),
        (["time", "Time"], "names time twice"),
        ([3], "'3' is not the name of an attribute"),
        ({"time": "lower"}, "then takes a list"),
        (3, "then takes a list"),
    ],
)
def test_refuses_a_faulty_then(then, message):
    with pytest.raises(wq.InputError, match=message):
        problem_of(then=then)


def test_a_fault_in_then_has_its_line(tmp_path):
    wq.write_workflow(wq.sequence("a"), tmp_path / "flow.json")
    text = "workflow: flow.json\nservices: [{task: a, service: s, cost: 1}]\nthen:\n- cost\n- tme"
    (tmp_path / "problem.yaml").write_text(text)
    with pytest.raises(wq.InputError, match="line 5"):
        wq.load_problem(tmp_path / "problem.yaml")


STATED = ("time <= 1 s", "time >= 1", "a.time <= 9", "count(provider) <= 1", "a != x")


@pytest.mark.parametrize(
    ("option", "replaced"),
    [
        ("Time < 20", "time <= 1 s"),
        ("time > 0", "time >= 1"),
        ("a.time <= 90", "a.time <= 9"),
        ("count(provider) <= 3", "count(provider) <= 1"),
        ("a != x", "a != x"),
        ("p95(time) <= 20", None),
        ("b.time <= 9", None),
        ("count(provider) >= 1", None),
        ("count(service) <= 3", None),
        ("a != y", None),
    ],
)
def test_an_option_replaces_the_limit_on_the_same_side_of_the_same_figure(option, replaced):
    problem = with_options(problem_of(constraints=STATED), [option])
    assert problem.constraints == (*(text for text in STATED if text != replaced), option)


def test_an_option_replaces_any_objective():
    problem = problem_of(weights={"time": 1}, objective="pop")
    assert (
        with_options(problem, maximize="throughput").model.objective.name == "maximize throughput"
    )


@pytest.mark.parametrize(
    ("options", "start"),
    [
        ({"constraints": ["tme <= 3"]}, "--constraint: 'tme'"),
        ({"minimize": "tme"}, "--minimize: 'tme'"),
        ({"minimize": "time", "maximize": "price"}, "--minimize and --maximize"),
    ],
)
def test_an_error_points_at_the_option(options, start):
    with pytest.raises(wq.InputError, match=f"^{start}"):
        with_options(problem_of(constraints=STATED), **options)
