"""Chooses the few values, such as providers, to which a rule `count(...) <= k` confines a climb."""

from __future__ import annotations

from collections import Counter

import numpy as np

from wfqos.arrays import Bindings, Floats, Indices, Mask
from wfqos.problem.model import CountRule, Model


class Vendors:
    """It is the p-median problem, with the costs of services as they stand, solved by swaps."""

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
        while True:
            totals = np.empty((len(self._open), self._count))
            for place in range(len(self._open)):
                others = prices[:, np.delete(self._open, place)].min(axis=1, initial=np.inf)
                totals[place] = np.minimum(prices, others[:, np.newaxis]).sum(axis=0)
            best = self._open
            rank = (self._tried[frozenset(best.tolist())], totals[0, best[0]])
            totals[:, self._open] = np.inf
            for swap in np.argsort(totals, axis=None)[: len(self._tried) + 1]:
                place, value = divmod(int(swap), self._count)
                swapped = np.append(np.delete(self._open, place), value)
                own = (self._tried[frozenset(swapped.tolist())], totals[place, value])
                if own < rank and own[1] < np.inf:
                    best, rank = swapped, own
            if best is self._open:
                return
            self._open = best

    def _prices(self, costs: Floats) -> Floats:
        """What each group of tasks would pay with each value; dearly if that cannot serve it."""
        tasks, services = np.nonzero(self._is_counted & (costs < np.inf))
        own = costs[tasks, services] - costs.min(axis=1)[tasks]
        prices = np.full((len(costs), self._count), len(costs) * own.max(initial=0) + 1)
        np.minimum.at(prices, (tasks, self._values[tasks, services]), own)
        totals = np.zeros_like(prices)
        np.add.at(totals, self._groups, prices * self._is_counted.any(axis=1, keepdims=True))
        return totals


def _agreeing_groups(model: Model, rule: CountRule) -> Indices:
    """Numbers the tasks, alike where pair rules give them the same value."""
    groups = np.arange(len(model.tasks))
    for pair in model.pair_rules:
        differ = rule.values[pair.first][:, np.newaxis] != rule.values[pair.second]
        if not (pair.allowed & differ).any():
            groups[groups == groups[pair.second]] = groups[pair.first]
    return groups
