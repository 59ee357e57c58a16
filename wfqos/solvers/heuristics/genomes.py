"""The ways to write a binding as genes."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfqos.arrays import Bindings, Indices, Mask
from wfqos.errors import InputError
from wfqos.solvers.heuristics.ranking import beats, pick, put
from wfqos.solvers.search import Fitness, Search

Genes = NDArray[Any]

_MOST_GENES = 100_000_000


def random_bindings(search: Search, *shape: int) -> Bindings:
    return (search.rng.random((*shape, len(search.sizes))) * search.sizes).astype(np.int64)


def first_bindings(search: Search, population: int) -> Bindings:
    """A random population, which includes the starting binding."""
    _check_room(population, len(search.sizes))
    members = random_bindings(search, population)
    if search.start is not None:
        members[0] = search.start
    return members


def nearest_bindings(positions: Genes, sizes: Bindings) -> Bindings:
    return np.asarray(np.minimum(np.maximum(np.rint(positions), 0), sizes - 1), dtype=np.int64)


def redrawn(
    search: Search, members: Bindings, draw: Callable[[Indices], Bindings], retries: int
) -> Fitness:
    """Evaluates the members, and gives each infeasible one `retries` more draws to do better."""
    fitness = search.evaluate(members)
    for _ in range(retries):
        rows = fitness.violation.nonzero()[0]
        if not len(rows):
            break
        others = draw(rows)
        found = search.evaluate(others)
        wins = beats(found, pick(fitness, rows))
        members[rows[wins]] = others[wins]
        put(fitness, rows[wins], pick(found, wins))
    return fitness


def first_feasible(search: Search, population: int, retries: int) -> tuple[Bindings, Fitness]:
    members = first_bindings(search, population)
    return members, redrawn(
        search, members, lambda rows: random_bindings(search, len(rows)), retries
    )


class LongGenome:
    """A preference from 0 to 1 for every service; each task takes its most preferred."""

    def __init__(self, sizes: Bindings) -> None:
        self._edges = np.concatenate([[0], sizes.cumsum()])
        self.length = int(self._edges[-1])

    def first(self, search: Search, population: int) -> Genes:
        _check_room(population, self.length)
        genes = search.rng.random((population, self.length), dtype=np.float32)
        if search.start is not None:
            genes[0, self._edges[:-1] + search.start] = 1
        return genes

    def decode(self, genes: Genes) -> Bindings:
        spans = pairwise(self._edges.tolist())
        return np.column_stack([genes[:, first:end].argmax(axis=1) for first, end in spans])


class BitGenome:
    """Each task's service number in binary, lowest bit first; too large a number wraps round."""

    def __init__(self, sizes: Bindings) -> None:
        self._sizes = sizes
        widths = np.array([max((size - 1).bit_length(), 1) for size in sizes.tolist()])
        self._starts = widths.cumsum() - widths
        self._tasks = np.repeat(np.arange(len(sizes)), widths)
        self._places = np.arange(len(self._tasks)) - self._starts[self._tasks]

    def encode(self, bindings: Bindings) -> Mask:
        return np.asarray(bindings[:, self._tasks] >> self._places & 1, dtype=np.bool_)

    def decode(self, bits: Mask) -> Bindings:
        numbers = np.add.reduceat(bits * (1 << self._places), self._starts, axis=1)
        return np.asarray(numbers % self._sizes)


def _check_room(population: int, length: int) -> None:
    if population * length > _MOST_GENES:
        cause = f"{population:,} members of {length:,} genes each are too many to hold"
        raise InputError(cause, cure="Use a smaller population.")
