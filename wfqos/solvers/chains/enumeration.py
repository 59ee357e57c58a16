"""Lists the bindings of a process, decision by decision, as far as their bounds allow."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats, Indices
from wfqos.problem.model import Model
from wfqos.solvers.chains.bounds import Relaxation
from wfqos.solvers.chains.process import Process

# Partial bindings are extended in batches of about so many numbers.
_CELLS_AT_ONCE, _FEWEST_AT_ONCE = 2_000_000, 100
_JUDGED_AT_ONCE = 256


class OutOfTimeError(Exception):
    """The time that this method was given is over, though the search's is not."""


class _Partials(NamedTuple):
    """A row for each partial binding: its open targets, its services, and its bounds.

    The `bounds` are those on its cost under each set of prices, and then each limit's least excess.
    """

    weights: Floats
    services: Indices
    bounds: Floats

    def taking(self, rows: Indices) -> _Partials:
        return _Partials(self.weights[rows], self.services[rows], self.bounds[rows])


class Enumeration:
    """`judge` evaluates complete bindings, and gives the cost that is still worth beating."""

    def __init__(
        self,
        process: Process,
        relaxation: Relaxation,
        model: Model,
        judge: Callable[[Indices], float],
        check: Callable[[], None],
    ) -> None:
        self._decisions, self._model = process.decisions, model
        self._judge, self._check, self._cap = judge, check, math.inf
        self._prices = len(relaxation.offsets)
        self._values = np.hstack([relaxation.values, relaxation.limit_values])
        offsets = np.append(relaxation.offsets, relaxation.limit_offsets)
        services = np.zeros((1, len(model.tasks)), dtype=np.min_scalar_type(model.sizes.max()))
        self._start = _Partials(np.ones((1, 1)), services, (self._values[0] + offsets)[np.newaxis])
        # Before each decision, those whose weights are open; it is the first of them.
        self._open = [[0]]
        self._first_of: dict[int, int] = {-1: -1}
        count = len(self._decisions)
        for number, (task, targets, _) in enumerate(self._decisions):
            later = {target for target in targets.tolist() if target < count}
            self._open.append(sorted({*self._open[-1][1:], *later, number + 1}))
            self._first_of.setdefault(task, number)
        width = len(offsets) + max(map(len, self._open)) + len(model.tasks) // 8
        self._rows = max(_CELLS_AT_ONCE // (width * int(model.sizes.max())), _FEWEST_AT_ONCE)

    def beam(self, width: int) -> None:
        """Follows only so many partial bindings, those with the best bounds."""
        partials = self._start
        for number in range(len(self._decisions)):
            partials = self._extended(partials, number, self._cap)
            partials = partials.taking(self._ranking(partials)[: min(width, self._rows)])
        self._finish(partials)

    def all_below(self, cost: float) -> None:
        """Judges every binding that may keep the limits for less, and beat the best so far."""
        pending = [(0, self._start)]
        while pending:
            number, partials = pending.pop()
            if number == len(self._decisions):
                self._finish(partials)
                continue
            partials = self._extended(partials, number, min(cost, self._cap))
            ranking = self._ranking(partials)
            for first in reversed(range(0, len(ranking), self._rows)):
                pending.append((number + 1, partials.taking(ranking[first : first + self._rows])))

    def _ranking(self, partials: _Partials) -> Indices:
        return np.argsort(partials.bounds[:, : self._prices].max(axis=1), kind="stable")

    def _finish(self, complete: _Partials) -> None:
        costs = complete.bounds[:, : self._prices].max(axis=1)
        for first in range(0, len(costs), _JUDGED_AT_ONCE):
            rows = slice(first, first + _JUDGED_AT_ONCE)
            self._cap = self._judge(
                complete.services[rows][costs[rows] < self._cap].astype(np.intp)
            )

    def _extended(self, partials: _Partials, number: int, cap: float) -> _Partials:
        self._check()
        task, targets, gains = self._decisions[number]
        losses = gains @ self._values[targets] - self._values[number]
        weight, is_new = partials.weights[:, 0], self._first_of[task] == number
        if is_new:
            # The prices that rule out most are tried first, on all pairs.
            main = partials.bounds[:, : self._prices].sum(axis=0).argmax()
            rough = partials.bounds[:, [main]] + np.outer(weight, losses[:, main])
            rows, services = np.nonzero(rough < cap)
        else:
            rows = np.arange(len(weight))
            services = partials.services[:, task] if task >= 0 else 0 * rows
        bounds = partials.bounds[rows] + weight[rows, np.newaxis] * losses[services]
        kept = (bounds[:, : self._prices] < cap).all(axis=1)
        kept &= (bounds[:, self._prices :] <= 0).all(axis=1)
        for rule in self._model.pair_rules if is_new else ():
            other = rule.second if rule.first == task else rule.first
            if task in (rule.first, rule.second) and self._first_of[other] < number:
                allowed = rule.allowed if rule.first == task else rule.allowed.T
                kept &= allowed[services, partials.services[rows, other]]
        rows, services = rows[kept], services[kept]
        chosen = partials.services[rows]
        if is_new:
            chosen[:, task] = services
        return _Partials(
            self._passed_on(partials.weights[rows], number, services), chosen, bounds[kept]
        )

    def _passed_on(self, weights: Floats, number: int, services: Indices) -> Floats:
        _, targets, gains = self._decisions[number]
        before, after = self._open[number], self._open[number + 1]
        found = np.zeros((len(weights), len(after)))
        found[:, np.searchsorted(after, before[1:])] = weights[:, 1:]
        is_weight = targets < len(self._decisions)
        found[:, np.searchsorted(after, targets[is_weight])] += (
            weights[:, :1] * gains[:, is_weight][services]
        )
        return found
