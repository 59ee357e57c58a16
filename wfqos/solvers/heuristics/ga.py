"""The genetic algorithm that Su et al. and Zhang et al. measure their own against."""

from __future__ import annotations

from typing import Any

import numpy as np

from wfqos.arrays import Indices
from wfqos.solvers.heuristics.genetic import crossed, evolve, roulette, two_point
from wfqos.solvers.heuristics.genomes import Genes, first_bindings
from wfqos.solvers.heuristics.schedule import in_blocks
from wfqos.solvers.parameters import Count, Iterations, Population, Share
from wfqos.solvers.search import Fitness, Search


def ga(
    search: Search,
    *,
    population: Population = 40,
    crossover: Share = 0.7,
    mutation: Share = 0.15,
    elites: Count = 1,
    iterations: Iterations = None,
) -> None:
    """Roulette selection, two-point crossover, and a new service for one task of a mutant."""
    rng, tasks = search.rng, len(search.sizes)

    def draw(generations: int) -> tuple[Any, ...]:
        shape = (generations, population)
        task = rng.integers(tasks, size=shape)
        return (
            rng.random((generations, 2, population)),
            two_point(rng, shape, tasks, crossover),
            rng.random(shape) < mutation,
            task + tasks * np.arange(population),
            rng.integers(search.sizes[task]),
        )

    draws = in_blocks(draw, population * tasks)

    def breed(members: Genes, fitness: Fitness, _: Indices) -> Genes:
        spins, from_second, mutates, cells, services = next(draws)
        parents = roulette(fitness, spins)
        children = crossed(members, parents[0], parents[1], from_second)
        children.put(cells[mutates], services[mutates])
        return children

    evolve(search, first_bindings(search, population), breed, elites, iterations)
