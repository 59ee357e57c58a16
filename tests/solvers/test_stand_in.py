import numpy as np
from pytest import approx

import wfqos as wq
from tests.random_problems import BLOCKS, random_problem
from wfqos.solvers import stand_in
from wfqos.solvers.exact import search_tree
from wfqos.solvers.search import Search, StopRule
from wfqos.solvers.stand_in import start_from_stand_ins

# Each stage takes its task's time by the table, and 1.5 times that in truth.
STAGES = [
    wq.flow(f"t{number}", wq.switch((0.5, wq.loop(f"t{number}", iterations=2)), wq.delay(0)))
    for number in range(14)
]
SERVICES = [
    {"task": f"t{number}", "service": name, "response_time": time, "cost": cost}
    for number in range(14)
    for name, time, cost in [("fast", 10, 2 + number), ("slow", 20, 1)]
]


def test_the_stand_in_is_scaled_until_the_true_mean_meets_its_limit():
    limits = ["response_time <= 361"]
    workflow = wq.sequence(*STAGES)
    problem = wq.Problem(workflow, SERVICES, minimize="cost", constraints=limits, mode="expected")
    result = wq.solve(problem, lambda search: start_from_stand_ins(search, search_tree))
    # All slow takes 420, so the four cheapest upgrades are needed. Each task is called twice.
    assert result.qos == approx({"response_time": 360, "cost": 2 * (14 + 1 + 2 + 3 + 4)})
    # By the table all slow would do, which is the bound.
    assert (result.status, result.bound) == ("feasible", approx(2 * 14))


def relaxation_is_sound(seed):
    """None if the problem has no relaxation."""
    problem = random_problem(seed, 5, (*BLOCKS, "repeated", "retry", "parallel"), ["expected"])
    model = problem.model.essential()
    if model.is_sampled or not (relaxed := stand_in._relaxation(model)):
        return None
    rows = np.random.default_rng(seed).integers(model.sizes, size=(20, len(model.tasks)))
    true, rough = (Search(own, StopRule(), 0).evaluate(rows) for own in (model, relaxed))
    flatters = rough.score >= true.score - 1e-12 * np.abs(true.score)
    return bool((flatters & ((rough.violation == 0) | (true.violation > 0))).all())


def test_the_relaxation_underrates_no_binding():
    verdicts = [relaxation_is_sound(seed) for seed in range(80)]
    assert False not in verdicts
    assert verdicts.count(True) > 15


def test_the_general_solver_starts_from_the_stand_in():
    problem = wq.generate_problem(14, 6, seed=1).replace(mode="expected", constraints=[])
    first = wq.solve(problem, lambda search: start_from_stand_ins(search, search_tree)).history[0]
    stopped = wq.solve(problem, "exact", callback=lambda _: True)
    assert stopped.objective == approx(first.objective)
