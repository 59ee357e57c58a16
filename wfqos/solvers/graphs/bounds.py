"""Lagrangian bounds, which hold for any multipliers and so do not rest on a solver's tolerances.

Each row moves into the loss, weighted by its multiplier. What is left falls apart into a *price*
for each option and for each variable, and its least value is a bound.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats, Mask
from wfqos.solvers.graphs.program import Program
from wfqos.solvers.graphs.propagation import Domain
from wfqos.solvers.graphs.relaxation import Solution

# The multipliers of so many recent nodes are kept, unless their prices need more cells than this.
_MOST_KEPT, _MOST_CELLS = 96, 200_000
# A bound is lowered by this share of the figures that it is summed from.
_ROUNDING = 2e-15


class Solved(NamedTuple):
    """A node's relaxation and its bound. Taking an option would raise that by its surcharge."""

    narrowed: Domain
    solution: Solution
    bound: float
    surcharges: Floats


class Bounds:
    """Keeps the prices of recent nodes. Each set bounds every node, and every option in it."""

    def __init__(self, program: Program, whole: Domain) -> None:
        """`whole` has finite ranges that hold for every node."""
        self._program = program
        options, rows = len(program.options.task), len(program.heads)
        self._size = min(_MOST_KEPT, _MOST_CELLS // options + 1)
        self._option_prices = np.zeros((options, self._size))
        self._variable_prices = np.zeros((len(whole.low), self._size))
        self._constants = np.full(self._size, -math.inf)
        self._count = 0
        terms, links, reach = program.terms, program.links, np.fmax(-whole.low, whole.high)
        largest = np.maximum.reduceat(np.abs(terms.value), program.term_starts)
        sizes = np.abs(program.constants) + reach[program.heads]
        sizes += np.bincount(terms.row[program.term_starts], largest, rows)
        sizes += np.bincount(links.row, links.value * reach[links.column], rows)
        self._row_constants = program.constants - _ROUNDING * sizes

    def add(self, solution: Solution, domain: Domain) -> Solved:
        """Keeps the prices that the solution's multipliers give, and bounds the domain by them."""
        program, multipliers = self._program, solution.multipliers
        terms, links = program.terms, program.links
        task, count, place = program.options.task, len(domain.low), self._count % self._size
        every = np.bincount(terms.column, multipliers[terms.row] * terms.value, len(task))
        paid = np.bincount(links.column, multipliers[links.row] * links.value, count)
        self._option_prices[:, place] = every
        self._variable_prices[:, place] = paid - np.bincount(program.heads, multipliers, count)
        self._constants[place] = multipliers @ self._row_constants
        self._count += 1
        prices = np.where(domain.live, every, math.inf)
        least = np.minimum.reduceat(prices, program.starts)
        bound = least.sum() + self._without_options(domain, slice(place, place + 1))[0]
        return Solved(domain, solution, float(bound), prices - least[task])

    def screened(self, domain: Domain, cutoff: float) -> Mask | None:
        """The options that no kept prices lift above the cutoff; None if a task has none."""
        if not self._count or cutoff == math.inf:
            return domain.live
        program, kept = self._program, slice(min(self._count, self._size))
        options, counts = domain.live.nonzero()[0], program.counts(domain.live)
        prices = self._option_prices.take(options, axis=0)[:, kept]
        least = np.minimum.reduceat(prices, counts.cumsum() - counts)
        spare = cutoff - least.sum(axis=0) - self._without_options(domain, kept)
        if spare.min() < 0:
            return None
        live = domain.live.copy()
        live[options] = (prices <= (least + spare).repeat(counts, axis=0)).all(axis=1)
        return live if program.counts(live).all() else None

    def _without_options(self, domain: Domain, kept: slice) -> Floats:
        """A variable's part is concave, so it is least at an end of its range."""
        loss, prices = self._program.loss, self._variable_prices[:, kept].T
        at_low, at_high = (prices * end + loss.parts(end) for end in (domain.low, domain.high))
        return np.asarray(self._constants[kept] + np.minimum(at_low, at_high).sum(axis=1))
