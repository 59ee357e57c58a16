"""The Lagrangian relaxation of a region: for any prices, a bound on its score.

Limits are priced instead of enforced, and a MIN becomes a mean weighted by its children's prices.
What is left is solved exactly by hulls. With several curved channels, each hull takes an equal
share of the score and sees the other channels through their tangents. The leaves of a tied task
likewise share their scores. Such transfers sum to zero for every binding, so the bound holds
whatever the tangents are.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.exact.arithmetic import Integers, influences
from wfqos.solvers.exact.hulls import LOG, SCORE, best_choice, build_hulls
from wfqos.solvers.exact.kernels import kernel
from wfqos.solvers.exact.region import Frame

_ROUNDING = 2e-14


class Relaxed(NamedTuple):
    """`value` is the bound. It includes `offset`, which covers constants and rounding."""

    value: float
    offset: float
    prices: Floats
    choices: Integers


class Hull:
    """The hulls of all nodes for one channel, at the prices last solved for."""

    def __init__(self, frame: Frame, channel: int, order: Integers) -> None:
        self.frame, self.channel, self.price = frame, channel, 0.0
        self._options = order[frame.region.alive[order]]
        self._merits = frame.tree.merits.take(self._options, axis=0)
        self._no_bonus = np.zeros(len(self._options))
        self.spans = np.empty(len(frame.tree.children) + 1, dtype=np.int64)
        self._reserve(16 * len(self.spans) + 1000)

    def solve(self, price: float, leaf_prices: Floats, bonus: Floats | None) -> float:
        frame, tree, c = self.frame, self.frame.tree, self.channel
        self.price = price
        own = self._no_bonus if bonus is None else bonus[self._options]
        nodes = (tree.children, tree.rules, frame.region.shape, tree.under_mix[c], c, price)
        leaves = (frame.starts, self._merits, leaf_prices, own)
        while not frame.run(build_hulls, *nodes, *leaves, self.points, self._sources, self.spans):
            self._reserve(4 * len(self.points))
        root = self.points[self.spans[-2]]
        return float(root[SCORE] + price * root[LOG])

    def choice(self) -> Integers:
        frame = self.frame
        chosen = frame.run(best_choice, frame.tree.children, self._sources, self.spans)
        return self._options.take(chosen)

    def _reserve(self, size: int) -> None:
        self.points, self._sources = np.empty((size, 4)), np.empty((size, 2), dtype=np.int64)


class Relaxation:
    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        tree = frame.tree
        self.hulls = [
            Hull(frame, c, order) for c, order in zip(tree.hulls.tolist(), tree.orders, strict=True)
        ]
        self.is_limited = frame.floors > frame.worst[-1]
        self.floors = np.where(self.is_limited, frame.floors, 0.0)
        self.uses_tangents = bool(len(self.hulls) > 1 or (tree.has_ties and tree.is_curved.any()))
        self.bonus: Floats | None = None
        self._leaf_segments = tree.segment[: tree.leaves]
        self._is_straight = 1.0 - tree.is_curved
        # The merits that good choices have, and with them the rounding errors, are of this size.
        self._sizes = np.abs(frame.best).max(axis=0) + np.abs(self.floors) + tree.is_log

    def solve(self, prices: Floats, tangents: Floats) -> Relaxed:
        """`prices` has one for each segment, and `tangents` each leaf's influence by channel."""
        frame, tree = self.frame, self.frame.tree
        prices = self._valid(prices)
        roots = prices[: len(self.floors)]
        straight = prices[self._leaf_segments] * self._is_straight
        linear = straight + tangents * (roots * tree.is_curved) if self.uses_tangents else straight
        self.bonus = self._tie_transfers(linear) if tree.has_ties else None
        share, total, size = 1 / len(self.hulls), 0.0, abs(frame.constant) + roots @ self._sizes
        for hull in self.hulls:
            c, leaf_prices = hull.channel, straight
            if len(self.hulls) > 1:
                leaf_prices = share * linear
                leaf_prices[:, c] -= linear[:, c]
            bonus = None if self.bonus is None else share * self.bonus
            value = hull.solve(float(roots[c] * tree.is_curved[c]), leaf_prices, bonus)
            total, size = total + value, size + abs(value)
        offset = float(frame.constant - (roots - frame.slopes) @ self.floors + _ROUNDING * size)
        choices = np.array([hull.choice() for hull in self.hulls])
        return Relaxed(offset + total, offset, prices, choices)

    def node_prices(self, prices: Floats) -> Floats:
        """By node and channel; 0 for curved channels, whose worth the outside bounds hold."""
        return np.asarray(prices[self.frame.tree.segment] * self._is_straight)

    def gradients(self, choices: Integers) -> Floats:
        """By choice and segment, what a unit of price adds to the choice's relaxed score."""
        tree = self.frame.tree
        count, width = len(tree.segment_channel), len(self.floors)
        leaves = tree.merits[choices]
        rows = np.empty((len(choices), count))
        for row, merits in zip(rows, leaves, strict=True):
            row[:] = np.bincount(self._leaf_segments.ravel(), merits.ravel(), count)
        roots = self.frame.combined(leaves)[:, -1]
        rows[:, :width] = np.where(tree.is_curved, roots, rows[:, :width]) - self.floors
        return rows

    def influences(self, merits: Floats) -> Floats:
        frame, tree = self.frame, self.frame.tree
        return frame.run(influences, tree.children, tree.rules, frame.region.shape, merits)

    def tangents(self, choices: Integers, weights: Floats) -> Floats:
        slopes = self.influences(self.frame.node_merits(choices))[:, : self.frame.tree.leaves]
        return np.asarray(np.einsum("r,rlc->lc", weights, slopes))

    def _valid(self, prices: Floats) -> Floats:
        """The nearest prices that give a bound: no limit has a negative one, and MINs balance."""
        frame, width, prices = self.frame, len(self.floors), prices.copy()
        roots = np.maximum(prices[:width], frame.slopes)
        prices[:width] = np.where(self.is_limited, roots, frame.slopes)
        frame.run(_balance, prices, frame.tree.splits)
        return prices

    def _tie_transfers(self, linear: Floats) -> Floats:
        """For each option, what brings its score to the mean over its task's leaves."""
        frame, tree = self.frame, self.frame.tree
        options = frame.options
        scores = np.einsum("oc,oc->o", frame.merits, linear[tree.leaf[options]])
        twins, bonus = tree.twin[options], np.zeros(len(tree.twin))
        bonus[options] = np.bincount(twins, scores)[twins] / tree.copies[options] - scores
        return bonus


@kernel
def _balance(prices: Floats, splits: Integers) -> None:
    """Scales the prices of each MIN's two children so that they add up to its own."""
    first = len(prices) - 2 * len(splits)
    for parent in splits:
        both = prices[first] + prices[first + 1]
        a, b = (prices[first] / both, prices[first + 1] / both) if both > 0 else (0.5, 0.5)
        prices[first], prices[first + 1] = a * prices[parent], b * prices[parent]
        first += 2
