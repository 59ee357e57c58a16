"""Who is better: a feasible binding, then the smaller violation, then the larger score."""

from __future__ import annotations

import math

import numpy as np

from wfqos.arrays import Floats, Indices, Mask
from wfqos.solvers.search import Fitness


def best_first(fitness: Fitness) -> Indices:
    return np.lexsort((-fitness.score, fitness.violation))


def best_of(fitness: Fitness) -> int:
    return int(best_first(fitness)[0])


def beats(one: Fitness, other: Fitness) -> Mask:
    is_level = one.violation == other.violation
    return np.where(is_level, one.score > other.score, one.violation < other.violation)


def pick(fitness: Fitness, rows: Indices | Mask | slice | int) -> Fitness:
    return Fitness(fitness.score[rows], fitness.violation[rows])


def put(fitness: Fitness, rows: Indices | Mask | int, new: Fitness) -> None:
    fitness.score[rows], fitness.violation[rows] = new


def standing(fitness: Fitness) -> Floats:
    """(f - f_min)/(f_max - f_min), or 1 for all where they are equal.

    In a mixed population the feasible share the upper half of that scale, and the rest lie below.
    """
    infeasible = np.count_nonzero(fitness.violation)
    if not infeasible:
        return _scaled(fitness.score)
    nearness = _scaled(-fitness.violation)
    if infeasible < len(nearness):
        is_feasible = fitness.violation == 0
        nearness[is_feasible] += _scaled(fitness.score[is_feasible])
        nearness *= 0.5
    return nearness


def _scaled(values: Floats) -> Floats:
    low = values.item(values.argmin())
    span = values.item(values.argmax()) - low
    return (values - low) / span if 0 < span < math.inf else np.ones(len(values))
