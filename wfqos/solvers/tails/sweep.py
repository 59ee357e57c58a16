"""One pass up the tree of stages, which ends with the best states of the whole problem."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Bindings, Floats, Indices, Mask
from wfqos.expressions.traversal import bottom_up
from wfqos.problem.model import PairRule
from wfqos.solvers.tails.clusters import Hierarchy, Tolerance, cluster
from wfqos.solvers.tails.curves import Curves
from wfqos.solvers.tails.errors import TooManyClassesError, TooManyStatesError
from wfqos.solvers.tails.grid import FIRST_ROWS, Grid, new_states, rows_of, run_pairs
from wfqos.solvers.tails.guide import Guide, Tangents
from wfqos.solvers.tails.pairing import best_pairs, first_pairs, new_frontier, pair_up
from wfqos.solvers.tails.program import States
from wfqos.solvers.tails.resolution import for_grid, regridded
from wfqos.solvers.tails.threads import THREADS, run_in_order

# A stage that has no room for its states doubles its loss, so many times at most.
_MOST_COARSENINGS, _LEAST_COARSENED = 12, 1e-4
# A stage with more possible pairs shares them among the threads.
_MANY_PAIRS = 100_000
_MOST_CLASSES = 300
# Of a stage's tolerance, the shares that a coarser grid and the merging of clusters may use. The
# next stage opens clusters only as far as it needs to, so fine ones cost it little.
_GRID_SHARE, _CLUSTER_SHARES = 0.15, Tolerance(loss=0.1, share=0.6)
_FEWEST_POINTS = 33
# With less work in its convolutions, a coarser grid saves less than it takes to choose one.
_LITTLE_WORK = 1e8
# What a state takes beside its numbers and curves, in bytes and in the work of one point.
_BYTES_PER_STATE, _POINTS_PER_STATE = 1000, 32


class Allowance(NamedTuple):
    """Stage s may lose `losses[s]` by merging, and a `share` of what a state is behind the best.

    A negative loss keeps states near the best apart. `trust` is that of `Guide.at`. A stage's
    grid may always lose `blur`.
    """

    losses: Floats
    share: float
    trust: float
    blur: float = 0.0


class Candidates(NamedTuple):
    """By rising objective: each one's figures and best binding, and whether it has no other."""

    objective: Floats
    figures: Floats
    bindings: Bindings
    is_single: Mask

    def starting_at(self, row: int) -> Candidates:
        rest = self.objective[row:], self.figures[row:], self.bindings[row:], self.is_single[row:]
        return Candidates(*rest)


@dataclass(frozen=True)
class _Outcome:
    """A stage's clusters, on a grid of so many `points`."""

    hierarchy: Hierarchy
    points: int


@dataclass(frozen=True)
class _Origin:
    """For each cluster: its best member's service or two clusters, and if it is one binding."""

    best: Indices
    is_single: Mask


class Sweep:
    """With `allowed`, each task has only those services. `losses` and `work` tell how it went."""

    def __init__(
        self,
        grid: Grid,
        guide: Guide,
        allowance: Allowance,
        most_bytes: float,
        check: Callable[[], None],
        allowed: list[Indices] | None = None,
    ) -> None:
        self.losses = allowance.losses.copy()
        self.work = np.zeros(len(grid.stages))
        self.seconds, self._in_threads = 0.0, False
        self._grid, self._guide, self._allowance = grid, guide, allowance
        self._most_bytes, self._check = most_bytes, check
        self._allowed = allowed or [np.arange(len(own.numbers)) for own in grid.services]
        self._origins: dict[int, _Origin] = {}
        self._waiting: dict[int, _Outcome | None] = {}

    def run(self, in_threads: bool = False) -> None:
        stages, began, self._in_threads = self._grid.stages, time.perf_counter(), in_threads
        order = bottom_up([len(stages) - 1], lambda own: stages[own].children)[:-1]
        if in_threads:
            run_in_order({own: stages[own].children for own in order}, self._do, self._cancel)
        else:
            for number in order:
                self._do(number)
        self.seconds = time.perf_counter() - began

    def best(self, objective: Floats, cap: float, count: int) -> Candidates:
        """The states with the least objective below the cap, among those that keep the limits."""
        root, values = self._grid.stages[-1], np.full(count, np.inf)
        first, second = (self._waiting[child] for child in root.children)
        points = max(first.points, second.points) if first and second else self._grid.points
        out, pairs = new_states(root, points, count + 1), np.zeros((count, 2), dtype=np.intp)
        if first and second:
            left, right = self._on_grid(first, points), self._on_grid(second, points)
            machine, frontier = (
                self._grid.new_machine(points),
                new_frontier(left, right, count, FIRST_ROWS),
            )
            while frontier.counts[0]:
                self._check()
                best_pairs(
                    root.program, machine, left, right, objective, cap, frontier, out, values
                )
            pairs = frontier.found
        rows = np.argsort(values, kind="stable")[: np.isfinite(values).sum()]
        bindings, is_single = self._traced(pairs[rows])
        return Candidates(values[rows], out.numbers[rows], bindings, is_single)

    def _do(self, number: int) -> None:
        self._check()
        self._waiting[number] = self._outcome(number)

    def _cancel(self) -> None:
        def refuse() -> None:
            raise CancelledError

        self._check = refuse

    def _outcome(self, number: int) -> _Outcome | None:
        """None if no state keeps the limits."""
        stage, points = self._grid.stages[number], self._grid.points
        if stage.children:
            first, second = (self._waiting.pop(child) for child in stage.children)
            if not (first and second):
                return None
            points = self._affordable_points(number, first, second)
            left, right = self._on_grid(first, points), self._on_grid(second, points)
            states, origins = self._paired(number, left, right, points)
            is_single = self._are_single(stage.children, origins)
        else:
            origins = self._allowed[number]
            states, is_single = rows_of(self._grid.services[number], origins), origins >= 0
        if not len(origins):
            return None
        classes = states.numbers[:, stage.is_class]
        if stage.children and classes.size and len(np.unique(classes, axis=0)) > _MOST_CLASSES:
            raise TooManyClassesError([own for own in stage.slots if isinstance(own, PairRule)])
        self.work[number] = len(origins) * (states.curves.shape[1] + _POINTS_PER_STATE)
        tolerance = Tolerance(*np.multiply(_CLUSTER_SHARES, self._tolerance(number)).tolist())
        tangents = self._tangents(number, points)
        found = cluster(states, tangents, stage.is_class, tolerance, self._grid.is_bound)
        is_single = found.is_single & is_single[found.member]
        self._origins[number] = _Origin(origins[found.member], is_single)
        return _Outcome(found.hierarchy, points)

    def _tolerance(self, number: int) -> Tolerance:
        return Tolerance(float(self.losses[number]), self._allowance.share)

    def _tangents(self, number: int, points: int) -> Tangents:
        return for_grid(self._guide.at(number, self._allowance.trust), self._guide.points, points)

    def _on_grid(self, outcome: _Outcome, points: int) -> Hierarchy:
        states = regridded(outcome.hierarchy.states, outcome.points, points, self._grid.is_bound)
        return outcome.hierarchy._replace(states=states)

    def _affordable_points(self, number: int, *children: _Outcome) -> int:
        """Tries ever coarser grids on the two best leaves."""
        grid, stage = self._grid, self._grid.stages[number]
        pairs = len(children[0].hierarchy.best) * len(children[1].hierarchy.best)
        loss, share = self._tolerance(number)
        if max(loss, self._allowance.blur) <= 0 or pairs * grid.points**2 < _LITTLE_WORK:
            return grid.points
        best = [rows_of(child.hierarchy.states, child.hierarchy.best[:1]) for child in children]
        tangents = self._tangents(number, grid.points)

        def merits(points: int) -> Curves:
            left, right = (
                regridded(own, child.points, points, grid.is_bound)
                for own, child in zip(best, children, strict=True)
            )
            joined = run_pairs(stage, grid.new_machine(points), left, right, FIRST_ROWS)
            joined = regridded(joined, points, grid.points, grid.is_bound)
            return tangents.merits(joined).ravel()

        points, finest = grid.points, merits(grid.points)
        allowed = _GRID_SHARE * (max(loss, 0.0) + share * (finest - finest.min()))
        allowed = np.maximum(allowed, self._allowance.blur)
        while points > _FEWEST_POINTS and (abs(merits(points // 2 + 1) - finest) <= allowed).all():
            points = points // 2 + 1
        return points

    def _paired(
        self, number: int, left: Hierarchy, right: Hierarchy, points: int
    ) -> tuple[States, Indices]:
        row = new_states(self._grid.stages[number], points, 1)
        row_bytes = _BYTES_PER_STATE + row.numbers.nbytes + row.curves.nbytes
        room = min(int(self._most_bytes / row_bytes) + 16, len(left.best) * len(right.best) + 1)
        for _ in range(_MOST_COARSENINGS):
            pair = partial(self._pairs_below, number, left, right, points, room)
            if self._in_threads and room > _MANY_PAIRS:
                with ThreadPoolExecutor(THREADS) as pool:
                    found = list(pool.map(pair, first_pairs(left, right, THREADS)))
            else:
                found = [pair(FIRST_ROWS)]
            if all(found) and sum(len(part[1]) for part in found if part) < room:
                numbers, curves, pairs = (
                    np.concatenate(each) if each[1:] else each[0]
                    for each in zip(*((*part[0], part[1]) for part in found if part), strict=True)
                )
                return States(numbers, curves), pairs
            least = _LEAST_COARSENED * self._guide.spreads[number]
            self.losses[number] = max(2 * self.losses[number], least)
        raise TooManyStatesError

    def _pairs_below(
        self, number: int, left: Hierarchy, right: Hierarchy, points: int, room: int, start: Indices
    ) -> tuple[States, Indices] | None:
        """The states that stand for these pairs of clusters, or None if there is no room."""
        stage, machine = self._grid.stages[number], self._grid.new_machine(points)
        tangents, tolerance = self._tangents(number, points), self._tolerance(number)
        best = np.array([[left.best[0], right.best[0]]])
        least = float(
            tangents.merits(run_pairs(stage, machine, left.states, right.states, best))[0, 0]
        )
        out, frontier = new_states(stage, points, room), new_frontier(left, right, room, start)
        while frontier.counts[0]:
            self._check()
            if frontier.counts[1] == room:
                return None
            least = pair_up(
                stage.program, machine, left, right, tangents, tolerance, least, frontier, out
            )
        count = frontier.counts[1]
        return States(out.numbers[:count], out.curves[:count]), frontier.found[:count]

    def _are_single(self, children: tuple[int, ...], pairs: Indices) -> Mask:
        left, right = (self._origins[child].is_single for child in children)
        return left[pairs[:, 0]] & right[pairs[:, 1]]

    def _traced(self, pairs: Indices) -> tuple[Bindings, Mask]:
        stages = self._grid.stages
        bindings = np.zeros((len(pairs), len(self._grid.services)), dtype=np.int64)
        if not len(pairs):
            return bindings, np.zeros(0, dtype=bool)
        pending = list(zip(stages[-1].children, pairs.T, strict=True))
        while pending:
            number, clusters = pending.pop()
            best = self._origins[number].best[clusters]
            if stages[number].children:
                pending += zip(stages[number].children, best.T, strict=True)
            else:
                bindings[:, number] = best
        return bindings, self._are_single(stages[-1].children, pairs)
