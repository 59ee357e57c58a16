"""TruncDE: the method of Lampinen and Zelinka, as Pop et al. run it."""

from __future__ import annotations

from functools import partial

import numpy as np

from wfqos.arrays import Bindings
from wfqos.solvers.heuristics.differential import best_one, differential_evolution
from wfqos.solvers.heuristics.genomes import Genes, first_bindings
from wfqos.solvers.parameters import Factor, Iterations, Population, Share
from wfqos.solvers.search import Search


def trunc_de(
    search: Search,
    *,
    population: Population = 100,
    scale: Factor = 0.65,
    jitter: Factor = 0.1,
    crossover: Share = 0.92,
    iterations: Iterations = None,
) -> None:
    """DE/best/1/bin on real numbers, which are cut off to service numbers."""
    bindings = first_bindings(search, population)
    members = bindings + search.rng.random(bindings.shape)
    mutate = best_one(search.rng, scale, jitter, search.sizes.astype(np.float64))
    decode = partial(truncated, sizes=search.sizes)
    differential_evolution(search, members, mutate, crossover, iterations, decode)


def truncated(genes: Genes, sizes: Bindings) -> Bindings:
    """Equation 2."""
    return np.asarray(np.minimum(genes.astype(np.int64), sizes - 1))
