"""How closely each sweep looks, and how that is shared among the stages."""

from __future__ import annotations

import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.tails.sweep import Allowance

# Losses are shares of all tasks' spread. Below the least, states are kept apart instead.
_FIRST_LOSS, _LEAST_LOSS = 0.12, 3e-4
# A stage's work grows about as its loss to this negative power, and a sweep's time as the second.
_WORK_POWER, _TIME_POWER = 2.0, 3.0
# Each sweep should take a few times as long as the last, and quick ones may step further.
_STEP, _QUICK_STEP, _QUICK_SECONDS = 1.6, 3.0, 0.06
_SMALLEST_STEP = 1.06
# See `Allowance`. Both fall whenever a sweep leaves more than _STALLED of the gap.
_SHARE, _TRUST = 0.4, 0.2
_STALLED, _CAUTION = 0.85, 0.6
# A large stage gets more than its part of the loss, since its states are far more.
_FIRST_POWER = 1.5


def rough_allowance(spreads: Floats, loss: float) -> Allowance:
    """For a sweep that looks for bindings, and proves nothing."""
    return Allowance(loss * spreads[-1] * _shares(spreads), 0.5, 1.0)


class Schedule:
    def __init__(self, spreads: Floats) -> None:
        self._spread = spreads[-1] or 1.0
        self._shares = _shares(spreads**_FIRST_POWER)
        self._loss, self._caution, self._gap = _FIRST_LOSS, 1.0, np.inf

    @property
    def allowance(self) -> Allowance:
        losses = self._loss * self._spread * self._shares
        if self._loss < _LEAST_LOSS:
            losses = np.full(len(losses), -self._spread * _LEAST_LOSS**2 / self._loss / 4)
        return Allowance(losses, _SHARE * self._caution, _TRUST * self._caution)

    def advance(
        self, losses: Floats, work: Floats, gap: float, seconds: float, left: float
    ) -> bool:
        """Takes in a sweep's outcome. Says whether a closer one fits in the seconds `left`."""
        step = _QUICK_STEP if seconds < _QUICK_SECONDS else _STEP
        affordable = (0.8 * left / seconds) ** (1 / _TIME_POWER) if left > 0 else 0.0
        # One last sweep as close as can be is worth more than two that are not.
        step = affordable if affordable < 1.25 * step else step
        if gap > _STALLED * self._gap or (gap == np.inf and self._loss < _FIRST_LOSS / 10):
            self._caution *= _CAUTION
            step = step if seconds < _QUICK_SECONDS else np.sqrt(step)
        if self._loss >= _LEAST_LOSS:
            self._shares = _shares(((work + 1) * losses**_WORK_POWER) ** (1 / (_WORK_POWER + 1)))
        self._loss, self._gap = self._loss / max(step, 1.0), gap
        return affordable >= _SMALLEST_STEP and self._loss > 1e-12


def _shares(weights: Floats) -> Floats:
    """The root merges nothing, so it needs no share."""
    weights = weights + 1e-6 * (weights.max() or 1.0)
    return weights / float(weights[:-1].sum())
