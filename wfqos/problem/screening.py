"""Drops the services that fall short even when all other tasks are at their best.

Besides making a search small, this rids it of outliers that would spoil its scale.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from wfqos.arrays import Floats, Indices, Mask
from wfqos.expressions.evaluator import Walker
from wfqos.expressions.nodes import leaves_of
from wfqos.expressions.tables import ideal
from wfqos.problem.dominance import wanted_directions
from wfqos.problem.model import Model

_MOST_CELLS = 1_000_000
_MOST_ROUNDS = 4


def promising_services(
    model: Model, candidates: list[Indices], incumbent: float, check_time: Callable[[], None]
) -> list[Indices]:
    """The candidates that may be part of a feasible binding that beats the incumbent."""
    for _ in range(_MOST_ROUNDS):
        kept = _promising(model.narrowed(candidates), incumbent, check_time)
        candidates = [own[mask] for own, mask in zip(candidates, kept, strict=True)]
        if all(mask.all() for mask in kept) or not all(map(len, candidates)):
            break
    return candidates


def _promising(model: Model, incumbent: float, check_time: Callable[[], None]) -> list[Mask]:
    hopes = {
        (name, sign): _at_best(model, name, sign, check_time)
        for name, signs in wanted_directions(model).items()
        for sign in signs
    }
    objective = model.objective
    values = {
        name: hopes[name, 1 if coefficient * objective.sign > 0 else -1]
        for name, coefficient in objective.coefficients.items()
    }
    fits = model.score(values, int(model.sizes.sum())) > incumbent
    for limit in model.limits:
        fits &= limit.excess(hopes[limit.measure, -1 if limit.is_upper else 1]) == 0
    kept = np.split(fits, np.cumsum(model.sizes)[:-1])
    for restriction in model.restrictions:
        kept[restriction.task] &= restriction.allowed
    model.drop_unsupported(kept)
    return kept


def _at_best(model: Model, measure: str, sign: int, check_time: Callable[[], None]) -> Floats:
    """For each service of each task, the measure with all other calls at their best."""
    evaluate, sizes = hopeful_evaluator(model, measure, sign), model.sizes
    columns = np.repeat(np.arange(len(sizes)), sizes)
    services = np.concatenate([np.arange(size) for size in sizes])
    step = max(_MOST_CELLS // (len(sizes) + evaluate.operands), 64)
    step = 1 if evaluate.has_statistics else step
    values = np.empty(len(columns))
    for first in range(0, len(columns), step):
        check_time()
        part = slice(first, first + step)
        batch = np.tile(sizes, (len(columns[part]), 1))
        batch[np.arange(len(batch)), columns[part]] = services[part]
        values[part] = evaluate(batch)[:, 0]
    return values


def hopeful_evaluator(model: Model, measure: str, sign: int) -> Walker:
    """Evaluates a measure where each task has one more service, after its last, which is ideal."""
    expression = model.measures[measure].expression
    tables = {
        leaf: np.append(model.tables[leaf], ideal(model.tables[leaf], sign))
        for leaf in leaves_of(expression)
    }
    return Walker([expression], model.columns, tables)
