"""HammingDE: the method of Zhang, Zhao and Wang, from the outline by Pop et al."""

from __future__ import annotations

import numpy as np

from wfqos.arrays import Floats, Mask
from wfqos.solvers.heuristics.differential import differential_evolution, others
from wfqos.solvers.heuristics.genomes import BitGenome, first_bindings
from wfqos.solvers.parameters import Factor, Iterations, Population, Share
from wfqos.solvers.search import Search


def hamming_de(
    search: Search,
    *,
    population: Population = 100,
    scale: Factor = 1.0,
    crossover: Share = 0.92,
    iterations: Iterations = None,
) -> None:
    """Flips a member's bits at the rate at which two others differ."""
    rng, genome = search.rng, BitGenome(search.sizes)

    def mutate(members: Mask, _: int) -> Mask:
        base, first, second = members[others(rng, population, 3)]
        return disturbed(base, first, second, scale, rng.random(members.shape))

    members = genome.encode(first_bindings(search, population))
    differential_evolution(search, members, mutate, crossover, iterations, genome.decode)


def disturbed(base: Mask, first: Mask, second: Mask, scale: float, draws: Floats) -> Mask:
    distance = (first != second).mean(axis=1, keepdims=True)
    return np.asarray(base ^ (draws < scale * distance))
