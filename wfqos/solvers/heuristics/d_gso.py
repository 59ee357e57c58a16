"""D-GSO: the discrete group search optimiser of Zhai et al."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.random import Generator

from wfqos.arrays import Bindings, Floats, Indices
from wfqos.problem.model import Model
from wfqos.solvers.heuristics.genomes import first_feasible
from wfqos.solvers.heuristics.ranking import beats, best_of, pick, put
from wfqos.solvers.heuristics.schedule import rounds
from wfqos.solvers.parameters import Count, Iterations, Population, Range, Share
from wfqos.solvers.search import Fitness, Search

Angle = Annotated[float | None, Range(0, 2 * math.pi)]

_SCANS = np.array([[0.0], [0.5], [-0.5]])


@dataclass(frozen=True)
class Field:
    """How the members move: l_max, a, θ_max and α_max."""  # noqa: RUF002

    distance: float
    patience: int
    pursuit_angle: float
    turning_angle: float

    @classmethod
    def of(
        cls,
        sizes: Bindings,
        distance: float | None = None,
        patience: int | None = None,
        pursuit_angle: float | None = None,
        turning_angle: float | None = None,
    ) -> Field:
        """What is None is as the paper derives it."""
        distance = math.hypot(*sizes.tolist()) if distance is None else distance
        patience = patience or round(math.sqrt(len(sizes) + 1))
        pursuit = math.pi / patience**2 if pursuit_angle is None else pursuit_angle
        turning = pursuit / 2 if turning_angle is None else turning_angle
        return cls(distance, patience, pursuit, turning)

    def scans(self, head: Floats, length: float, draws: Floats) -> Floats:
        """Steps ii to iv: ahead, to the right and to the left."""
        return length * self.distance * directions(head + _SCANS * self.pursuit_angle * draws)

    def ranges(self, heads: Floats, lengths: Floats) -> Floats:
        """Steps viii and ix."""
        return self.patience * self.distance * lengths * directions(heads)


def d_gso(
    search: Search,
    *,
    population: Population = 51,
    scroungers: Share = 0.8,
    head_angle: Annotated[float, Range(0, 2 * math.pi)] = math.pi / 4,
    distance: Annotated[float | None, Range(0, 1e9)] = None,
    patience: Annotated[int | None, Range(1, 1000)] = None,
    pursuit_angle: Angle = None,
    turning_angle: Angle = None,
    retries: Count = 3,
    iterations: Iterations = None,
) -> None:
    """A producer scans its surroundings, scroungers follow it, and rangers roam."""
    schedule = rounds(search, iterations, 500, population + 2)
    order = candidate_order(search.model)
    services, starts = np.concatenate(order), search.sizes.cumsum() - search.sizes
    bindings, fitness = first_feasible(search, population, retries)
    places = np.concatenate([own.argsort() for own in order])[starts + bindings]
    field = Field.of(search.sizes, distance, patience, pursuit_angle, turning_angle)
    group = Group(search.rng, search.sizes, field, places, fitness, head_angle)
    for _ in schedule:
        rows, trials = group.propose(round(scroungers * (population - 1)))
        group.settle(rows, trials, search.evaluate(services[starts + trials]))


class Group:
    """The members' places in the order of the candidates, and where their heads point."""

    def __init__(
        self,
        rng: Generator,
        sizes: Bindings,
        field: Field,
        places: Bindings,
        fitness: Fitness,
        head_angle: float,
    ) -> None:
        self._rng, self._sizes, self._field = rng, sizes, field
        self.places, self.fitness = places, fitness
        self.heads = np.full((len(places), len(sizes) - 1), head_angle)
        self._producer, self._failures, self._first_head = -1, 0, self.heads[0].copy()

    def propose(self, scroungers: int) -> tuple[Indices, Bindings]:
        """Whose each trial is, and the trials: three scans, the scroungers', then the rangers'."""
        rng, field, producer = self._rng, self._field, best_of(self.fitness)
        if producer != self._producer:
            self._producer = producer
            self._look_afresh()
        rest = rng.permutation(len(self.places) - 1)
        rest += rest >= producer
        rows, rangers = np.concatenate([[producer] * len(_SCANS), rest]), rest[scroungers:]
        places, angles = self.places[rows], self.heads.shape[1]
        heads = self.heads[rangers] + field.turning_angle * rng.random((len(rangers), angles))
        self.heads[rangers] = heads
        to_producer = places[0] - places[len(_SCANS) : len(_SCANS) + scroungers]
        steps = (
            field.scans(self.heads[producer], rng.standard_normal(), rng.random(angles)),
            rng.random(to_producer.shape) * to_producer,
            field.ranges(heads, rng.standard_normal((len(rangers), 1))),
        )
        return rows, moved(places, np.concatenate(steps), self._sizes)

    def settle(self, rows: Indices, trials: Bindings, found: Fitness) -> None:
        """The producer moves only to a better place, and else turns; the others always move."""
        producer, rest = self._producer, slice(len(_SCANS), None)
        self.places[rows[rest]] = trials[rest]
        put(self.fitness, rows[rest], pick(found, rest))
        scan = best_of(pick(found, slice(len(_SCANS))))
        if beats(pick(found, scan), pick(self.fitness, producer)):
            self.places[producer] = trials[scan]
            put(self.fitness, producer, pick(found, scan))
            self._look_afresh()
            return
        self._failures += 1
        self.heads[producer] += self._field.turning_angle * self._rng.random(self.heads.shape[1])
        if self._failures == self._field.patience:
            self.heads[producer], self._failures = self._first_head, 0

    def _look_afresh(self) -> None:
        self._failures, self._first_head = 0, self.heads[self._producer].copy()


def candidate_order(model: Model) -> list[Indices]:
    """Each task's services from best to worst by the heaviest attribute, then by the next."""
    weights = model.objective.weights
    last_first = sorted(weights, key=lambda name: -abs(weights[name]))[::-1]
    return [
        np.lexsort([-np.sign(weights[name]) * model.figures[name][task] for name in last_first])
        if weights
        else np.arange(size)
        for task, size in enumerate(model.sizes)
    ]


def directions(heads: Floats) -> Floats:
    """Equation 2: for each row of n - 1 angles, a unit vector in n dimensions."""
    vectors = np.ones((len(heads), heads.shape[1] + 1))
    vectors[:, :-1] = np.cos(heads)[:, ::-1].cumprod(axis=1)[:, ::-1]
    vectors[:, 1:] *= np.sin(heads)
    return vectors


def moved(places: Bindings, steps: Floats, sizes: Bindings) -> Bindings:
    """A coordinate that would leave its range stays where it was."""
    reached = places + np.rint(steps).astype(np.int64)
    return np.where((reached >= 0) & (reached < sizes), reached, places)
