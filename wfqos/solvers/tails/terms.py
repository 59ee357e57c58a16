"""The model's figures as the stages see them: each node with its direction and its grid."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from wfqos.expressions.failures import Opaque
from wfqos.expressions.nodes import Expression, MeanMax, Quantile, nodes_of
from wfqos.expressions.passes import Passes
from wfqos.expressions.variables import (
    InTurn,
    LongestPath,
    Pooled,
    Repeated,
    Slowest,
    Statistic,
    is_random,
)
from wfqos.problem.dominance import wanted_directions
from wfqos.problem.model import Model
from wfqos.solvers.tails.assembler import horizon_of
from wfqos.solvers.tails.errors import UnsuitableError


@dataclass(frozen=True)
class Figure:
    """sign·measure counts `weight` times in the objective, which is minimised, and has a limit."""

    measure: str
    expression: Expression
    sign: int
    weight: float
    limit: float


class Term(NamedTuple):
    """A node that is wanted low (+1) or high (-1). A random one has a grid up to `horizon`."""

    node: Expression
    sign: int
    horizon: float = 0.0


def figures_of(model: Model) -> list[Figure]:
    """A limit that the stages cannot compute is left to the evaluator, which loosens the bound."""
    figures = []
    for name, directions in wanted_directions(model).items():
        measure = model.measures[name]
        expression = measure.computed or measure.expression
        gain = model.objective.sign * model.objective.coefficients.get(name, 0.0)
        for sign in sorted(-direction for direction in directions):
            own = [each for each in model.limits if each.measure == name]
            limits = [sign * each.threshold for each in own if each.is_upper == (sign > 0)]
            figure = Figure(name, expression, sign, max(-sign * gain, 0), min([math.inf, *limits]))
            unknown = (MeanMax, Quantile, Opaque, *([Statistic] if sign < 0 else []))
            if not any(isinstance(node, unknown) for node in nodes_of(expression)):
                figures.append(figure)
            elif figure.weight:
                raise UnsuitableError(f"there is no bound on {name} in this direction")
    return figures


def parts_finder(horizons: Mapping[Expression, float]) -> Callable[[Term], list[Term]]:
    """Gives a term's parts. `horizons` has the grid of each variable that a statistic is of."""
    paths: dict[Expression, Expression] = {}

    def parts(term: Term) -> list[Term]:
        node, horizon = term.node, term.horizon
        children = node.children
        if isinstance(node, Statistic):
            horizon = horizons[children[0]]
        elif isinstance(node, Repeated):
            horizon = horizon_of(1, node.passes, horizon)
        elif isinstance(node, LongestPath | Pooled):
            children = (paths.setdefault(node, paths.get(node) or _as_independent(node)),)
        return [Term(child, term.sign, horizon if is_random(child) else 0.0) for child in children]

    return parts


def _as_independent(node: LongestPath | Pooled) -> Expression:
    """Takes paths that meet, or slots, for independent. That overstates, so it bounds nothing."""
    if isinstance(node, Pooled):
        lane = Repeated(node.children, Passes.counted(node.count / node.slots))
        return Slowest((lane,), node.slots)
    ends: list[Expression] = []
    for part, awaited in zip(node.children, node.waits_for, strict=True):
        start = [Slowest(tuple(ends[index] for index in awaited))] if awaited else []
        ends.append(InTurn((*start, part)))
    used = {index for awaited in node.waits_for for index in awaited}
    return Slowest(tuple(end for index, end in enumerate(ends) if index not in used))
