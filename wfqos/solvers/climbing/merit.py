"""What a climb minimises: the objective, and a penalty on each limit whose weight adapts."""

from __future__ import annotations

import numpy as np

from wfqos.arrays import Floats
from wfqos.attributes import Kind
from wfqos.problem.model import Model

_LEAST_CHANCE, _LARGEST = 1e-300, 1e100
# A weight changes by at most this factor in a step, and stays in this range.
_MOST_CHANGE, _LEAST_WEIGHT, _MOST_WEIGHT = 3.0, 1e-4, 1e6
# The objective's weight while no binding is feasible, and beside the violation in a strict merit.
_WEIGHT_WHILE_INFEASIBLE, _TIE_BREAK = 0.01, 1e-9
# Larger effects than this share of all are outliers, which must not set a scale.
_USUAL_SHARE = 0.95


class Merit:
    """The exponential method of multipliers.

    A binding's *terms* are a column: its negated score, and by how much it exceeds each limit.
    They are nearly sums over tasks, and their unit is how far they vary among random bindings.
    A strict merit is the violation itself, and then the score.
    """

    def __init__(self, model: Model, wants_score: bool) -> None:
        self._model, limits = model, model.limits
        names = list(model.measures)
        self._rows = [names.index(limit.measure) for limit in limits]
        kinds = [model.measures[limit.measure].attribute.kind for limit in limits]
        self._is_chance = np.array([kind is Kind.PROBABILITY for kind in kinds], dtype=bool)
        self._signs = np.array([1.0 if limit.is_upper else -1.0 for limit in limits])
        bounds = np.array([limit.threshold for limit in limits])
        self._bounds = self._straightened(bounds[:, np.newaxis].copy())
        self._shares = 1 / np.where(self._is_chance | (bounds == 0), 1.0, np.abs(bounds))
        self._units = np.ones(len(limits) + 1)
        self._weights = np.ones(len(limits))
        self._wants_score = wants_score
        # How steeply a penalty rises; None makes the merit strict.
        self.steepness: float | None = 1.0

    def terms(self, values: Floats) -> Floats:
        """From a row for each measure."""
        with np.errstate(all="ignore"):
            named = dict(zip(self._model.measures, values, strict=True))
            excess = self._signs[:, np.newaxis] * (
                self._straightened(values[self._rows]) - self._bounds
            )
            terms = np.vstack([-self._model.score(named, values.shape[1]), excess])
        return np.asarray(np.fmax(np.fmin(terms, _LARGEST), -_LARGEST) / self._units[:, np.newaxis])

    def rescale(self, effects: Floats) -> None:
        """Takes what single changes do to the terms."""
        for row, own in enumerate(np.abs(effects)):
            if own.any():
                usual = np.minimum(own, np.quantile(own[own > 0], _USUAL_SHARE, method="lower"))
                spread = usual.max() * np.sqrt(np.mean((usual / usual.max()) ** 2))
                self._units[row] *= spread * np.sqrt(len(self._model.tasks))

    def __call__(self, terms: Floats) -> Floats:
        if self.steepness is None:
            violation = (self._shares * self._units[1:]) @ np.maximum(terms[1:], 0.0)
            return np.asarray(violation + _TIE_BREAK * terms[0])
        excess = self.steepness * terms[1:]
        beyond = np.clip(excess, 0.0, _LARGEST)
        penalties = np.exp(np.minimum(excess, 0.0)) + beyond * (1 + beyond / 2)
        return np.asarray(
            self._score_weight * terms[0] + self._weights @ penalties / self.steepness
        )

    def prices(self) -> Floats:
        """What a unit of each term is worth at the limits: the Lagrangian multipliers."""
        return np.append(self._score_weight, self._weights)

    def adapt(self, terms: Floats, wants_score: bool) -> None:
        """Raises the weights of the limits that a binding misses, and lowers the others."""
        if self.steepness is not None:
            excess = self.steepness * terms[1:]
            slopes = np.exp(np.minimum(excess, 0.0)) + np.maximum(excess, 0.0)
            self._weights *= np.clip(slopes, 1 / _MOST_CHANGE, _MOST_CHANGE)
        if not self._wants_score:
            self._weights /= self._weights.max(initial=_LEAST_WEIGHT)
        self._weights = np.clip(self._weights, _LEAST_WEIGHT, _MOST_WEIGHT)
        self._wants_score = wants_score

    @property
    def _score_weight(self) -> float:
        return 1.0 if self._wants_score else _WEIGHT_WHILE_INFEASIBLE

    def _straightened(self, values: Floats) -> Floats:
        values[self._is_chance] = np.log(np.maximum(values[self._is_chance], _LEAST_CHANCE))
        return values
