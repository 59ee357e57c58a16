import networkx as nx
import numpy as np
import pytest

import wfqos as wq
from tests.solvers.graphs.comparison import compare, compare_seed, compare_with_scip
from tests.solvers.graphs.problems import graph_problem, layers
from wfqos.solvers.graphs import NotLinearError, is_task_graph
from wfqos.solvers.graphs.formulation import formulate
from wfqos.solvers.graphs.incumbent import Incumbent
from wfqos.solvers.graphs.merging import merged
from wfqos.solvers.graphs.relaxation import Relaxation
from wfqos.solvers.graphs.root import solve_root
from wfqos.solvers.search import Search, StopRule


def search_of(problem):
    return Search(problem.model.essential(), StopRule(), seed=0)


def rows_of(offers, *names):
    return [
        {"task": task, "service": f"s{number}"} | dict(zip(names, figures, strict=True))
        for task, own in offers.items()
        for number, figures in enumerate(own)
    ]


@pytest.mark.parametrize("seed", range(40))
def test_it_agrees_with_all_bindings(seed, capfd):
    compare_seed(seed)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_scip_on_larger_graphs(seed):
    compare_with_scip(seed)


@pytest.mark.parametrize("seed", [0, 1, 4, 5, 8, 9])
def test_no_answer_of_the_simplex_method_can_make_it_wrong(seed, monkeypatch):
    solve, rng = Relaxation.solve, np.random.default_rng(seed)

    def garbled(*arguments):
        solution = solve(*arguments)
        return solution._make(own * rng.uniform(0.7, 1.3, len(own)) for own in solution)

    monkeypatch.setattr(Relaxation, "solve", garbled)
    compare_seed(seed)


def test_bounds_prove_that_a_budget_just_below_the_least_cost_is_too_low():
    problem = graph_problem(layers(4, 2, 20), services=10)
    budget = f"cost <= {wq.solve(problem, 'milp').objective - 0.005}"
    tight = problem.replace(constraints=[*problem.constraints, budget])
    assert wq.solve(tight, "milp", time_limit=60).status == "infeasible"


def test_a_vast_figure_does_not_round_the_others_away():
    offers = {"a": [(1, 0.61), (9, 1e9), (0, 0.2)], "b": [(1, 0.7), (0, 0.3)]}
    rows = rows_of(offers, "cost", "throughput")
    problem = wq.Problem(wq.flow(*"ab"), rows, minimize="cost", constraints=["throughput >= 0.61"])
    assert compare(problem).objective == 2


def test_cuts_make_the_bound_of_tasks_side_by_side_exact():
    # One task must be cheap and slow. Mixing, all three would keep the time near its least.
    rows = rows_of({task: [(10, 1), (40, 0)] for task in "abc"}, "time", "cost")
    rows[3]["time"], rows[5]["time"] = 50, 60
    search = search_of(
        wq.Problem(wq.flow(*"abc"), rows, minimize="time", constraints=["cost <= 2"])
    )
    program = formulate(search.model, search.check_time)
    root = solve_root(program, Incumbent(search, program.loss, False), search.check_time)
    # A third of each is slow: 10 + 50/3. Without cuts it is 10 + 1/(1/30 + 1/40 + 1/50) = 22.8.
    assert root.bound == pytest.approx(10 + 50 / 3, rel=1e-2)


def test_a_series_parallel_part_becomes_one_task_with_its_front():
    offers = {"a": [(1, 5), (3, 1)], "b": [(1, 4), (2, 2)], "c": [(2, 7), (5, 1)]}
    workflow = wq.flow(wq.sequence("a", "b"), "c")
    problem = wq.Problem(workflow, rows_of(offers, "time", "cost"))
    program = formulate(problem.model, lambda: None)
    block = merged(program, np.zeros(6), 0, None, lambda: None)
    bindings = np.array([block.binding(np.array([n])) for n in range(len(block.options.task))])
    figures = problem.compile()(bindings)
    front = sorted(zip(figures["time"], figures["cost"], strict=True))
    assert front == [(2, 16), (3, 14), (4, 12), (5, 4)]


def test_a_chain_is_merged_while_the_fork_after_it_is():
    graph = nx.DiGraph(map(tuple, ["ab", "bc", "bd", "ea", "fa", "fg"]))
    rows = rows_of({task: [(1, 2), (2, 1)] for task in graph}, "time", "cost")
    program = formulate(wq.Problem(graph, rows).model, lambda: None)
    blocks = merged(program, np.zeros(14), 0, None, lambda: None).blocks
    assert sorted(len(block.columns) for block in blocks) == [1, 1, 1, 4]


def test_the_cheapest_of_the_fastest_is_chosen():
    problem = graph_problem(layers(4, 2, 16), goal="fastest", services=5)
    result = wq.solve(problem)
    held = [*problem.constraints, f"response_time <= {result.objective!r}"]
    cheapest = wq.solve(problem.replace(minimize="cost", constraints=held))
    assert (result.solver, result.status) == ("milp", "optimal")
    assert result.qos["cost"] == pytest.approx(cheapest.objective)


def test_graphs_and_wide_flows_are_told_from_plain_trees():
    def is_one(shape):
        return is_task_graph(search_of(graph_problem(shape, services=2)))

    assert all(map(is_one, ["fft", "gauss", "cholesky", "transformer"]))
    assert not is_one(lambda _: nx.path_graph(30, nx.DiGraph))
    assert not is_task_graph(search_of(wq.generate_problem(30, 2)))


def test_a_mean_of_products_is_left_to_scip():
    workflow = wq.switch((0.5, wq.sequence(*"ab")), (0.5, wq.sequence(*"cd")))
    rows = rows_of({task: [(0.9,), (0.8,)] for task in "abcd"}, "availability")
    problem = wq.Problem(workflow, rows, maximize="availability")
    with pytest.raises(NotLinearError):
        formulate(problem.model, lambda: None)
    assert wq.solve(problem, "milp").objective == pytest.approx(0.81)


@pytest.mark.parametrize(("name", "cost"), [("fft", 1292.26), ("gauss", 1438.53)])
def test_it_proves_the_reference_values(name, cost, shared):
    result = wq.solve(wq.load_problem(shared / f"bench-tangles/graph-{name}/problem.yaml"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost))
