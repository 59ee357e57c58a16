"""The range of a figure over a model's bindings."""

from __future__ import annotations

from itertools import product

import numpy as np

from wfqos.expressions.evaluator import Walker
from wfqos.expressions.failures import acts_on_failures
from wfqos.expressions.tables import extremes
from wfqos.problem.model import Model

_IN_LISTED_ORDER = 4


def figure_range(model: Model, measure: str) -> tuple[float, float]:
    """The figure with each call at its lowest, and at its highest.

    Where a better service can make it worse, the range is that of a few bindings, and others may
    lie outside it: those that put one attribute first in every task, and the first in the list.
    """
    expression = model.measures[measure].expression
    if not acts_on_failures(expression):
        return extremes(expression, model.tables)
    bindings = [(number % model.sizes).tolist() for number in range(_IN_LISTED_ORDER)]
    for columns, sign in product(model.figures.values(), (1, -1)):
        bindings.append([int((sign * values).argmax()) for values in columns])
    rows = np.array(bindings, dtype=np.int64).reshape(len(bindings), len(model.tasks))
    found = Walker([expression], model.columns, model.tables)(rows)
    finite = found[np.isfinite(found)] if np.isfinite(found).any() else found
    return float(finite.min()), float(finite.max())
