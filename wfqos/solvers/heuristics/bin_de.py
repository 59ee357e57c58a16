"""BinDE, as Pop et al. describe it. They give no parameters, so these are TruncDE's."""

from __future__ import annotations

import numpy as np

from wfqos.arrays import Mask
from wfqos.solvers.heuristics.differential import best_one, differential_evolution
from wfqos.solvers.heuristics.genomes import BitGenome, Genes, first_bindings
from wfqos.solvers.parameters import Factor, Iterations, Population, Share
from wfqos.solvers.search import Search


def bin_de(
    search: Search,
    *,
    population: Population = 100,
    scale: Factor = 0.65,
    jitter: Factor = 0.1,
    crossover: Share = 0.92,
    iterations: Iterations = None,
) -> None:
    """DE/best/1/bin on real numbers, each of which stands for one bit of a service number."""
    genome = BitGenome(search.sizes)
    bits = genome.encode(first_bindings(search, population))
    members = (bits + 1 - search.rng.random(bits.shape)) / 2
    mutate = best_one(search.rng, scale, jitter)
    differential_evolution(
        search, members, mutate, crossover, iterations, lambda genes: genome.decode(bits_of(genes))
    )


def bits_of(genes: Genes) -> Mask:
    """Equation 3, the usual way round, for x = gene - 1/2: the sigmoid passes 1/2 where x is 0."""
    return np.asarray(genes > 0.5)
