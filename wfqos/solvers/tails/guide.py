"""Estimates what each stage's states are worth, once the other tasks have been chosen to suit.

With the other tasks fixed, the Lagrangian is linear in a stage's state: a *tangent*. The least of
a few tangents, each for a good choice of the others, tells which states can matter. That only
steers the merging. A poor guide makes the bound weak or slow, and never wrong.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from wfqos.arrays import Bindings, Floats, Indices, Mask
from wfqos.solvers.tails.curves import Curves
from wfqos.solvers.tails.grid import Grid, rows_of, weighted
from wfqos.solvers.tails.program import States

# Samples are the best states under tangents whose numbers count so many times more or less, and
# whose curves are stretched in time by up to so much.
_PRICE_RANGE, _STRETCH_RANGE = 20, 1.6
_TRIES_PER_SAMPLE = 3
# The price of a percentile has doubled once it adds this share of the tasks' spread.
_REACH = 0.1

Table = TypeVar("Table", Floats, Curves)


class Tangents(NamedTuple):
    """Tangent j has the rows 2j and 2j + 1, each levels[row] + weights[row]·state.

    The second is the part that percentiles have in the Lagrangian, and the first is the rest. Both
    are 0 at the reference binding, which has the first tangent. `reach` is that of `merit`.
    """

    weights: States
    levels: Floats
    reach: float

    def parts(self, states: States) -> Curves:
        """A row for each state, and two columns for each tangent, in single precision."""
        first = rows_of(states, [0])
        found = states.curves @ self.weights.curves.T
        found -= found[0].copy()
        found += (states.numbers - first.numbers).astype(
            np.float32
        ) @ self.weights.numbers.T.astype(np.float32)
        found += (weighted(first, self.weights) + self.levels).astype(np.float32)
        return found

    def merits(self, states: States) -> Curves:
        """A row for each state, and a column for each tangent."""
        parts = self.parts(states)
        return merit(parts[:, 0::2], parts[:, 1::2], self.reach)


def merit(rest: Table, tails: Table, reach: float) -> Table:
    """The augmented Lagrangian. A chance is at most 1, so at a fixed price giving up could pay."""
    return np.asarray(rest + tails * (1 + np.maximum(tails, 0) / (2 * reach)))


@dataclass(frozen=True)
class Guide:
    """For each stage: its tangents, the best merit under each, and how far its tasks can move it.

    The tangents' curves have so many `points`.
    """

    tangents: list[Tangents]
    lowest: list[Curves]
    spreads: Floats
    points: int

    def at(self, stage: int, trust: float) -> Tangents:
        """The tangents, each with only the share `trust` of what its best state is behind."""
        tangents, lowest = self.tangents[stage], self.lowest[stage]
        levels = tangents.levels.copy()
        levels[0::2] -= lowest - trust * np.maximum(lowest, 0.0)
        return tangents._replace(levels=levels)


def guide_at(grid: Grid, reference: Bindings, multipliers: Floats, is_tail: Mask) -> Guide:
    """The guide with the other tasks as in the reference."""
    states = grid.states_of(reference)
    gradients = grid.gradients(states, multipliers * np.array([~is_tail, is_tail]))
    spreads = np.zeros(len(states))
    for column, services in enumerate(grid.services):
        own = states[column]
        away = States(np.abs(services.numbers - own.numbers), np.abs(services.curves - own.curves))
        distances = weighted(away, gradients[column]).sum(axis=1)
        spreads[column] = np.median(distances[distances > 0]) if distances.any() else 0.0
    for number in range(len(grid.services), len(states)):
        spreads[number] = spreads[list(grid.stages[number].children)].sum()
    pairs, reach = zip(gradients, states, strict=True), _REACH * spreads[-1] or 1.0
    tangents = [Tangents(own, -weighted(state, own)[0], float(reach)) for own, state in pairs]
    return Guide(tangents, [np.zeros(1, np.float32)] * len(tangents), spreads, grid.points)


def joined(guide: Guide, others: Sequence[Guide]) -> Guide:
    """The guide with the tangents of the others too, whose references then count as the best."""
    tangents, lowest = [], []
    for stage, own in enumerate(guide.tangents[:-1]):
        each = [own, *(other.tangents[stage] for other in others)]
        numbers = np.vstack([part.weights.numbers for part in each])
        curves = np.vstack([part.weights.curves for part in each])
        levels = np.concatenate([part.levels for part in each])
        tangents.append(Tangents(States(numbers, curves), levels, own.reach))
        lowest.append(np.concatenate([part.lowest[stage] for part in (guide, *others)]))
    return Guide(tangents, lowest, guide.spreads, guide.points)


def widened(
    guide: Guide,
    grid: Grid,
    reference: Bindings,
    count: int,
    random: np.random.Generator,
    check: Callable[[], None],
) -> Guide:
    """The guide with a tangent for each of `count` samples of each stage's states."""
    states = grid.states_of(reference)
    stages, tasks = grid.linear_stages(states), len(grid.services)
    samples: list[States] = []
    for number, stage in enumerate(stages[:-1]):
        check()
        if number < tasks:
            offered, first = grid.services[number], int(reference[number])
        else:
            left, right = (samples[child] for child in stage.children)
            offered, first = grid.run(stage, left, right, _all_pairs(left, right)), 0
        rows = _sampled(offered, first, guide.tangents[number], count, grid.points, random)
        samples.append(rows_of(offered, rows))
    tangents = list(guide.tangents)
    for number in reversed(range(tasks, len(stages))):
        check()
        stage, outer = stages[number], tangents[number]
        left, right = (samples[child] for child in stage.children)
        states_above = grid.run(stage, left, right, _all_pairs(left, right))
        parts = weighted(states_above, outer.weights) + outer.levels
        parts = parts.reshape(len(left.numbers), len(right.numbers), -1, 2)
        merits = merit(parts[..., 0], parts[..., 1], outer.reach)
        for side, own in enumerate((left, right)):
            table = np.moveaxis(merits, side, 0).reshape(len(own.numbers), -1)
            best = np.append(0, table[1:].argmin(axis=1))
            # Samples with the same best partner have the same tangent, if the stage is linear.
            rows = np.repeat(np.sort(np.unique(best, return_index=True)[1]), 2)
            partners, outers = np.divmod(best[rows], merits.shape[2])
            pairs = np.stack((partners, rows) if side else (rows, partners), axis=1)
            halves = np.arange(len(rows)) % 2
            above = rows_of(outer.weights, 2 * outers + halves)
            weights = grid.weigh(stage, left, right, pairs, above)[side]
            levels = parts[pairs[:, 0], pairs[:, 1], outers, halves]
            levels -= np.diag(weighted(rows_of(own, rows), weights))
            tangents[stage.children[side]] = Tangents(weights, levels, outer.reach)
    lowest = [tangents[number].merits(own).min(axis=0) for number, own in enumerate(samples)]
    return Guide(tangents, lowest, guide.spreads, guide.points)


def _all_pairs(left: States, right: States) -> Indices:
    return np.indices((len(left.numbers), len(right.numbers))).reshape(2, -1).T.copy()


def _sampled(
    states: States,
    first: int,
    tangents: Tangents,
    count: int,
    points: int,
    random: np.random.Generator,
) -> Indices:
    """The row `first`, and those that are best under the tangents, as they are and shaken."""
    if len(states.numbers) <= count:
        return np.roll(np.arange(len(states.numbers)), -first)
    tries = _TRIES_PER_SAMPLE * count
    picks = 2 * random.integers(len(tangents.levels) // 2, size=tries)
    rest, tails = rows_of(tangents.weights, picks), rows_of(tangents.weights, picks + 1)
    weights = States(rest.numbers + tails.numbers, rest.curves + tails.curves)
    numbers = weights.numbers * _PRICE_RANGE ** random.uniform(-1, 1, weights.numbers.shape)
    stretches = _STRETCH_RANGE ** random.uniform(-1, 1, (tries, 1, 1))
    sources = np.minimum(np.arange(points) * stretches, points - 1).astype(np.intp)
    shape = (tries, weights.curves.shape[1] // points, points)
    curves = np.take_along_axis(weights.curves.reshape(shape), sources, axis=2)
    best = weighted(states, States(numbers, curves.reshape(weights.curves.shape))).argmin(axis=0)
    plain = tangents.merits(states).argmin(axis=0)[: count // 2]
    others = random.permutation(len(states.numbers))[:count]
    return np.array(list(dict.fromkeys([first, *plain, *best, *others]))[:count], dtype=np.intp)
