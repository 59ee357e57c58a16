"""Settles the rules that the stages cannot keep open, for a sweep that looks for bindings."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from wfqos.arrays import Bindings, Indices, Mask
from wfqos.problem.model import Model, PairRule


def agreeing_services(
    model: Model, rules: Collection[PairRule], reference: Bindings
) -> list[Indices] | None:
    """For each task, services of one class under each rule, as near to the reference as found."""
    if not rules:
        return None
    allowed = [np.ones(size, dtype=bool) for size in model.sizes]
    for rule in (rule for rule in model.pair_rules if rule in rules):
        for task, table in ((rule.first, rule.allowed), (rule.second, rule.allowed.T)):
            _drop_unsupported(model, allowed)
            if allowed[task].any():
                liked = (
                    reference[task] if allowed[task][reference[task]] else allowed[task].argmax()
                )
                allowed[task] &= (table == table[liked]).all(axis=1)
    return [np.flatnonzero(own) for own in allowed]


def _drop_unsupported(model: Model, allowed: list[Mask]) -> None:
    """Arc consistency: each service that is left has a partner under every rule."""
    left = -1
    while left != (left := sum(int(own.sum()) for own in allowed)):
        model.drop_unsupported(allowed)
