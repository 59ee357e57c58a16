from pytest import approx

from tests.random_problems import EVERYTHING, random_problem
from wfqos.problem.dominance import undominated_services
from wfqos.solvers.run import run
from wfqos.solvers.search import StopRule


def test_pruning_keeps_a_best_binding():
    dropped = 0
    for seed in range(150):
        model = random_problem(seed, 4, EVERYTHING).model
        pruned = model.narrowed(undominated_services(model))
        dropped += (model.sizes - pruned.sizes).sum()
        whole, part = (run(each, "exhaustive", StopRule()) for each in (model, pruned))
        assert part.status == whole.status
        assert not whole.feasible or part.objective == approx(whole.objective)
    assert dropped > 100
