"""Tries every binding. It prunes nothing, so that it can check the solvers that do."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from wfqos.arrays import Bindings, Indices
from wfqos.errors import InputError
from wfqos.solvers.search import Fitness, Search
from wfqos.solvers.swaps import equal_services, may_tie

_MOST_WITHOUT_LIMIT = 10**10
_MOST_CELLS = 400_000
# More optima than fill so many cells are not listed, nor so many whose dominated services may tie.
_MOST_LISTED_CELLS, _MOST_EXPANDED = 1_000_000, 10
_MOST_LISTED_SLOW = 200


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
    """Evaluates each combination of the candidates, which must include a best binding.

    If the search wants its optima, they must include all undominated services.
    """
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
    leaders = _Leaders(search) if search.wants_optima else None
    for head in product(*candidates[:split]):
        batch[:, :split] = head
        fitness = search.evaluate(batch)
        if leaders:
            leaders.add(batch, fitness)
    search.prove(search.incumbent)
    if leaders and (optima := leaders.listed()) is not None:
        is_whole = sizes == search.sizes.tolist()
        search.optima = optima if is_whole else with_dominated(search, optima)


class _Leaders:
    """The bindings so far that tie with the search's best."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._batches: list[tuple[Bindings, Fitness]] = []
        self._best = search.best
        self._cells = 0

    def add(self, batch: Bindings, fitness: Fitness) -> None:
        earlier = []
        if self._search.best is not self._best:
            earlier, self._batches, self._best = self._batches, [], self._search.best
        for rows, own in (*earlier, (batch, fitness)):
            self._keep(rows, own)

    def listed(self) -> Bindings | None:
        """None if they are too many."""
        is_listed = self._batches and self._cells <= _MOST_LISTED_CELLS
        return np.vstack([rows for rows, _ in self._batches]) if is_listed else None

    def _keep(self, rows: Bindings, fitness: Fitness) -> None:
        assert self._best
        objective = self._search.model.objective
        ties = may_tie(objective, *fitness, self._best.score, self._best.violation)
        self._cells = self._cells if self._batches else 0
        if ties.any() and self._cells <= _MOST_LISTED_CELLS:
            self._batches.append((rows[ties], Fitness(*(own[ties] for own in fitness))))
            self._cells += self._batches[-1][0].size


def with_dominated(search: Search, optima: Bindings) -> Bindings | None:
    """Rows that include the optima among all services, from those among the undominated.

    An optimum stays one if any of its services give way to their betters. So each of its dominated
    services also ties alone, in one of the optima given.
    """
    if len(optima) > _MOST_EXPANDED:
        return None
    most = (
        _MOST_LISTED_SLOW if search.model.has_statistics else _MOST_LISTED_CELLS // optima.shape[1]
    )
    rows: list[tuple[int, ...]] = []
    for binding in optima:
        equals = equal_services(
            search, search.model, binding, search.stop.time_limit, search.incumbent > -math.inf
        )
        search.check_time()
        if len(rows) + math.prod(map(len, equals)) > most:
            return None
        rows += product(*(own.tolist() for own in equals))
    return np.array(rows, dtype=np.int64)
