"""A problem in numbers: what solvers work on."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wfqos.arrays import Bindings, Floats, Indices, Mask
from wfqos.attributes import MONEY_ATTRIBUTES, Attribute
from wfqos.errors import InputError
from wfqos.expressions.evaluator import make_evaluator
from wfqos.expressions.failures import acts_on_failures, is_monotone
from wfqos.expressions.nodes import Column, Expression, Leaf, Tables, leaves_of
from wfqos.expressions.variables import has_statistics
from wfqos.workflow.activities import Activity

# For each measure, its value in each binding of a batch.
Values = Mapping[str, Floats]

# A limit that is met exactly on paper is met here too, despite rounding.
_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Measure:
    """A figure of the whole binding. One that `is_sampled` is an estimate, and proves nothing.

    A percentile has a `level` between 0 and 1. With a `part`, it is of one execution of that part.
    A true mean or a percentile that chance bears on is also `computed` from distributions, even
    where `expression` lists the outcomes.
    """

    expression: Expression
    attribute: Attribute
    is_sampled: bool = False
    is_reported: bool = True
    level: float | None = None
    part: Activity | None = None
    computed: Expression | None = None


@dataclass(frozen=True)
class Limit:
    """A bound on a measure. `text` is the constraint as the user typed it."""

    measure: str
    is_upper: bool
    bound: float
    text: str
    is_strict: bool = False

    @cached_property
    def threshold(self) -> float:
        """The last value that meets the limit."""
        outward = 1 if self.is_upper != self.is_strict else -1
        margin = max(abs(self.bound) * _TOLERANCE, math.ulp(0) if self.is_strict else 0)
        return self.bound + outward * margin

    def excess(self, values: Floats) -> Floats:
        """By what share of the bound each value misses it; 0 exactly where it is met."""
        miss = values - self.threshold if self.is_upper else self.threshold - values
        return np.maximum(miss, 0.0) / (abs(self.bound) or 1.0)


@dataclass(frozen=True, eq=False)
class Restriction:
    """The services that the task in column `task` may have."""

    task: int
    allowed: Mask
    text: str


@dataclass(frozen=True, eq=False)
class PairRule:
    """`allowed[i, j]`: the task in column `first` may have service i while `second` has j."""

    first: int
    second: int
    allowed: Mask
    text: str


@dataclass(frozen=True, eq=False)
class CountRule:
    """At most, or else at least, `bound` distinct values among the chosen services.

    `values[column][service]` numbers a service's value from 0 up. It is -1 throughout for a task
    that the rule is not about. `counted` is the catalogue's column that holds the values.
    """

    values: tuple[Indices, ...]
    is_upper: bool
    bound: int
    text: str
    counted: str = ""

    @cached_property
    def tasks(self) -> list[int]:
        """The columns that the rule is about."""
        return [column for column, own in enumerate(self.values) if (own >= 0).any()]

    def excess(self, bindings: Bindings) -> Indices:
        """For each binding, how many tasks at least need another value; 0 where it is met."""
        chosen = np.empty((len(bindings), len(self.tasks)), dtype=np.intp)
        for place, column in enumerate(self.tasks):
            chosen[:, place] = self.values[column][bindings[:, column]]
        chosen.sort(axis=1)
        is_first = np.diff(chosen, axis=1, prepend=-1) != 0
        if not self.is_upper:
            return np.asarray(np.maximum(self.bound - is_first.sum(axis=1), 0))
        uses = np.zeros_like(chosen)
        uses[is_first] = np.diff(np.flatnonzero(is_first), append=chosen.size)
        uses.sort(axis=1)
        return np.asarray(uses[:, : max(len(self.tasks) - self.bound, 0)].sum(axis=1))


@dataclass(frozen=True)
class Objective:
    """constant + Σ coefficient·measure, or a `formula` that moves as those coefficients' signs say.

    `weights` tells how much each attribute matters, and is negative where less is wanted.
    """

    name: str
    maximises: bool
    coefficients: Mapping[str, float]
    constant: float = 0.0
    weights: Mapping[str, float] = field(default_factory=dict)
    formula: Callable[[Values], Floats] | None = None

    @property
    def sign(self) -> float:
        """The *score*, which every solver maximises, is the objective times this."""
        return 1.0 if self.maximises else -1.0

    def require_linear(self, solver: str) -> None:
        """Refuses a `formula`, for a solver that takes only weighted sums."""
        if self.formula:
            cause = f"the solver '{solver}' cannot take the objective '{self.name}'"
            raise InputError(cause, cure="Use weights, minimize or maximize, or the solver 'auto'.")

    def value(self, values: Values, rows: int) -> Floats:
        if self.formula:
            return self.formula(values)
        total = np.full(rows, self.constant)
        for name, coefficient in self.coefficients.items():
            total += coefficient * values[name]
        return total


@dataclass(frozen=True, eq=False)
class Model:
    """Tasks are columns and services are numbers. A task may have no leaf in any measure.

    `figures[attribute][column]` holds the catalogue's value for each service of a task.
    `preferred` has the measures that the user named in `then`.
    """

    tasks: tuple[str, ...]
    services: tuple[Sequence[str], ...]
    figures: Mapping[str, tuple[Floats, ...]]
    measures: Mapping[str, Measure]
    tables: Tables
    objective: Objective
    limits: tuple[Limit, ...] = ()
    restrictions: tuple[Restriction, ...] = ()
    pair_rules: tuple[PairRule, ...] = ()
    count_rules: tuple[CountRule, ...] = ()
    preferred: tuple[str, ...] = ()

    @property
    def then(self) -> tuple[str, ...]:
        """The measures that settle ties, in turn: those named, money, and the other attributes."""
        others = sorted(self.figures, key=lambda name: name not in MONEY_ATTRIBUTES)
        names = dict.fromkeys((*self.preferred, *others))
        return tuple(name for name in names if name in self.measures)

    @property
    def sizes(self) -> NDArray[np.int64]:
        return np.array([len(names) for names in self.services], dtype=np.int64)

    @property
    def columns(self) -> dict[str, int]:
        return {task: column for column, task in enumerate(self.tasks)}

    @property
    def is_sampled(self) -> bool:
        return any(measure.is_sampled for measure in self.measures.values())

    @cached_property
    def has_statistics(self) -> bool:
        """Whether evaluating a binding takes distributions, and so milliseconds."""
        return has_statistics(*(measure.expression for measure in self.measures.values()))

    @cached_property
    def acts_on_failures(self) -> bool:
        """Whether a figure depends on which calls fail, or on which end first."""
        return acts_on_failures(*(measure.expression for measure in self.measures.values()))

    @cached_property
    def is_monotone(self) -> bool:
        """Whether no figure falls when a leaf rises. Pruning and bounds rest on that."""
        return is_monotone(*(measure.expression for measure in self.measures.values()))

    def evaluator(self, expected_rows: float) -> Callable[[Bindings], Values]:
        """Gives every measure for a batch; compiled if `expected_rows` make that worthwhile."""
        expressions = [measure.expression for measure in self.measures.values()]
        evaluate = make_evaluator(expressions, self.tasks, self.tables, expected_rows)
        return lambda bindings: dict(zip(self.measures, evaluate(bindings).T, strict=True))

    def leaf_values(self, binding: Bindings) -> Callable[[Leaf], Column]:
        """Gives each leaf's value in one binding, as a batch of one row."""
        columns = self.columns
        return lambda leaf: self.tables[leaf][binding[[columns[leaf.task]]]]

    def drop_unsupported(self, kept: Sequence[Mask]) -> None:
        """Goes through the pair rules once, and unmarks the services that have no partner left."""
        for rule in self.pair_rules:
            kept[rule.first][:] &= rule.allowed[:, kept[rule.second]].any(axis=1)
            kept[rule.second][:] &= rule.allowed[kept[rule.first]].any(axis=0)

    def score(self, values: Values, rows: int) -> Floats:
        return self.objective.sign * self.objective.value(values, rows)

    def violation(self, bindings: Bindings, values: Values) -> Floats:
        """0 for a feasible binding; else the limits' excesses, and 1 or more per broken rule."""
        total = np.zeros(len(bindings))
        for limit in self.limits:
            total += limit.excess(values[limit.measure])
        for restriction in self.restrictions:
            total += ~restriction.allowed[bindings[:, restriction.task]]
        for rule in self.pair_rules:
            total += ~rule.allowed[bindings[:, rule.first], bindings[:, rule.second]]
        for count in self.count_rules:
            total += count.excess(bindings)
        return total

    def essential(self) -> Model:
        """The model with only the measures that its objective and limits use."""
        used = {*self.objective.coefficients, *(limit.measure for limit in self.limits)}
        measures = {name: measure for name, measure in self.measures.items() if name in used}
        roots = [measure.expression for measure in measures.values()]
        roots += [measure.computed for measure in measures.values() if measure.computed]
        leaves = leaves_of(*roots)
        return replace(self, measures=measures, tables={leaf: self.tables[leaf] for leaf in leaves})

    def narrowed(self, kept: Sequence[Indices]) -> Model:
        """The model in which service i of the task in column c is this one's `kept[c][i]`."""
        columns = self.columns
        return replace(
            self,
            services=tuple(
                [names[index] for index in indices.tolist()]
                for names, indices in zip(self.services, kept, strict=True)
            ),
            figures={
                name: tuple(row[indices] for row, indices in zip(rows, kept, strict=True))
                for name, rows in self.figures.items()
            },
            tables={leaf: table[kept[columns[leaf.task]]] for leaf, table in self.tables.items()},
            restrictions=tuple(
                replace(rule, allowed=rule.allowed[kept[rule.task]]) for rule in self.restrictions
            ),
            pair_rules=tuple(
                replace(rule, allowed=rule.allowed[np.ix_(kept[rule.first], kept[rule.second])])
                for rule in self.pair_rules
            ),
            count_rules=tuple(
                replace(rule, values=tuple(map(np.take, rule.values, kept)))
                for rule in self.count_rules
            ),
        )
