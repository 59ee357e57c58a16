"""Branching rules. Each splits a subproblem in two, against one way in which its bound is loose."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Mask
from wfqos.problem.model import PairRule
from wfqos.solvers.exact import tuning
from wfqos.solvers.exact.agreements import Agreements
from wfqos.solvers.exact.arithmetic import LSE, Integers
from wfqos.solvers.exact.completion import CompletionBound
from wfqos.solvers.exact.presolve import Presolved
from wfqos.solvers.exact.subproblem import Subproblem

# Over a narrower range of L a chord is as good as exact, and so is an LSE with less error.
_NARROWEST_CHORD = 1e-6
_LEAST_LSE_ERROR = 1e-9
# The children's ranges overlap by this share, so that rounding loses no binding between them.
_OVERLAP = 1e-12
# Beyond these log-odds an LSE is as good as linear.
_EXTREME_LOG_ODDS = 30
# Keeps the sum of weights, and a range that is divided by, above 0.
_TOKEN_WEIGHT = 1e-9
_LEAST_RANGE = 1e-300


class Branching(NamedTuple):
    """A candidate. `gain` is an estimate of what it takes off the bound."""

    gain: float
    children: Callable[[], list[Subproblem]]


NO_BRANCHING = Branching(0.0, list)


def on_bottleneck(presolved: Presolved) -> Branching:
    """Either all services exceed a level, or the bottleneck is capped at that level."""
    subproblem, ranges = presolved.subproblem, presolved.bottleneck_caps - presolved.bottleneck_lows
    if not ranges.any():
        return NO_BRANCHING
    b = int(ranges.argmax())

    def children() -> list[Subproblem]:
        scores, caps = presolved.bottleneck_scores[b], presolved.bottleneck_caps.copy()
        middle = presolved.bottleneck_lows[b] + ranges[b] / 2
        caps[b] = scores[(scores <= middle) & (scores < caps[b])].max()
        above = subproblem.domain & (presolved.tree.bottleneck_scores[b] > caps[b])
        return [subproblem.child(domain=above), subproblem.child(bottleneck_caps=caps)]

    return Branching(float(ranges[b]), children)


def on_probability(presolved: Presolved) -> Branching:
    """Splits the range of the L whose chord most overestimates it at the fractional solution."""
    subproblem, tree = presolved.subproblem, presolved.tree
    lows, highs, slopes = presolved.lows, presolved.highs, presolved.slopes
    choices, weights = subproblem.fractional
    has_chord = presolved.is_exponential & (highs - lows > _NARROWEST_CHORD) & (slopes > 0)
    if not has_chord.any() or not len(weights):
        return NO_BRANCHING
    logs = np.clip(weights @ presolved.node_values(choices)[:, tree.root], lows, highs)
    true_scores = tree.coefficients * np.exp(np.where(has_chord, logs, 0.0))
    errors = np.where(has_chord, slopes * logs + presolved.intercepts - true_scores, -math.inf)
    c = int(errors.argmax())

    def children() -> list[Subproblem]:
        """Splits halfway between the fractional solution and the chord's greatest error."""
        worst_at = math.log(slopes[c] / tree.coefficients[c])
        edge = tuning.MIN_RANGE_SHARE * min(highs[c] - lows[c], 1.0)
        middle = np.clip((worst_at + logs[c]) / 2, lows[c] + edge, highs[c] - edge)
        lower, upper = subproblem.lower.copy(), subproblem.upper.copy()
        lower[c], upper[c] = middle - _OVERLAP * (1 + abs(middle)), middle
        return [subproblem.child(lower=lower), subproblem.child(upper=upper)]

    return Branching(max(float(errors[c]), 0.0), children)


def on_log_odds(completion: CompletionBound) -> Branching:
    """Splits the LSE at which the mean over several choices most exceeds a choice in between."""
    presolved, latest = completion.presolved, completion.relaxed.choices
    subproblem, nodes = presolved.subproblem, presolved.nodes
    lses = lse_nodes, lse_criteria = np.nonzero(nodes.operators == LSE)
    if not len(lse_nodes) or subproblem.multipliers is None:
        return NO_BRANCHING
    # Where several hulls disagree, their choices count as much as the fractional solution.
    latest_weight = (len(latest) > 1) / len(latest) + _TOKEN_WEIGHT
    weights = np.r_[subproblem.fractional.weights, np.full(len(latest), latest_weight)]
    weights /= weights.sum()
    values = presolved.node_values(np.concatenate([subproblem.fractional.choices, latest]))
    a, b = (values[:, nodes.children[lse_nodes, side], lse_criteria] for side in (0, 1))
    powers = nodes.powers[lses]
    log_odds = np.clip((a - b) / powers, nodes.min_log_odds[lses], nodes.max_log_odds[lses])
    log_odds = np.clip(log_odds, -_EXTREME_LOG_ODDS, _EXTREME_LOG_ODDS)
    means = weights @ log_odds
    errors = powers * (weights @ np.logaddexp(log_odds, 0) - np.logaddexp(means, 0))
    derivatives = weights @ completion.relaxation.derivatives(values)[:, lse_nodes, lse_criteria]
    worth = subproblem.multipliers[lse_criteria] * derivatives
    gains = np.where(errors > _LEAST_LSE_ERROR, errors * worth, 0.0)
    best = int(gains.argmax())

    def children() -> list[Subproblem]:
        at = lse_nodes[best], lse_criteria[best]
        lowest, highest = nodes.min_log_odds.copy(), nodes.max_log_odds.copy()
        lowest[at] = highest[at] = means[best]
        halves = nodes._replace(max_log_odds=highest), nodes._replace(min_log_odds=lowest)
        return [subproblem.child(nodes=half) for half in halves]

    return Branching(float(gains[best]), children)


class Spread:
    """How widely the choices of the fractional solution differ, in units of the score.

    Attributes:
        choices, weights: Those that are still in the domain; if none is, the relaxation's choice.
        means, worth: By leaf and criterion, the mean value and what a unit of it adds.
        distances: By choice and leaf, from the mean.
        of_leaves: By leaf, the mean distance.
    """

    def __init__(self, completion: CompletionBound) -> None:
        self.completion, self.presolved = completion, completion.presolved
        tree, subproblem = self.presolved.tree, self.presolved.subproblem
        choices, weights = subproblem.fractional
        is_valid = subproblem.domain[choices].all(axis=1)
        self.choices, self.weights = completion.relaxed.agreed[:1], np.ones(1)
        if is_valid.any():
            self.choices, self.weights = (
                choices[is_valid],
                weights[is_valid] / weights[is_valid].sum(),
            )
        values = tree.values[self.choices]
        self.means = np.tensordot(self.weights, values, 1)
        tangents = completion.relaxation.tangents(self.choices, self.weights)
        nonlinear = tangents * completion.root_multipliers * tree.is_nonlinear
        self.worth = completion.tables.multipliers[: tree.leaf_count] + nonlinear
        self.distances = np.einsum("rlc,lc->rl", np.abs(values - self.means), self.worth)
        differs = np.ptp(self.choices, axis=0) > 0
        self.of_leaves = np.where(differs, self.weights @ self.distances, 0.0)


def on_fractional_leaf(spread: Spread, share: float = tuning.FRACTIONAL_GAIN) -> Branching:
    """Splits the services of the leaf at which the fractional solution is most spread out."""
    presolved, tree, weights = spread.presolved, spread.presolved.tree, spread.weights
    leaf = int(spread.of_leaves.argmax())

    def children() -> list[Subproblem]:
        """Cuts through the mean, across the line between its two main options."""
        options = spread.choices[:, leaf]
        first = options[weights.argmax()]
        pulls = np.where(options == first, -1, weights * spread.distances[:, leaf])
        second = options[pulls.argmax()]
        offsets = (tree.values[tree.leaf == leaf] - spread.means[leaf]) * spread.worth[leaf]
        ends = tree.service[[first, second]]
        is_ahead = offsets @ (offsets[ends[0]] - offsets[ends[1]]) > 0
        is_ahead[ends] = True, False
        return _with_and_without(presolved, tree.task[leaf], is_ahead)

    return Branching(share * float(spread.of_leaves[leaf]), children)


def on_label(spread: Spread, least_gain: float) -> Branching:
    """Gives a group of tasks the label, such as a provider, that it leans to; or else any other.

    The group is the one over which the fractional solution is most spread out. If that gains less
    than `least_gain`, which any open group promises, it is the one whose other labels lose most.
    """
    best, subproblem = NO_BRANCHING, spread.presolved.subproblem
    for shared in spread.presolved.tree.shared:
        is_undecided = shared.is_undecided(subproblem.domain)
        shares = np.where(is_undecided, shared.shares(spread.choices, spread.weights), -1.0)
        leaders = shared.best_of_groups(shares)
        if not (groups := np.flatnonzero(is_undecided[leaders])).size:
            continue
        spreads = np.bincount(shared.groups_of(spread.choices[0]) + 1, spread.of_leaves)[1:]
        gains = tuning.FRACTIONAL_GAIN * spreads * (shares[leaders] < tuning.WHOLE_SHARE)
        group = groups[gains[groups].argmax()]
        if gains[group] <= least_gain:
            bounds = spread.completion.label_bounds(shared)
            bounds[leaders] = -math.inf
            group = groups[bounds[shared.best_of_groups(bounds)][groups].argmin()]
        if (gain := max(float(gains[group]), least_gain)) > best.gain:
            best = Branching(gain, partial(_for_and_against, subproblem, shared, leaders[group]))
    return best


def on_broken_rule(spread: Spread) -> list[Subproblem]:
    """Children without the pair of services, if most of the fractional solution breaks a rule."""
    tree = spread.presolved.tree
    is_broken = tree.pair_tables.broken(tree.starts, spread.choices)
    shares = spread.weights @ is_broken
    if shares.max(initial=0.0) < tuning.BROKEN_SHARE:
        return []
    # The rules between the tasks that weigh most go first.
    stakes = np.einsum("lc,lc->l", spread.worth, np.abs(spread.means))[tree.pair_tables.leaves]
    rule = int(np.where(shares < tuning.BROKEN_SHARE, -1.0, stakes.min(axis=1)).argmax())
    choice = spread.choices[(spread.weights * is_broken[:, rule]).argmax()]
    return _apart(spread.presolved, tree.pair_rules[rule], choice)


def on_conflict(presolved: Presolved, choice: Integers) -> list[Subproblem]:
    """Children without the choice, if it breaks a pair rule or a task's copies disagree in it."""
    tree, multipliers = presolved.tree, presolved.subproblem.multipliers
    for shared in tree.shared:
        if (label := shared.disputed(choice)) is not None:
            return _for_and_against(presolved.subproblem, shared, label)
    for rule in np.flatnonzero(tree.pair_tables.broken(tree.starts, choice[None])):
        return _apart(presolved, tree.pair_rules[rule], choice)
    agreed = tree.with_copies_agreed(choice)
    if (agreed == choice).all():
        return []
    assert multipliers is not None
    distances = np.abs(tree.values[choice] - tree.values[agreed]) @ tree.layout.at_root(multipliers)
    leaf = int(np.where(agreed == choice, -1.0, distances).argmax())
    return _between(presolved, choice[leaf], agreed[leaf])


def on_largest_domain(presolved: Presolved) -> list[Subproblem]:
    """The last resort, which always makes progress. Gives no children if one binding is left."""
    sizes = np.diff(presolved.starts)
    if sizes.max() == 1:
        return []
    leaf = sizes.argmax()
    first, last = presolved.starts[leaf], presolved.starts[leaf + 1] - 1
    return _between(presolved, presolved.options[first], presolved.options[last])


def _between(presolved: Presolved, one: int, other: int) -> list[Subproblem]:
    """Divides a task's services into those more like one of two options, and the rest."""
    tree = presolved.tree
    leaf = tree.leaf[one]
    values = tree.values[tree.starts[leaf] : tree.starts[leaf + 1]]
    values = values / np.maximum(np.ptp(values, axis=0), _LEAST_RANGE)
    ends = tree.service[[one, other]]
    to_one, to_other = (np.abs(values - values[end]).sum(axis=1) for end in ends)
    is_nearer = to_one < to_other
    is_nearer[ends] = True, False
    return _with_and_without(presolved, tree.task[leaf], is_nearer)


def _apart(presolved: Presolved, rule: PairRule, choice: Integers) -> list[Subproblem]:
    """The rule's first task either fits the choice's second service, or rules it out."""
    second = presolved.tree.binding(choice)[rule.second]
    return _with_and_without(presolved, rule.first, rule.allowed[:, second])


def _for_and_against(subproblem: Subproblem, shared: Agreements, label: int) -> list[Subproblem]:
    """The child in which the label's group has that label comes last."""
    is_label = np.arange(len(shared.group)) == label
    return [
        subproblem.child(domain=subproblem.domain & shared.options_with(labels))
        for labels in (~is_label, is_label | (shared.group != shared.group[label]))
    ]


def _with_and_without(presolved: Presolved, task: int, services: Mask) -> list[Subproblem]:
    subproblem = presolved.subproblem
    return [
        subproblem.child(domain=subproblem.domain & ~presolved.tree.options_of(task, dropped))
        for dropped in (~services, services)
    ]
