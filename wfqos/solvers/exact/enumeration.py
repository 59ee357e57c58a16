"""Dynamic programming with bounds: lists, from the leaves up, every undominated partial binding
whose completion bound beats a threshold."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.exact import tuning
from wfqos.solvers.exact.arithmetic import LSE, MIN, Integers
from wfqos.solvers.exact.boxes import boxed
from wfqos.solvers.exact.completion import CompletionBound
from wfqos.solvers.exact.dominance import KEY_COUNT, Lead, empty_grid, grid_of, undominated
from wfqos.solvers.exact.pairing import Join, Queries, RootScore, pair
from wfqos.solvers.exact.states import States, empty_states

# In sorting states, the first key outweighs the criteria that break ties by this factor.
_FIRST_KEY_WEIGHT = 1e7


class Outcome(NamedTuple):
    """No choice of the subproblem scores above both `score`, that of `choice`, and `threshold`.

    `widest` is the most states that a node kept.
    """

    choice: Integers | None
    score: float
    threshold: float
    work: int
    widest: int


class Enumeration:
    """A node keeps its best `width` states, and all nodes together about `max_states`.

    Attributes:
        proved: No discarded state leads to a higher score. It starts at the threshold, and rises
            when a state finds no room.
        loss_elsewhere: By how much the finished nodes outside the current one are known to fall
            short of what its completion bounds count on.
    """

    def __init__(
        self,
        completion: CompletionBound,
        threshold: float,
        width: int,
        max_states: int,
        check_time: Callable[[], None],
    ) -> None:
        self.proved, self.loss_elsewhere, self.width = threshold, 0.0, width
        self._completion, self._check_time = completion, check_time
        self._presolved = presolved = completion.presolved
        self._tree = tree = presolved.tree
        self._states_left = max_states
        self._work = self._widest = 0
        self._sources: dict[int, Integers] = {}
        self._root_score = RootScore(
            float(tree.constant + presolved.bottleneck_caps.sum()),
            presolved.slopes,
            presolved.intercepts,
            tree.coefficients * tree.is_log,
        )
        self._no_lead = Lead(np.zeros(tree.criterion_count), 0.0)
        self._choose_keys()

    def run(self) -> Outcome:
        best, choices = self.at_root()
        choice, score = (choices[0], float(best[0])) if len(best) else (None, -math.inf)
        return Outcome(choice, score, self.proved, self._work, self._widest)

    def at_root(self) -> tuple[Floats, Integers]:
        """The scores and the choices of the states that the root keeps."""
        tree = self._tree
        if (states := self.sweep().get(tree.root)) is None:
            return np.empty(0), np.empty((0, tree.leaf_count), dtype=np.int64)
        options = self.backtracked(tree.root)
        return states.bounds, np.column_stack([options[leaf] for leaf in range(tree.leaf_count)])

    def sweep(self) -> dict[int, States]:
        """The states of the highest nodes that it gets to; none at all if a node has none."""
        tree, nodes = self._tree, self._presolved.nodes
        unjoined: dict[int, States] = {}
        losses: dict[int, float] = {}
        # Small joins go first, so that the large ones gain from what those are found to lose.
        ready = [(0, leaf) for leaf in range(tree.leaf_count)]
        while ready:
            node, loss = heapq.heappop(ready)[1], 0.0
            if node < tree.leaf_count:
                states = self._leaf_states(node)
            else:
                a, b = nodes.children[node].tolist()
                self.loss_elsewhere = sum(own for at, own in losses.items() if at != a and at != b)
                if (joined := self.joined_states(node, (unjoined[a], unjoined[b]))) is None:
                    continue
                states, loss = joined, losses.pop(a, 0.0) + losses.pop(b, 0.0)
                del unjoined[a], unjoined[b]
            if not states.size:
                return {}
            if loss or MIN in nodes.operators[node].tolist():
                losses[node] = max(loss, self._completion.least_loss(node, states.values))
            unjoined[node], self._sources[node] = states, states.sources
            self._widest = max(self._widest, states.size)
            self.account_for(states.size)
            parent = int(tree.parents[node])
            a, b = nodes.children[parent].tolist()
            if a in unjoined and b in unjoined:
                heapq.heappush(ready, (unjoined[a].size * unjoined[b].size, parent))
        return unjoined

    def backtracked(self, top: int) -> dict[int, Integers]:
        """By leaf below a node, the option behind each of that node's states."""
        options, pending = {}, [(top, np.arange(len(self._sources[top])))]
        while pending:
            node, states = pending.pop()
            if node < self._tree.leaf_count:
                options[node] = self._sources[node][states]
            else:
                children = self._tree.nodes.children[node].tolist()
                pending += zip(children, self._sources[node][states].T, strict=True)
        return options

    # Subclasses override some of the next six, and `joined_states`.

    def lead(self, node: int) -> Lead:
        return self._no_lead

    def threshold(self) -> float:
        """What the bound of a state at the current node has to beat."""
        return self.proved + self.loss_elsewhere

    def account_for(self, count: int) -> None:
        """Narrows the width as finished nodes fill the memory."""
        self._states_left -= count
        self.width = max(min(self.width, self._states_left // tuning.NODES_SHARING_MEMORY), 1)

    def capacity(self) -> int:
        """The most states that the dominance filter lets through."""
        return self.width

    def buffer_size(self, queries: int, partners: int) -> int:
        wanted = tuning.BUFFER_FACTOR * partners + tuning.BUFFER_STATES
        return min(queries * partners, wanted) + partners

    def filtered(self, node: int, states: States) -> tuple[States, float]:
        """A copy of the states worth keeping, and the highest bound that found no room."""
        values, capacity, overflow = states.values, self.capacity(), -math.inf
        if states.size <= min(tuning.FEW_STATES, capacity):
            return states.copy(), overflow
        self._work += tuning.FILTER_WORK_PER_STATE * states.size + tuning.FILTER_WORK
        by_first = np.argsort(np.einsum("sc,c->s", values, self._sort_weights))
        self._check_time()
        by_second = np.argsort(-values[:, self._keys[1]])
        self._check_time()
        kept = self._presolved.run(
            undominated, values, by_first, by_second, self._keys, self.lead(node)
        )
        self._check_time()
        kept = kept[np.argsort(-states.bounds[kept])]
        if len(kept) > capacity:
            overflow, kept = float(states.bounds[kept[capacity]]), kept[:capacity]
            self.proved = max(self.proved, overflow - self.loss_elsewhere)
        return states.take(kept), overflow

    def _choose_keys(self) -> None:
        """The keys are the criteria whose spread is worth most; the last repeats if need be."""
        spreads = np.ptp(self._completion.option_values, axis=0)
        worth = spreads * self._completion.root_multipliers
        varying = np.flatnonzero(spreads).tolist()
        keys = sorted(varying, key=lambda c: -worth[c])[:KEY_COUNT] or [0]
        self._keys = np.array(keys + keys[-1:] * (KEY_COUNT - len(keys)))
        self._empty_grid = empty_grid(self._keys)
        self._sort_weights = np.zeros(len(spreads))
        self._sort_weights[varying] = -1 / _FIRST_KEY_WEIGHT / spreads[varying]
        self._sort_weights[keys[0]] *= _FIRST_KEY_WEIGHT

    def _leaf_states(self, leaf: int) -> States:
        return self.filtered(leaf, self._promising_states(leaf))[0]

    def _promising_states(self, leaf: int) -> States:
        values, bounds = self._completion.option_values, self._completion.option_bounds
        first, end = self._presolved.starts[leaf : leaf + 2]
        kept = first + np.flatnonzero(bounds[first:end] > self.threshold())
        return States(values, bounds, self._presolved.options).take(kept)

    def joined_states(self, node: int, sides: tuple[States, States]) -> States | None:
        """Pairs the children's states into a buffer, which is filtered whenever it is full."""
        presolved, completion, tree = self._presolved, self._completion, self._tree
        side = int(sides[1].size <= sides[0].size)
        own, partners, children = sides[side], sides[1 - side], presolved.nodes.children[node]
        multipliers = completion.tables.multipliers[children[side]]
        queries = Queries(side, own.values, own.bounds, multipliers)
        weights, tables = self._box_weights(node), completion.at(children[1 - side])
        boxes = boxed(partners, weights, tree.hull_criteria, tables, presolved.run)
        join = self._join(node)
        inputs = (join, self._root_score, queries, boxes)
        room = 1 if join.keeps_only_best else self.buffer_size(own.size, partners.size)
        found, count = empty_states(room, tree.criterion_count), 0
        threshold, query, grid = self.threshold(), 0, self._empty_grid
        while query < own.size:
            self._check_time()
            query, count, work = presolved.run(
                pair, *inputs, grid, threshold, query, tuning.WORK_BETWEEN_TIME_CHECKS, found, count
            )
            self._work += work
            if join.keeps_only_best:
                threshold = float(found.bounds[0]) if count else threshold
            elif query < own.size and count + partners.size > found.size:
                kept, overflow = self.filtered(node, found.head(count))
                threshold, count = max(threshold, overflow), kept.size
                found = kept.with_room(max(found.size, 2 * (count + partners.size)))
                grid = grid_of(kept.values, self._keys, presolved.run)
        return self.filtered(node, found.head(count))[0]

    def _join(self, node: int) -> Join:
        presolved, completion = self._presolved, self._completion
        return Join(
            presolved.nodes,
            node,
            presolved.required[node],
            self._tree.hull_criteria,
            completion.relaxed.offset,
            completion.at(node),
            self.lead(node),
            node == self._tree.root and not self.lead(node).least,
        )

    def _box_weights(self, node: int) -> Floats:
        """By criterion, how much a box's width in it loosens the box's bound at this node."""
        completion, operators = self._completion, self._presolved.nodes.operators[node]
        if node == self._tree.root:
            return completion.root_multipliers
        is_curved = self._tree.below_lse[:, node] | (operators == LSE)
        of_mins = completion.tables.multipliers[node] * (operators == MIN)
        of_curves = tuning.CURVATURE_WEIGHT * completion.root_multipliers * is_curved
        return np.asarray(of_mins + of_curves)
