"""The Lagrangian relaxation of a subproblem: for any multipliers, a bound on its score.

Limits move into the objective, and a MIN becomes a mean weighted by its children's multipliers.
What is left is linear but for the LSEs, and `hulls` solves it exactly for one nonlinear criterion.

Several are handled by Lagrangian decomposition: each gets a copy of the problem with an equal share
of the score, and sees the others through their *tangents*, which are slopes by leaf and criterion.
Leaves that have to agree likewise share their scores: see `agreements`. Such transfers sum to zero
for every binding, so the bound holds whatever the tangents are.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.exact.agreements import agree, empty_favourites, level_scores
from wfqos.solvers.exact.arithmetic import Integers, root_derivatives
from wfqos.solvers.exact.hulls import LOG, SCORE, LeafScores, best_choice, build_hulls, empty_hulls
from wfqos.solvers.exact.kernels import kernel
from wfqos.solvers.exact.presolve import Presolved

# A bound is raised by this share of its terms, to cover rounding.
_ROUNDING = 2e-14


class RelaxedSolution(NamedTuple):
    """`bound` includes `offset`, for constants and rounding.

    There is a choice for each hull. In `agreed`, each is changed so that its groups agree.
    """

    bound: float
    offset: float
    multipliers: Floats
    choices: Integers
    agreed: Integers


class HullSolver:
    """The relaxation with one criterion as L. `hulls` and `multiplier` are those last solved."""

    def __init__(self, presolved: Presolved, criterion: int, order: Integers) -> None:
        self._presolved, self.criterion, self.multiplier = presolved, criterion, 0.0
        self.below_lse = presolved.tree.below_lse[criterion]
        self._options = order[presolved.subproblem.domain[order]]
        self._values = presolved.tree.values.take(self._options, axis=0)
        self._no_transfers = np.zeros(len(self._options))
        # A first guess at the room; `solve` makes more.
        self.hulls = empty_hulls(len(self.below_lse), 16 * len(self.below_lse) + 1000)

    def solve(self, multiplier: float, leaf_multipliers: Floats, transfers: Floats | None) -> float:
        presolved, self.multiplier = self._presolved, multiplier
        own = self._no_transfers if transfers is None else transfers[self._options]
        leaves = LeafScores(presolved.starts, self._values, leaf_multipliers, own)
        problem = (presolved.nodes, self.below_lse, self.criterion, multiplier, leaves)
        while not presolved.run(build_hulls, *problem, self.hulls):
            self.hulls = empty_hulls(len(self.below_lse), 4 * len(self.hulls.points))
        best = self.hulls.points[self.hulls.starts[presolved.tree.root]]
        return float(best[SCORE] + multiplier * best[LOG])

    def choice(self) -> Integers:
        presolved, hulls = self._presolved, self.hulls
        chosen = presolved.run(best_choice, presolved.nodes.children, hulls.sources, hulls.starts)
        return self._options.take(chosen)

    def hull_of(self, node: int) -> Floats:
        return self.hulls.points[self.hulls.starts[node] : self.hulls.starts[node + 1]]


class LagrangianRelaxation:
    """A criterion's multiplier includes its slope in the score; the excess is its limit's.

    Attributes:
        is_limited: By criterion, whether any choice misses its limit.
        transfers: By option, what the last solution moved between leaves that have to agree.
    """

    def __init__(self, presolved: Presolved) -> None:
        self.presolved, tree = presolved, presolved.tree
        self.solvers = [
            HullSolver(presolved, c, order)
            for c, order in zip(tree.hull_criteria.tolist(), tree.hull_orders, strict=True)
        ]
        self.is_limited = presolved.lower_limits > presolved.worst[tree.root]
        self.limits = np.where(self.is_limited, presolved.lower_limits, 0.0)
        self._undecided = [
            (agreements, empty_favourites(agreements))
            for agreements in tree.agreements
            if agreements.is_undecided(presolved.subproblem.domain).any()
        ]
        has_nonlinear_groups = self._undecided and tree.is_nonlinear.any()
        self.uses_tangents = bool(len(self.solvers) > 1 or has_nonlinear_groups)
        self.transfers: Floats | None = None
        self._leaf_index = tree.layout.index[: tree.leaf_count]
        self._is_linear = 1.0 - tree.is_nonlinear
        # The values that good choices have, and with them the rounding errors, are of this size.
        self._sizes = np.abs(presolved.best).max(axis=0) + np.abs(self.limits) + tree.is_log

    def solve(self, multipliers: Floats, tangents: Floats) -> RelaxedSolution:
        """Solves the relaxation at the nearest multipliers that are valid."""
        presolved, tree = self.presolved, self.presolved.tree
        multipliers = self._projected(multipliers)
        at_root = tree.layout.at_root(multipliers)
        linear = linearised = multipliers[self._leaf_index] * self._is_linear
        if self.uses_tangents:
            linearised = linear + tangents * (at_root * tree.is_nonlinear)
        self.transfers = self._levelling_transfers(linearised) if self._undecided else None
        share, total = 1 / len(self.solvers), 0.0
        size = abs(presolved.constant) + at_root @ self._sizes
        for solver in self.solvers:
            c, at_leaves = solver.criterion, linear
            if len(self.solvers) > 1:
                at_leaves = share * linearised
                at_leaves[:, c] -= linearised[:, c]
            transfers = None if self.transfers is None else share * self.transfers
            best = solver.solve(float(at_root[c] * tree.is_nonlinear[c]), at_leaves, transfers)
            total, size = total + best, size + abs(best)
        of_limits = (at_root - presolved.slopes) @ self.limits
        offset = float(presolved.constant - of_limits + _ROUNDING * size)
        choices = np.array([solver.choice() for solver in self.solvers])
        return RelaxedSolution(offset + total, offset, multipliers, choices, self._agreed(choices))

    def linear_multipliers(self, multipliers: Floats) -> Floats:
        """By node and criterion; 0 for the nonlinear criteria, whose worth is in the hulls."""
        return np.asarray(multipliers[self.presolved.tree.layout.index] * self._is_linear)

    def subgradients(self, choices: Integers) -> Floats:
        """By choice and multiplier, what a unit of it adds to the choice's relaxed score."""
        tree = self.presolved.tree
        count, criteria = len(tree.layout.criterion), tree.criterion_count
        leaf_values = tree.values[choices]
        rows = np.empty((len(choices), count))
        for row, values in zip(rows, leaf_values, strict=True):
            row[:] = np.bincount(self._leaf_index.ravel(), values.ravel(), count)
        at_root = self.presolved.aggregated(leaf_values)[:, tree.root]
        rows[:, :criteria] = np.where(tree.is_nonlinear, at_root, rows[:, :criteria]) - self.limits
        return rows

    def derivatives(self, node_values: Floats) -> Floats:
        return self.presolved.run(root_derivatives, self.presolved.nodes, node_values)

    def tangents(self, choices: Integers, weights: Floats) -> Floats:
        """By leaf and criterion, the root's derivative as a weighted mean over the choices."""
        slopes = self.derivatives(self.presolved.node_values(choices))
        at_leaves = slopes[:, : self.presolved.tree.leaf_count]
        return np.asarray(np.einsum("r,rlc->lc", weights, at_leaves))

    def _projected(self, multipliers: Floats) -> Floats:
        """Multipliers that give a bound: no limit has a negative one, and each MIN's add up."""
        slopes, layout = self.presolved.slopes, self.presolved.tree.layout
        multipliers = multipliers.copy()
        at_root = layout.at_root(multipliers)
        at_root[:] = np.where(self.is_limited, np.maximum(at_root, slopes), slopes)
        self.presolved.run(_balance, multipliers, layout.divided)
        return multipliers

    def _levelling_transfers(self, leaf_multipliers: Floats) -> Floats:
        presolved, tree = self.presolved, self.presolved.tree
        at_options = leaf_multipliers[tree.leaf[presolved.options]]
        scores, transfers = (
            np.einsum("oc,oc->o", presolved.values, at_options),
            np.zeros(len(tree.leaf)),
        )
        for agreements, found in self._undecided:
            presolved.run(level_scores, agreements, presolved.options, scores, transfers, found)
        return transfers

    def _agreed(self, choices: Integers) -> Integers:
        choices = choices.copy() if self._undecided else choices
        for agreements, found in self._undecided:
            for choice in choices:
                self.presolved.run(agree, agreements, found, choice)
        return choices


@kernel
def _balance(multipliers: Floats, divided: Integers) -> None:
    """Scales the multipliers of each MIN's two children so that they add up to its own."""
    first = len(multipliers) - 2 * len(divided)
    for parent in divided:
        a, b = multipliers[first], multipliers[first + 1]
        share_a, share_b = (a / (a + b), b / (a + b)) if a + b > 0 else (0.5, 0.5)
        multipliers[first] = share_a * multipliers[parent]
        multipliers[first + 1] = share_b * multipliers[parent]
        first += 2
