"""Enumerates small regions of a workflow into single tasks.

Within a region that acts on failures, a better service can make a figure worse. So its tasks
become one, whose services are their combinations, and each of its figures becomes a table. What
surrounds the region does not fall when such a figure rises, and the solvers take it as it is.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from wfqos.arrays import Bindings
from wfqos.attributes import Kind
from wfqos.expressions.failures import Computed, Opaque, Rounds, acts_on_failures
from wfqos.expressions.nodes import (
    Expression,
    Leaf,
    Product,
    Sum,
    leaves_of,
    nodes_of,
)
from wfqos.expressions.variables import has_statistics
from wfqos.problem.loads import with_limits_on_calls
from wfqos.problem.model import Model
from wfqos.problem.tabulation import Tabulation

# The most combinations of a region; of one that is worked out for each; and under a pair rule.
MOST_COMBINATIONS, _MOST_COMPUTED, _MOST_PAIRS = 50_000, 12_000, 4_000_000
# Of a region that is merged only so that what surrounds it is a sum of products.
_MOST_IN_A_CHAIN = 10_000
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Merged:
    """Its task g stands for the columns `regions[g]`, and its service s for `services[g][s]`.

    If it `is_plain`, probabilities are all that is multiplied, as in a workflow with no failures.
    """

    model: Model
    regions: Sequence[Sequence[int]]
    services: Sequence[Bindings]
    is_plain: bool

    def expanded(self, bindings: Bindings) -> Bindings:
        """The same bindings in the model that it was made from."""
        found = np.empty((*bindings.shape[:-1], sum(map(len, self.regions))), dtype=np.int64)
        for task, (columns, services) in enumerate(zip(self.regions, self.services, strict=True)):
            found[..., columns] = services[bindings[..., task]]
        return found


def merged(model: Model, check: Callable[[], None]) -> Merged | None:
    """A monotone model with the same figures; None if a region that needs merging is too large."""
    needed, wanted = _entangled(model)
    regions = _Regions(model)
    # A region's service would have several values, which a count rule cannot say.
    if model.count_rules or not model.tasks:
        return None
    if not all(map(regions.join, needed)):
        restated = with_limits_on_calls(model)
        return merged(restated, check) if restated else None
    is_plain = regions.join_whole(wanted)
    for node in () if is_plain else _nonlinear(model):
        regions.join(node, _MOST_IN_A_CHAIN)
    members = regions.members()
    services = [_combinations(model, columns) for columns in members]
    new = Tabulation(model, members, services, check).model()
    chances = [
        own.expression for own in new.measures.values() if own.attribute.kind is Kind.PROBABILITY
    ]
    is_plain &= all(
        new.tables[leaf].max(initial=0) <= 1 + _ROUNDING for leaf in leaves_of(*chances)
    )
    return Merged(new, members, services, is_plain and not new.acts_on_failures)


def _entangled(model: Model) -> tuple[list[Expression], list[Expression]]:
    """The nodes that are not monotone, and those that a workflow with no failures never has."""
    needed: list[Expression] = []
    wanted: list[Expression] = []
    for measure in model.measures.values():
        is_chance = measure.attribute.kind is Kind.PROBABILITY
        for node in nodes_of(measure.expression) if acts_on_failures(measure.expression) else ():
            is_unusual = isinstance(node, Product) and not is_chance
            if isinstance(node, Sum) and is_chance:
                is_unusual = sum(node.weights) + node.constant > 1 + _ROUNDING
            if isinstance(node, Opaque):
                needed.append(node)
            elif is_unusual or isinstance(node, Rounds):
                wanted.append(node)
    return needed, wanted


def _nonlinear(model: Model) -> list[Expression]:
    """The nodes that are no sum or product, such as the slowest of a flow, from the inside out."""
    roots = (
        own.expression for own in model.measures.values() if not has_statistics(own.expression)
    )
    return [
        node
        for node in nodes_of(*roots)
        if not isinstance(node, Sum | Product | Leaf)
        or any(p % 1 for p in getattr(node, "powers", ()))
    ]


class _Regions:
    def __init__(self, model: Model) -> None:
        self._model, self._sizes = model, model.sizes.tolist()
        self._columns = model.columns
        self._of = {column: frozenset([column]) for column in range(len(model.tasks))}

    def members(self) -> list[list[int]]:
        return [sorted(region) for region in dict.fromkeys(self._of.values())]

    def join(self, node: Expression, most: int | None = None) -> bool:
        """Makes one region of the node's tasks, if that stays small."""
        columns = {self._columns[leaf.task] for leaf in leaves_of(node)}
        is_slow = isinstance(node, Computed) and len(columns) > 1
        if most and self._count(set[int]().union(*(self._of[c] for c in columns))) > most:
            return False
        return not (is_slow and self._count(columns) > _MOST_COMPUTED) and self._join(columns)

    def join_whole(self, nodes: Sequence[Expression]) -> bool:
        """Joins each set of nodes that share tasks, if it stays small. True if all sets do."""
        from networkx.utils import UnionFind

        sets, some_column = UnionFind(self._of), dict[Expression, int | None]()
        for region in self._of.values():
            sets.union(*region)
        for node in nodes_of(*nodes):
            below = [column for part in node.children if (column := some_column[part]) is not None]
            sets.union(*below)
            own = self._columns[node.task] if isinstance(node, Leaf) else next(iter(below), None)
            some_column[node] = own
        return all(list(map(self._join, sets.to_sets())))

    def _join(self, columns: Iterable[int]) -> bool:
        region = frozenset[int]().union(*(self._of[column] for column in columns))
        if any(self._of[column] != region for column in region):
            rules = self._model.pair_rules
            ends = {
                end for r in rules if {r.first, r.second} & region for end in (r.first, r.second)
            }
            partners = max((self._count(self._of[end]) for end in ends - region), default=1)
            if self._count(region) > min(MOST_COMBINATIONS, _MOST_PAIRS / partners):
                return False
        self._of |= dict.fromkeys(region, region)
        return True

    def _count(self, columns: Iterable[int]) -> int:
        return math.prod(self._sizes[column] for column in columns)


def _combinations(model: Model, columns: list[int]) -> Bindings:
    """A row for each combination of the tasks' services that their rules allow."""
    sizes, rows = model.sizes[columns].tolist(), np.zeros((1, 0), dtype=np.int64)
    for size in sizes:
        rows = np.column_stack([np.repeat(rows, size, axis=0), np.tile(np.arange(size), len(rows))])
    for own in model.restrictions:
        if own.task in columns:
            rows = rows[own.allowed[rows[:, columns.index(own.task)]]]
    for rule in model.pair_rules if columns[1:] else ():
        if rule.first in columns and rule.second in columns:
            first, second = rows[:, columns.index(rule.first)], rows[:, columns.index(rule.second)]
            rows = rows[rule.allowed[first, second]]
    return rows
