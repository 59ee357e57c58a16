"""Ways to split a region in two, each with an estimate of the bound's slack that it removes."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Mask
from wfqos.solvers.exact.arithmetic import LEAST_TILT, MIX, MOST_TILT, POWER, Integers
from wfqos.solvers.exact.outside import Outside
from wfqos.solvers.exact.region import Frame, Region
from wfqos.solvers.exact.relaxation import Relaxation


class Split(NamedTuple):
    slack: float
    parts: Callable[[], list[Region]]


NO_SPLIT = Split(0.0, list)

# The share of a leaf's priced spread that splitting it is expected to take off the bound.
_BLEND_SLACK = 0.1


def by_bottleneck(frame: Frame) -> Split:
    """Either all services reach a level, or the bottleneck gets less credit than that."""
    region, slacks = frame.region, frame.credits - frame.least_credits
    if not slacks.any():
        return NO_SPLIT
    b = int(slacks.argmax())

    def parts() -> list[Region]:
        levels = frame.levels[b]
        middle = frame.least_credits[b] + slacks[b] / 2
        credits = frame.credits.copy()
        credits[b] = levels[(levels <= middle) & (levels < credits[b])].max()
        higher = region.part(alive=region.alive & (frame.tree.levels[b] > credits[b]))
        return [higher, region.part(credits=credits)]

    return Split(float(slacks[b]), parts)


def by_chord(frame: Frame) -> Split:
    """Halves the span of the probability whose chord is furthest above it at the blend."""
    region, tree = frame.region, frame.tree
    candidates = frame.is_exponential & (frame.highs - frame.lows > 1e-6) & (frame.slopes > 0)
    if not candidates.any() or not len(region.weights):
        return NO_SPLIT
    logs = region.weights @ frame.node_merits(region.choices)[:, -1]
    logs = np.clip(logs, frame.lows, frame.highs)
    curve = tree.gains * np.exp(np.where(candidates, logs, 0.0))
    slacks = np.where(candidates, frame.slopes * logs + frame.intercepts - curve, -math.inf)
    c = int(slacks.argmax())

    def parts() -> list[Region]:
        furthest = math.log(frame.slopes[c] / tree.gains[c])
        edge = 0.01 * min(frame.highs[c] - frame.lows[c], 1.0)
        middle = np.clip((furthest + logs[c]) / 2, frame.lows[c] + edge, frame.highs[c] - edge)
        lower, upper = region.spans.copy(), region.spans.copy()
        lower[c, 1], upper[c, 0] = middle, middle - 1e-12 * (1 + abs(middle))
        return [region.part(spans=upper), region.part(spans=lower)]

    return Split(max(float(slacks[c]), 0.0), parts)


def by_tilt(relaxation: Relaxation, latest: Integers) -> Split:
    """Splits the MIX at which blending choices gains most over a choice in between."""
    frame, region, tree = relaxation.frame, relaxation.frame.region, relaxation.frame.tree
    nodes, channels = np.nonzero(tree.rules == MIX)
    if not len(nodes) or region.prices is None:
        return NO_SPLIT
    choices = np.concatenate([region.choices, latest])
    weights = np.r_[region.weights, np.full(len(latest), (len(latest) > 1) / len(latest) + 1e-9)]
    weights /= weights.sum()
    merits = frame.node_merits(choices)
    a, b = (merits[:, tree.children[nodes, side], channels] for side in (0, 1))
    shape = region.shape[nodes, channels]
    tilts = np.clip((a - b) / shape[:, POWER], shape[:, LEAST_TILT], shape[:, MOST_TILT])
    tilts = np.clip(tilts, -30, 30)
    middles = weights @ tilts
    bends = shape[:, POWER] * (weights @ np.logaddexp(tilts, 0) - np.logaddexp(middles, 0))
    worth = region.prices[channels] * (weights @ relaxation.influences(merits)[:, nodes, channels])
    slacks = np.where(bends > 1e-9, bends * worth, 0.0)
    at = int(slacks.argmax())

    def parts() -> list[Region]:
        lower, upper = region.shape.copy(), region.shape.copy()
        lower[nodes[at], channels[at], MOST_TILT] = middles[at]
        upper[nodes[at], channels[at], LEAST_TILT] = middles[at]
        return [region.part(shape=lower), region.part(shape=upper)]

    return Split(float(slacks[at]), parts)


def by_conflict(frame: Frame, choice: Integers) -> list[Region]:
    """Parts without the choice, if its tied leaves disagree or it breaks a pair rule."""
    tree = frame.tree
    binding = tree.binding(choice)
    for rule in tree.model.pair_rules:
        if not rule.allowed[binding[rule.first], binding[rule.second]]:
            return _by_services(frame, rule.first, rule.allowed[:, binding[rule.second]])
    agreed = tree.agreed(choice)
    if (agreed == choice).all():
        return []
    assert frame.region.prices is not None
    prices = frame.region.prices[: tree.merits.shape[1]]
    distances = np.abs(tree.merits[choice] - tree.merits[agreed]) @ prices
    leaf = int(np.where(agreed == choice, -1.0, distances).argmax())
    return _between(frame, choice[leaf], agreed[leaf])


def by_blend(relaxation: Relaxation, outside: Outside) -> Split:
    """Splits the services of the leaf at which the blend lies furthest from any one choice."""
    region, tree = outside.frame.region, outside.frame.tree
    is_alive = region.alive[region.choices].all(axis=1)
    choices, weights = region.choices[is_alive], region.weights[is_alive]
    if not len(choices):
        return NO_SPLIT
    merits, weights = tree.merits[choices], weights / weights.sum()
    blend = np.tensordot(weights, merits, 1)
    curved = relaxation.tangents(choices, weights) * outside.root_prices * tree.is_curved
    prices = outside.prices[: tree.leaves] + curved
    distances = np.einsum("rlc,lc->rl", np.abs(merits - blend), prices)
    spreads = np.where(np.ptp(choices, axis=0) > 0, weights @ distances, 0.0)
    leaf = int(spreads.argmax())

    def parts() -> list[Region]:
        """Cuts through the blend, across the line between its two main options."""
        options = choices[:, leaf]
        first = options[weights.argmax()]
        second = options[np.where(options == first, -1, weights * distances[:, leaf]).argmax()]
        offsets = (tree.merits[tree.leaf == leaf] - blend[leaf]) * prices[leaf]
        ends = tree.service[[first, second]]
        is_ahead = offsets @ (offsets[ends[0]] - offsets[ends[1]]) > 0
        is_ahead[ends] = True, False
        return _by_services(outside.frame, tree.task[leaf], is_ahead)

    return Split(_BLEND_SLACK * float(spreads[leaf]), parts)


def by_service(frame: Frame) -> list[Region]:
    """The last resort, which always makes progress. Gives no parts if one binding is left."""
    sizes = np.diff(frame.starts)
    if sizes.max() == 1:
        return []
    leaf = sizes.argmax()
    return _between(frame, *frame.options[frame.starts[leaf : leaf + 2] - [0, 1]])


def _between(frame: Frame, one: int, other: int) -> list[Region]:
    """Divides a task's services into those more like one of two options, and the rest."""
    tree = frame.tree
    leaf = tree.leaf[one]
    merits = tree.merits[tree.starts[leaf] : tree.starts[leaf + 1]]
    merits = merits / np.maximum(np.ptp(merits, axis=0), 1e-300)
    ends = tree.service[[one, other]]
    to_one, to_other = (np.abs(merits - merits[end]).sum(axis=1) for end in ends)
    is_nearer = to_one < to_other
    is_nearer[ends] = True, False
    return _by_services(frame, tree.task[leaf], is_nearer)


def _by_services(frame: Frame, task: int, services: Mask) -> list[Region]:
    region = frame.region
    return [
        region.part(alive=region.alive & ~frame.tree.options_of(task, dropped))
        for dropped in (~services, services)
    ]
