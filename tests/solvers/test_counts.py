"""Rules on the number of distinct values, in the model and in the solvers."""

import itertools

import numpy as np
import pytest

import wfqos as wq
from tests.random_needs import agrees_with_exhaustive_search, needy_problem, with_count_rules
from wfqos.solvers.counts import search_with_counts
from wfqos.solvers.exhaustive import exhaustive
from wfqos.solvers.registry import SOLVERS

WORKFLOW = wq.sequence(wq.sequence("a", "b", name="front"), "c", "d")
# Each provider is the cheapest for one task, and `own` has no provider.
COSTS = {"a": (1, 5, 9, 6), "b": (8, 1, 4, 6), "c": (7, 9, 1, 6), "d": (3, 4, 8, 1)}
SERVICES = [
    {"task": task, "service": name, "provider": provider.upper() if task == "d" else provider}
    | {"cost": cost, "time": 10 - cost}
    for task, costs in COSTS.items()
    for name, provider, cost in zip(("x", "y", "z", "own"), (*"pqr", ""), costs, strict=True)
]


def cheapest(*constraints):
    return wq.Problem(WORKFLOW, SERVICES, minimize="cost", constraints=constraints)


@pytest.mark.parametrize("solver", ["auto", "exact", "milp", "tails", "exhaustive"])
@pytest.mark.parametrize(
    ("rules", "cost"),
    [
        (["count(provider) <= 4"], 4),
        (["count(provider) <= 3"], 6),
        (["Count( Provider ) ≤ 2"], 9),
        (["count(provider) < 2"], 19),
        (["count(front.provider) == 1"], 8),
        (["count(service) = 2"], 9),
        (["count(provider) >= 4", "d != own"], 11),
        (["count(provider) > 3", "provider != p", "provider != q"], 14),
        (["count(service) > 3", "provider != p"], None),
        (["count(provider) <= 1", "a == own"], None),
        (["count(provider) < 1"], None),
    ],
)
def test_gives_the_least_cost_on_paper(rules, cost, solver):
    result = wq.solve(cheapest(*rules), solver)
    assert result.status == ("optimal" if cost else "infeasible")
    assert cost is None or result.objective == cost
    assert cost or rules[0] in [own.constraint for own in result.violations]


def test_the_excess_is_the_fewest_tasks_to_change():
    [rule] = cheapest("count(service) <= 2").model.count_rules
    rows = np.array(list(itertools.product(range(4), repeat=4)))
    keeping = rows[[len(set(row)) <= 2 for row in rows.tolist()]]
    changes = (rows[:, None] != keeping).sum(axis=2).min(axis=1)
    assert rule.excess(rows).tolist() == changes.tolist()


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("count(provider) <= 2.5", "whole number"),
        ("count(provider) != 2", "whole number"),
        ("count(provider)", "whole number"),
        ("count() <= 2", "does not say what to count"),
        ("count(cost) <= 2", "cost is a figure"),
        ("count(provder) <= 2", "Did you mean 'provider'"),
        ("count(frnt.provider) <= 2", "Did you mean 'front'"),
    ],
)
def test_refuses_what_it_cannot_read(rule, message):
    with pytest.raises(wq.InputError, match=message):
        cheapest(rule)


@pytest.mark.parametrize("solver", ["exact", "milp"])
def test_the_solvers_agree_with_exhaustive_search(solver):
    plain = [needy_problem(seed, 6, 3) for seed in range(5, 20)]
    # An early end beside other work takes long to evaluate.
    plain = [problem for problem in plain if not problem.model.acts_on_failures]
    plain += [needy_problem(seed, 3, 3, failures=True) for seed in range(4)]
    problems = itertools.starmap(with_count_rules, enumerate(plain))
    assert sum(agrees_with_exhaustive_search(problem, solver) for problem in problems) >= 8


def test_no_solver_calls_a_broken_rule_kept():
    problem = cheapest("count(provider) <= 2")
    for solver in SOLVERS:
        result = wq.solve(problem, solver, evaluations=200)
        names = [task if name == "own" else name for task, name in result.binding.items()]
        assert result.feasible == (len(set(names)) <= 2)


def test_a_solver_that_proves_nothing_leaves_nothing_proved():
    def guess(search):
        search.evaluate(np.zeros(len(search.sizes)))

    result = wq.solve(cheapest("count(provider) <= 2"), lambda s: search_with_counts(s, guess))
    assert (result.status, result.bound) == ("feasible", None)


@pytest.mark.parametrize("evaluations", [1, 200, 300, 400])
def test_a_search_that_is_cut_short_has_a_true_bound(evaluations):
    def solver(search):
        search_with_counts(search, exhaustive)

    result = wq.solve(cheapest("count(provider) <= 2"), solver, evaluations=evaluations)
    assert result.evaluations <= evaluations
    assert (result.bound or 0) <= 9


def test_a_conflict_quotes_the_rule():
    problem = cheapest("time <= 100", "count(provider) <= 2", "cost <= 8")
    conflict = wq.explain(problem, wq.solve(problem)).conflict
    assert set(conflict.constraints) == {"count(provider) <= 2", "cost <= 8"}


def test_a_front_and_a_new_plan_keep_the_rule():
    problem = cheapest("count(provider) <= 1")
    assert [point.qos["cost"] for point in wq.pareto_front(problem, ["cost", "time"]).points] == [
        19,
        22,
    ]
    plan = wq.replan(problem, {"a": "y", "b": "y", "c": "z", "d": "y"})
    assert len(set(plan.result.binding.values())) == 1
