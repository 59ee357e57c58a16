"""The operators of the genetic algorithms."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from wfqos.arrays import Bindings, Floats, Indices, Mask
from wfqos.errors import InputError
from wfqos.solvers.heuristics.genomes import Genes
from wfqos.solvers.heuristics.ranking import best_first, standing
from wfqos.solvers.heuristics.schedule import rounds
from wfqos.solvers.search import Fitness, Search

# From the members, their fitness and their rows from best to worst, as many children.
Breed = Callable[[Genes, Fitness, Indices], Genes]


def evolve(
    search: Search,
    members: Genes,
    breed: Breed,
    elites: int,
    iterations: int | None,
    decode: Callable[[Genes], Bindings] = np.asarray,
) -> None:
    """Each generation is the children of the last, and its `elites` best members."""
    if elites >= len(members):
        cause = f"{elites} elites leave no room for children in a population of {len(members)}"
        raise InputError(cause, cure="Give fewer elites.")
    schedule = rounds(search, iterations, 500, len(members))
    fitness = search.evaluate(decode(members))
    for _ in schedule:
        order = best_first(fitness)
        children = breed(members, fitness, order)
        children[:elites] = members.take(order[:elites], axis=0)
        members, fitness = children, search.evaluate(decode(children))


def roulette(fitness: Fitness, spins: Floats) -> Indices:
    """For each spin from 0 to 1 a member, with a chance in proportion to its standing."""
    wheel = standing(fitness).cumsum()
    return np.asarray(wheel.searchsorted(spins * wheel[-1], side="right"))


def tournament_places(rng: Generator, shape: tuple[int, ...], size: int) -> Indices:
    """The place in the ranking of the best of `size` members; the last axis is the population."""
    return np.asarray(rng.integers(shape[-1], size=(size, *shape)).min(axis=0))


def two_point(rng: Generator, shape: tuple[int, ...], genes: int, chance: float) -> Mask:
    """The genes between two cuts, which a child has from its second parent, if it is crossed."""
    first, second = rng.integers(genes + 1, size=(2, *shape, 1)) * (
        rng.random((*shape, 1)) < chance
    )
    places = np.arange(genes)
    return np.asarray((places < first) != (places < second))


def crossed(members: Genes, first: Indices, second: Indices, from_second: Mask) -> Genes:
    children = members.take(first, axis=0)
    np.putmask(children, from_second, members.take(second, axis=0))
    return children
