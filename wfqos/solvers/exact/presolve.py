"""Narrows a subproblem by bound propagation, and overestimates its score by a linear function."""

from __future__ import annotations

import math

import numpy as np

from wfqos.arrays import Floats, Mask
from wfqos.solvers.exact.arithmetic import Integers, aggregate, required_values
from wfqos.solvers.exact.kernels import KernelRunner
from wfqos.solvers.exact.pair_rules import drop_unsupported
from wfqos.solvers.exact.subproblem import Subproblem
from wfqos.solvers.exact.tree import Tree

# The least score is lowered by this share of its terms, and strictly even if they are all 0.
_ROUNDING = 1e-9
_TINY = 1e-300
# A bound is raised by this share of its terms.
_BOUND_ROUNDING = 2e-14


class InfeasibleError(Exception):
    """No binding of the subproblem meets the limits."""


class Presolved:
    """A subproblem after all cheap deductions. It is made anew for each step of work on it.

    Its bindings score at most `constant + slopes·(the root's values)`: each bottleneck counts at
    its cap, and the exponential of a logarithm is replaced by its chord from `lows` to `highs`.

    Attributes:
        options, values: The options that are left, and their values by criterion.
        starts: Those of leaf i run from `starts[i]` up to `starts[i + 1]`.
        worst, best, required: By node and criterion: the range of values, and the least value
            with which the root can still meet its limit.
        lows, highs, slopes, intercepts: By criterion: the root's range, and the line over it.
        bottleneck_scores: By bottleneck, for the options that are left.
        bottleneck_lows, bottleneck_caps: By bottleneck, the range of what it adds to the score.
        least_score: No choice scores less, so a bound below it shows that none meets the limits.
    """

    def __init__(self, subproblem: Subproblem, run: KernelRunner) -> None:
        tree = subproblem.tree
        self.tree, self.subproblem, self.run = tree, subproblem, run
        self.nodes, self.lower_limits = subproblem.nodes, subproblem.lower
        self.is_exponential = tree.is_log & (tree.coefficients > 0)
        while self._propagate():
            pass
        self._cap_bottlenecks()
        self._linearise_score()
        subproblem.bound = min(subproblem.bound, self._best_corner_score())

    def node_values(self, choices: Integers) -> Floats:
        """By choice, node and criterion."""
        return self.aggregated(self.tree.values[choices])

    def aggregated(self, leaf_values: Floats) -> Floats:
        return self.run(aggregate, self.nodes, leaf_values)

    def feasible_ranges(self) -> Floats:
        """By criterion, how far the root's best value lies above the worst that is allowed."""
        root = self.tree.root
        return np.asarray(self.best[root] - np.maximum(self.lower_limits, self.worst[root]))

    @property
    def has_open_groups(self) -> bool:
        """Whether tasks that a rule makes agree still have several labels to agree on."""
        return any(shared.is_undecided(self.subproblem.domain).any() for shared in self.tree.shared)

    def _propagate(self) -> bool:
        """Drops the options that miss a limit even with all others at their best; True if any."""
        tree, subproblem = self.tree, self.subproblem
        subproblem.domain = _arc_consistent(tree, subproblem.domain, self.run)
        self.options = np.flatnonzero(subproblem.domain)
        self.starts = np.searchsorted(self.options, tree.starts)
        if (self.starts[1:] == self.starts[:-1]).any():
            raise InfeasibleError
        self.values = tree.values.take(self.options, axis=0)
        ends = [end.reduceat(self.values, self.starts[:-1]) for end in (np.minimum, np.maximum)]
        self.worst, self.best = self.aggregated(np.array(ends))
        if (self.best[tree.root] < self.lower_limits).any():
            raise InfeasibleError
        self.required = self.run(required_values, self.nodes, self.best, self.lower_limits)
        if (self.worst >= self.required)[: tree.leaf_count].all():
            return False
        misses = (self.values < self.required[tree.leaf[self.options]]).any(axis=1)
        subproblem.drop(self.options[misses])
        return True

    def _cap_bottlenecks(self) -> None:
        self.bottleneck_scores = scores = self.tree.bottleneck_scores[:, self.options]
        reachable = np.maximum.reduceat(scores, self.starts[:-1], axis=1).min(axis=1)
        self.bottleneck_caps = np.minimum(self.subproblem.bottleneck_caps, reachable)
        self.bottleneck_lows = scores.min(axis=1)
        if (self.bottleneck_lows > self.bottleneck_caps).any():
            raise InfeasibleError

    def _linearise_score(self) -> None:
        tree = self.tree
        self.highs = np.minimum(self.subproblem.upper, self.best[tree.root])
        self.lows = np.minimum(np.maximum(self.lower_limits, self.worst[tree.root]), self.highs)
        self.slopes, self.intercepts = tree.coefficients.copy(), np.zeros(tree.criterion_count)
        for c in np.flatnonzero(self.is_exponential):
            top = tree.coefficients[c] * math.exp(self.highs[c])
            width = self.highs[c] - self.lows[c]
            self.slopes[c] = top * (-math.expm1(-width) / width if width else 1.0)
            self.intercepts[c] = top - self.slopes[c] * self.highs[c]
        self.constant = float(tree.constant + self.bottleneck_caps.sum() + self.intercepts.sum())
        least = self.slopes * self.lows
        size = abs(self.constant) + np.abs(least).sum() + np.abs(self.intercepts).sum()
        self.least_score = float(self.constant + least.sum() - _ROUNDING * size - _TINY)

    def _best_corner_score(self) -> float:
        """With every criterion at its best: the optimum, where one service is best in all."""
        terms = self.slopes * self.highs
        size = abs(self.constant) + np.abs(terms).sum() + np.abs(self.intercepts).sum()
        return float(self.constant + terms.sum() + _BOUND_ROUNDING * size)


def _arc_consistent(tree: Tree, domain: Mask, run: KernelRunner) -> Mask:
    """Drops services whose label the rest of a group lacks, or that a rule leaves no partner."""
    is_settled = not (tree.agreements or tree.pair_rules)
    while not is_settled:
        before = domain
        for agreements in tree.agreements:
            domain = domain & agreements.options_with(agreements.open_labels(domain))
        if tree.pair_rules:
            domain = domain.copy()
            run(drop_unsupported, tree.pair_tables, tree.starts, domain)
        is_settled = bool((domain == before).all())
    return domain
