"""What makes one binding better than another."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Real

from wfqos.attributes import KNOWN_ATTRIBUTES
from wfqos.errors import InputError
from wfqos.problem.draft import Draft
from wfqos.problem.model import Objective
from wfqos.workflow.overrides import Locate

# Composites that differ by no more than this share differ by rounding alone.
_SAME = 1e-13

THEN_EXAMPLE = "List attributes in the order in which they settle ties, like [availability, cost]."


def single(draft: Draft, key: str, typed: str, locate: Locate) -> Objective:
    """The objective of the key `minimize` or `maximize`."""
    if not isinstance(typed, str):
        raise InputError(f"{key} takes one attribute", locate(key), "Use weights for several.")
    name = draft.measure(typed, locate(key))
    weights = {draft.measures[name].attribute.name: 1.0 if key == "maximize" else -1.0}
    return Objective(f"{key} {name}", key == "maximize", {name: 1.0}, weights=weights)


def tie_breakers(draft: Draft, then: Iterable[object], locate: Locate) -> list[str]:
    """The measures that the key `then` names."""
    names: list[str] = []
    for index, typed in enumerate(then):
        place = locate("then", index)
        if not isinstance(typed, str) or ("," in typed and typed not in draft.measures):
            raise InputError(f"'{typed}' is not the name of an attribute", place, THEN_EXAMPLE)
        if (name := draft.measure(typed, place)) in names:
            raise InputError(f"then names {name} twice", place, "Keep the first.")
        names.append(name)
    return names


def shares(draft: Draft, weights: Mapping[str, float] | None, locate: Locate) -> dict[str, float]:
    """The weight of each measure that has one, scaled to sum to 1."""
    if weights is None:
        names = list(draft.catalogue.attributes)
        weights = dict.fromkeys([name for name in names if name in KNOWN_ATTRIBUTES] or names, 1.0)
    found: dict[str, float] = {}
    for typed, weight in weights.items():
        place = locate("weights", typed)
        name = draft.measure(typed, place)
        if not (isinstance(weight, Real) and 0 <= float(weight) < math.inf):
            cause = f"the weight of {name} cannot be {weight!r}"
            raise InputError(cause, place, "Give a number of 0 or more.")
        found[name] = found.get(name, 0.0) + float(weight)
    total = sum(found.values())
    if not total:
        raise InputError(
            "no attribute has a weight", locate("weights"), "Give one a weight above 0."
        )
    return {name: weight / total for name, weight in found.items() if weight}


def signed_weights(draft: Draft, weights: Mapping[str, float]) -> dict[str, float]:
    signed: dict[str, float] = {}
    for name, weight in weights.items():
        attribute = draft.measures[name].attribute
        sign = 1 if attribute.higher_is_better else -1
        signed[attribute.name] = signed.get(attribute.name, 0.0) + sign * weight
    return signed


def utility(draft: Draft, weights: Mapping[str, float]) -> Objective:
    """Σ weight·(Q - worst)/(best - worst), over the catalogue as it was given."""
    coefficients, constant = {}, 0.0
    for name, weight in weights.items():
        low, high = draft.extremes(name)
        best, worst = (
            (high, low) if draft.measures[name].attribute.higher_is_better else (low, high)
        )
        if math.isclose(low, high, rel_tol=_SAME):
            constant += weight
        else:
            coefficients[name] = weight / (best - worst)
            constant -= coefficients[name] * worst
    return Objective("utility", True, coefficients, constant, signed_weights(draft, weights))
