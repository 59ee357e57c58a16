"""Each task's part in a figure that depends on which calls fail, or on which end first."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from wfqos.analysis.questions import Budget
from wfqos.arrays import Bindings
from wfqos.attributes import ATTEMPTS, RETRY_ATTRIBUTE, Kind
from wfqos.expressions.distributions.calls import Call, Given
from wfqos.expressions.failures import Chosen, Failure, Service, Success
from wfqos.expressions.nodes import Column, Leaf, leaves_of, nodes_of
from wfqos.expressions.variables import Draw, distribution_of
from wfqos.expressions.walk import walk
from wfqos.problem.model import Measure, Model

# Downwards, as a call that ends just at its time-out must not be pushed past it.
_NUDGE = 0.01


def shares_with_failures(
    model: Model, numbers: Bindings, measure: Measure, budget: Budget
) -> dict[str, float] | None:
    """By how much the figure falls as a task's own does, or else rises if that never failed."""
    root, name = measure.expression, measure.attribute.name
    nodes, value_of = nodes_of(root), model.leaf_values(numbers)
    chosen = {leaf: value_of(leaf) for leaf in leaves_of(root)}
    is_chance = measure.attribute.kind is Kind.PROBABILITY
    change = _flawless if is_chance else _smaller
    of_service = cache(partial(_flawless_service if is_chance else _smaller_service, name))

    def values(task: str, leaf: Leaf) -> Column:
        if leaf.task != task:
            return chosen[leaf]
        if isinstance(leaf, Chosen):
            return np.array([of_service(chosen[leaf][0])])
        return change(name, leaf, chosen[leaf])

    def figure(leaf_values: Callable[[Leaf], Column]) -> float:
        return float(walk(nodes, leaf_values, 1)[root][0])

    total, moves = figure(chosen.__getitem__), dict.fromkeys(model.tasks, 0.0)
    for task in dict.fromkeys(leaf.task for leaf in chosen) if np.isfinite(total) else ():
        if not budget.left:
            return None
        move = (figure(partial(values, task)) - total) * (1 if is_chance else -1 / _NUDGE)
        moves[task] = move if move > 1e-13 * total else 0.0
    whole = max(sum(moves.values()), 0.0 if is_chance else total) or 1.0
    return {task: move / whole for task, move in moves.items()}


def _smaller(name: str, leaf: Leaf, value: Column) -> Column:
    if isinstance(leaf, Success | Failure) or leaf.attribute == ATTEMPTS:
        return value
    if isinstance(leaf, Draw):
        return np.array([distribution_of(value[0]).scaled(1 - _NUDGE)])
    return value * (1 - _NUDGE)


def _flawless(name: str, leaf: Leaf, value: Column) -> Column:
    return np.array([float(not isinstance(leaf, Failure))]) if leaf.attribute == name else value


def _smaller_service(name: str, service: Service) -> Service:
    means = {**service.means, name: service.means[name] * (1 - _NUDGE)}
    calls = {key: _scaled(own, 1 - _NUDGE) for key, own in service.calls.items() if key == name}
    return replace(service, means=means, calls={**service.calls, **calls})


def _flawless_service(name: str, service: Service) -> Service:
    """For availability, it also answers at once, so that it never causes a time-out."""
    if name != RETRY_ATTRIBUTE:
        return replace(service, means={**service.means, name: 1.0})
    return Service(0.0, service.means, {key: _scaled(own, 0) for key, own in service.calls.items()})


def _scaled(call: Call, factor: float) -> Call:
    return Call(Given(call.distribution().scaled(factor)))
