from itertools import product

import numpy as np
import pytest

import wfqos as wq
from tests.conftest import ROOT

SERVICES = [
    {"task": task, "service": name, "time": time * size, "cost": cost, "availability": up}
    for size, task in enumerate("abc", 1)
    for name, time, cost, up in [("slow", 100, 1, 0.9), ("fast", 10, 4, 0.5)]
]
WORKFLOW = wq.sequence("a", wq.flow("b", wq.loop("c", iterations=2)))
PROBLEM = wq.Problem(WORKFLOW, SERVICES, minimize="cost", constraints=["time <= 400"])


def test_figures_are_as_on_paper():
    values = PROBLEM.compile()([[0, 0, 0], [1, 0, 1]])
    assert values["time"].tolist() == [100 + 2 * 300, 10 + 200]
    assert values["cost"].tolist() == [1 + 1 + 2, 4 + 1 + 8]
    assert values["availability"] == pytest.approx([0.9**4, 0.9 * 0.5**3])


def test_fitness_is_as_on_paper_and_leads_to_the_optimum():
    evaluate, rows = PROBLEM.compile(), np.array(list(product(range(2), repeat=3)))
    score, violation = evaluate.fitness(rows)
    assert (score[0], violation[0]) == pytest.approx((-4, (700 - 400) / 400))
    best = rows[np.where(violation == 0, score, -np.inf).argmax()]
    assert evaluate.binding(best) == {"a": "slow", "b": "slow", "c": "fast"}
    assert evaluate.binding(best) == wq.solve(PROBLEM).binding


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("samples/*/*problem*.yaml")), ids=lambda p: f"{p.parent.name}/{p.stem}"
)
def test_rows_give_what_evaluate_gives(path):
    problem = wq.load_problem(path)
    evaluate = problem.compile()
    rows = np.random.default_rng(0).integers(evaluate.sizes, size=(3, len(problem.tasks)))
    values = evaluate(rows)
    for index, row in enumerate(rows):
        binding = {
            task: problem.services(task)[n] for task, n in zip(problem.tasks, row, strict=True)
        }
        own = {name: column[index] for name, column in values.items()}
        assert own == pytest.approx(wq.evaluate(problem, binding), rel=1e-9)


def test_figures_stay_the_same_once_the_work_is_large():
    evaluate, rows = PROBLEM.compile(), np.random.default_rng(0).integers(2, size=(600, 3))
    first, _, last = (evaluate(np.asfortranarray(rows)) for _ in range(3))
    for name in first:
        np.testing.assert_allclose(last[name], first[name], rtol=1e-12)


@pytest.mark.parametrize("row", [[1, 0, 1], (1.0, 0.0, 1.0), np.array([[1, 0, 1]], dtype=np.uint8)])
def test_one_row_of_any_kind_of_number(row):
    assert PROBLEM.compile()(row)["cost"].tolist() == [13]


def test_no_rows_give_no_values():
    assert PROBLEM.compile()(np.empty((0, 3)))["cost"].shape == (0,)


def test_a_change_to_the_sizes_does_not_switch_off_the_check():
    evaluate = PROBLEM.compile()
    evaluate.sizes += 5
    with pytest.raises(wq.InputError, match="from 0 to 1"):
        evaluate([0, 0, 2])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[0, 0, 0], [0, 2, 0]], "row 1: the task 'b' has no service number 2.*from 0 to 1"),
        ([[-1, 0, 0]], "'a' has no service number -1"),
        ([[0, 0, 0.5]], "number 0.5"),
        ([[0, 0, np.nan]], "number nan"),
        ([[0, 0, np.inf]], "number inf"),
        ([[0, 0]], r"shape \(1, 2\)"),
        ([[[0, 0, 0]]], r"shape \(1, 1, 3\)"),
        ([[0, 0, 0], [0]], "differ in length"),
        ([["slow"] * 3], "do not hold numbers"),
        ({"a": "slow"}, "do not hold numbers"),
        (None, "do not hold numbers"),
    ],
)
def test_bad_rows_are_refused(rows, message):
    evaluate = PROBLEM.compile()
    for function in (evaluate, evaluate.fitness, evaluate.binding):
        with pytest.raises(wq.InputError, match=message):
            function(rows)


def test_a_binding_is_one_row():
    with pytest.raises(wq.InputError, match="2 rows"):
        PROBLEM.compile().binding([[0, 0, 0], [1, 1, 1]])


def value_of(node, figures):
    parts = [value_of(child, figures) for child in node.children]
    match node:
        case wq.Leaf():
            return figures[node.task][node.attribute]
        case wq.Sum():
            return node.constant + np.dot(node.weights, parts)
        case wq.Product():
            return np.prod(np.power(parts, node.powers))
        case wq.Max():
            return max(parts)
    pytest.fail(f"a {type(node).__name__} is not expected here")


@pytest.mark.parametrize(("name", "value"), [("time", 700), ("cost", 4), ("availability", 0.9**4)])
def test_a_walk_of_the_tree_gives_the_figure(name, value):
    slow = {row["task"]: row for row in SERVICES if row["service"] == "slow"}
    assert value_of(PROBLEM.expression(name), slow) == pytest.approx(value)


def test_the_tree_of_a_percentile_leaves_the_problem_as_it_is():
    before = list(PROBLEM.model.measures)
    assert isinstance(PROBLEM.expression("p95(time)"), wq.Expression)
    assert list(PROBLEM.model.measures) == before


def test_an_unknown_attribute_has_no_tree():
    with pytest.raises(wq.InputError, match="Did you mean 'cost'"):
        PROBLEM.expression("costs")
