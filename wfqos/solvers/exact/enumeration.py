"""Lists, from the leaves up, every undominated partial binding whose bound beats a threshold."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.exact.arithmetic import MIN, MIX, Integers
from wfqos.solvers.exact.dominance import empty_sieve, fill_sieve, undominated
from wfqos.solvers.exact.outside import Outside
from wfqos.solvers.exact.pairing import Join, Side, pair, sort_into_boxes

# The work between two looks at the clock.
_BUDGET = 300_000
# Thinning so few states costs more than it saves.
_FEW = 16
_NO_GOAL = np.empty((0, 3))


class Outcome(NamedTuple):
    """No choice in the region scores above both `score`, that of `choice`, and `threshold`."""

    choice: Integers | None
    score: float
    threshold: float
    work: int
    widest: int


class States(NamedTuple):
    """`sources` has each state's option, or its states at the node's two children."""

    rows: Floats
    sources: Integers


class Enumeration:
    """A node keeps its best `width` states, and the outcome's threshold rises above the rest.

    All nodes together keep about `room` states at most.
    """

    def __init__(
        self, outside: Outside, threshold: float, width: int, room: int, tick: Callable[[], None]
    ) -> None:
        self._outside, self._frame, self._tree = outside, outside.frame, outside.frame.tree
        self._proved, self._width, self._tick = threshold, width, tick
        self._work = self._stored = 0
        # What the finished parts outside the current node are known to lose.
        self._lost = 0.0
        self._widest, self._most_stored = 0, room
        spreads = np.ptp(outside.merits, axis=0)
        varying = np.flatnonzero(spreads).tolist()
        keys = sorted(varying, key=lambda c: -spreads[c] * outside.root_prices[c])[:3] or [0]
        self._keys = np.array(keys + keys[-1:] * (3 - len(keys)))
        self._no_sieve = empty_sieve(self._keys)
        # Sorts states down the first key, with the other merits to break ties.
        self._sorter = np.zeros(len(spreads) + 1)
        self._sorter[varying] = -1e-7 / spreads[varying]
        self._sorter[keys[0]] *= 1e7

    def run(self) -> Outcome:
        tree = self._tree
        rows: dict[int, Floats] = {}
        sources: dict[int, Integers] = {}
        losses: dict[int, float] = {}
        # Small joins go first, so that the large ones gain from what those are found to lose.
        ready = [(0, leaf) for leaf in range(tree.leaves)]
        while ready:
            node, loss = heapq.heappop(ready)[1], 0.0
            if node < tree.leaves:
                states = self._options(node)
            else:
                a, b = tree.children[node].tolist()
                loss = losses.pop(a, 0.0) + losses.pop(b, 0.0)
                self._lost = sum(losses.values())
                states = self._pairs(node, rows.pop(a), rows.pop(b))
            if not len(states.rows):
                return Outcome(None, -math.inf, self._proved, self._work, self._widest)
            if loss or MIN in tree.rules[node].tolist():
                losses[node] = max(loss, self._outside.least_loss(node, states.rows[:, :-1]))
            rows[node], sources[node] = states
            self._widest = max(self._widest, len(states.rows))
            self._account_for(len(states.rows))
            parent = int(tree.parents[node])
            a, b = tree.children[parent].tolist()
            if a in rows and b in rows:
                heapq.heappush(ready, (len(rows[a]) * len(rows[b]), parent))
        return Outcome(
            self._traced(sources), float(states.rows[0, -1]), self._proved, self._work, self._widest
        )

    @property
    def _threshold(self) -> float:
        return self._proved + self._lost

    def _account_for(self, states: int) -> None:
        """Narrows the width as finished nodes fill the memory."""
        self._stored += states
        self._width = max(min(self._width, (self._most_stored - self._stored) // 4), 1)

    def _capacity(self) -> int:
        return self._width

    def _room(self, free: int, boxed: int) -> int:
        return min(free * boxed, 4 * boxed + 4000) + boxed

    def _options(self, leaf: int) -> States:
        frame, outside = self._frame, self._outside
        first, end = frame.starts[leaf : leaf + 2]
        kept = first + np.flatnonzero(outside.option_bounds[first:end] > self._threshold)
        rows = np.empty((len(kept), outside.merits.shape[1] + 1))
        rows[:, :-1], rows[:, -1] = outside.merits[kept], outside.option_bounds[kept]
        return self._thinned(leaf, States(rows, frame.options[kept]))[0]

    def _pairs(self, node: int, first: Floats, second: Floats) -> States:
        frame, tree = self._frame, self._tree
        is_root, boxed_side = node == len(tree.children) - 1, int(len(second) > len(first))
        free, boxed = (first, second) if boxed_side else (second, first)
        join, side = self._join(node, not boxed_side), self._side(node)
        origins = np.arange(len(boxed))
        boxed_node, free_node = tree.children[node, [boxed_side, 1 - boxed_side]]
        layout = (self._importance(node), tree.hulls, self._side(boxed_node))
        boxes = frame.run(sort_into_boxes, boxed, origins, *layout)
        sets = (free, self._outside.prices[free_node], boxed, *boxes)
        room = 1 if is_root else self._room(len(free), len(boxed))
        found = States(np.empty((room, free.shape[1])), np.empty((room, 2), dtype=np.int64))
        threshold, start, count, sieve = self._threshold, 0, 0, self._no_sieve
        while start < len(free):
            self._tick()
            start, count, work = frame.run(
                pair, join, side, *sets, sieve, threshold, start, _BUDGET, *found, count
            )
            self._work += work
            if is_root:
                threshold = float(found.rows[0, -1]) if count else threshold
            elif start < len(free) and count + len(boxed) > len(found.rows):
                kept, cut = self._thinned(node, States(found.rows[:count], found.sources[:count]))
                threshold, count = max(threshold, cut), len(kept.rows)
                found = _with_room(kept, max(len(found.rows), 2 * count + 2 * len(boxed)))
                sieve = empty_sieve(self._keys, kept.rows)
                frame.run(fill_sieve, sieve, kept.rows)
        states, _ = self._thinned(node, States(found.rows[:count], found.sources[:count]))
        states.sources[:, 1] = origins[states.sources[:, 1]]
        return states if boxed_side else States(states.rows, states.sources[:, ::-1])

    def _thinned(self, node: int, states: States) -> tuple[States, float]:
        """The states worth keeping, and the highest bound that found no room."""
        rows, cut = states.rows, -math.inf
        if len(rows) <= min(_FEW, self._capacity()):
            return States(rows.copy(), states.sources.copy()), cut
        self._work += 8 * len(rows) + 500
        order = np.argsort(np.einsum("sc,c->s", rows, self._sorter))
        self._tick()
        second = np.argsort(-rows[:, self._keys[1]])
        self._tick()
        kept = self._frame.run(undominated, rows, order, second, self._keys)
        self._tick()
        kept = kept[np.argsort(-rows[kept, -1])]
        if len(kept) > (capacity := self._capacity()):
            cut, kept = float(rows[kept[capacity], -1]), kept[:capacity]
            self._proved = max(self._proved, cut - self._lost)
        return States(rows.take(kept, axis=0), states.sources.take(kept, axis=0)), cut

    def _side(self, node: int) -> Side:
        outside = self._outside
        return Side(outside.prices[node], outside.curves[node], outside.knots[node])

    def _join(self, node: int, boxed_is_first: bool) -> Join:
        frame, tree, goal = self._frame, self._tree, _NO_GOAL
        if node == len(tree.children) - 1:
            goal = np.column_stack([frame.slopes, frame.intercepts, tree.gains * tree.is_log])
        constant = float(tree.constant + frame.credits.sum())
        arithmetic = (tree.rules[node], frame.region.shape[node], frame.needs[node], tree.hulls)
        return Join(*arithmetic, boxed_is_first, self._outside.offset, goal, constant)

    def _importance(self, node: int) -> Floats:
        """For each column of a state, how much a box's width in it loosens the box's bound."""
        tree, outside = self._tree, self._outside
        importance = np.ones(len(outside.root_prices) + 1)
        if node == len(tree.children) - 1:
            importance[:-1] = outside.root_prices
        else:
            is_bent = tree.under_mix[:, node] | (tree.rules[node] == MIX)
            importance[:-1] = outside.prices[node] * (tree.rules[node] == MIN)
            importance[:-1] += 0.1 * outside.root_prices * is_bent
        return importance

    def _traced(self, sources: dict[int, Integers]) -> Integers:
        tree = self._tree
        chosen = np.zeros(len(sources), dtype=np.int64)
        for node in range(len(sources) - 1, tree.leaves - 1, -1):
            chosen[tree.children[node]] = sources[node][chosen[node]]
        return np.array([sources[leaf][chosen[leaf]] for leaf in range(tree.leaves)])


def _with_room(states: States, room: int) -> States:
    larger = States(np.empty((room, states.rows.shape[1])), np.empty((room, 2), dtype=np.int64))
    larger.rows[: len(states.rows)], larger.sources[: len(states.rows)] = states
    return larger
