"""The operators of differential evolution."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from wfqos.arrays import Bindings, Indices, Mask
from wfqos.solvers.heuristics.genomes import Genes
from wfqos.solvers.heuristics.ranking import beats, best_of, pick, put
from wfqos.solvers.heuristics.schedule import rounds
from wfqos.solvers.search import Search

# From the members and the row of the best, a mutant for each.
Mutate = Callable[[Genes, int], Genes]


def differential_evolution(
    search: Search,
    members: Genes,
    mutate: Mutate,
    crossover: float,
    iterations: int | None,
    decode: Callable[[Genes], Bindings] = np.asarray,
) -> None:
    """Each member is crossed with its mutant, and gives way to the trial unless it is better."""
    schedule = rounds(search, iterations, 500, len(members))
    fitness = search.evaluate(decode(members))
    for _ in schedule:
        mutants = mutate(members, best_of(fitness))
        trials = np.where(binomial(search.rng, members.shape, crossover), mutants, members)
        found = search.evaluate(decode(trials))
        rows = (~beats(fitness, found)).nonzero()[0]
        members[rows] = trials[rows]
        put(fitness, rows, pick(found, rows))


def binomial(rng: Generator, shape: tuple[int, ...], crossover: float) -> Mask:
    """The genes that a trial has from the mutant: each with that chance, and at least one."""
    taken = rng.random(shape, dtype=np.float32) < crossover
    taken[np.arange(shape[0]), (rng.random(shape[0]) * shape[1]).astype(np.intp)] = True
    return taken


def others(rng: Generator, population: int, count: int) -> Indices:
    """`count` rows of partners, which differ from each other and from the member of the column."""
    choices = population - 1 - np.arange(count)[:, np.newaxis]
    steps = (rng.random((count, population)) * choices).astype(np.intp)
    # From the last draw back, each later draw steps over an earlier one.
    for row in reversed(range(count - 1)):
        steps[row + 1 :] += steps[row + 1 :] >= steps[row]
    return np.asarray((np.arange(population) + 1 + steps) % population)


def best_one(rng: Generator, scale: float, jitter: float, top: Genes | float = 1.0) -> Mutate:
    """Equation 1 of Pop et al. with the best as the base, for genes from 0 to `top`.

    Each gene's factor is `scale` ± `jitter`/2. A gene that would leave its range goes halfway from
    the member's own value to that end.
    """

    def mutate(members: Genes, best: int) -> Genes:
        first, second = others(rng, len(members), 2)
        mutants: Genes = members[first] - members[second]
        mutants *= scale + jitter * (rng.random(members.shape, dtype=np.float32) - 0.5)
        mutants += members[best]
        inside = np.minimum(np.maximum(mutants, 0), top)
        return np.where(inside == mutants, mutants, (members + inside) * 0.5)

    return mutate
