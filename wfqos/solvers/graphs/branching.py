"""Chooses how to split a node, by what such splits have raised the bound before."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats, Indices
from wfqos.solvers.graphs.loss import Loss
from wfqos.solvers.graphs.program import Program, firsts
from wfqos.solvers.graphs.propagation import Domain
from wfqos.solvers.graphs.relaxation import SOME_WEIGHT, Solution

# Of so many of the best splits, those are tried out that have been seen less often than this.
_MOST_TRIED, _RELIABLE = 8, 3
# A level bears on several tasks, and its split opens the way for others: it counts so much more.
_FAVOUR_FOR_LEVELS = 3
# A chord or a bottleneck is split first if its error is this share of the room below the cutoff.
_ERROR_OF_CHORD, _ERROR_OF_LEVEL = 0.1, 0.02
# A range is cut this share below a level, so that rounding leaves the level on its own side.
_BELOW_LEVEL = 1e-13
# The ways to split: a task's options by their position or their kind, or a variable at a level.
_BY_POSITION, _BY_KIND, _BY_LEVEL = _WAYS = range(3)


class Move(NamedTuple):
    """One side of a split, and how far it moves the relaxation's solution."""

    side: int
    way: int
    subject: int
    distance: float


class Child(NamedTuple):
    domain: Domain
    move: Move | None = None


class _Splits(NamedTuple):
    """Each has a way, a task or a variable, a point to split at, and a distance for each side."""

    ways: Indices
    subjects: Indices
    points: Floats
    distances: Floats


class PseudoCosts:
    """For each side, way and subject: the mean rise of the bound, for each unit of distance.

    No rise counts for more than `most`: the bound of a node without a solution is vast.
    """

    def __init__(self, program: Program) -> None:
        subjects = max(len(program.starts), len(program.variables.limit))
        self._sums, self.counts = np.zeros((2, 2, len(_WAYS), subjects))
        # The same over all subjects. A way that has not been seen looks best.
        self._way_sums, self._way_counts = np.zeros((2, len(_WAYS)))
        self.most = 1.0

    def counted(self, rise: float) -> float:
        return max(min(rise, self.most), 0.0)

    def learn(self, move: Move, rise: float) -> None:
        rise = self.counted(rise)
        self._sums[move[:3]] += rise / move.distance
        self.counts[move[:3]] += 1
        self._way_sums[move.way] += rise / move.distance
        self._way_counts[move.way] += 1

    def rates(self, ways: Indices, subjects: Indices) -> Floats:
        """A split that has not been seen counts as the mean of its way."""
        usual = (self._way_sums + 0.01 * self.most) / (self._way_counts + 1e-4)
        sums, counts = self._sums[:, ways, subjects], self.counts[:, ways, subjects]
        return np.asarray((sums + 0.01 * usual[ways]) / (counts + 0.01))


class Branching:
    def __init__(self, program: Program, costs: PseudoCosts) -> None:
        self._program, self._costs = program, costs
        self._orders = {_BY_POSITION: program.options.position}
        if program.options.kind.any():
            self._orders[_BY_KIND] = program.options.kind.astype(float)
        has_levels = program.variables.has_levels[program.heads] & ~program.is_cut
        terms = program.terms.where(has_levels[program.terms.row])
        levels = terms.value + program.constants[terms.row]
        self._level_options, self._level_heads = terms.column, program.heads[terms.row]
        self._points = levels - _BELOW_LEVEL * np.abs(levels)
        self._well_below = levels - 1e-7 * np.abs(levels)
        self._has_bottleneck = program.loss.slopes[self._level_heads].any()
        self._level_starts = firsts(self._level_heads)
        self._level_sizes = np.diff(self._level_starts, append=len(levels))

    def of_loss(
        self, own: Domain, narrowed: Domain, solution: Solution, room: float
    ) -> list[Child]:
        """Splits a variable of the loss that the relaxation misjudges: it bears on all tasks."""
        loss = self._program.loss
        if self._has_bottleneck:
            splits = self._of_variables(own, solution)
            errors = loss.slopes[splits.subjects] * (
                splits.points - solution.values[splits.subjects]
            )
            if len(errors) and errors.max() > _ERROR_OF_LEVEL * room:
                worst = int(errors.argmax())
                return list(
                    map(Child, _split_range(own, splits.subjects[worst], splits.points[worst]))
                )
        return _by_chord_error(loss, own, narrowed, solution.values, room)

    def children(
        self, own: Domain, solution: Solution, try_out: Callable[[Child], float] | None
    ) -> list[Child]:
        """The one to search first comes last. `try_out` gives the true rise of a child's bound."""
        found = [self._of_tasks(way, solution.weights) for way in self._orders]
        found += [self._of_variables(own, solution)] if len(self._points) else []
        splits = _Splits(*map(np.hstack, zip(*found, strict=True))) if found[1:] else found[0]
        if not len(splits.ways):
            return self._in_any_way(own, solution.weights)
        rises = splits.distances * self._costs.rates(splits.ways, splits.subjects)
        favours = np.where(splits.ways == _BY_LEVEL, _FAVOUR_FOR_LEVELS, 1.0)
        if try_out:
            is_unsure = self._costs.counts[:, splits.ways, splits.subjects].min(axis=0) < _RELIABLE
            for split in np.argsort(-favours * _merits(rises))[:_MOST_TRIED]:
                if is_unsure[split]:
                    rises[:, split] = list(map(try_out, self._sides(own, splits, split)))
        best = int((favours * _merits(rises)).argmax())
        sides = self._sides(own, splits, best)
        return sides if rises[1, best] < rises[0, best] else sides[::-1]

    def _sides(self, own: Domain, splits: _Splits, split: int) -> list[Child]:
        way, subject = int(splits.ways[split]), int(splits.subjects[split])
        if way == _BY_LEVEL:
            domains = _split_range(own, subject, splits.points[split])
        else:
            is_other = self._program.options.task != subject
            is_low = self._orders[way] <= splits.points[split]
            domains = [
                own._replace(live=own.live & (is_other | half)) for half in (is_low, ~is_low)
            ]
        return [
            Child(domain, Move(side, way, subject, splits.distances[side, split]))
            for side, domain in enumerate(domains)
        ]

    def _of_tasks(self, way: int, weights: Floats) -> _Splits:
        """The options are split at their mean, and each side moves that to its own."""
        order, starts = self._orders[way], self._program.starts
        means = np.add.reduceat(weights * order, starts)
        offsets = order - means[self._program.options.task]
        sums = np.add.reduceat(weights * [offsets <= 0, offsets > 0, np.abs(offsets)], starts, 1)
        tasks = (np.minimum(sums[0], sums[1]) > SOME_WEIGHT).nonzero()[0]
        shares = sums[:2, tasks]
        distances = sums[2, tasks] / shares if way == _BY_POSITION else shares[::-1]
        return _Splits(np.full(len(tasks), way), tasks, means[tasks], distances)

    def _of_variables(self, own: Domain, solution: Solution) -> _Splits:
        """A variable that lies below the term of an option in use is split halfway up to that."""
        options, heads, points = self._level_options, self._level_heads, self._points
        values, weights = np.fmax(solution.values, own.low)[heads], solution.weights[options]
        is_above = own.live[options] & (self._well_below > values) & (points < own.high[heads])
        starts = self._level_starts
        is_used = is_above & (weights > SOME_WEIGHT)
        tops = np.maximum.reduceat(np.where(is_used, points, -math.inf), starts)
        is_far = is_above & (points - values >= tops.repeat(self._level_sizes) - points)
        found = (tops > -math.inf).nonzero()[0]
        chosen = np.minimum.reduceat(np.where(is_far, points, math.inf), starts)[found]
        values = values[starts[found]]
        spans = tops[found] - np.minimum(np.minimum.reduceat(points, starts)[found], values)
        distances = [np.add.reduceat(weights * is_far, starts)[found], (chosen - values) / spans]
        ways = np.full(len(found), _BY_LEVEL)
        return _Splits(ways, heads[starts[found]], chosen, np.array(distances))

    def _in_any_way(self, own: Domain, weights: Floats) -> list[Child]:
        """The solution is a binding that did not close the node. It is set apart task by task."""
        program = self._program
        task = int(program.counts(own.live).argmax())
        option = program.heaviest(np.where(own.live, weights, -1.0))[task]
        only, others = own.live & (program.options.task != task), own.live.copy()
        only[option], others[option] = True, False
        return [Child(own._replace(live=live)) for live in (others, only)]


def _by_chord_error(
    loss: Loss, own: Domain, narrowed: Domain, values: Floats, room: float
) -> list[Child]:
    """Splits the range of a probability's logarithm, if its chord overrates it by much."""
    if not loss.rewards:
        return []
    _, low, high = narrowed
    values = values.clip(low, high)
    errors = loss.parts(values) - loss.parts(low) - loss.chords(low, high) * (values - low)
    variable = max(loss.rewards, key=errors.__getitem__)
    if not errors[variable] > max(_ERROR_OF_CHORD * room, 1e-12 * loss.rewards[variable]):
        return []
    middle = (low[variable] + min(high[variable], values[variable] + 2)) / 2
    return list(map(Child, _split_range(own, variable, (values[variable] + middle) / 2)))


def _split_range(own: Domain, variable: int, point: float) -> list[Domain]:
    low, high = own.low.copy(), own.high.copy()
    low[variable] = high[variable] = point
    return [own._replace(high=high), own._replace(low=low)]


def _merits(rises: Floats) -> Floats:
    """A split is good if both sides rise."""
    shares = np.maximum(rises / (rises.max() or 1.0), 1e-6)
    return np.asarray(shares[0] * shares[1])
