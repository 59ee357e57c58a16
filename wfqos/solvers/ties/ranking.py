"""Picks from a list of bindings: by violation, by score, and then by each measure of `then`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wfqos.arrays import Bindings, Floats, Mask
from wfqos.problem.model import Model, Objective
from wfqos.solvers.swaps import rows_at_once

# Figures that differ by no more than this share differ by rounding alone.
_SAME = 1e-12
# A utility is a difference of larger terms, so it has their rounding errors too.
_SAME_OF_CONSTANT = 1e-14


def direction(model: Model, measure: str) -> int:
    """+1 if more of it is wanted, and -1 if less. The objective overrules the attribute."""
    if coefficient := model.objective.coefficients.get(measure):
        return 1 if coefficient * model.objective.sign > 0 else -1
    return 1 if model.measures[measure].attribute.higher_is_better else -1


def ties_with(scores: Floats | float, best: float, constant: float = 0.0) -> Mask:
    """Marks the scores that are no lower than `best`, but for rounding."""
    margin = _SAME * abs(best) + _SAME_OF_CONSTANT * abs(constant) if np.isfinite(best) else 0.0
    return np.asarray(scores >= best - margin)


def first_best(
    model: Model, rows: Bindings, check_time: Callable[[], None] = lambda: None
) -> Bindings:
    """Of rows that are equal in everything, the first."""
    scores, violations = _judged(model, rows, check_time)
    is_nearest = ties_with(-violations, -violations.min())
    rows, scores = rows[is_nearest], scores[is_nearest]
    rows = rows[ties_with(scores, scores.max(), model.objective.constant)]
    for name in model.then:
        if len(rows) > 1:
            aim = Objective(name, direction(model, name) > 0, {name: 1.0})
            scores, _ = _judged(replace(model, objective=aim, limits=()), rows, check_time)
            rows = rows[ties_with(scores, scores.max())]
    return np.asarray(rows[0])


def _judged(model: Model, rows: Bindings, check_time: Callable[[], None]) -> tuple[Floats, Floats]:
    model = model.essential()
    evaluate, step = model.evaluator(0), rows_at_once(model)
    scores, violations = np.empty((2, len(rows)))
    for first in range(0, len(rows), step):
        if first:
            check_time()
        part = slice(first, first + step)
        values = evaluate(rows[part])
        scores[part] = model.score(values, len(rows[part]))
        violations[part] = model.violation(rows[part], values)
    return scores, violations
