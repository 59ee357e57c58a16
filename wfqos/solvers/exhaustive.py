"""Tries every binding. It prunes nothing, so that it can check the solvers that do."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from wfqos.arrays import Indices
from wfqos.errors import InputError
from wfqos.solvers.search import Search

_MOST_WITHOUT_LIMIT = 10**10
_MOST_CELLS = 400_000


def exhaustive(search: Search) -> None:
    """Every binding in turn."""
    count = math.prod(search.sizes.tolist())
    if (
        count > _MOST_WITHOUT_LIMIT
        and math.inf == search.stop.time_limit == search.stop.evaluations
    ):
        cause = f"exhaustive search would try about 1e{math.log10(count):.0f} bindings"
        raise InputError(cause, cure="Use the solver 'auto', or give a time limit.")
    try_all(search, [np.arange(size) for size in search.sizes])


def try_all(search: Search, candidates: Sequence[Indices]) -> None:
    """Evaluates each combination of the candidates, which must include a best binding."""
    sizes = [len(services) for services in candidates]
    search.expect(min(math.prod(sizes), 10**18))
    most_rows = max(_MOST_CELLS // (len(sizes) + len(search.model.tables) + 1), 1)
    # The last columns vary within a batch, and the first from one batch to the next.
    split, rows = len(sizes), 1
    while split and (rows == 1 or rows * sizes[split - 1] <= most_rows):
        split -= 1
        rows *= sizes[split]
    batch = np.empty((rows, len(sizes)), dtype=np.int64)
    stride = rows
    for column in range(split, len(sizes)):
        stride //= sizes[column]
        batch[:, column] = candidates[column][np.arange(rows) // stride % sizes[column]]
    for head in product(*candidates[:split]):
        batch[:, :split] = head
        search.evaluate(batch)
    search.prove(search.incumbent)
