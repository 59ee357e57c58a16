"""The papers' baseline: the best service for each task on its own."""

from __future__ import annotations

import numpy as np

from wfqos.arrays import Bindings
from wfqos.problem.model import Model
from wfqos.solvers.search import Search


def local(search: Search) -> None:
    """The best service for each task by the objective's weights, blind to the limits."""
    search.evaluate(locally_best(search.model))


def locally_best(model: Model) -> Bindings:
    chosen = []
    for column, size in enumerate(model.sizes):
        utility = np.zeros(size)
        for attribute, weight in model.objective.weights.items():
            values = model.figures[attribute][column]
            utility += weight * (values - values.min()) / (np.ptp(values) or 1.0)
        chosen.append(utility.argmax())
    return np.array(chosen, dtype=np.int64)
