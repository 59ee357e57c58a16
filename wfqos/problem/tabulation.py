"""Rewrites a model for tasks that each stand for a region of the workflow."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from wfqos.arrays import Bindings
from wfqos.expressions.distributions.calls import Call, Given
from wfqos.expressions.failures import ActingOnFailures, Computed, acts_on_failures
from wfqos.expressions.nodes import (
    Column,
    Expression,
    Leaf,
    Min,
    Product,
    Sum,
    bottom_up,
    leaves_of,
    nodes_of,
)
from wfqos.expressions.variables import Draw, distribution_of, has_statistics, is_random
from wfqos.expressions.walk import walk
from wfqos.problem.model import Model, PairRule

_ROWS_AT_ONCE, _COMPUTED_ROWS_AT_ONCE = 10_000, 20


class Tabulation:
    """Rewrites each largest part of an expression that lies within one region as a leaf."""

    def __init__(
        self,
        model: Model,
        regions: list[list[int]],
        services: list[Bindings],
        check: Callable[[], None],
    ) -> None:
        self._model, self._regions, self._services, self._check = model, regions, services, check
        self._places = {
            model.tasks[column]: (region, index)
            for region, columns in enumerate(regions)
            for index, column in enumerate(columns)
        }
        self._tables: dict[Leaf, Column] = {}
        self._height: dict[Expression, int] = {}
        self._new: dict[Expression, Expression] = {}
        # The one region of a node's tasks: None if it has no task, and -1 if there are several.
        self._home: dict[Expression, int | None] = {}
        self._changed: set[int] = {region for region, own in enumerate(regions) if own[1:]}
        self._changed |= {self._places[model.tasks[own.task]][0] for own in model.restrictions}

    def model(self) -> Model:
        model = self._model
        roots = [
            root
            for own in model.measures.values()
            for root in (own.expression, own.computed)
            if root
        ]
        for node in nodes_of(*roots):
            homes = {self._home[child] for child in node.children} - {None}
            region = self._places[node.task][0] if isinstance(node, Leaf) else None
            self._home[node] = home = -1 if len(homes) > 1 else next(iter(homes), region)
            if isinstance(node, ActingOnFailures) and home is not None and home >= 0:
                self._changed.add(home)
        for node in bottom_up(roots, self._open_parts):
            if self._home[node] == -1:
                self._new[node] = new = self._rebuilt(node)
                self._height[new] = 1 + max(self._height.get(part, 0) for part in new.children)
        measures = {}
        for name, own in model.measures.items():
            computed = own.computed and self._part(own.computed)
            computed = computed if computed and has_statistics(computed) else None
            measures[name] = replace(own, expression=self._part(own.expression), computed=computed)
        pairs = list(zip(self._regions, self._services, strict=True))
        return replace(
            model,
            tasks=tuple(model.tasks[columns[0]] for columns in self._regions),
            services=tuple([""] * len(rows) for rows in self._services),
            figures={
                name: tuple(
                    np.sum([own[c][s] for c, s in zip(columns, rows.T, strict=True)], axis=0)
                    for columns, rows in pairs
                )
                for name, own in model.figures.items()
            },
            measures=measures,
            tables=self._tables,
            restrictions=(),
            pair_rules=tuple(filter(None, map(self._rule, model.pair_rules))),
        )

    def _open_parts(self, node: Expression) -> Iterable[Expression]:
        return node.children if self._home[node] == -1 else ()

    def _rebuilt(self, node: Expression) -> Expression:
        if isinstance(node, Min):
            return Min(tuple(map(self._part, self._least_by_region(node))))
        if not isinstance(node, Sum | Product):
            return replace(node, children=tuple(map(self._part, node.children)))  # type: ignore[type-var]
        numbers = node.weights if isinstance(node, Sum) else node.powers
        grouped: dict[object, list[tuple[Expression, float]]] = defaultdict(list)
        for child, number in zip(node.children, numbers, strict=True):
            home = self._home[child]
            grouped[home if home in self._changed else child].append((child, number))
        terms = []
        for group in grouped.values():
            parts, own = zip(*group, strict=True)
            whole = Sum(parts, own, 0.0) if isinstance(node, Sum) else Product(parts, own)
            self._home[whole] = self._home[parts[0]]
            terms.append((self._part(whole), 1.0) if group[1:] else (self._part(parts[0]), own[0]))
        if isinstance(node, Sum):
            # The deepest part leads, so that `tails` takes a chain's tasks from last to first.
            terms.sort(key=lambda term: -self._height.get(term[0], 0))
        children, numbers = zip(*terms, strict=True)
        return (
            Sum(children, numbers, node.constant)
            if isinstance(node, Sum)
            else Product(children, numbers)
        )

    def _least_by_region(self, node: Min) -> Iterator[Expression]:
        """A backup that is never called carries any load, but its region as a whole does not."""
        grouped: dict[object, list[Expression]] = defaultdict(list)
        for child in node.children:
            home = self._home[child]
            grouped[home if home in self._changed else child].append(child)
        for parts in grouped.values():
            least = Min(tuple(parts)) if parts[1:] else parts[0]
            self._home[least] = self._home[parts[0]]
            yield least

    def _part(self, node: Expression) -> Expression:
        if node not in self._new:
            home = self._home[node]
            if home is None and acts_on_failures(node):
                home = 0
            elif home not in self._changed:
                self._tables |= {leaf: self._model.tables[leaf] for leaf in leaves_of(node)}
                return node
            assert home is not None
            self._new[node] = self._tabulated(node, home)
        return self._new[node]

    def _tabulated(self, node: Expression, region: int) -> Leaf:
        nodes, rows = nodes_of(node), self._services[region]
        is_slow = any(isinstance(part, Computed) or is_random(part) for part in nodes)
        step, parts = _COMPUTED_ROWS_AT_ONCE if is_slow else _ROWS_AT_ONCE, []
        for first in range(0, max(len(rows), 1), step):
            self._check()
            parts.append(self._values(nodes, rows[first : first + step]))
        table = np.concatenate(parts)
        if is_random(node) and not isinstance(node, Draw):
            table = np.array([Call(Given(distribution_of(own))) for own in table], dtype=object)
        task, site = (
            self._regions[region][0],
            min((leaf.site for leaf in leaves_of(node)), default=0),
        )
        leaf = (Draw if is_random(node) else Leaf)(self._model.tasks[task], "region", site)
        self._tables[leaf] = table
        return leaf

    def _values(self, nodes: list[Expression], rows: Bindings) -> Column:
        tables, places = self._model.tables, self._places
        return walk(nodes, lambda leaf: tables[leaf][rows[:, places[leaf.task][1]]], len(rows))[
            nodes[-1]
        ]

    def _rule(self, rule: PairRule) -> PairRule | None:
        (first, i), (second, j) = (
            self._places[self._model.tasks[c]] for c in (rule.first, rule.second)
        )
        if first == second:
            return None
        allowed = rule.allowed[np.ix_(self._services[first][:, i], self._services[second][:, j])]
        return PairRule(first, second, allowed, rule.text)
