"""Finds the services that a search for the best binding can do without."""

from __future__ import annotations

import numpy as np

from wfqos.arrays import Floats, Indices
from wfqos.expressions.failures import Opaque
from wfqos.expressions.nodes import leaves_of, nodes_of
from wfqos.expressions.tables import order_keys
from wfqos.problem.model import Model


def wanted_directions(model: Model) -> dict[str, set[int]]:
    """For each measure, whether the objective or a limit wants it high (+1), low (-1) or both."""
    directions: dict[str, set[int]] = {name: set() for name in model.measures}
    for name, coefficient in model.objective.coefficients.items():
        directions[name].add(1 if coefficient * model.objective.sign > 0 else -1)
    for limit in model.limits:
        directions[limit.measure].add(-1 if limit.is_upper else 1)
    return directions


def undominated_services(model: Model) -> list[Indices]:
    """For each task, the services that no other one matches or beats in all that matters."""
    columns = model.columns
    merits: list[dict[bytes, Floats]] = [{} for _ in model.tasks]
    for name, signs in wanted_directions(model).items():
        expression = model.measures[name].expression
        opaque = [] if model.is_monotone or not signs else nodes_of(expression)
        unordered = set(leaves_of(*(node for node in opaque if isinstance(node, Opaque))))
        for leaf in unordered:
            # Each service gets a place that no other one beats.
            places = np.arange(len(model.tables[leaf]), dtype=np.float64)
            merits[columns[leaf.task]] |= {b"up": places, b"down": -places}
        for leaf in (leaf for leaf in leaves_of(expression) if leaf not in unordered):
            for merit in (sign * key for sign in signs for key in order_keys(model.tables[leaf])):
                merits[columns[leaf.task]][merit.tobytes()] = merit
    permits = [(rule.task, rule.allowed) for rule in model.restrictions]
    for rule in model.pair_rules:
        permits += [(rule.first, column) for column in rule.allowed.T]
        permits += [(rule.second, row) for row in rule.allowed]
    for column, allowed in permits:
        merits[column][allowed.tobytes()] = allowed.astype(np.float64)
    for count in model.count_rules:
        for column in count.tasks:
            # Only a service with the same value can stand in for another.
            values = count.values[column].astype(np.float64)
            merits[column] |= {own.tobytes(): own for own in (values, -values)}
    return [
        undominated_rows(np.column_stack(list(found.values()))) if found else np.zeros(1, np.intp)
        for found in merits
    ]


def undominated_rows(merits: Floats) -> Indices:
    """The rows that no other beats, where more is better; of equal rows, the first."""
    left = np.lexsort(-merits.T[::-1])
    by_column = np.ascontiguousarray(merits[left].T)
    kept = []
    while len(left):
        kept.append(left[0])
        survives = (by_column > by_column[:, :1]).any(axis=0)
        left, by_column = left[survives], by_column[:, survives]
    return np.sort(np.array(kept, dtype=np.intp))
