"""The distribution of one call: its service's own, the engine's overhead, and its retries."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wfqos.arrays import Floats
from wfqos.expressions.distributions.convolution import added
from wfqos.expressions.distributions.distribution import (
    NEGLIGIBLE,
    Distribution,
    in_pairs,
    mixture,
    pointwise,
    remembered,
    trimmed,
)
from wfqos.workflow.activities import Retry

# The standard normal scores at which a smooth distribution gets its knots.
_SCORES = np.arange(-6.0, 7.5, 1 / 64)
_NORMAL_TAIL = np.array([math.erfc(score / math.sqrt(2)) / 2 for score in _SCORES])


class Attempt(ABC):
    """What is known of one attempt to call a service."""

    @abstractmethod
    def distribution(self) -> Distribution: ...


@dataclass(frozen=True, eq=False)
class Given(Attempt):
    """A fixed value, or measured ones as they are."""

    values: Distribution

    def distribution(self) -> Distribution:
        return self.values


@dataclass(frozen=True)
class Lognormal(Attempt):
    """The logarithm of the figure at some standard normal scores; it is linear between them."""

    scores: tuple[float, ...]
    logs: tuple[float, ...]

    @remembered
    def distribution(self) -> Distribution:
        scores, tail = _SCORES, _NORMAL_TAIL
        if bends := [score for score in self.scores if scores[0] < score < scores[-1]]:
            scores, firsts = np.unique(np.append(bends, scores), return_index=True)
            tail = np.append([math.erfc(score / math.sqrt(2)) / 2 for score in bends], tail)[firsts]
        return trimmed(np.exp(np.interp(scores, self.scores, self.logs)), tail)


@dataclass(frozen=True)
class Call:
    """Attempts until one succeeds. `retry` has the waits between them, if these count."""

    attempt: Attempt
    overhead: float = 0.0
    failure: float = 0.0
    retry: Retry | None = None

    def attempts(self, rarest: float = NEGLIGIBLE) -> Iterator[tuple[float, float]]:
        """For 1, 2, ... attempts: the chance of just so many, and the time that is added."""
        retry = self.retry or Retry(1)
        longest = math.inf if retry.max_interval is None else retry.max_interval
        reached, extra, wait = 1.0, self.overhead, retry.interval
        for _ in range(1, retry.attempts):
            if reached * self.failure < rarest:
                break
            yield reached * (1 - self.failure), extra
            reached, extra = reached * self.failure, extra + min(wait, longest) + self.overhead
            wait *= retry.backoff
        yield reached, extra

    @remembered
    def distribution(self) -> Distribution:
        once = self.attempt.distribution()
        chances, extras = zip(*self.attempts(), strict=True)
        if once.low == once.high:
            values = once.low * np.arange(1, len(extras) + 1) + extras
            return Distribution.of_points(values, chances)
        totals = [once]
        for count in range(2, len(extras) + 1):
            totals.append(added(totals[count // 2 - 1], totals[count - count // 2 - 1]))
        parts = [total.shifted(extra) for total, extra in zip(totals, extras, strict=True)]
        return mixture(chances, parts)


def extreme(calls: Sequence[Call], sign: int) -> Call:
    """A call that is at every percentile at least (+1) or at most (-1) what any of these is."""
    rule = np.maximum if sign > 0 else np.minimum
    parts = list(dict.fromkeys(call.attempt.distribution() for call in calls))
    envelope = in_pairs(lambda a, b: _without_flats(pointwise(rule, a, b), a, b), parts)
    failure = sign * max(sign * call.failure for call in calls)
    return replace(calls[0], attempt=Given(envelope), failure=failure)


def _without_flats(envelope: Distribution, *parts: Distribution) -> Distribution:
    """Drops the knots of a part where it is not the envelope, so that they do not pile up."""
    kept = np.zeros(len(envelope.knots), dtype=bool)
    for part in parts:
        is_active = part.above(envelope.knots) == envelope.above(envelope.knots)
        is_edge = np.r_[True, is_active[1:] != is_active[:-1], True]
        kept |= is_edge[:-1] | is_edge[1:] | (is_active & np.isin(envelope.knots, part.knots))
    return Distribution(envelope.knots[kept], envelope.survival[kept])


def stochastic_keys(calls: Sequence[Call]) -> list[Floats]:
    """Columns such that a call which is no higher in any is no slower at any percentile."""
    attempts = [call.attempt for call in calls]
    keys = [np.array([call.failure for call in calls])]
    if all(isinstance(attempt, Lognormal) or _is_fixed(attempt) for attempt in attempts):
        bends = {score for own in attempts if isinstance(own, Lognormal) for score in own.scores}
        scores = np.unique(np.clip([0.0, *bends], _SCORES[0], _SCORES[-1]))
        return [*keys, *np.array([_at_scores(attempt, scores) for attempt in attempts]).T]
    # Measured calls are not compared: each gets a place that no other one beats.
    places = np.arange(len(calls), dtype=np.float64)
    return [*keys, places, -places]


def _is_fixed(attempt: Attempt) -> bool:
    return isinstance(attempt, Given) and attempt.values.low == attempt.values.high


def _at_scores(attempt: Attempt, scores: Floats) -> Floats:
    if isinstance(attempt, Lognormal):
        return np.exp(np.interp(scores, attempt.scores, attempt.logs))
    return np.full(len(scores), attempt.distribution().low)
