"""What a leaf of an expression is worth with each service of its task."""

from __future__ import annotations

import math

import numpy as np

from wfqos.arrays import Floats, Indices
from wfqos.attributes import ATTEMPTS, RETRY_ATTRIBUTE, Kind
from wfqos.errors import InputError, Place
from wfqos.expressions.distributions.calls import Attempt, Call, Given, Lognormal
from wfqos.expressions.distributions.distribution import Distribution, point
from wfqos.expressions.failures import Chosen, Failure, Service, Shortest, Success
from wfqos.expressions.nodes import Column, Leaf
from wfqos.expressions.variables import Draw
from wfqos.formats.catalogue.catalogue import Catalogue
from wfqos.problem.spread import spread_of
from wfqos.workflow.activities import Retry


def leaf_table(leaf: Leaf, catalogue: Catalogue, rows: Indices) -> Column:
    match leaf:
        case Chosen():
            return service_table(catalogue, rows)
        case Success() | Failure():
            failure = _failures(catalogue, rows) ** (leaf.retry.attempts if leaf.retry else 1)
            return failure if isinstance(leaf, Failure) else 1 - failure
        case Shortest():
            calls = leaf_table(Draw(leaf.task, leaf.attribute), catalogue, rows)
            return np.array([call.distribution().low for call in calls])
        case Leaf(attribute=name) if name == ATTEMPTS:
            return _attempts(leaf, catalogue, rows)
    kind = catalogue.attributes[leaf.attribute].kind
    if kind is Kind.CAPACITY:
        return catalogue.values[leaf.attribute][rows] / _attempts(leaf, catalogue, rows)
    overhead = catalogue.overhead if kind is Kind.DURATION else 0.0
    means = _means(leaf, catalogue, rows, overhead)
    return _calls(leaf, catalogue, rows, overhead) if isinstance(leaf, Draw) else means


def service_table(catalogue: Catalogue, rows: Indices) -> Column:
    kinds = {name: attribute.kind for name, attribute in catalogue.attributes.items()}
    means = {name: leaf_table(Leaf("", name), catalogue, rows).tolist() for name in kinds}
    piling = [name for name, kind in kinds.items() if kind in (Kind.DURATION, Kind.ADDITIVE)]
    calls = {name: leaf_table(Draw("", name), catalogue, rows) for name in piling}
    services = [
        Service(
            failure,
            {name: own[index] for name, own in means.items()},
            {name: own[index] for name, own in calls.items()},
        )
        for index, failure in enumerate(_failures(catalogue, rows).tolist())
    ]
    return np.array(services, dtype=object)


def _failures(catalogue: Catalogue, rows: Indices) -> Floats:
    known = catalogue.values.get(RETRY_ATTRIBUTE)
    return np.zeros(len(rows)) if known is None else 1 - known[rows]


def _attempts(leaf: Leaf, catalogue: Catalogue, rows: Indices) -> Floats:
    ones, failure = np.ones(len(rows)), _failures(catalogue, rows)
    return _over_attempts(ones, failure, leaf.retry, leaf.band, False) if leaf.retry else ones


def _calls(leaf: Draw, catalogue: Catalogue, rows: Indices, overhead: float) -> Column:
    retry = leaf.retry if RETRY_ATTRIBUTE in catalogue.values else None
    if retry and catalogue.attributes[leaf.attribute].kind is not Kind.DURATION:
        retry = Retry(retry.attempts)
    calls = np.empty(len(rows), dtype=object)
    for index, row in enumerate(rows.tolist()):
        failure = 1 - float(catalogue.values[RETRY_ATTRIBUTE][row]) if retry else 0.0
        calls[index] = Call(_attempt(catalogue, leaf.attribute, row), overhead, failure, retry)
    return calls


def _attempt(catalogue: Catalogue, attribute: str, row: int) -> Attempt:
    if (measured := catalogue.samples.get(attribute, {}).get(row)) is not None:
        return Given(Distribution.of_points(measured))
    if spread := spread_of(catalogue, attribute, row):
        return Lognormal(spread.scores, spread.logs)
    return Given(point(float(catalogue.values[attribute][row])))


def _means(leaf: Leaf, catalogue: Catalogue, rows: Indices, overhead: float) -> Floats:
    values = catalogue.values[leaf.attribute][rows] + overhead
    retry = leaf.retry if RETRY_ATTRIBUTE in catalogue.values else None
    if not retry:
        return values
    failure = 1 - catalogue.values[RETRY_ATTRIBUTE][rows]
    kind = catalogue.attributes[leaf.attribute].kind
    if kind is Kind.PROBABILITY:
        return np.asarray(1 - failure**retry.attempts)
    total = _over_attempts(values, failure, retry, leaf.band, kind is Kind.DURATION)
    if not np.isfinite(total).all():
        cause = f"the waits between the retries of '{leaf.task}' grow past any number"
        raise InputError(cause, Place(catalogue.file), "Give fewer attempts or a longest interval.")
    return total


def _over_attempts(
    values: Floats, failure: Floats, retry: Retry, band: tuple[float, float] | None, waits: bool
) -> Floats:
    """The mean total over a call's attempts, or that of its worst or its best case."""
    longest = math.inf if retry.max_interval is None else retry.max_interval
    total, wait = values.copy(), retry.interval if waits else 0.0
    for failures in range(1, retry.attempts):
        if band:
            share = (failure > 0 if band[1] else failure == 1).astype(np.float64)
        else:
            share = failure**failures
        if not share.any():
            break
        with np.errstate(over="ignore"):
            total[share > 0] += (share[share > 0]) * (values[share > 0] + min(wait, longest))
        wait *= retry.backoff
    return total
