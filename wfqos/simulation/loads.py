"""Counts the calls that each task gets, to tell how many runs its rate limit carries."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wfqos.arrays import Floats
from wfqos.simulation.state import Lanes

# Enough for a standard error by batch means, without a count for each task in each run.
_BATCHES = 256


@dataclass(frozen=True)
class Carried:
    """For each task its rate, and its mean `calls` per run in `count` runs with their `error`."""

    rates: Floats
    calls: Floats
    error: Floats
    count: int

    def runs(self, errors: float = 0.0) -> float:
        """The runs carried, if each task has so many standard errors more calls than were seen."""
        # A task that no run has reached may still be called now and then.
        unseen = max(errors, 0.0) ** 2 / self.count
        calls = np.where(self.calls > 0, self.calls + errors * self.error, unseen)
        return float((self.rates[calls > 0] / calls[calls > 0]).min(initial=math.inf))


class Loads:
    def __init__(self, runs: int) -> None:
        self._runs = runs
        self._sizes = np.bincount(np.arange(runs) % _BATCHES)
        self._calls: dict[str, Floats] = {}

    def add(self, task: str, runs: Lanes) -> None:
        """Books one attempt in each of these runs."""
        calls = self._calls.setdefault(task, np.zeros(len(self._sizes)))
        calls += np.bincount(runs % _BATCHES, minlength=len(calls))

    def under(self, rates: Mapping[str, float]) -> Carried:
        batches, none = len(self._sizes), np.zeros(len(self._sizes))
        calls = np.array([self._calls.get(task, none) for task in rates]).reshape(-1, batches)
        means = calls.sum(axis=1) / self._runs
        squares = ((calls - np.outer(means, self._sizes)) ** 2).sum(axis=1)
        error = np.sqrt(squares * batches / max(batches - 1, 1)) / self._runs
        return Carried(np.array(list(rates.values())), means, error, self._runs)
