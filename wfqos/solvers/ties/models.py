"""The models whose searches settle a tie."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from wfqos.arrays import Bindings, Floats
from wfqos.attributes import Attribute, Kind
from wfqos.expressions.builder import Builder
from wfqos.expressions.nodes import Leaf
from wfqos.problem.model import Limit, Measure, Model, Objective, Values
from wfqos.solvers.ties.ranking import direction


def aiming_at(model: Model, measure: str, maximises: bool) -> Model:
    """The model with one measure as its objective."""
    attribute = model.measures[measure].attribute.name
    weights = {attribute: 1.0 if maximises else -1.0} if attribute in model.figures else {}
    return replace(model, objective=Objective(measure, maximises, {measure: 1.0}, weights=weights))


def holding(model: Model, binding: Bindings, measures: Iterable[str]) -> Model:
    """The model in which these measures may not get worse than they are in the binding.

    The binding is feasible in it: a limit that it breaks moves just so far, and such a rule goes.
    """
    row = binding[np.newaxis]
    held = [Limit(name, direction(model, name) < 0, 0.0, name) for name in dict.fromkeys(measures)]
    values = replace(model, limits=(*model.limits, *held)).essential().evaluator(1)(row)
    kept = [limit for limit in model.limits if not limit.excess(values[limit.measure])[0]]
    for limit in (*(own for own in model.limits if own not in kept), *held):
        value = float(values[limit.measure][0])
        if value < math.inf or not limit.is_upper:
            kept.append(replace(limit, bound=min(value, sys.float_info.max), is_strict=False))
    pairs = (
        own for own in model.pair_rules if own.allowed[binding[own.first], binding[own.second]]
    )
    counts = (own for own in model.count_rules if not own.excess(row)[0])
    return replace(model, limits=tuple(kept), pair_rules=tuple(pairs), count_rules=tuple(counts))


def rewarding(model: Model, measure: str, weight: float) -> Model:
    """The model whose score also counts this measure, by `weight` for each unit gained."""
    objective = model.objective
    extra = objective.sign * direction(model, measure) * weight
    coefficients = {
        **objective.coefficients,
        measure: objective.coefficients.get(measure, 0) + extra,
    }
    rewarded = replace(objective, coefficients=coefficients)
    if formula := objective.formula:

        def with_reward(values: Values) -> Floats:
            return formula(values) + extra * values[measure]

        rewarded = replace(rewarded, formula=with_reward)
    return replace(model, objective=rewarded)


def rough_range(model: Model, measure: str) -> tuple[float, float]:
    """A scale but no bound: the measure with each task's lowest figure, and with its highest."""
    aimed = replace(aiming_at(model, measure, True), limits=()).essential()
    figures = model.figures[model.measures[measure].attribute.name]
    rows = np.array([[own.argmin() for own in figures], [own.argmax() for own in figures]])
    values = aimed.evaluator(0)(rows)[measure]
    return float(values.min()), float(values.max())


def counting(model: Model, name: str, marks: Iterable[Floats]) -> Model:
    """The model with one more measure, to be kept low: the sum of the chosen services' marks."""
    tables: Mapping[Leaf, Floats] = {
        Leaf(task, name): own for task, own in zip(model.tasks, marks, strict=True)
    }
    attribute = Attribute(name, Kind.ADDITIVE, higher_is_better=False)
    measure = Measure(Builder().total(tables), attribute, is_reported=False)
    return replace(
        model,
        figures={**model.figures, name: tuple(tables.values())},
        measures={**model.measures, name: measure},
        tables={**model.tables, **tables},
    )
