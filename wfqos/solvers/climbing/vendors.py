"""Chooses the few values, such as providers, to which a rule `count(...) <= k` confines a climb."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import combinations, islice

import numpy as np

from wfqos.arrays import Bindings, Floats, Indices, Mask
from wfqos.problem.model import CountRule, Model

# Up to so many numbers, every set of values is priced. Else values are swapped one at a time.
_MOST_CELLS = 1_000_000


class Vendors:
    """It is the p-median problem, with the costs of services as they stand."""

    def __init__(self, model: Model, rule: CountRule, start: Bindings) -> None:
        self._values = np.full((len(model.tasks), model.sizes.max()), -1)
        for column, own in enumerate(rule.values):
            self._values[column, : len(own)] = own
        self._is_counted = self._values >= 0
        self._groups = _agreeing_groups(model, rule)
        used = self._values[np.arange(len(start)), start]
        uses = np.bincount(used[used >= 0], minlength=self._values.max() + 1)
        self._open: Indices = np.argsort(-uses, kind="stable")[: rule.bound]
        self._count = len(uses)
        self._tried = Counter[frozenset[int]]()

    @property
    def is_closed(self) -> Mask:
        """By task and service."""
        return self._is_counted & ~np.isin(self._values, self._open)

    def set_aside(self) -> None:
        """From now on, values that have been tried together less often come first."""
        self._tried[frozenset(self._open.tolist())] += 1

    def choose(self, costs: Floats) -> None:
        if not 0 < len(self._open) < self._count:
            return
        prices = self._prices(costs)
        if math.comb(self._count, len(self._open)) * len(self._open) <= _MOST_CELLS / len(prices):
            sets = np.array(list(combinations(range(self._count), len(self._open))))
            totals = prices[:, sets].min(axis=2).sum(axis=0)
            self._take_best(sets[np.argsort(totals)])
            return
        while self._take_best(self._swaps(prices)):
            pass

    def _take_best(self, offers: Iterable[Indices]) -> bool:
        """Of sets from the cheapest up, takes one that was tried least. Says if it is another."""
        before = self._open
        firsts = islice(offers, len(self._tried) + 1)
        self._open = min(firsts, key=lambda values: self._tried[frozenset(values.tolist())])
        return self._open is not before

    def _swaps(self, prices: Floats) -> Iterator[Indices]:
        """The values as they are and with one swapped, from the cheapest up."""
        now = self._open
        totals = np.empty((len(now), self._count))
        for place in range(len(now)):
            others = prices[:, np.delete(now, place)].min(axis=1, initial=np.inf)
            totals[place] = np.minimum(prices, others[:, np.newaxis]).sum(axis=0)
        # A swap must gain more than rounding can, or they might never end.
        own = totals[0, now[0]] * (1 - 1e-9)
        totals[:, now] = np.inf
        ranked = np.append(own, totals)
        for swap in np.argsort(ranked, kind="stable")[: np.isfinite(ranked).sum()]:
            place, value = divmod(int(swap) - 1, self._count)
            yield np.append(np.delete(now, place), value) if swap else now

    def _prices(self, costs: Floats) -> Floats:
        """What each group of tasks would pay with each value; dearly if that cannot serve it."""
        tasks, services = np.nonzero(self._is_counted & (costs < np.inf))
        own = costs[tasks, services] - costs.min(axis=1)[tasks]
        prices = np.full((len(costs), self._count), len(costs) * own.max(initial=0) + 1)
        np.minimum.at(prices, (tasks, self._values[tasks, services]), own)
        totals = np.zeros_like(prices)
        np.add.at(totals, self._groups, prices * self._is_counted.any(axis=1, keepdims=True))
        return np.asarray(totals[np.unique(self._groups)])


def _agreeing_groups(model: Model, rule: CountRule) -> Indices:
    """Numbers the tasks, alike where pair rules give them the same value."""
    groups = np.arange(len(model.tasks))
    for pair in model.pair_rules:
        differ = rule.values[pair.first][:, np.newaxis] != rule.values[pair.second]
        if not (pair.allowed & differ).any():
            groups[groups == groups[pair.second]] = groups[pair.first]
    return groups
