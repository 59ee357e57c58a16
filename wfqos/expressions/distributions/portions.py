"""An amount that is spread over time: a chance, or what calls cost as they start."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wfqos.expressions.distributions.convolution import added
from wfqos.expressions.distributions.distribution import Distribution, mixture, point, trimmed
from wfqos.workflow.failures import SAME_MOMENT


class Portion(NamedTuple):
    mass: float
    time: Distribution

    def times(self, factor: float) -> Portion:
        return Portion(self.mass * factor, self.time)

    def then(self, later: Portion) -> Portion:
        """The portion `later`, which counts from the moment of this one."""
        if not (self.mass and later.mass):
            return NONE
        return Portion(self.mass * later.mass, added(self.time, later.time))

    def clipped(self, horizon: float) -> Portion:
        """With all that comes later moved to the horizon, which keeps sums small and sharp."""
        time = self.time
        if time.high <= horizon:
            return self
        kept, late = time.knots < horizon, float(time.at_least(np.array(horizon)))
        knots = np.append(time.knots[kept], [horizon, horizon])
        return Portion(self.mass, trimmed(knots, np.append(time.survival[kept], [late, 0.0])))

    def split(self, limit: float, keeps_ties: bool) -> tuple[Portion, float]:
        """What comes by the limit, and the mass of the rest."""
        edge, time = limit * (1 + (SAME_MOMENT if keeps_ties else -SAME_MOMENT)), self.time
        late = float(time.above(edge)) if time.high > edge else 0.0
        if late <= 0 or late >= 1:
            return (NONE, self.mass) if late >= 1 else (self, 0.0)
        kept = time.knots <= edge
        knots = np.minimum(np.append(time.knots[kept], edge), limit)
        survival = np.append(time.survival[kept] - late, 0.0) / (1 - late)
        return Portion(self.mass * (1 - late), trimmed(knots, survival)), self.mass * late


AT_ONCE = Portion(1.0, point(0.0))
NONE = AT_ONCE.times(0.0)


def pooled(portions: Iterable[Portion]) -> Portion:
    present = [portion for portion in portions if portion.mass]
    if len(present) < 2:
        return present[0] if present else NONE
    masses, times = zip(*present, strict=True)
    return Portion(sum(masses), mixture(masses, times))


class Tally(NamedTuple):
    """What calls add up to, by the moment from which each counts.

    If work is cancelled at that very moment, what is `instant` still counts; what is `lasting`
    counts only if an exit or a throw cancels it.
    """

    lasting: Portion = NONE
    instant: Portion = NONE

    @property
    def mass(self) -> float:
        return self.lasting.mass + self.instant.mass

    def times(self, factor: float) -> Tally:
        return Tally(self.lasting.times(factor), self.instant.times(factor))

    def after(self, start: Portion) -> Tally:
        return Tally(start.then(self.lasting), start.then(self.instant))


def summed(tallies: Iterable[Tally]) -> Tally:
    return Tally(*map(pooled, zip(*tallies, strict=True)))


@dataclass(frozen=True, eq=False)
class Course:
    """How some work goes: the chance and the time of each ending, and its tally."""

    ends: Mapping[int, Portion]
    tally: Tally

    def clipped(self, horizon: float) -> Course:
        ends = {ending: portion.clipped(horizon) for ending, portion in self.ends.items()}
        return Course(ends, Tally(*(portion.clipped(horizon) for portion in self.tally)))
