"""Each algorithm's defining step, against values worked out from its paper's equations."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from numpy import array
from numpy.testing import assert_allclose, assert_array_equal

import wfqos as wq
from wfqos.solvers.heuristics import d_gso, differential, diwows, genetic
from wfqos.solvers.heuristics.annealing import passes
from wfqos.solvers.heuristics.bin_de import bits_of
from wfqos.solvers.heuristics.foa import services_at
from wfqos.solvers.heuristics.genomes import BitGenome, LongGenome
from wfqos.solvers.heuristics.hamming_de import disturbed
from wfqos.solvers.heuristics.ranking import best_first, standing
from wfqos.solvers.heuristics.swarm import Factors, broken_conditions
from wfqos.solvers.heuristics.trunc_de import truncated
from wfqos.solvers.heuristics.xue_de import conditional
from wfqos.solvers.search import Fitness, Search


class Scripted:
    """A generator whose draws are given: each call takes the next, and fills its shape."""

    def __init__(self, *draws):
        self.draws = list(draws)

    def random(self, shape=(), dtype=None):
        return np.broadcast_to(array(self.draws.pop(0), dtype=float), shape).copy()

    standard_normal = random

    def permutation(self, count):
        return np.arange(count)


def fitness(scores, violations=0):
    return Fitness(array(scores, dtype=float), np.zeros(np.shape(scores)) + violations)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def batches(monkeypatch):
    """Runs a solver where a binding costs the sum of its numbers, and gives what it evaluated."""
    seen, evaluate = [], Search.evaluate

    def spy(search, bindings):
        seen.append(np.atleast_2d(bindings).astype(int))
        return evaluate(search, bindings)

    def run(solver, tasks=6, services=100, **parameters):
        names = [f"t{number}" for number in range(tasks)]
        rows = [{"task": t, "service": f"s{n}", "cost": n} for t in names for n in range(services)]
        problem = wq.Problem(wq.sequence(*names), rows, minimize="cost")
        wq.solve(problem, solver, parameters=parameters)
        return seen

    monkeypatch.setattr(Search, "evaluate", spy)
    return run


def test_feasible_goes_first_and_then_the_smaller_violation():
    mixed = fitness([9, 1, 2, 8], [2, 0, 0, 1])
    assert_array_equal(best_first(mixed), [2, 1, 3, 0])
    assert_allclose(standing(mixed), [0, 0.5, 1, 0.25])


def test_monte_carlo_takes_m_to_the_q_samples(batches):
    assert sum(map(len, batches("random", services=6))) == 6**4


def test_diwows_seed_numbers():
    assert_array_equal(diwows.seed_counts(fitness([0.2, 0.34, 0.55, 0.8]), 1, 5), [1, 1, 3, 5])
    assert_array_equal(diwows.seed_counts(fitness([0.4, 0.4]), 1, 5), [5, 5])


def test_diwows_deviation():
    assert [diwows.deviation(done, 25, 1, 3) for done in (0, 0.5, 1)] == [25, 4, 1]


def test_diwows_mutation_chance():
    found = diwows.mutation_chance(array([0.0, 5, -7, 1e6]), array([10]))
    expected = [2 / (1 + math.e**5), 0.5 + 1 / (1 + math.e**10)]
    assert_allclose(found, [*expected, 1 / (1 + math.e**12) + 1 / (1 + math.e**-2), 1])


def test_diwows_seed_is_cut_towards_zero_and_kept_in_range():
    draws = Scripted([0, 3, 3, 3, -3], 0.5, [1.4, -1.4, 9, -9])
    seed = diwows.dispersed(draws, np.full((1, 5), 4), np.full(5, 2.0), np.full(5, 10))
    assert_array_equal(seed, [[4, 6, 2, 9, 0]])


def test_diwows_keeps_the_fittest_distinct_weeds():
    weeds = array([[1], [2], [2], [3]])
    assert_array_equal(diwows.survivors(weeds, fitness([1, 5, 5, 3]), 2), [1, 3])


def test_roulette_gives_each_member_its_share():
    spins = array([0, 0.24, 0.26, 0.99])
    assert_array_equal(genetic.roulette(fitness([1, 2, 4]), spins), [1, 1, 2, 2])


def test_the_best_of_ten_wins_a_tournament_of_five_at_the_known_rate(rng):
    places = genetic.tournament_places(rng, (3000, 10), 5)
    assert (places == 0).mean() == pytest.approx(1 - 0.9**5, abs=0.01)


def test_two_point_crossover_swaps_one_stretch(rng):
    masks = genetic.two_point(rng, (5000,), 9, 0.7)
    assert np.diff(masks, prepend=False, append=False).sum(axis=1).max() == 2
    # One pair of cuts in ten coincides.
    assert masks.any(axis=1).mean() == pytest.approx(0.7 * 0.9, abs=0.02)


@pytest.mark.parametrize(("solver", "share"), [("ga", 0.15), ("int-ga", 1 - 0.99**6)])
def test_the_share_of_mutants(solver, share, batches):
    parents, children = batches(solver, population=3000, crossover=0, iterations=1)
    known = set(map(tuple, parents))
    assert np.mean([tuple(c) not in known for c in children]) == pytest.approx(share, abs=0.02)


@pytest.mark.parametrize("solver", ["ga", "int-ga", "long-ga"])
def test_the_elite_survives_and_selection_pays(solver, batches):
    costs = [batch.sum(axis=1) for batch in batches(solver, iterations=10)]
    assert all(after[0] == before.min() for before, after in pairwise(costs))
    assert costs[-1].mean() < 0.7 * costs[0].mean()


def test_de_partners_are_distinct_and_equally_likely(rng):
    draws = [differential.others(rng, 4, 3) for _ in range(1200)]
    assert all(sorted([n, *partners[:, n]]) == [0, 1, 2, 3] for partners in draws for n in range(4))
    counts = Counter(tuple(partners[:, 0]) for partners in draws)
    assert sorted(counts.values()) == pytest.approx([200] * 6, abs=45)


def test_de_mutant_is_the_best_plus_a_scaled_difference():
    members = array([[1.0, 2], [5, 9], [3, 1], [4, 8]])
    mutants = differential.best_one(Scripted(0, 1), 0.65, 0.1, top=10)(members, 3)
    # 4 + 0.7·(5 - 3); then 8 + 0.7·(9 - 1) passes 10, and goes halfway from 2 to there.
    assert_allclose(mutants[0], [5.4, 6])


def test_de_crossover_always_takes_a_gene(rng):
    assert_array_equal(differential.binomial(rng, (50, 7), 0).sum(axis=1), 1)


def test_trunc_de_cuts_off():
    assert_array_equal(truncated(array([[0.99, 2.5, 4.0]]), array([4, 4, 4])), [[0, 2, 3]])


def test_the_long_genome_takes_the_most_preferred():
    assert_array_equal(
        LongGenome(array([3, 2])).decode(array([[0.2, 0.7, 0.1, 0.9, 0.4]])), [[1, 0]]
    )


def test_bin_de_bits_follow_the_sigmoid():
    x = array([[0.3, -0.2, 0.1, 0.4, 0.2]])
    assert_array_equal(bits_of(x + 0.5), 1 / (1 + np.exp(-x)) > 0.5)
    # 101 is 5; 11 is 3, which wraps round to 0.
    assert_array_equal(BitGenome(array([6, 3])).decode(bits_of(x + 0.5)), [[5, 0]])


def test_xue_de_conditional_operator():
    draws = array([0.1, 0.11, 0.75, 0.76, 0.94, 0.96])
    assert_array_equal(conditional(4, (1, 2, 3), (0.1, 0.65, 0.2), draws), [1, 2, 2, 3, 3, 4])


def test_hamming_de_flips_at_the_rate_of_the_distance():
    base, first, second = array([[[1, 1, 0, 0]], [[1, 0, 1, 0]], [[1, 0, 1, 1]]], dtype=bool)
    found = disturbed(base, first, second, 1, array([0.24, 0.26, 0.24, 0.26]))
    assert_array_equal(found, [[0, 1, 1, 0]])


def test_swarm_factors_and_velocity():
    factors = Factors(0.3, 2, 1).towards(Factors(0.1, 0.5, 0.5), 0.5)
    assert factors == pytest.approx((0.2, 1.25, 0.75))
    # 0.2·10 + 1.25·0.4·4 + 0.75·0.8·(-2)
    assert factors.velocity(10, 4, -2, array([0.4, 0.8])) == pytest.approx(2.8)


def test_ifoa_flies_scatter_round_the_last_leader_within_the_velocity(batches):
    still = dict.fromkeys(["c1_max", "c1_min", "c2_max", "c2_min"], 0)
    with pytest.warns(wq.InputWarning, match="no pull"):
        start, first, second = batches("ifoa", iterations=2, **still)
    assert abs(first - start).max() == 50
    # The inertia 0.3 leaves 15 of the 50.
    assert abs(second - first[first.sum(axis=1).argmin()]).max() == 15


def test_pso_particles_first_move_towards_the_best(batches):
    first, second = batches("pso", iterations=1)
    pull = first[first.sum(axis=1).argmin()] - first
    assert ((second - first) * pull >= 0).all()
    assert 1.9 < ((second - first)[pull != 0] / pull[pull != 0]).max() <= 2


@pytest.mark.parametrize(
    ("factors", "broken"),
    [((0.3, 2, 2), 0), ((0.9, 1, 1), 1), ((0.3, 3, 3), 1), ((1.1, 3, 3), 1), ((0.1, 0, 0), 2)],
)
def test_convergence_conditions(factors, broken):
    assert len(broken_conditions(Factors(*factors), 1.0)) == broken


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("solver", ["ifoa", "pso"])
def test_the_papers_factors_converge_and_others_warn(solver, batches):
    batches(solver, iterations=1)
    with pytest.warns(wq.InputWarning, match=f"{solver} may not converge: at the start"):
        batches(solver, iterations=1, inertia_max=1.2)


def test_foa_reads_the_distance_as_the_service():
    assert_array_equal(services_at(array([[[3.0, 9], [4, 9]]]), array([10, 10])), [[5, 9]])


def test_foa_keeps_its_step(batches):
    for before, after in pairwise(batches("foa", iterations=3)):
        assert 10 <= abs(after - before[before.sum(axis=1).argmin()]).max() <= 15


def test_d_gso_constants():
    field = d_gso.Field.of(np.full(10, 50))
    assert tuple(vars(field).values()) == pytest.approx((25000**0.5, 3, math.pi / 9, math.pi / 18))


def test_d_gso_direction():
    found = d_gso.directions(array([[math.pi / 6, math.pi / 3]]))
    assert_allclose(found, [[3**0.5 / 4, 1 / 4, 3**0.5 / 2]])


def test_d_gso_orders_by_the_heaviest_attribute_first():
    figures = [(1, 0.9), (3, 0.99), (2, 0.99), (0, 0.5)]
    rows = [{"task": "a", "service": f"s{c}", "cost": c, "availability": a} for c, a in figures]
    problem = wq.Problem(wq.sequence("a"), rows, weights={"cost": 1, "availability": 2})
    assert_array_equal(d_gso.candidate_order(problem.model), [[2, 1, 0, 3]])


def group(*draws):
    field = d_gso.Field(distance=10, patience=2, pursuit_angle=math.pi, turning_angle=math.pi / 2)
    places = array([[10, 10], [20, 2], [1, 25]])
    return d_gso.Group(Scripted(*draws), array([30, 30]), field, places, fitness([3, 2, 1]), 0.0)


def test_d_gso_producer_scrounger_and_ranger():
    # The ranger turns by 45°; the producer scans 5 far, 90° to each side; then r3, and r1.
    members = group(0.5, 0.5, 1, [0.3, 0.5], 0.5)
    rows, trials = members.propose(scroungers=1)
    # The ranger's step is 7 each way, and 25 + 7 is out of range.
    assert_array_equal(trials, [[15, 10], [10, 15], [10, 5], [17, 6], [8, 25]])
    members.settle(rows, trials, fitness([1, 4, 2, 0, 0]))
    assert_array_equal(members.places, [[10, 15], [17, 6], [8, 25]])


def test_d_gso_producer_turns_and_then_turns_back():
    members, heads = group(*[0.5] * 12), []
    for _ in range(2):
        members.settle(*members.propose(scroungers=1), fitness([0] * 5))
        heads.append(members.heads[0, 0])
    assert heads == [math.pi / 4, 0]
    assert_array_equal(members.places[0], [10, 10])


def test_metropolis_passes_a_loss_at_the_rate_exp_of_minus_loss_over_t(rng):
    found = fitness([4, 2] * 10_000)
    # The mean change is 2, so the losses are 0.5 and 1.5.
    passed = passes(fitness(5), found, 0.8 * rng.exponential(size=20_000))
    assert_allclose(
        passed.reshape(-1, 2).mean(axis=0), np.exp(-array([0.5, 1.5]) / 0.8), atol=0.015
    )


def test_zero_temperature_climbs_hills(batches):
    found = fitness([4, 5, 6, 9], [0, 0, 0, 1])
    assert_array_equal(passes(fitness(5), found, np.zeros(4)), [False, True, True, False])
    current, *steps = batches("annealing", temperature=0, neighbours=1, pairs=0, iterations=200)
    for trial in steps:
        assert (trial != current).sum() == 1
        current = trial if trial.sum() <= current.sum() else current
