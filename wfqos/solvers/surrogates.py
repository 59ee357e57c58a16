"""Easier models in the place of one that can only be evaluated: for a bound, and for bindings."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wfqos.arrays import Bindings, Floats
from wfqos.attributes import Attribute, Kind
from wfqos.expressions.builder import Builder
from wfqos.expressions.nodes import Leaf
from wfqos.problem.model import Measure, Model, Objective
from wfqos.solvers.search import Search, StopRule

Solver = Callable[[Search], None]

_SHARE_FOR_BOUND, _SHARE_FOR_STEP, _MOST_SECONDS = 0.3, 0.05, 20.0
_MOST_STEPS = 12
_LEAST_CHANCE = 1e-9


def bound_by_relaxing(search: Search, solver: Solver, is_hard: Callable[[Measure], bool]) -> None:
    """Solves without the limits on hard figures. If the answer keeps them too, it is optimal."""
    model = search.model
    limits = tuple(limit for limit in model.limits if not is_hard(model.measures[limit.measure]))
    if not any(is_hard(model.measures[name]) for name in model.objective.coefficients):
        found = _aside(search, replace(model, limits=limits).essential(), solver, _SHARE_FOR_BOUND)
        if found.best:
            search.evaluate(found.best.binding)
        search.prove(found.bound)


def follow_slopes(search: Search, solver: Solver) -> None:
    """Solves as if the effects of single changes added up, and starts again from that answer."""
    if not search.best:
        return
    binding, tried = search.best.binding, set[bytes]()
    while binding.tobytes() not in tried and len(tried) < _MOST_STEPS and not search.is_proved:
        tried.add(binding.tobytes())
        found = _aside(search, _linear_near(search, binding), solver, _SHARE_FOR_STEP).best
        if found:
            search.evaluate(found.binding)
        is_new = found and found.binding.tobytes() not in tried
        binding = found.binding if found and is_new else search.best.binding


def _aside(search: Search, model: Model, solver: Solver, share: float) -> Search:
    return search.side_search(
        model, StopRule(min(share * search.seconds_left, _MOST_SECONDS)), solver
    )


def _linear_near(search: Search, binding: Bindings) -> Model:
    """The model with each figure as a sum over tasks; a probability, in its logarithm."""
    model = search.model
    changed = [_with_each_service(search, binding, column) for column in range(len(binding))]
    measures, origins, slopes = {}, {}, {}
    tables: dict[Leaf, Floats] = {}
    for name, measure in model.measures.items():
        is_chance = measure.attribute.kind is Kind.PROBABILITY
        values = [np.nan_to_num(own[name], posinf=0.0) for own in changed]
        slopes[name] = float(values[0][binding[0]]) if is_chance else 1.0
        values = [np.log(np.maximum(own, _LEAST_CHANCE)) if is_chance else own for own in values]
        here = float(values[0][binding[0]])
        origins[name] = here + sum(float(own.min()) - here for own in values)
        leaves = {
            Leaf(t, name): own - own.min() for t, own in zip(model.tasks, values, strict=True)
        }
        tables |= leaves
        measures[name] = Measure(Builder().total(leaves), Attribute(name, Kind.ADDITIVE, False))
    limits = []
    for limit in model.limits:
        is_chance = model.measures[limit.measure].attribute.kind is Kind.PROBABILITY
        bound = math.log(max(limit.bound, _LEAST_CHANCE)) if is_chance else limit.bound
        limits.append(replace(limit, bound=bound - origins[limit.measure]))
    aim = model.objective
    gains = {name: gain * (slopes[name] or 1.0) for name, gain in aim.coefficients.items()}
    objective = Objective(aim.name, aim.maximises, gains, weights=aim.weights)
    return replace(
        model, measures=measures, tables=tables, limits=tuple(limits), objective=objective
    )


def _with_each_service(search: Search, binding: Bindings, column: int) -> dict[str, Floats]:
    rows = np.tile(binding, (search.sizes[column], 1))
    rows[:, column] = np.arange(len(rows))
    # The search keeps the clock and the best of these; the figures then come from the caches.
    search.evaluate(rows)
    return dict(search.model.evaluator(0)(rows))
