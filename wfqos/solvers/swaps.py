"""Bindings that differ from a given one in a single task."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from wfqos.arrays import Bindings, Floats, Indices, Mask
from wfqos.expressions.variables import has_statistics
from wfqos.problem.model import Model, Objective
from wfqos.solvers.search import Search

# Wide enough to hold every tie, whichever evaluator has rounded it.
_NEAR = 1e-10
_MOST_CELLS = 2_000_000
_SLOW_ROWS = 32


def swapped(binding: Bindings, columns: Indices, services: Indices) -> Bindings:
    """A row for each column, in which that task has the service given."""
    batch = np.tile(binding, (len(columns), 1))
    batch[np.arange(len(batch)), columns] = services
    return batch


def all_swaps(model: Model) -> tuple[Indices, Indices]:
    """The column and the number of every service, task by task."""
    sizes = model.sizes
    columns = np.repeat(np.arange(len(sizes)), sizes)
    return columns, np.arange(len(columns)) - (np.cumsum(sizes) - sizes)[columns]


def rows_at_once(model: Model) -> int:
    """How many bindings to evaluate between two looks at the clock."""
    if model.has_statistics:
        return 1
    rows = max(_MOST_CELLS // (len(model.tasks) + len(model.tables) + 1000), 1)
    return min(rows, _SLOW_ROWS) if model.acts_on_failures else rows


def may_tie(
    objective: Objective, scores: Floats, violations: Floats, score: float, violation: float
) -> Mask:
    """Marks the bindings that are no worse than a score and a violation, but for rounding."""
    margin = _NEAR * (abs(score) + abs(objective.constant)) if np.isfinite(score) else 0.0
    return (scores >= score - margin) & (violations <= violation * (1 + _NEAR))


def equal_services(
    search: Search, model: Model, binding: Bindings, until: float, is_proved: bool = False
) -> list[Indices]:
    """For each task its service, and those that lose nothing in its place while the others stay.

    It stops when the search's clock reads `until`, and so may find only some of them.
    `is_proved` says that the binding is feasible, and the best of this model.
    """
    model = model.essential()
    columns, services = all_swaps(model)
    rows = np.flatnonzero(services != binding[columns])
    quick = [
        own for own in model.limits if not has_statistics(model.measures[own.measure].expression)
    ]
    # A limit on a distribution is slow to check, so the other figures rule out what they can.
    firsts = [replace(model, limits=tuple(quick)).essential()] * (len(quick) < len(model.limits))
    for judge in (*firsts, model):
        rows = rows[
            _lose_nothing(search, judge, binding, columns[rows], services[rows], until, is_proved)
        ]
    is_kept = services == binding[columns]
    is_kept[rows] = True
    return [np.flatnonzero(own) for own in np.split(is_kept, np.cumsum(model.sizes))[:-1]]


def _lose_nothing(
    search: Search,
    model: Model,
    binding: Bindings,
    columns: Indices,
    services: Indices,
    until: float,
    is_proved: bool,
) -> Mask:
    def judged(batch: Bindings) -> tuple[Floats, Floats]:
        values = evaluate(batch)
        return model.score(values, len(batch)), model.violation(batch, values)

    with search.off_the_clock():
        evaluate = model.evaluator(len(columns))
        (score,), (violation,) = judged(binding[np.newaxis])
    is_equal, step = np.zeros(len(columns), dtype=bool), rows_at_once(model)
    for first in range(0, len(columns), step):
        if search.seconds >= until:
            break
        part = slice(first, first + step)
        scores, violations = judged(swapped(binding, columns[part], services[part]))
        # A swap that beats a proven optimum breaks some limit, which need not be worked out.
        most = score + 2 * search.optimal_gap * abs(score) if is_proved else np.inf
        scores = np.where(scores > most, -np.inf, scores)
        is_equal[part] = may_tie(model.objective, scores, violations, score, violation)
    return is_equal
