"""Among the best bindings, an exact solver gives the best by the remaining attributes."""

import pytest

import wfqos as wq
from tests.random_ties import faults_of_front, faults_of_plan, faults_of_solve, tied_problem
from wfqos.analysis.pareto import merging
from wfqos.solvers import exhaustive
from wfqos.solvers.ties import settlement

EXACT = ["auto", "exact", "milp", "exhaustive"]
every_exact_solver = pytest.mark.parametrize("solver", EXACT)
pytestmark = pytest.mark.filterwarnings("ignore::wfqos.errors.InputWarning")


@pytest.fixture
def by_searches(monkeypatch):
    """As for a large problem, where neither the bindings nor the optima can be listed."""
    monkeypatch.setattr(settlement.Settlement, "_pick_listed", lambda *_: False)
    monkeypatch.setattr(settlement, "_FEW", 0)
    monkeypatch.setattr(settlement, "_FEW_SLOW", 0)


def problem_of(workflow, services, **keywords):
    names = ("task", "service", "time", "availability", "cost")
    rows = [dict(zip(names, row, strict=True)) for row in services]
    return wq.Problem(workflow, rows, **keywords)


@pytest.fixture
def side_by_side():
    """The slow task hides the time of the other."""
    services = [
        ("slow", "only", 900, 1.0, 1),
        ("quick", "fast", 10, 0.9, 9),
        ("quick", "safe", 500, 0.99, 5),
        ("quick", "cheap", 800, 0.8, 2),
        ("quick", "late", 950, 1.0, 1),
    ]
    return problem_of(wq.flow("slow", "quick"), services, minimize="time")


@every_exact_solver
@pytest.mark.parametrize(("then", "service"), [([], "cheap"), (["availability"], "safe")])
def test_time_that_is_hidden_is_not_paid_for(solver, then, service, side_by_side):
    result = wq.solve(side_by_side.replace(then=then), solver)
    assert result.binding["quick"] == service
    assert (result.status, result.objective, result.bound, result.gap) == ("optimal", 900, 900, 0)
    assert not result.notes


@every_exact_solver
def test_of_one_price_the_faster_service_wins(solver):
    services = [("a", "slow", 900, 1, 2), ("a", "fast", 100, 1, 2), ("a", "dear", 1, 1, 3)]
    problem = problem_of(wq.sequence("a"), services, minimize="cost")
    assert wq.solve(problem, solver).binding == {"a": "fast"}


@every_exact_solver
@pytest.mark.parametrize(("then", "service"), [("time", "fast"), ("cost", "cheap")])
def test_a_tie_between_weighted_attributes_is_settled(solver, then, service, by_searches):
    figures = [("mid", 20, 1, 2), ("fast", 10, 1, 3), ("cheap", 30, 1, 1)]
    services = [(task, *own) for task in "ab" for own in figures]
    problem = problem_of(wq.sequence("a", "b"), services, weights={"time": 1, "cost": 1})
    result = wq.solve(problem.replace(then=[then]), solver)
    assert (result.status, set(result.binding.values())) == ("optimal", {service})


def test_a_reward_that_buys_a_loss_is_lowered(by_searches):
    services = [
        ("a", "best", 1, 0.5, 1),
        ("a", "equal", 1, 0.6, 1),
        ("a", "nearly", 1, 1.0, 1.000001),
        ("a", "poor", 2, 0.5, 2),
    ]
    problem = problem_of(wq.sequence("a"), services, weights={"time": 1, "cost": 1})
    result = wq.solve(problem.replace(then=["availability"]))
    assert (result.binding["a"], result.objective, result.notes) == ("equal", 1, ())


@pytest.mark.parametrize("solver", ["auto", "exhaustive"])
def test_a_papers_formula_has_its_ties_settled(solver, side_by_side):
    problem = side_by_side.replace(objective="pop", weights={"time": 1})
    assert wq.solve(problem, solver).binding["quick"] == "cheap"


@every_exact_solver
def test_the_nearest_miss_is_settled_too(solver, side_by_side, by_searches):
    result = wq.solve(side_by_side.replace(constraints=["time <= 5"]), solver)
    assert (result.status, result.binding["quick"]) == ("infeasible", "cheap")


def test_an_answer_without_a_proof_loses_its_waste(side_by_side, by_searches):
    start = {"slow": "only", "quick": "fast"}
    result = wq.solve(side_by_side, "exhaustive", start=start, stagnation=2)
    assert (result.status, result.binding["quick"]) == ("feasible", "cheap")


def test_a_heuristic_stays_as_it_is(side_by_side):
    assert wq.solve(side_by_side, "local").binding["quick"] == "fast"


def test_a_tie_that_the_budget_leaves_open_is_named(side_by_side, by_searches):
    result = wq.solve(side_by_side, "exhaustive", evaluations=4)
    assert (result.status, result.evaluations) == ("optimal", 4)
    assert result.notes[0].endswith("may be better in cost, availability.")


def test_ctrl_c_during_a_tie_keeps_the_optimum(side_by_side, by_searches, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(settlement, "equal_services", interrupt)
    result = wq.solve(side_by_side)
    assert (result.status, result.objective) == ("optimal", 900)
    assert "interrupted" in result.notes[0]
    assert "unsettled" in result.notes[1]


def test_optima_too_many_to_list_are_searched(side_by_side, monkeypatch):
    monkeypatch.setattr(exhaustive, "_MOST_LISTED_CELLS", 1)
    assert wq.solve(side_by_side, "exhaustive").binding["quick"] == "cheap"


def test_a_plan_changes_no_more_for_a_tie(side_by_side):
    assert wq.replan(side_by_side, {"quick": "fast"}).changes == ()
    assert wq.replan(side_by_side, {"quick": "late"}).result.binding["quick"] == "cheap"


@pytest.mark.parametrize("seed", range(10, 26))
def test_no_binding_beats_the_answer_in_turn(seed):
    problem = tied_problem(seed, 4)
    assert not any(faults_of_solve(problem, solver) for solver in EXACT)


@pytest.mark.parametrize("seed", range(26, 54))
def test_further_searches_find_the_same(seed, by_searches):
    assert not faults_of_solve(tied_problem(seed, 4), EXACT[seed % 4])


@pytest.mark.parametrize("seed", range(10, 24))
def test_no_plan_beats_the_plan_in_turn(seed):
    assert not faults_of_plan(tied_problem(seed, 4), seed)


@pytest.mark.parametrize("way", ["merging", "searching at each point", "sweeping"])
@pytest.mark.parametrize("seed", range(8))
def test_no_binding_beats_a_point_of_the_front_in_turn(seed, way, monkeypatch):
    if way == "searching at each point":
        monkeypatch.setattr(merging, "_MOST_TIE_COMPARISONS", -1)
    elif way == "sweeping":
        monkeypatch.setattr("wfqos.analysis.pareto.merged_front", lambda *_: None)
    assert not faults_of_front(tied_problem(seed, 4), 2)


@pytest.mark.parametrize(("excess", "status"), [(1e-5, "optimal"), (1e-2, "feasible")])
def test_a_proof_on_a_grid_outlasts_a_binding_that_beats_it_within_its_tolerance(excess, status):
    """Settling a tie can come upon such a binding, which the search had no need to find."""

    def coarse(search):
        search.evaluate([0, 0])
        search.prove(search.incumbent * (1 + excess))

    services = [{"task": "*", "service": s, "time": 100, "time_sd": 20} for s in "xy"]
    problem = wq.Problem(wq.flow("a", "b"), services, minimize="p95(time)")
    assert wq.solve(problem, coarse).status == status
