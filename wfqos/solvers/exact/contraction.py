"""Turns each small subtree into one leaf, whose options are the subtree's states.

The relaxation takes a mean for the slower branch of a flow, and so overrates every flow a little.
Branching mends one flow at a time, in twice the subproblems. A leaf is exact, so contraction mends
all small flows at once, and spares each later enumeration their joins.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from weakref import WeakSet

import numpy as np

from wfqos.arrays import Bindings
from wfqos.solvers.exact import tuning
from wfqos.solvers.exact.arithmetic import ADD, Integers, Nodes
from wfqos.solvers.exact.bounding import Bounding
from wfqos.solvers.exact.completion import CompletionBound
from wfqos.solvers.exact.lossless import LosslessEnumeration, NoRoomError
from wfqos.solvers.exact.states import States
from wfqos.solvers.exact.subproblem import Subproblem
from wfqos.solvers.exact.tree import Tree
from wfqos.solvers.search import Search


class ContractedTree(Tree):
    """Each leaf counts as a task of its own. It is for trees with no rule between two leaves.

    Attributes:
        kept: By node, its number in the outer tree.
    """

    def __init__(
        self, outer: Tree, tops: dict[int, States], behind: list[dict[int, Integers]]
    ) -> None:
        """By new leaf, `behind` has what its options take at the outer tree's leaves."""
        # The criteria stay as they are, and all that is by node or option is replaced.
        self.__dict__.update(outer.__dict__)
        self._outer, self._behind = outer, behind
        above: set[int] = set()
        for node in tops:
            while (node := int(outer.parents[node])) >= 0:
                above.add(node)
        self.kept = np.array([*tops, *sorted(above)])
        self.leaf_count, self.root = len(tops), len(self.kept) - 1
        self.nodes = self.restricted(outer.nodes)
        self.task = np.arange(self.leaf_count)
        self.values = np.concatenate([states.values for states in tops.values()])
        self._number_options(np.array([states.size for states in tops.values()]))
        self.meets_bottlenecks = np.ones(len(self.leaf), dtype=bool)
        scores = [
            [outer.bottleneck_scores[:, own] for own in by_leaf.values()] for by_leaf in behind
        ]
        self.bottleneck_scores = np.hstack([np.min(own, axis=0) for own in scores])
        self._set_copies()
        self._set_structure()

    def binding(self, choice: Integers) -> Bindings:
        outer = np.empty((*choice.shape[:-1], self._outer.leaf_count), dtype=np.int64)
        for leaf, by_leaf in enumerate(self._behind):
            for outer_leaf, options in by_leaf.items():
                outer[..., outer_leaf] = options[self.service[choice[..., leaf]]]
        return self._outer.binding(outer)

    def restricted(self, nodes: Nodes) -> Nodes:
        """The outer tree's nodes that are kept, under their new numbers."""
        numbers = np.zeros(len(nodes.children), dtype=np.int64)
        numbers[self.kept] = np.arange(len(self.kept))
        children, operators, *others = (by_node[self.kept] for by_node in nodes)
        children[: self.leaf_count], operators[: self.leaf_count] = 0, ADD
        return Nodes(numbers[children], operators, *others)

    @property
    def bytes(self) -> int:
        behind = sum(options.nbytes for own in self._behind for options in own.values())
        return behind + self.values.nbytes + tuning.BYTES_PER_OPTION * len(self.leaf)


class _Contraction(LosslessEnumeration):
    """Leaves undone each join whose states find no room, and all joins above it."""

    def joined_states(self, node: int, sides: tuple[States, States]) -> States | None:
        presolved = self._presolved
        is_large = sides[0].size * sides[1].size > tuning.MAX_CONTRACTED_PAIRS
        if node == self._tree.root or is_large:
            return None
        for child, states in zip(presolved.nodes.children[node].tolist(), sides, strict=True):
            if child < self._tree.leaf_count and self._sets_bottleneck(states.sources):
                return None
        with suppress(NoRoomError):
            return super().joined_states(node, sides)
        return None

    def _leaf_states(self, leaf: int) -> States:
        """All of them: dominance takes no account of bottlenecks."""
        return self._promising_states(leaf)

    def _sets_bottleneck(self, options: Integers) -> bool:
        scores = self._tree.bottleneck_scores[:, options]
        return bool((scores < self._presolved.bottleneck_caps[:, None]).any())


class Contractor:
    """Contracts once enumerating takes some work, and again when many options have gone."""

    def __init__(
        self, search: Search, bounding: Bounding, memory_bytes: float, max_states: int
    ) -> None:
        self._search, self._bounding, self._max_states = search, bounding, max_states
        self._most_bytes = tuning.CONTRACTION_MEMORY_SHARE * memory_bytes
        self._trees: WeakSet[ContractedTree] = WeakSet()

    def contracted_if_due(self, completion: CompletionBound) -> list[Subproblem] | None:
        """The subproblem on a smaller tree, or nothing if it holds no better binding; else None."""
        outer, subproblem = completion.presolved.tree, completion.presolved.subproblem
        if not self._is_due(subproblem):
            return None
        subproblem.contract_at = tuning.CONTRACTION_SHRINKAGE * np.count_nonzero(subproblem.domain)
        room = (tuning.CONTRACTED_WIDTH, self._max_states)
        contraction = _Contraction(self._search, self._bounding, completion, *room)
        if not (tops := contraction.sweep()):
            subproblem.bound = min(subproblem.bound, self._bounding.floor)
            return []
        if len(tops) > tuning.MAX_CONTRACTED_SHARE * outer.leaf_count:
            return None
        tree = ContractedTree(outer, tops, list(map(contraction.backtracked, tops)))
        self._trees.add(tree)
        return [_carried_over(completion, tree)]

    def _is_due(self, subproblem: Subproblem) -> bool:
        tree = subproblem.tree
        return bool(
            subproblem.effort.work > tuning.CONTRACTION_WORK_PER_TASK * len(self._search.sizes)
            and not (tree.agreements or tree.pair_rules)
            and self._search.incumbent > -math.inf
            and np.count_nonzero(subproblem.domain) <= subproblem.contract_at
            and sum(own.bytes for own in self._trees) < self._most_bytes
        )


def _carried_over(completion: CompletionBound, tree: ContractedTree) -> Subproblem:
    """The same subproblem on the smaller tree, with the multipliers that still apply."""
    outer, subproblem = completion.presolved.tree, completion.presolved.subproblem
    multipliers = np.empty(len(tree.layout.criterion))
    multipliers[tree.layout.index] = completion.relaxed.multipliers[outer.layout.index[tree.kept]]
    values = completion.presolved.node_values(completion.relaxed.choices)
    tangents = completion.relaxation.derivatives(values).mean(axis=0)[tree.kept[: tree.leaf_count]]
    return replace(
        Subproblem.whole(tree),
        bottleneck_caps=completion.presolved.bottleneck_caps,
        lower=subproblem.lower,
        upper=subproblem.upper,
        nodes=tree.restricted(subproblem.nodes),
        multipliers=multipliers,
        tangents=tangents,
        bound=subproblem.bound,
        contract_at=tuning.CONTRACTION_SHRINKAGE * len(tree.leaf),
    )
