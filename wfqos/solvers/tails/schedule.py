"""How closely each sweep looks, and how that is shared among the stages."""

from __future__ import annotations

import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.tails.sweep import Allowance

# Losses are shares of all tasks' spread. The first is in proportion to the tasks, up to a most.
_FIRST_LOSS_PER_TASK, _MOST_FIRST_LOSS = 0.003, 0.13
# With fewer tasks it is far less, since a close sweep then costs no more than a rough one.
_FEW_TASKS, _FEW_TASKS_POWER = 25, 2.5
# Below this loss, states near the best are kept apart instead, within a margin that grows.
_LEAST_LOSS = 1e-3
# A stage's work grows about as its loss to this negative power, and a sweep's time as the second.
_WORK_POWER, _TIME_POWER = 2.0, 2.5
# Each sweep should take a few times as long as the last. While its work is so little that the
# interpreter's counts for more, it steps further.
_STEP, _LONG_STEP, _SMALLEST_STEP = 1.6, 8.0, 1.06
_LITTLE_WORK_PER_STAGE = 40_000
# See `Allowance`. Both fall whenever a sweep leaves more than _STALLED of the gap.
_SHARE, _TRUST = 0.35, 0.1
_STALLED, _CAUTION = 0.9, 0.7
# A large stage gets more than its part of the loss, since its states are far more.
_FIRST_POWER = 1.2
# Sweeps that look for bindings merge more boldly.
ROUGH_SHARE = 0.5


def rough_allowance(spreads: Floats, loss: float) -> Allowance:
    """For a sweep that looks for bindings, and proves nothing."""
    return Allowance(loss * spreads[-1] * _shares(spreads), ROUGH_SHARE, 1.0)


class Schedule:
    def __init__(self, spreads: Floats) -> None:
        self._spread = spreads[-1] or 1.0
        self._shares = _shares(spreads**_FIRST_POWER)
        tasks = len(spreads) / 2
        self._loss = min(_FIRST_LOSS_PER_TASK * tasks, _MOST_FIRST_LOSS)
        self._loss *= min(tasks / _FEW_TASKS, 1.0) ** _FEW_TASKS_POWER
        self._caution, self._gap = 1.0, np.inf
        self.is_heavy = False

    @property
    def allowance(self) -> Allowance:
        losses = self._loss * self._spread * self._shares
        if self._loss < _LEAST_LOSS:
            losses = np.full(len(losses), -self._spread * _LEAST_LOSS**2 / self._loss)
        return Allowance(losses, _SHARE * self._caution, _TRUST * self._caution)

    def advance(
        self, losses: Floats, work: Floats, gap: float, seconds: float, left: float
    ) -> bool:
        """Takes in a sweep's outcome. Says whether a closer one fits in the seconds `left`."""
        room = _LITTLE_WORK_PER_STAGE * len(work) / (work.sum() + 1)
        step, self.is_heavy = min(max(_STEP * room, _STEP), _LONG_STEP), room < 0.5
        affordable = (0.85 * left / seconds) ** (1 / _TIME_POWER) if left > 0 else 0.0
        # One last sweep as close as can be is worth more than two that are not.
        step = affordable if affordable < 1.25 * step else step
        if _STALLED * self._gap < gap < np.inf or (gap == np.inf and self._loss < _LEAST_LOSS):
            self._caution *= _CAUTION
            step = np.sqrt(step) if self.is_heavy else step
        if self._loss >= _LEAST_LOSS:
            self._shares = _shares(((work + 1) * losses**_WORK_POWER) ** (1 / (_WORK_POWER + 1)))
        self._loss, self._gap = self._loss / max(step, 1.0), gap
        return affordable >= _SMALLEST_STEP and self._loss > 1e-12


def _shares(weights: Floats) -> Floats:
    """The root merges nothing, so it needs no share."""
    weights = weights + 1e-6 * (weights.max() or 1.0)
    return weights / float(weights[:-1].sum())
