"""What a leaf of an expression is worth with each service of its task."""

from __future__ import annotations

import math

import numpy as np

from wfqos.arrays import Floats, Indices
from wfqos.attributes import RETRY_ATTRIBUTE, Kind
from wfqos.errors import InputError, Place
from wfqos.expressions.nodes import Leaf
from wfqos.formats.catalogue.catalogue import Catalogue
from wfqos.problem.spread import spread_quantiles
from wfqos.workflow.activities import Retry

# Scatters a band's position, so that a slow call and a failed one do not always coincide.
_SCATTER = 64 * (math.sqrt(5) - 1) / 2


def leaf_table(leaf: Leaf, catalogue: Catalogue, rows: Indices) -> Floats:
    values = catalogue.values[leaf.attribute][rows]
    retry = leaf.retry if RETRY_ATTRIBUTE in catalogue.values else None
    if leaf.spread and leaf.band:
        middle = sum(leaf.band) / 2
        level = middle * _SCATTER % 1 if retry else middle
        values = spread_quantiles(catalogue, leaf.attribute, rows, level)
    if not retry:
        return values
    failure = 1 - catalogue.values[RETRY_ATTRIBUTE][rows]
    kind = catalogue.attributes[leaf.attribute].kind
    if kind is Kind.PROBABILITY:
        return np.asarray(1 - failure**retry.attempts)
    total = _over_attempts(values, failure, retry, leaf.band or (0.0, 1.0), kind is Kind.DURATION)
    if not np.isfinite(total).all():
        cause = f"the waits between the retries of '{leaf.task}' grow past any number"
        raise InputError(cause, Place(catalogue.file), "Give fewer attempts or a longest interval.")
    return total


def _over_attempts(
    values: Floats, failure: Floats, retry: Retry, band: tuple[float, float], waits: bool
) -> Floats:
    """The mean total over a call's attempts, among the calls between two quantiles."""
    low, high = band
    longest = math.inf if retry.max_interval is None else retry.max_interval
    total, wait = values.copy(), retry.interval if waits else 0.0
    for failures in range(1, retry.attempts):
        if high > low:
            share = np.clip((failure**failures - (1 - high)) / (high - low), 0, 1)
        else:
            share = (failure > 0 if high else failure == 1).astype(np.float64)
        if not share.any():
            break
        with np.errstate(over="ignore"):
            total[share > 0] += (share[share > 0]) * (values[share > 0] + min(wait, longest))
        wait *= retry.backoff
    return total
