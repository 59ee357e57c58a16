"""LongGA of Pop et al."""

from __future__ import annotations

from typing import Annotated

import numpy as np

from wfqos.arrays import Indices
from wfqos.solvers.heuristics.genetic import crossed, evolve, tournament_places, two_point
from wfqos.solvers.heuristics.genomes import Genes, LongGenome
from wfqos.solvers.parameters import Count, Iterations, Population, Range, Share
from wfqos.solvers.search import Fitness, Search


def long_ga(
    search: Search,
    *,
    population: Population = 100,
    crossover: Share = 0.7,
    mutation: Share = 0.025,
    tournament: Annotated[int, Range(1, 100)] = 5,
    elites: Count = 2,
    iterations: Iterations = None,
) -> None:
    """Tournaments and two-point crossover, on a preference for every service."""
    rng, genome = search.rng, LongGenome(search.sizes)

    def breed(members: Genes, _: Fitness, order: Indices) -> Genes:
        first, second = order[tournament_places(rng, (2, population), tournament)]
        from_second = two_point(rng, (population,), genome.length, crossover)
        children = crossed(members, first, second, from_second)
        cells = (rng.random(children.size, dtype=np.float32) < mutation).nonzero()[0]
        children.put(cells, rng.random(len(cells), dtype=np.float32))
        return children

    evolve(search, genome.first(search, population), breed, elites, iterations, genome.decode)
