"""A part of the search space, and all that follows from its limits alone."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wfqos.arrays import Floats, Mask
from wfqos.solvers.exact.arithmetic import Integers, needs, node_merits
from wfqos.solvers.exact.kernels import Runner
from wfqos.solvers.exact.tree import Tree


@dataclass(eq=False)
class Effort:
    """How far the work on a region has come."""

    # By how much better multipliers might still lower the bound.
    doubt: float = math.inf
    # The cutoff for which the multipliers were last improved.
    priced_for: float | None = None
    # How far below the relaxation's value the next enumeration looks; 0 before the first.
    margin: float = 0.0
    work: int = 0
    # The most states that a node may keep in the next enumeration.
    width: int = 4000


@dataclass(eq=False)
class Region:
    """The bindings of `alive` options whose bottlenecks add at most `credits` to the score,
    whose merits lie in `spans`, and whose tilts lie in the ranges of `shape`.

    None of them that beats the incumbent scores above `bound`. The `prices` are the best
    multipliers so far; `choices` are relaxed solutions, which `weights` blend to meet the limits.
    """

    alive: Mask
    credits: Floats
    spans: Floats
    shape: Floats
    choices: Integers
    weights: Floats
    prices: Floats | None = None
    tangents: Floats | None = None
    bound: float = math.inf
    effort: Effort = field(default_factory=Effort)

    @classmethod
    def whole(cls, tree: Tree) -> Region:
        spans = np.column_stack([tree.floors, np.full(len(tree.floors), math.inf)])
        credits = np.full(len(tree.levels), math.inf)
        choices = np.empty((0, tree.leaves), dtype=np.int64)
        return cls(tree.permitted, credits, spans, tree.shape, choices, np.empty(0))

    def part(self, **changes: Any) -> Region:
        return replace(self, effort=Effort(), **changes)

    @property
    def bytes(self) -> int:
        return self.alive.nbytes + self.choices.nbytes + 2 * self.shape.nbytes + 2000


class EmptyRegionError(Exception):
    """No binding in the region meets the limits."""


class Frame:
    """A region's options after all cheap deductions, with its score made linear.

    For its bindings, the score is at most `constant + slopes·merits`: bottlenecks get their full
    credit, and the exponential of a logarithm is replaced by its chord over the span.
    """

    def __init__(self, tree: Tree, region: Region, run: Runner) -> None:
        self.tree, self.region, self.run = tree, region, run
        self.is_exponential = tree.is_log & (tree.gains > 0)
        while self._narrow():
            pass
        self._set_credits()
        self._set_chords()

    def node_merits(self, choices: Integers) -> Floats:
        return self.combined(self.tree.merits[choices])

    def combined(self, leaves: Floats) -> Floats:
        tree = self.tree
        return self.run(node_merits, tree.children, tree.rules, self.region.shape, leaves)

    def _narrow(self) -> bool:
        """Drops the options that miss a floor even with all others at their best."""
        tree, region = self.tree, self.region
        region.alive = _consistent(tree, region.alive)
        self.options = np.flatnonzero(region.alive)
        self.starts = np.searchsorted(self.options, tree.starts)
        if (self.starts[1:] == self.starts[:-1]).any():
            raise EmptyRegionError
        self.merits = tree.merits.take(self.options, axis=0)
        ends = [end.reduceat(self.merits, self.starts[:-1]) for end in (np.minimum, np.maximum)]
        self.worst, self.best = self.combined(np.array(ends))
        self.floors = region.spans[:, 0].copy()
        if (self.best[-1] < self.floors).any():
            raise EmptyRegionError
        self.needs = self.run(
            needs, tree.children, tree.rules, region.shape, self.best, self.floors
        )
        if (self.worst >= self.needs)[: tree.leaves].all():
            return False
        misses = (self.merits < self.needs[tree.leaf[self.options]]).any(axis=1)
        region.alive = region.alive.copy()
        region.alive[self.options[misses]] = False
        return True

    def _set_credits(self) -> None:
        self.levels = self.tree.levels[:, self.options]
        reachable = np.maximum.reduceat(self.levels, self.starts[:-1], axis=1).min(axis=1)
        self.credits = np.minimum(self.region.credits, reachable)
        self.least_credits = self.levels.min(axis=1)
        if (self.least_credits > self.credits).any():
            raise EmptyRegionError

    def _set_chords(self) -> None:
        tree = self.tree
        self.highs = np.minimum(self.region.spans[:, 1], self.best[-1])
        self.lows = np.minimum(np.maximum(self.floors, self.worst[-1]), self.highs)
        self.slopes, self.intercepts = tree.gains.copy(), np.zeros(len(tree.gains))
        for c in np.flatnonzero(self.is_exponential):
            top = tree.gains[c] * math.exp(self.highs[c])
            width = self.highs[c] - self.lows[c]
            self.slopes[c] = top * (-math.expm1(-width) / width if width else 1.0)
            self.intercepts[c] = top - self.slopes[c] * self.highs[c]
        self.constant = float(tree.constant + self.credits.sum() + self.intercepts.sum())
        # No choice scores less, so a bound below this shows that none meets the limits.
        least = self.slopes * self.lows
        size = abs(self.constant) + np.abs(least).sum() + np.abs(self.intercepts).sum()
        self.least_score = float(self.constant + least.sum() - 1e-9 * size - 1e-300)


def _consistent(tree: Tree, alive: Mask) -> Mask:
    """Drops services that a task's other leaves lack, or that a pair rule leaves no partner."""
    if tree.has_ties:
        alive = np.bincount(tree.twin, alive)[tree.twin] == tree.copies
    is_settled = False
    while not is_settled:
        is_settled = True
        for rule in tree.model.pair_rules:
            ends = (rule.first, rule.second)
            for (task, other), allowed in ((ends, rule.allowed), (ends[::-1], rule.allowed.T)):
                has_partner = allowed @ tree.services_of(other, alive)
                if (tree.services_of(task, alive) & ~has_partner).any():
                    alive = alive & ~tree.options_of(task, ~has_partner)
                    is_settled = False
    return alive
