"""The fitness formulas of Pop et al., Zhang et al. and Zhai et al."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wfqos.arrays import Floats
from wfqos.attributes import Attribute, Kind
from wfqos.errors import InputError, Place, suggest
from wfqos.expressions.builder import Builder
from wfqos.expressions.nodes import Leaf
from wfqos.problem.draft import Draft
from wfqos.problem.model import Measure, Objective, Values
from wfqos.problem.objectives import signed_weights

Weights = Mapping[str, float]


def paper_objective(name: str, draft: Draft, weights: Weights, place: Place) -> Objective:
    formulas = {"pop": _pop, "zhang": _zhang, "zhai": _zhai}
    if not (isinstance(name, str) and name in formulas):
        raise InputError(f"there is no objective '{name}'", place, suggest(str(name), formulas))
    return replace(formulas[name](draft, weights, place), weights=signed_weights(draft, weights))


def _pop(draft: Draft, weights: Weights, place: Place) -> Objective:
    """Maximises Σ w·Q over what should be high, plus Σ w/Q over what should be low."""
    low = [name for name in weights if not draft.measures[name].attribute.higher_is_better]
    for name in low:
        least = draft.extremes(name)[0]
        if not least or math.isinf(1 / least):
            cause = f"the objective 'pop' divides by {name}, which can be 0"
            raise InputError(cause, place, f"Give {name} no weight, or use another objective.")

    def fitness(values: Values) -> Floats:
        terms = (
            w / values[name] if name in low else w * values[name] for name, w in weights.items()
        )
        return np.asarray(sum(terms))

    signed = {name: -weight if name in low else weight for name, weight in weights.items()}
    return Objective("pop", True, signed, formula=fitness if low else None)


def _zhang(draft: Draft, weights: Weights, place: Place) -> Objective:
    """Minimises Σ w·(the sum, or the product, of the chosen services' shortfalls)."""
    coefficients = {}
    for name, weight in weights.items():
        if name not in draft.catalogue.attributes:
            cause = f"the objective 'zhang' scores single services, which have no {name}"
            raise InputError(cause, place, "Weigh the attribute itself.")
        coefficients[_add_shortfall(draft, draft.catalogue.attributes[name])] = weight
    return Objective("zhang", False, coefficients)


def _add_shortfall(draft: Draft, attribute: Attribute) -> str:
    """A new measure over equation 1's figures: 0 for a task's best service, and 1 for its worst."""
    name, build, terms = f"shortfall({attribute.name})", Builder(), []
    is_fee = attribute.kind is Kind.FIXED
    counts = dict.fromkeys(draft.rows, 1.0) if is_fee else draft.reduction(draft.mode).calls
    for task, calls in counts.items():
        values = draft.catalogue.values[attribute.name][draft.rows[task]]
        behind = values.max() - values if attribute.higher_is_better else values - values.min()
        leaf = build.leaf(Leaf(task, name))
        draft.tables[leaf] = behind / behind.max() if behind.any() else np.ones(len(values))
        terms.append((calls, leaf))
    adds_up = is_fee or attribute.kind in (Kind.DURATION, Kind.ADDITIVE)
    draft.measures[name] = Measure(
        build.sum(terms) if adds_up else build.product(terms),
        Attribute(name, Kind.ADDITIVE if adds_up else Kind.PROBABILITY, higher_is_better=False),
        is_reported=False,
    )
    return name


def _zhai(draft: Draft, weights: Weights, place: Place) -> Objective:
    """Minimises Σ w·U, where U is Q/limit for a cost and 2 - Q/limit for a benefit."""
    coefficients, constant = {}, 0.0
    for name, weight in weights.items():
        is_cost = not draft.measures[name].attribute.higher_is_better
        bounds = [
            own.bound for own in draft.limits if (own.measure, own.is_upper) == (name, is_cost)
        ]
        limit = min(bounds, default=0) if is_cost else max(bounds, default=0)
        if not limit:
            cause = f"the objective 'zhai' divides {name} by its limit, and it has none above 0"
            cure = f"Add '{name} {'<=' if is_cost else '>='} ...', or give {name} no weight."
            raise InputError(cause, place, cure)
        coefficients[name] = weight / limit if is_cost else -weight / limit
        constant += 0 if is_cost else 2 * weight
    return Objective("zhai", False, coefficients, constant)
