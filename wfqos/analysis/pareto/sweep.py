"""Finds a front point by point, always in its largest gap, so that any part is evenly spread.

What the known points do not match or beat is a set of *zones*: all that reaches a corner in every
attribute. Nothing beats the best weighted sum in a zone, as that would lie in the zone too. Each
point found splits its zones, and the front is complete when all are proved empty.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from wfqos.analysis.pareto.filtering import unbeaten
from wfqos.analysis.pareto.records import Candidates
from wfqos.analysis.questions import Budget, is_settled, numbers_of
from wfqos.arrays import Bindings, Floats
from wfqos.problem.model import Limit, Model, Objective, Values
from wfqos.problem.probes import figure_range
from wfqos.solvers.result import Progress, Result, Status
from wfqos.solvers.ties.models import rough_range

# A corner must exceed a value by this share to tell a new point from rounding.
_STEP = 1e-10
# A search may take the first share of the time, and the second while its gap is wide.
_USUAL_SHARE, _LARGEST_SHARE, _WIDE_GAP = 0.08, 0.15, 0.01
_MOST_TRIES = 3
# For more services, bounding a figure over all their distributions takes too long.
_MOST_BOUNDED = 200
_BREEDING_SHARE, _GENERATIONS, _BROOD, _SLOW_BROOD = 0.02, 40, 300, 4
# A start that lies this far from all points found, as a share of a curve or a surface, fills a gap.
_FAR = {2: 0.04, 3: 0.12}


@dataclass(eq=False)
class _Zone:
    """`extent` reaches from `corner` to the neighbouring points, as shares of the whole front.

    Where the front is hollow, each point found lies next to a neighbour. Such a zone
    `is_stubborn`, and is first searched away from its edges.
    """

    corner: Floats
    extent: Floats
    size: float
    is_stubborn: bool = False
    is_empty: bool = False
    tries: int = 0


class Sweep:
    """Works on *merits*: the attributes, signed so that more is better."""

    def __init__(self, model: Model, budget: Budget, starts: Bindings, settles_ties: bool) -> None:
        # What a sample proves is for the caller to judge.
        measures = {name: replace(own, is_sampled=False) for name, own in model.measures.items()}
        self._model, self._budget = replace(model, measures=measures), budget
        self._seconds, self._settles_ties = budget.left, settles_ties
        space = model.essential()
        self._signs = dict(model.objective.coefficients)
        self._evaluate, self._is_slow = space.evaluator(0), space.has_statistics
        is_rough = self._is_slow and model.sizes.sum() > _MOST_BOUNDED
        ends = [(rough_range if is_rough else figure_range)(model, name) for name in self._signs]
        signs = np.array([[sign] for sign in self._signs.values()])
        self._lowest, self._highest = np.sort(signs * ends).T
        self._spans = np.where(self._highest > self._lowest, self._highest - self._lowest, 1.0)
        if is_rough or space.acts_on_failures:
            # The ends are those of a few bindings, which gives a scale but no bound.
            self._lowest[:], self._highest[:] = -np.inf, np.inf
        self._starts, self._start_merits = starts[:0], np.zeros((0, len(self._signs)))
        self._add_starts(starts)
        self._chance = np.random.default_rng(0)
        # Each binding, whether it is proved, and whether its ties are settled.
        self._found: list[tuple[Bindings, bool, bool]] = []
        self._merits = self._start_merits[:0]
        self._zones = [_Zone(np.full(len(self._signs), -np.inf), np.zeros(len(self._signs)), 0.0)]

    def run(self) -> Candidates:
        is_complete = False
        with suppress(KeyboardInterrupt):
            is_complete = self._search()
        found = list(self._found)
        for numbers, merits in zip(self._starts, self._start_merits, strict=True):
            if not is_complete and self._is_far(merits):
                found.append((numbers, False, False))
                self._merits = np.vstack([self._merits, merits])
        bindings = np.reshape([numbers for numbers, *_ in found], (-1, len(self._model.tasks)))
        proved = np.array([is_complete or is_sure for _, is_sure, _ in found], dtype=bool)
        settled = np.array([own for *_, own in found], dtype=bool)
        return Candidates(bindings.astype(np.int64), proved, settled, is_complete)

    def _search(self) -> bool:
        if not len(self._starts):
            # Short searches might all end before they have found anything feasible.
            slopes = np.array(list(self._signs.values())) / self._spans
            objective = Objective("front", True, dict(zip(self._signs, slopes, strict=True)))
            aimed = replace(self._model, objective=objective)
            first = self._budget.solve(aimed, 1, callback=lambda progress: progress.feasible)
            if not first.feasible:
                return first.status is Status.INFEASIBLE
            self._add_starts(numbers_of(aimed, first.binding)[np.newaxis])
        for weights in np.eye(len(self._signs)) + 1e-4:
            if self._budget.left:
                self._ask(self._zones[0].corner, weights)
        if len(self._merits):
            spans = np.ptp(self._merits, axis=0)
            self._spans = np.where(spans > 0, spans, self._spans)
        for merits in self._merits:
            self._split(merits)
        while self._budget.left:
            zones = [z for z in self._zones if not z.is_empty and z.tries < _MOST_TRIES]
            if not zones:
                break
            self._explore(max(zones, key=lambda zone: zone.size / 3**zone.tries))
        return all(zone.is_empty for zone in self._zones)

    def _explore(self, zone: _Zone) -> None:
        if not all(is_proved for _, is_proved, _ in self._found):
            self._breed()
        inset = zone.extent * self._spans / 4 if zone.is_stubborn else 0.0
        weights = 1 / (zone.extent / (zone.size or 1) + 0.01)
        result = self._ask(zone.corner + inset, weights / weights.sum(), 2**zone.tries)
        if zone.is_stubborn:
            zone.is_stubborn = False
        else:
            zone.is_empty, zone.tries = result.status is Status.INFEASIBLE, zone.tries + 1
        if result.feasible:
            self._split(self._merits[-1])

    def _ask(self, corner: Floats, weights: Floats, patience: int = 1) -> Result:
        """Searches for the best weighted sum of the merits that reach `corner`, and keeps it."""
        limits, coefficients, slopes = list(self._model.limits), {}, weights / self._spans
        for axis, (name, sign) in enumerate(self._signs.items()):
            coefficients[name] = sign * float(slopes[axis])
            if corner[axis] > self._lowest[axis]:
                limits.append(Limit(name, sign < 0, sign * float(corner[axis]), name))
        objective = Objective("front", True, coefficients)
        model = replace(self._model, objective=objective, limits=tuple(limits))
        inside = np.flatnonzero((self._start_merits >= corner).all(axis=1))
        best = max(inside, key=lambda row: self._start_merits[row] @ slopes, default=None)
        seconds = patience * self._seconds

        def is_enough(progress: Progress) -> bool:
            is_near = progress.gap is not None and progress.gap < _WIDE_GAP
            return is_near and progress.seconds > _USUAL_SHARE * seconds

        start = None if best is None else self._starts[best]
        result = self._budget.solve(
            model,
            1,
            start,
            is_enough,
            _LARGEST_SHARE * seconds,
            "seen" if self._settles_ties else "none",
        )
        if result.feasible:
            numbers = numbers_of(model, result.binding)
            self._merits = np.vstack([self._merits, self._merits_of(result.qos)])
            self._found.append((numbers, result.status is Status.OPTIMAL, is_settled(result)))
            self._add_starts(numbers[np.newaxis])
        return result

    def _breed(self) -> None:
        """Mixes the starts, for a search that is cut short is only as good as its start."""
        allowed = Budget(min(_BREEDING_SHARE * self._seconds, self._budget.left))
        brood = _SLOW_BROOD if self._is_slow else _BROOD
        for _ in range(_GENERATIONS):
            if not allowed.left:
                return
            first, second = self._starts[self._chance.integers(len(self._starts), size=(2, brood))]
            shares = self._chance.random((brood, 1)) ** 3
            self._add_starts(np.where(self._chance.random(first.shape) < shares, first, second))

    def _add_starts(self, bindings: Bindings) -> None:
        values = self._evaluate(bindings)
        is_feasible = self._model.violation(bindings, values) == 0
        feasible = bindings[is_feasible]
        merits = np.vstack([self._start_merits, self._merits_of(values)[is_feasible]])
        rows = unbeaten(merits)
        self._starts, self._start_merits = np.vstack([self._starts, feasible])[rows], merits[rows]

    def _split(self, merits: Floats) -> None:
        """What is left of a zone that holds the point is better than it in some attribute."""
        is_hit = (merits >= np.array([zone.corner for zone in self._zones])).all(axis=1)
        zones = [self._zones[row] for row in np.flatnonzero(~is_hit)]
        parts = [
            (np.where(axis, _above(merits), self._zones[row].corner), self._zones[row].size)
            for row in np.flatnonzero(is_hit)
            for axis in np.eye(len(merits), dtype=bool)
        ]
        # In this order a zone comes before those that it contains.
        for corner, size in sorted(parts, key=lambda part: tuple(part[0])):
            if not zones or not (corner >= [zone.corner for zone in zones]).all(axis=1).any():
                zones.append(self._zone_at(corner, size))
        self._zones = zones

    def _zone_at(self, corner: Floats, size_before: float) -> _Zone:
        neighbours = self._merits[(_above(self._merits) >= corner).all(axis=1)]
        low = np.maximum(corner, self._merits.min(axis=0))
        extent = np.maximum(neighbours.max(axis=0, initial=-np.inf) - low, 0) / self._spans
        size = float(np.linalg.norm(extent))
        is_empty = bool((corner > self._highest).any())
        return _Zone(corner, extent, size, size > 0.8 * size_before > 0, is_empty)

    def _is_far(self, merits: Floats) -> bool:
        distances = np.linalg.norm((self._merits - merits) / self._spans, axis=1)
        return bool((distances > _FAR[len(merits)]).all())

    def _merits_of(self, values: Values | Mapping[str, float]) -> Floats:
        return np.column_stack([sign * values[name] for name, sign in self._signs.items()])


def _above(merits: Floats) -> Floats:
    return np.asarray(merits + np.maximum(_STEP * np.abs(merits), 1e-300))
