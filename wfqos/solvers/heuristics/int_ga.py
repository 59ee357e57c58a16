"""IntGA: the genetic algorithm of Canfora et al., as Pop et al. run it."""

from __future__ import annotations

from typing import Annotated

from wfqos.arrays import Indices
from wfqos.solvers.heuristics.genetic import crossed, evolve, roulette, tournament_places
from wfqos.solvers.heuristics.genomes import Genes, first_bindings
from wfqos.solvers.parameters import Count, Iterations, Population, Range, Share
from wfqos.solvers.search import Fitness, Search


def int_ga(
    search: Search,
    *,
    population: Population = 100,
    crossover: Share = 0.7,
    mutation: Share = 0.01,
    tournament: Annotated[int, Range(1, 100)] = 5,
    elites: Count = 2,
    iterations: Iterations = None,
) -> None:
    """Uniform crossover of a tournament's winner with a parent chosen by roulette."""
    rng = search.rng

    def breed(members: Genes, fitness: Fitness, order: Indices) -> Genes:
        winners = order[tournament_places(rng, (population,), tournament)]
        mates = roulette(fitness, rng.random(population))
        from_mate = rng.random(members.shape) < 0.5 * (rng.random((population, 1)) < crossover)
        children = crossed(members, winners, mates, from_mate)
        cells = (rng.random(children.size) < mutation).nonzero()[0]
        sizes = search.sizes[cells % len(search.sizes)]
        children.put(cells, (rng.random(len(cells)) * sizes).astype(int))
        return children

    evolve(search, first_bindings(search, population), breed, elites, iterations)
