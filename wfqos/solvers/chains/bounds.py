"""The Lagrangian relaxation of a process: with its limits priced, each decision is on its own."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.chains.process import Process

_MOST_CUTS = 60
_CONVERGED = 1e-7
# No limit is priced at more than so many times the cost's range per range of its own.
_HIGHEST_PRICE = 1e7
# A binding that has left the best path may be bounded better by other prices.
_OTHER_PRICES = (0.5, 0.8, 1.25, 2.0)
_ROUNDING = 1e-12


class Relaxation:
    """With the targets at x, no completion that keeps the limits costs less than max(x @ values
    + offsets). Any that keeps them has x @ limit_values + limit_offsets <= 0.

    All bindings cost at most `highest`, and those that keep the limits at least `lowest`.
    """

    def __init__(self, process: Process, check: Callable[[], None]) -> None:
        self._process = process
        units = np.eye(1 + len(process.limits))
        least, most = self._values(units)[0], -self._values(-units)[0]
        spans = np.where(most > least, most - least, np.maximum(np.abs(most), 1.0))
        self.highest, self.span = float(most[0]), float(spans[0])
        best = self._best_prices(spans, check)
        others = [
            best * np.where(unit, factor, 1) for unit in units[1:] for factor in _OTHER_PRICES
        ]
        others += [np.append(1.0, best[1:] * factor) for factor in (0.0, *_OTHER_PRICES)]
        prices = np.unique([best, *others], axis=0).T
        self.values, self.limit_values = self._values(prices), self._values(units[:, 1:])
        sizes = np.maximum(np.abs(least), np.abs(most))
        self.offsets = -process.limits @ prices[1:] - _ROUNDING * sizes @ prices
        self.limit_offsets = -process.limits - _ROUNDING * sizes[1:]
        self.lowest = float((self.values[0] + self.offsets).max())
        if (
            self.lowest > self.highest + _ROUNDING * sizes[0]
            or (least[1:] + self.limit_offsets > 0).any()
        ):
            self.lowest = math.inf

    def _values(self, prices: Floats) -> Floats:
        """For each target and each column of prices, the least that a unit of it adds."""
        decisions = self._process.decisions
        values = np.vstack([np.zeros((len(decisions), prices.shape[1])), prices])
        for number in reversed(range(len(decisions))):
            _, targets, gains = decisions[number]
            values[number] = (gains @ values[targets]).min(axis=0)
        return values

    def _figures_at(self, prices: Floats) -> Floats:
        """The figures of the decisions that are best at these prices."""
        values = self._values(prices[:, np.newaxis])[:, 0]
        weights = np.eye(1, len(values))[0]
        for number, (_, targets, gains) in enumerate(self._process.decisions):
            weights[targets] += weights[number] * gains[(gains @ values[targets]).argmin()]
        return np.asarray(weights[-len(prices) :])

    def _best_prices(self, spans: Floats, check: Callable[[], None]) -> Floats:
        """By Kelley's cutting planes, in units of each figure's range. Any prices are valid."""
        from scipy.optimize import linprog

        limits, scaled = self._process.limits, np.zeros(len(spans) - 1)
        best, highest, origin = np.eye(1, len(spans))[0], -math.inf, None
        slopes, levels = [], []
        for _ in range(_MOST_CUTS if len(limits) else 0):
            check()
            prices = np.append(1.0, scaled * spans[0] / spans[1:])
            figures = self._figures_at(prices)
            origin = figures[0] if origin is None else origin
            slopes.append((figures[1:] - limits) / spans[1:])
            levels.append((figures[0] - origin) / spans[0])
            if (bound := levels[-1] + slopes[-1] @ scaled) > highest:
                best, highest = prices, bound
            rows = np.column_stack([np.ones(len(levels)), -np.array(slopes)])
            ranges = [(None, None), *[(0, _HIGHEST_PRICE)] * len(limits)]
            found = linprog(-np.eye(1, len(spans))[0], rows, levels, bounds=ranges)
            if not found.success or found.x[0] - highest < _CONVERGED or highest > 1:
                break
            scaled = np.maximum(found.x[1:], 0.0)
        return np.asarray(best)
