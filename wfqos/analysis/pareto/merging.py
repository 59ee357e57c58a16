"""Builds a whole front from the fronts of ever larger groups of tasks.

A group shows itself to the rest of the workflow only through a few figures, such as its time and
its cost so far. No expression falls when a part of it rises, so a partial binding that another
beats in all those figures can go. Groups are joined as the expressions join them, from the inside.
One that may yet end in a tie stays, unless it is beaten in the figures that settle ties too.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_

import numpy as np

from wfqos.analysis.pareto.filtering import evenly_spread, level_with, unbeaten
from wfqos.analysis.pareto.records import Candidates, whole_front
from wfqos.analysis.pareto.strictness import strict_nodes
from wfqos.analysis.pareto.ties import wanting
from wfqos.analysis.questions import Budget
from wfqos.arrays import Bindings, Floats, Indices, Mask
from wfqos.expressions.nodes import Expression, Leaf, Max, Min, Product, Sum, nodes_of
from wfqos.problem.dominance import undominated_services, wanted_directions
from wfqos.problem.model import Limit, Model
from wfqos.problem.screening import hopeful_evaluator

_MOST_PAIRS = 200_000_000
_PAIRS_PER_SECOND = 3_000_000
# Beyond this much work on many figures at once, the solver is the quicker way.
_MOST_COMPARISONS = 400_000_000
# Beyond so much work on ties, or so many of them in a group, they are left to the solver.
_MOST_TIE_COMPARISONS, _MOST_TIES = 100_000_000, 1000
_MOST_CELLS = 30_000_000
_CELLS_AT_ONCE = 1_500_000
_JOINS = {Sum: np.add, Product: np.multiply, Max: np.maximum, Min: np.minimum}

# A node, and whether its whole value is meant or the part that the group's children make up.
Port = tuple[Expression, bool]


class _TooLargeError(Exception):
    pass


@dataclass(frozen=True)
class _Group:
    """Partial bindings: a row of `services` each, for the tasks in `columns`."""

    columns: list[int]
    services: Bindings
    figures: dict[Port, Floats]

    @property
    def tasks(self) -> int:
        """The columns as a set of bits."""
        return sum(1 << column for column in self.columns)

    def taking(self, rows: Indices | Mask) -> _Group:
        figures = {port: values[rows] for port, values in self.figures.items()}
        return _Group(self.columns, self.services[rows], figures)


def merged_front(
    model: Model, budget: Budget, share: float, most: int | None = None, order: Sequence[str] = ()
) -> Candidates | None:
    """Feasible bindings that include the whole front, or None if a share of the time will not do.

    If each group may keep only its `most` partial bindings, they are merely near the front.
    Otherwise they include the best of each point by the measures in `order`, if ties are few.
    """
    if model.count_rules:
        return None
    try:
        allowed, model = Budget(share * budget.left), _without_idle_limits(model)
        wide = wanting(model, order).essential()
        is_plain = not (wide.has_statistics or wide.acts_on_failures)
        merger = _Merger(model.essential(), wide if is_plain else model.essential(), allowed, most)
        return whole_front(merger.run(), is_plain and not merger.has_lost_ties)
    except _TooLargeError:
        return None
    except KeyboardInterrupt:
        budget.end()
        return None


def _without_idle_limits(model: Model) -> Model:
    """Each measure makes partial bindings harder to compare, so limits that all meet are cut."""

    def can_break(limit: Limit) -> bool:
        gloomiest = hopeful_evaluator(model, limit.measure, 1 if limit.is_upper else -1)
        return bool(limit.excess(gloomiest(model.sizes[np.newaxis])[:, 0])[0])

    return replace(model, limits=tuple(filter(can_break, model.limits)))


class _Merger:
    def __init__(self, front: Model, model: Model, budget: Budget, most: int | None) -> None:
        """`model` is `front` with the measures that settle ties in its objective."""
        self._model, self._budget, self._most = model, budget, most
        self.has_lost_ties = False
        self._comparisons = self._tie_comparisons = self._largest = 0
        self._hopes = [
            (limit, hopeful_evaluator(model, limit.measure, -1 if limit.is_upper else 1))
            for limit in model.limits
        ]
        self._roots = {measure.expression for measure in model.measures.values()}
        self._nodes = nodes_of(*(measure.expression for measure in model.measures.values()))
        self._order = {node: index for index, node in enumerate(self._nodes)}
        self._tasks: dict[Expression, int] = {}
        self._leaves: dict[int, list[Leaf]] = defaultdict(list)
        # Each node's parents, with its weight or power there.
        self._parents: dict[Expression, list[tuple[Expression, float]]] = defaultdict(list)
        columns = model.columns
        for node in self._nodes:
            self._tasks[node] = reduce(or_, (self._tasks[child] for child in node.children), 0)
            if isinstance(node, Leaf):
                self._tasks[node] = 1 << columns[node.task]
                self._leaves[columns[node.task]].append(node)
            for child, factor in zip(node.children, _factors(node), strict=True):
                self._parents[child].append((node, factor))
        self._signs, self._signs_with_ties = _signs_of(front), _signs_of(model)
        self._strict = strict_nodes(front)

    def run(self) -> Bindings:
        self._check()
        model = self._model
        groups = [self._single(*own) for own in enumerate(undominated_services(model))]
        sets = dict.fromkeys(
            [*(self._tasks[node] for node in self._signs), (1 << len(model.tasks)) - 1]
        )
        owners = {group.tasks: group for group in groups}
        for tasks in sorted(filter(None, sets), key=int.bit_count):
            met = [owners.pop(own) for own in list(owners) if own & tasks]
            # Adding small groups to one large one makes the fewest pairs.
            joined = reduce(self._joined, sorted(met, key=lambda group: -len(group.columns)))
            owners[joined.tasks] = joined
        bindings = np.zeros((1, 0), dtype=np.int64)
        for whole in owners.values():
            bindings = whole.services[:, np.argsort(whole.columns)]
        # Each join has kept the rules, and dropped what breaks a limit.
        return bindings

    def _check(self) -> None:
        """Work grows faster than the groups do, so small ones may use only part of the time."""
        budget, reached = self._budget, 0.1 + self._largest / len(self._model.tasks)
        if budget.spent >= min(reached, 1) * (budget.spent + budget.left):
            raise _TooLargeError

    def _count_work(self, comparisons: int) -> None:
        self._check()
        self._comparisons += comparisons
        if self._comparisons > _MOST_COMPARISONS:
            raise _TooLargeError

    def _single(self, column: int, services: Indices) -> _Group:
        tables = self._model.tables
        figures: dict[Port, Floats] = {
            (leaf, True): tables[leaf][services] for leaf in self._leaves[column]
        }
        group = _Group([column], services[:, np.newaxis].astype(np.int64), figures)
        self._settle(group.figures, group.tasks, len(services), set())
        return self._pruned(group)

    def _joined(self, first: _Group, second: _Group) -> _Group:
        self._largest = max(self._largest, len(first.columns) + len(second.columns))
        count, width = len(first.services) * len(second.services), len(second.services)
        if count > min(_MOST_PAIRS, _PAIRS_PER_SECOND * self._budget.left):
            raise _TooLargeError
        cells = len(first.figures) + len(second.figures) + 2
        step = max(_CELLS_AT_ONCE // (cells + len(first.columns) // 4), 1)
        parts = []
        for start in range(0, max(count, 1), step):
            self._check()
            pairs = np.divmod(np.arange(start, min(start + step, count)), max(width, 1))
            parts.append(
                self._pruned(self._paired(first.taking(pairs[0]), second.taking(pairs[1])))
            )
            if (
                sum(len(part.services) for part in parts) * (cells + len(first.columns))
                > _MOST_CELLS
            ):
                raise _TooLargeError
        return parts[0] if len(parts) == 1 else self._pruned(_stacked(parts))

    def _paired(self, first: _Group, second: _Group) -> _Group:
        figures = dict(first.figures)
        for port, values in second.figures.items():
            _accumulate(figures, port, values)
        services = np.hstack([first.services, second.services])
        group = _Group(first.columns + second.columns, services, figures)
        self._settle(figures, group.tasks, len(services), {n for n, whole in figures if whole})
        chosen = dict(zip(group.columns, services.T, strict=True))
        for rule in self._model.pair_rules:
            if rule.first in chosen and rule.second in chosen:
                group = group.taking(rule.allowed[chosen[rule.first], chosen[rule.second]])
                chosen = dict(zip(group.columns, group.services.T, strict=True))
        return group

    def _settle(
        self, figures: dict[Port, Floats], tasks: int, rows: int, passed_on: set[Expression]
    ) -> None:
        """Finishes each node that depends on these tasks alone, and passes its value up."""

        def is_inside(node: Expression) -> bool:
            return not self._tasks[node] & ~tasks

        seen = {node for node, _ in figures}
        seen |= {parent for node in passed_on for parent, _ in self._parents[node]}
        pending = sorted(self._order[node] for node in seen - passed_on if is_inside(node))
        while pending:
            node = self._nodes[heapq.heappop(pending)]
            if not isinstance(node, Leaf):
                figures[node, True] = self._finished(node, figures, rows)
            for parent, factor in self._parents[node]:
                if type(parent) in _JOINS:
                    _accumulate(
                        figures, (parent, False), _term(parent, factor, figures[node, True])
                    )
                if parent not in seen and is_inside(parent):
                    seen.add(parent)
                    heapq.heappush(pending, self._order[parent])
        for node in [node for node, whole in figures if whole and node not in self._roots]:
            if all(type(up) in _JOINS or is_inside(up) for up, _ in self._parents[node]):
                del figures[node, True]

    def _finished(self, node: Expression, figures: dict[Port, Floats], rows: int) -> Floats:
        if type(node) not in _JOINS:
            parts = [
                figures[child, True] if self._tasks[child] else _fixed(child, rows)
                for child in node.children
            ]
            return node.combine(parts, rows)
        for child, factor in zip(node.children, _factors(node), strict=True):
            if not self._tasks[child]:
                _accumulate(figures, (node, False), _term(node, factor, _fixed(child, rows)))
        return figures.pop((node, False)) + (node.constant if isinstance(node, Sum) else 0)

    def _within_limits(self, group: _Group) -> _Group:
        """Those that meet the limits with all other tasks at their best."""
        for limit, evaluate in self._hopes:
            self._check()
            batch = np.tile(self._model.sizes, (len(group.services), 1))
            batch[:, group.columns] = group.services
            group = group.taking(limit.excess(evaluate(batch)[:, 0]) == 0)
        return group

    def _pruned(self, group: _Group) -> _Group:
        table = self._merits(group, self._signs)
        rows = unbeaten(table, self._count_work)
        if self._most and len(rows) > self._most:
            rows = rows[evenly_spread(table[rows], self._most)]
        if self._signs != self._signs_with_ties and not self.has_lost_ties and len(rows):
            rows = self._with_ties(group, rows)
        return self._within_limits(group.taking(rows))

    def _with_ties(self, group: _Group, rows: Indices) -> Indices:
        """The unbeaten rows, and those that are beaten only where it may not show in the end."""
        strict = [own for (node, _), own in group.figures.items() if node in self._strict]
        level = level_with(np.reshape(strict, (len(strict), len(group.services))).T, rows)

        def count_work(comparisons: int) -> None:
            self._tie_comparisons += comparisons
            if self._tie_comparisons > _MOST_TIE_COMPARISONS:
                raise _TooLargeError

        with suppress(_TooLargeError):
            best = level[
                unbeaten(self._merits(group.taking(level), self._signs_with_ties), count_work)
            ]
            if len(best) <= max(len(rows), _MOST_TIES):
                return np.concatenate([rows[~np.isin(rows, level)], best])
        self.has_lost_ties = True
        return rows

    def _merits(self, group: _Group, signs: dict[Expression, set[int]]) -> Floats:
        merits = [
            sign * values
            for (node, _), values in group.figures.items()
            for sign in signs.get(node, ())
        ]
        chosen = dict(zip(group.columns, group.services.T, strict=True))
        for rule in self._model.pair_rules:
            if (rule.first in chosen) != (rule.second in chosen):
                is_first = rule.first in chosen
                allowed = rule.allowed if is_first else rule.allowed.T
                kinds = np.unique(allowed, axis=0, return_inverse=True)[1].astype(np.float64)
                # Only services that allow the same partners can be compared.
                own = kinds[chosen[rule.first if is_first else rule.second]]
                merits += [own, -own]
        return np.column_stack(merits) if merits else np.zeros((len(group.services), 0))


def _signs_of(model: Model) -> dict[Expression, set[int]]:
    """For each node, whether it is wanted high (+1), low (-1) or both."""
    found: dict[Expression, set[int]] = defaultdict(set)
    for name, signs in wanted_directions(model).items():
        for node in nodes_of(model.measures[name].expression):
            found[node] |= signs
    return dict(found)


def _factors(node: Expression) -> tuple[float, ...]:
    if isinstance(node, Sum):
        return node.weights
    return node.powers if isinstance(node, Product) else (1.0,) * len(node.children)


def _term(parent: Expression, factor: float, values: Floats) -> Floats:
    return values**factor if isinstance(parent, Product) else factor * values


def _accumulate(figures: dict[Port, Floats], port: Port, values: Floats) -> None:
    figures[port] = _JOINS[type(port[0])](figures[port], values) if port in figures else values


def _fixed(node: Expression, rows: int) -> Floats:
    """The value of a node that depends on no task."""
    return node.combine([_fixed(child, rows) for child in node.children], rows)


def _stacked(parts: list[_Group]) -> _Group:
    figures = {port: np.concatenate([p.figures[port] for p in parts]) for port in parts[0].figures}
    return _Group(parts[0].columns, np.vstack([part.services for part in parts]), figures)
