"""Rewrites each measure as a *criterion*: a tree of ADD, MIN and LSE in which more is better.

Times and costs change sign, and probabilities become logarithms. Weights, powers and constants
move down into the leaves, so that a node has only its operator.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wfqos.arrays import Floats
from wfqos.expressions.nodes import Constant, Expression, Leaf, Max, Min, Product, Sum, nodes_of
from wfqos.expressions.walk import walk
from wfqos.problem.dominance import wanted_directions
from wfqos.problem.model import Model
from wfqos.solvers.exact.arithmetic import ADD, LSE, MIN

# Stands for the logarithm of 0: it is finite, and its exponential is 0.
_LOG_ZERO = -800.0
# A shared part is copied for each use. Beyond so many atoms per node, the tree is given up.
_MOST_UNFOLDING = 4
# Limits are lowered by these shares of their size and of each LSE's power, to cover rounding.
_LIMIT_ROUNDING = 2e-14
_LSE_ROUNDING = 2e-15

# A task and a place that calls it.
Site = tuple[str, int]

# An expression, and the scale and offset that turn it into a value.
_Term = tuple[Expression, float, float]


class NotATreeError(Exception):
    """The model has a form that the method cannot take."""


@dataclass(eq=False)
class Group:
    """A node with any number of children, of which `constants` depend on no service."""

    operator: int
    power: float
    parent: Group | None
    constants: list[float] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Atom:
    """What one site contributes, for each of its task's services."""

    site: Site
    values: Floats
    group: Group


@dataclass(eq=False)
class Criterion:
    """It adds to the score `coefficient` times its value, or its exponential if it `is_log`.

    `groups` has parents before their children, and starts with an ADD.
    """

    is_log: bool
    groups: list[Group]
    atoms: list[Atom]
    coefficient: float = 0.0
    lower_limit: float = -math.inf

    @property
    def operators(self) -> set[int]:
        return {group.operator for group in self.groups}

    @cached_property
    def is_flat(self) -> bool:
        """Whether one operator joins all of its atoms."""
        return all(atom.group is self.groups[-1] for atom in self.atoms)

    @property
    def is_bottleneck(self) -> bool:
        """Whether it is the least of its atoms and constants."""
        is_least = len(self.groups) == 2 and self.is_flat and self.groups[-1].operator == MIN
        return is_least and not (self.is_log or self.groups[0].constants)


def criteria_of(model: Model) -> list[Criterion]:
    """One criterion for each measure and each direction in which it is wanted."""
    criteria = []
    for name, signs in wanted_directions(model).items():
        for sign in sorted(signs):
            criterion = _Unfolding(model, model.measures[name].expression).criterion(sign)
            coefficient = sign * model.objective.sign * model.objective.coefficients.get(name, 0.0)
            criterion.coefficient = max(coefficient, 0.0)
            for limit in model.limits:
                if limit.measure == name and limit.is_upper == (sign < 0):
                    least = _lower_limit(criterion, sign * limit.threshold)
                    criterion.lower_limit = max(criterion.lower_limit, least)
            criteria.append(criterion)
    return criteria


def _lower_limit(criterion: Criterion, least: float) -> float:
    """A little low, so that rounding never turns a feasible binding away."""
    if not criterion.is_log:
        return least - _LIMIT_ROUNDING * abs(least)
    if least <= 0:
        return -math.inf
    powers = sum(group.power for group in criterion.groups if group.operator == LSE)
    return math.log(least) - _LIMIT_ROUNDING * (1 + abs(math.log(least))) - _LSE_ROUNDING * powers


class _Unfolding:
    """Turns an expression, whose parts may be shared, into a tree of groups and atoms."""

    def __init__(self, model: Model, root: Expression) -> None:
        self._model = model
        self._root = root
        # Up to two of the sites under each node: a part with only one becomes a table.
        self._sites: dict[Expression, set[Site]] = {}
        for node in nodes_of(root):
            sites = {(node.task, node.site)} if isinstance(node, Leaf) else set()
            for child in node.children:
                if len(sites) < 2:
                    sites |= self._sites[child]
            self._sites[node] = sites
        self._is_log = any(
            isinstance(node, Product) and len(sites) > 1 for node, sites in self._sites.items()
        )

    def criterion(self, sign: int) -> Criterion:
        if self._is_log and sign < 0:
            raise NotATreeError("a probability is wanted low")
        criterion = Criterion(self._is_log, [Group(ADD, 1.0, None)], [])
        pending = [((self._root, float(sign), 0.0), criterion.groups[0])]
        while pending:
            (node, scale, offset), group = pending.pop()
            sites = self._sites[node]
            if not sites:
                group.constants.append(float(self._values(node, scale, 1)[0]) + offset)
            elif len(sites) == 1:
                (site,) = sites
                size = len(self._model.tables[_a_leaf(node)])
                values = self._values(node, scale, size) + offset
                criterion.atoms.append(Atom(site, values, group))
            else:
                operator, terms = self._terms(node, scale, offset)
                power = scale if operator == LSE else 1.0
                if len(terms) > 1 and (operator, power) != (group.operator, group.power):
                    group = Group(operator, power, group)
                    criterion.groups.append(group)
                pending += [(term, group) for term in reversed(terms)]
            if len(criterion.atoms) > _MOST_UNFOLDING * len(self._sites):
                raise NotATreeError("too many parts are shared")
        if {MIN, LSE} <= criterion.operators:
            raise NotATreeError("a probability has both means and worst cases")
        return criterion

    def _terms(self, node: Expression, scale: float, offset: float) -> tuple[int, list[_Term]]:
        if isinstance(node, Min if scale > 0 else Max):
            return MIN, [(child, scale, offset) for child in node.children]
        if isinstance(node, Sum) and self._is_log:
            parts = list(zip(node.children, node.weights, strict=True))
            if node.constant:
                parts.append((Constant(1.0), node.constant))
                self._sites[parts[-1][0]] = set()
            return LSE, [(part, scale, offset + scale * math.log(w)) for part, w in parts]
        if isinstance(node, Sum):
            factors, offset = node.weights, offset + scale * node.constant
        elif isinstance(node, Product):
            factors = node.powers
        else:
            raise NotATreeError(f"there is no rule for {type(node).__name__} in this direction")
        return ADD, [
            (child, scale * factor, 0.0 if index else offset)
            for index, (child, factor) in enumerate(zip(node.children, factors, strict=True))
        ]

    def _values(self, node: Expression, scale: float, size: int) -> Floats:
        tables = self._model.tables
        if isinstance(node, Leaf):
            values = tables[node]
        else:
            values = walk(nodes_of(node), tables.__getitem__, size)[node]
        if not np.isfinite(values).all():
            raise NotATreeError("a figure is infinite")
        if not self._is_log:
            return scale * values
        is_zero = values <= 0
        logs = scale * np.log(np.where(is_zero, 1.0, values))
        return np.where(is_zero, _LOG_ZERO * max(scale, 1.0), logs)


def _a_leaf(node: Expression) -> Leaf:
    if isinstance(node, Leaf):
        return node
    return next(part for part in nodes_of(node) if isinstance(part, Leaf))
