"""DIWOWS: the discrete invasive weed optimisation of Su et al."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from numpy.random import Generator

from wfqos.arrays import Bindings, Floats, Indices
from wfqos.errors import InputError
from wfqos.solvers.heuristics.genomes import first_feasible, redrawn
from wfqos.solvers.heuristics.ranking import best_first, pick, standing
from wfqos.solvers.heuristics.schedule import rounds
from wfqos.solvers.parameters import Count, Factor, Iterations, Population, Range
from wfqos.solvers.search import Fitness, Search


def diwows(
    search: Search,
    *,
    population: Population = 40,
    max_population: Population = 50,
    min_seeds: Count = 1,
    max_seeds: Annotated[int, Range(1, 1000)] = 5,
    initial_sigma: Annotated[float | None, Range(0, 1e6)] = None,
    final_sigma: Annotated[float, Range(0, 1e6)] = 1.0,
    modulation: Factor = 3.0,
    retries: Count = 3,
    iterations: Iterations = None,
) -> None:
    """Fitter weeds scatter more seeds, ever closer to themselves, and the fittest survive."""
    if min_seeds > max_seeds:
        cause = f"min_seeds of diwows is {min_seeds}, and max_seeds only {max_seeds}"
        raise InputError(cause, cure="Swap them.")
    sizes = search.sizes
    widest = sizes / 2 if initial_sigma is None else np.full(len(sizes), initial_sigma)
    schedule = rounds(search, iterations, 500, max_population * (min_seeds + max_seeds) // 2)
    weeds, fitness = first_feasible(search, population, retries)
    for progress in schedule:
        parents = weeds.repeat(seed_counts(fitness, min_seeds, max_seeds), axis=0)
        sigma = deviation(progress, widest, final_sigma, modulation)
        # Until a weed is feasible, nearly every seed would use up its retries.
        seeds, found = _sown(search, parents, sigma, 0 if fitness.violation.all() else retries)
        weeds = np.concatenate([weeds, seeds])
        fitness = Fitness(*map(np.concatenate, zip(fitness, found, strict=True)))
        kept = survivors(weeds, fitness, max_population)
        weeds, fitness = weeds[kept], pick(fitness, kept)


def seed_counts(fitness: Fitness, least: int, most: int) -> Indices:
    """Equation 10."""
    return (standing(fitness) * (most - least) + least).astype(np.intp)


def deviation(progress: float, initial: Floats, final: float, modulation: float) -> Floats:
    """Equation 11."""
    return np.asarray((1 - progress) ** modulation * (initial - final) + final)


def mutation_chance(diffusion: Floats, sizes: Bindings) -> Floats:
    """Equation 12, with each sigmoid as a tanh, which cannot overflow."""
    half, quarter = diffusion / 2, (sizes / 4).astype(diffusion.dtype)
    return np.asarray(1 + (np.tanh(half - quarter) - np.tanh(half + quarter)) / 2)


def dispersed(rng: Generator, parents: Bindings, sigma: Floats, sizes: Bindings) -> Bindings:
    """Algorithm 3."""
    diffusion = rng.standard_normal(parents.shape) * sigma
    cells = (mutation_chance(diffusion, sizes) > rng.random(parents.shape)).ravel().nonzero()[0]
    tasks = cells % len(sizes)
    steps = (rng.standard_normal(len(cells)) * sigma[tasks]).astype(np.int64)
    seeds = parents.copy()
    seeds.put(cells, np.minimum(np.maximum(parents.take(cells) + steps, 0), sizes[tasks] - 1))
    return seeds


def survivors(weeds: Bindings, fitness: Fitness, most: int) -> Indices:
    """The rows of the fittest. The colony is a set, so a copy of a weed takes no room."""
    distinct: dict[bytes, int] = {}
    for row in best_first(fitness).tolist():
        distinct.setdefault(weeds[row].tobytes(), row)
        if len(distinct) == most:
            break
    return np.array(list(distinct.values()))


def _sown(
    search: Search, parents: Bindings, sigma: Floats, retries: int
) -> tuple[Bindings, Fitness]:
    def draw(rows: Indices | slice) -> Bindings:
        return dispersed(search.rng, parents[rows], sigma, search.sizes)

    seeds = draw(slice(None))
    return seeds, redrawn(search, seeds, draw, retries)
