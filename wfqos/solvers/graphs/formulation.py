"""Writes a model as a program, if each of its measures is a longest path or a plain sum."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from wfqos.arrays import Floats, Indices
from wfqos.expressions.nodes import (
    Constant,
    Expression,
    Leaf,
    Max,
    Min,
    Product,
    Sum,
    bottom_up,
    nodes_of,
)
from wfqos.expressions.walk import walk
from wfqos.problem.dominance import wanted_directions
from wfqos.problem.model import CountRule, Model, PairRule
from wfqos.solvers.equivalences import with_groups_counted
from wfqos.solvers.graphs.loss import UNDERFLOW, Loss
from wfqos.solvers.graphs.program import Options, Program, Row, Variables, positions_of

# Limits are wider by this share, so that rounding shuts out no binding.
_LEEWAY = 2e-13
# A shared sum of more parts gets a variable, and is not copied into each row that uses it.
_MOST_COPIED = 8
# The rules' rows may have so many entries.
_MOST_FOR_RULES = 2_000_000
# The largest of fewer tasks' figures is settled as soon by branching on the tasks.
_FEWEST_FOR_LEVELS = 3

# A weight for each variable, and for each expression that depends on at most one task.
_Form = dict[Expression | int, float]


class NotLinearError(Exception):
    """The model has a form that no program can state."""


def formulate(model: Model, check_time: Callable[[], None]) -> Program:
    """The program that admits every feasible binding, at its true loss."""
    model = with_groups_counted(model)
    builder = _Builder(model)
    objective = model.objective
    gains: dict[int, tuple[float, bool]] = {}
    for name, signs in wanted_directions(model).items():
        for sign in sorted(signs):
            check_time()
            criterion = _Criterion(builder, model.measures[name].expression, sign)
            total = criterion.total()
            for limit in model.limits:
                if limit.measure == name and limit.is_upper == (sign < 0):
                    builder.limit(total, criterion.value_of(limit.threshold))
            if (gain := sign * objective.sign * objective.coefficients.get(name, 0.0)) > 0:
                gains[total] = gain, criterion.in_logs
    positions = positions_of(builder.rows, builder.variables(), model.sizes.tolist())
    builder.add_rules()
    loss = _loss(gains, len(builder.limits), objective.sign * objective.constant)
    options = Options.of(positions, _kinds(model))
    return Program(options, builder.variables(), loss).with_rows(builder.rows)


def _loss(gains: dict[int, tuple[float, bool]], count: int, constant: float) -> Loss:
    slopes = np.zeros(count)
    rewards = {variable: gain for variable, (gain, in_logs) in gains.items() if in_logs}
    if len(rewards) == len(gains) == 1:
        [(variable, reward)] = rewards.items()
        slopes[variable] = 1.0
        return Loss(slopes, {}, constant, reward)
    for variable in gains.keys() - rewards.keys():
        slopes[variable] = gains[variable][0]
    return Loss(slopes, rewards, constant)


def _kinds(model: Model) -> list[Indices]:
    """For each task, numbers that are equal for the services which the rules treat alike."""
    traits = [[np.zeros((size, 1))] for size in model.sizes]
    for rule in model.pair_rules:
        traits[rule.first].append(rule.allowed)
        traits[rule.second].append(rule.allowed.T)
    return [
        np.unique(np.hstack(own), axis=0, return_inverse=True)[1].ravel()
        if own[1:]
        else np.zeros(len(own[0]), np.intp)
        for own in traits
    ]


class _Builder:
    """Collects variables and rows. A family is named by its first variable."""

    def __init__(self, model: Model) -> None:
        self.model, self.columns = model, model.columns
        self.rows: list[Row] = []
        self.limits: list[float] = []
        self.families: list[int] = []
        self.has_levels: list[bool] = []
        self._entries_left = _MOST_FOR_RULES

    def variable(self, family: int, has_levels: bool = False) -> int:
        self.limits.append(math.inf)
        self.families.append(family)
        self.has_levels.append(has_levels)
        return len(self.limits) - 1

    def variables(self) -> Variables:
        limits, families = np.array(self.limits, float), np.array(self.families, np.intp)
        return Variables(limits, families, np.array(self.has_levels, bool))

    def limit(self, variable: int, most: float) -> None:
        self.limits[variable] = min(self.limits[variable], most)

    def add_rules(self) -> None:
        """The rows of the pair rules share a head, which may not exceed 0."""
        breach = self.variable(len(self.limits))
        self.limit(breach, 0.0)
        self.rows.append(Row(breach))
        for rule in self.model.pair_rules:
            self._add_pair(rule, breach)
        for count in self.model.count_rules:
            self._add_count(count)

    def _add_pair(self, rule: PairRule, breach: int) -> None:
        """Services that allow the same partners share one row."""
        patterns, kinds = np.unique(rule.allowed, axis=0, return_inverse=True)
        self._spend(len(patterns) * sum(rule.allowed.shape))
        for kind, allowed in enumerate(patterns):
            if not allowed.all():
                row = Row(breach, terms={rule.first: 1.0 * (kinds.ravel() == kind)})
                row.add_term(rule.second, -1.0 * allowed)
                self.rows.append(row)

    def _add_count(self, rule: CountRule) -> None:
        """Each value has a variable that is 1 if it is used, or under a lower bound -1."""
        takers: dict[int, dict[int, Floats]] = {}
        for task in rule.tasks:
            values = np.unique(rule.values[task])
            self._spend(len(values) * len(rule.values[task]))
            for value in values.tolist():
                takers.setdefault(value, {})[task] = 1.0 * (rule.values[task] == value)
        family = len(self.limits)
        uses = [self.variable(family, has_levels=rule.is_upper) for _ in takers]
        for use, terms in zip(uses, takers.values(), strict=True):
            if rule.is_upper:
                self.rows += [Row(use, terms={task: own}) for task, own in terms.items()]
            else:
                self.rows += [Row(use, -1.0), Row(use, terms={t: -own for t, own in terms.items()})]
        total = self.variable(family)
        self.rows.append(Row(total, links=dict.fromkeys(uses, 1.0)))
        self.limit(total, (rule.bound if rule.is_upper else -rule.bound) + 1e-9)

    def _spend(self, entries: int) -> None:
        self._entries_left -= entries
        if self._entries_left < 0:
            raise NotLinearError("the rules have too many cases")


class _Criterion:
    """A measure, signed so that less is better. A product of probabilities is taken in logs."""

    def __init__(self, builder: _Builder, root: Expression, wanted: int) -> None:
        self._builder, self._root, self._sign = builder, root, -wanted
        self._family = len(builder.limits)
        # Up to two of the tasks under each node: a part with only one becomes a table.
        self._tasks: dict[Expression, set[str]] = {}
        for node in nodes_of(root):
            tasks = {node.task} if isinstance(node, Leaf) else set()
            for child in node.children:
                if len(tasks) < 2:
                    tasks |= self._tasks[child]
            self._tasks[node] = tasks
        self.in_logs = any(isinstance(n, Product) and self._parts(n) for n in self._tasks)
        if self.in_logs and wanted < 0:
            raise NotLinearError("a probability is wanted low")

    def value_of(self, threshold: float) -> float:
        """The most that the total may be, for a measure that is no worse than this."""
        if self.in_logs and threshold <= 0:
            return math.inf
        value = self._sign * (math.log(threshold) if self.in_logs else threshold)
        return value + _LEEWAY * (abs(value) + self.in_logs)

    def total(self) -> int:
        """Adds the rows, and gives the variable that stands for the whole measure."""
        nodes = bottom_up([self._root], self._parts)
        uses = Counter(part for node in nodes for part in self._parts(node))
        forms: dict[Expression, _Form] = {}
        for node in nodes:
            parts = [forms[part] for part in self._parts(node)]
            if not parts:
                forms[node] = {node: 1.0}
            elif isinstance(node, Max if self._sign > 0 else Min):
                forms[node] = {self._largest(parts): 1.0}
                is_flat = not any(map(self._parts, node.children))
                self._builder.has_levels[-1] = is_flat and len(parts) >= _FEWEST_FOR_LEVELS
            else:
                forms[node] = form = self._weighted(node, parts)
                if uses[node] > 1 and len(form) > _MOST_COPIED:
                    forms[node] = {self._largest([form]): 1.0}
        if isinstance(self._root, Max | Min) and self._parts(self._root):
            return len(self._builder.limits) - 1
        return self._largest([forms[self._root]])

    def _parts(self, node: Expression) -> tuple[Expression, ...]:
        return node.children if len(self._tasks[node]) > 1 else ()

    def _weighted(self, node: Expression, parts: list[_Form]) -> _Form:
        form: _Form = {}
        if isinstance(node, Product):
            weights = node.powers
        elif isinstance(node, Sum) and not self.in_logs:
            weights = node.weights
            if node.constant:
                form[constant := Constant(node.constant)] = 1.0
                self._tasks[constant] = set()
        else:
            raise NotLinearError(f"there is no row for {type(node).__name__} in this direction")
        for weight, part in zip(weights, parts, strict=True):
            for atom, inner in part.items():
                form[atom] = form.get(atom, 0.0) + weight * inner
        return form

    def _largest(self, forms: list[_Form]) -> int:
        builder = self._builder
        head = builder.variable(self._family)
        for form in forms:
            builder.rows.append(row := Row(head))
            for atom, weight in form.items():
                if isinstance(atom, int):
                    row.links[atom] = weight
                elif task := next(iter(self._tasks[atom]), None):
                    column = builder.columns[task]
                    row.add_term(
                        column, self._values(atom, weight, len(builder.model.services[column]))
                    )
                else:
                    row.constant += float(self._values(atom, weight, 1)[0])
        return head

    def _values(self, atom: Expression, weight: float, size: int) -> Floats:
        tables = self._builder.model.tables
        if isinstance(atom, Leaf):
            values = tables[atom]
        else:
            values = walk(nodes_of(atom), tables.__getitem__, size)[atom]
        if not np.isfinite(values).all():
            raise NotLinearError("a figure is infinite")
        if not self.in_logs:
            return self._sign * weight * values
        is_zero = values <= 0
        logs = -weight * np.log(np.where(is_zero, 1.0, values))
        return np.where(is_zero, UNDERFLOW * max(weight, 1.0), logs)
