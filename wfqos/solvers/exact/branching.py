"""Branching rules. Each splits a subproblem in two, against one way in which its bound is loose."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Mask
from wfqos.solvers.exact import tuning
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


def on_fractional_leaf(completion: CompletionBound) -> Branching:
    """Splits the services of the leaf at which the fractional solution is most spread out."""
    presolved, tree = completion.presolved, completion.presolved.tree
    choices, weights = presolved.subproblem.fractional
    is_valid = presolved.subproblem.domain[choices].all(axis=1)
    choices, weights = choices[is_valid], weights[is_valid]
    if not len(choices):
        return NO_BRANCHING
    values, weights = tree.values[choices], weights / weights.sum()
    means = np.tensordot(weights, values, 1)
    tangents = completion.relaxation.tangents(choices, weights)
    nonlinear = tangents * completion.root_multipliers * tree.is_nonlinear
    worth = completion.tables.multipliers[: tree.leaf_count] + nonlinear
    distances = np.einsum("rlc,lc->rl", np.abs(values - means), worth)
    spreads = np.where(np.ptp(choices, axis=0) > 0, weights @ distances, 0.0)
    leaf = int(spreads.argmax())

    def children() -> list[Subproblem]:
        """Cuts through the mean, across the line between its two main options."""
        options = choices[:, leaf]
        first = options[weights.argmax()]
        second = options[np.where(options == first, -1, weights * distances[:, leaf]).argmax()]
        offsets = (tree.values[tree.leaf == leaf] - means[leaf]) * worth[leaf]
        ends = tree.service[[first, second]]
        is_ahead = offsets @ (offsets[ends[0]] - offsets[ends[1]]) > 0
        is_ahead[ends] = True, False
        return _with_and_without(presolved, tree.task[leaf], is_ahead)

    return Branching(tuning.FRACTIONAL_GAIN * float(spreads[leaf]), children)


def on_conflict(presolved: Presolved, choice: Integers) -> list[Subproblem]:
    """Children without the choice, if it breaks a pair rule or a task's copies disagree in it."""
    tree, multipliers = presolved.tree, presolved.subproblem.multipliers
    binding = tree.binding(choice)
    for rule in tree.model.pair_rules:
        if not rule.allowed[binding[rule.first], binding[rule.second]]:
            return _with_and_without(presolved, rule.first, rule.allowed[:, binding[rule.second]])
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


def _with_and_without(presolved: Presolved, task: int, services: Mask) -> list[Subproblem]:
    subproblem = presolved.subproblem
    return [
        subproblem.child(domain=subproblem.domain & ~presolved.tree.options_of(task, dropped))
        for dropped in (~services, services)
    ]
