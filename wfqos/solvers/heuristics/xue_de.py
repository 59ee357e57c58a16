"""XueDE: the method of Xue, Sanderson and Graves, as Pop et al. run it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from wfqos.arrays import Bindings, Floats
from wfqos.errors import InputError
from wfqos.solvers.heuristics.differential import differential_evolution, others
from wfqos.solvers.heuristics.genomes import first_bindings, random_bindings
from wfqos.solvers.parameters import Iterations, Population, Share
from wfqos.solvers.search import Search


def xue_de(
    search: Search,
    *,
    population: Population = 100,
    greedy: Share = 0.1,
    mutation: Share = 0.65,
    exchange: Share = 0.2,
    crossover: Share = 0.95,
    iterations: Iterations = None,
) -> None:
    """Each gene comes from the best member, from chance or from another member, or stays."""
    rng, chances = search.rng, (greedy, mutation, exchange)
    if sum(chances) > 1 + 1e-9:
        cause = f"greedy, mutation and exchange of xue-de add up to {sum(chances):g}"
        raise InputError(cause, cure="Give probabilities that add up to 1 at most.")

    def mutate(members: Bindings, best: int) -> Bindings:
        partners = members[others(rng, population, 1)[0]]
        sources = (members[best], random_bindings(search, population), partners)
        return conditional(members, sources, chances, rng.random(members.shape))

    differential_evolution(
        search, first_bindings(search, population), mutate, crossover, iterations
    )


def conditional(
    own: Bindings, sources: Sequence[Bindings], chances: Sequence[float], draws: Floats
) -> Bindings:
    """Equation 4."""
    for source, edge in reversed(list(zip(sources, accumulate(chances), strict=True))):
        own = np.where(draws <= edge, source, own)
    return own
