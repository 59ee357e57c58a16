"""The objective as a *loss*: a function of a program's variables that is wanted low."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from wfqos.arrays import Floats, Mask

# exp(-v) is 0 from here on.
UNDERFLOW = 750.0


@dataclass(frozen=True, eq=False)
class Loss:
    """Σ slope·v - Σ reward·exp(-v), where a v with a reward is minus a probability's logarithm.

    The score is `constant` less the loss. A probability that is the whole objective needs no exp:
    its v is the loss, and the score is `constant` + `sole_reward`·exp(-loss).
    """

    slopes: Floats
    rewards: dict[int, float]
    constant: float
    sole_reward: float = 0.0

    @property
    def counts(self) -> Mask:
        """Marks the variables that bear on the loss."""
        return np.asarray((self.slopes > 0) | np.isin(np.arange(len(self.slopes)), [*self.rewards]))

    def only(self, variables: list[int]) -> Loss:
        """For these variables, numbered anew. They include all that bear on the loss."""
        rewards = {variables.index(variable): own for variable, own in self.rewards.items()}
        return replace(self, slopes=self.slopes[variables], rewards=rewards)

    def parts(self, values: Floats) -> Floats:
        """What each variable adds at these values."""
        parts = self.slopes * values
        for variable, reward in self.rewards.items():
            parts[variable] = -reward * math.exp(-values[variable])
        return parts

    def chords(self, low: Floats, high: Floats) -> Floats:
        """Each part's mean slope over a range. A part is concave, so its chord lies below it."""
        slopes = self.slopes.copy()
        for variable, reward in self.rewards.items():
            width = max(high[variable] - low[variable], 1e-300)
            slopes[variable] = reward * math.exp(-low[variable]) * -math.expm1(-width) / width
        return slopes

    def ceiling(self, high: Floats) -> float:
        """A little more than any loss with no variable above `high`."""
        parts = self.parts(high)
        return float(parts.sum() + 1e-9 * np.abs(parts).sum())

    def highest(self, low: Floats, cutoff: float) -> Floats:
        """How high each variable may be, with the others at `low`, for a loss within the cutoff."""
        parts = self.parts(low)
        spare = cutoff - parts.sum() + 4e-15 * np.abs(parts).sum()
        if spare < 0:
            return np.full(len(low), -math.inf)
        high = np.full(len(low), math.inf)
        np.divide(spare, self.slopes, out=high, where=self.slopes > 0)
        high += low
        for variable in self.rewards:
            if spare < -parts[variable]:
                high[variable] = low[variable] - math.log1p(spare / parts[variable])
        return high

    def score(self, loss: float) -> float:
        if self.sole_reward:
            return self.constant + self.sole_reward * math.exp(-max(loss, -1.0))
        return self.constant - loss

    def of(self, score: float) -> float:
        """A binding whose loss is more than this scores less."""
        if not self.sole_reward:
            return self.constant - score
        chance = (score - self.constant) / self.sole_reward
        return -math.log(chance) if chance > 0 else math.inf
