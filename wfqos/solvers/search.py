"""One run of a solver: its search space, its evaluator, its budget and the best that it found."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wfqos.arrays import Bindings, Floats
from wfqos.expressions.failures import Computed
from wfqos.expressions.nodes import nodes_of
from wfqos.expressions.variables import has_statistics
from wfqos.problem.model import Model, Objective, Values
from wfqos.solvers.result import OPTIMAL_GAP, OPTIMAL_GAP_ON_A_GRID, Progress

Callback = Callable[[Progress], bool | None]

_ROUNDING = 1e-14
_TIE_WIDTH, _LEAST_TIE_WIDTH = 1e-10, 1e-200
# The plain evaluator takes about as long for any batch up to this size.
_CHEAP_BATCH = 200
# Where figures are worked out binding by binding, the clock is read after so many.
_SLOW_BATCH = 32


class SearchOver(BaseException):
    """A stop rule has been met. It is no Exception, so that an optimiser's own handlers pass it."""


@dataclass(frozen=True)
class StopRule:
    """Seconds, evaluations, evaluations without progress, and a gap that is good enough."""

    time_limit: float = math.inf
    evaluations: float = math.inf
    stagnation: float = math.inf
    gap: float = 0.0


class Fitness(NamedTuple):
    """Per binding: the smaller `violation` wins (0 is feasible), and then the larger `score`."""

    score: Floats
    violation: Floats


class BestBinding(NamedTuple):
    """The best row that a search has evaluated, with its fitness."""

    binding: Bindings
    score: float
    violation: float


def relative_gap(score: float, bound: float, objective: Objective) -> float:
    """How far the bound lies above a feasible score, as a share of that score."""
    # A utility is a difference of larger terms, so it has their rounding errors.
    if score == bound or abs(bound - score) <= _ROUNDING * abs(objective.constant):
        return 0.0
    return (bound - score) / abs(score) if score else math.copysign(math.inf, bound)


def tie_width(score: float, constant: float) -> float:
    """How near a score a solver looks for optima to list. The evaluator decides which tie."""
    return max(_TIE_WIDTH * (abs(constant) + abs(score)), _LEAST_TIE_WIDTH)


class Search:
    """What an optimiser gets. It calls `evaluate` until it is done or that ends the search.

    A binding is a row of integers: column i holds a service number below `sizes[i]`. `rng` is the
    run's only source of chance, and `start` is a binding to begin from, or None.
    """

    def __init__(
        self, model: Model, stop: StopRule, seed: int, callback: Callback | None = None
    ) -> None:
        self.sizes = model.sizes
        self.rng = np.random.default_rng(seed)
        self.start: Bindings | None = None
        self.evaluations = 0
        self.best: BestBinding | None = None
        self.stop = stop
        self.model = model
        # No feasible binding scores more; minus infinity proves that there is none.
        self.bound = math.inf
        self.history: list[Progress] = []
        self.solved_by: str | None = None
        self.was_interrupted = False
        # The measures of the batch that was evaluated last.
        self.last_values: Values = {}
        # If they are wanted, a solver may list rows that include every best binding.
        self.wants_optima = False
        self.optima: Bindings | None = None
        self._callback = callback
        self._measure: Callable[[Bindings], Values] = model.evaluator(0)
        self._improved_at = 0
        self._overdue: tuple[float, Callable[[Search], None]] | None = None
        self._started = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        return self.stop.time_limit - self.seconds

    @property
    def incumbent(self) -> float:
        """The score of the best feasible binding, or minus infinity."""
        return self.best.score if self.best and not self.best.violation else -math.inf

    @property
    def gap(self) -> float:
        if self.incumbent == -math.inf:
            return math.inf
        return max(relative_gap(self.incumbent, self.bound, self.model.objective), 0.0)

    @cached_property
    def optimal_gap(self) -> float:
        aims = (self.model.measures[name].expression for name in self.model.objective.coefficients)
        return OPTIMAL_GAP_ON_A_GRID if has_statistics(*aims) else OPTIMAL_GAP

    @property
    def is_proved(self) -> bool:
        """Whether the incumbent is known to be optimal, or the problem to be infeasible."""
        return self.bound == -math.inf or self.gap <= self.optimal_gap

    @contextmanager
    def off_the_clock(self) -> Iterator[None]:
        """For loading libraries and kernels, which is no part of the search."""
        paused = time.perf_counter()
        try:
            yield
        finally:
            self._started += time.perf_counter() - paused

    def aside(
        self, model: Model, stop: StopRule, solver: Callable[[Search], None]
    ) -> BestBinding | None:
        """Searches another model of the same services, within this search's time."""
        return self.side_search(model, stop, solver).best

    def side_search(self, model: Model, stop: StopRule, solver: Callable[[Search], None]) -> Search:
        """As `aside`, but gives the finished search, which has the bound too."""
        other = Search(model, stop, seed=0)
        origin = other._started
        try:
            with suppress(SearchOver):
                solver(other)
        finally:
            self._started += other._started - origin
        return other

    def expect(self, evaluations: float, batch: int = _CHEAP_BATCH) -> None:
        """Says how many evaluations are to come, so that large work gets the compiled evaluator.

        Small batches make that evaluator worthwhile sooner.

        Args:
            evaluations: About how many rows will be evaluated.
            batch: How many at a time.

        Example:
            >>> def first_services(search):
            ...     search.expect(1)
            ...     search.evaluate([0] * len(search.sizes))
            >>> wq.solve(wq.generate_problem(3, 2), first_services).evaluations
            1
        """
        work = min(evaluations, self.stop.evaluations) * max(_CHEAP_BATCH / batch, 1)
        with self.off_the_clock():
            self._measure = self.model.evaluator(work)

    def evaluate(self, bindings: ArrayLike) -> Fitness:
        """Judges a batch, keeps its best, and ends the search when a stop rule is met.

        Args:
            bindings: One row of service numbers, or several.

        Returns:
            Each row's score and violation.

        Raises:
            ValueError: If a row is not a binding.

        Example:
            >>> def guess(search):
            ...     search.evaluate(search.rng.integers(search.sizes, size=(50, 3)))
            >>> wq.solve(wq.generate_problem(3, 2), guess).evaluations
            50
        """
        asked = np.atleast_2d(np.asarray(bindings, dtype=np.int64))
        if asked.shape[1:] != self.sizes.shape or (asked.size and asked.min() < 0):
            raise ValueError(f"a binding is a row of {len(self.sizes)} service numbers from 0 up")
        if len(asked) > (step := self._rows_at_once):
            batches = (asked[first : first + step] for first in range(0, len(asked), step))
            scores, violations = zip(*map(self.evaluate, batches), strict=True)
            return Fitness(np.concatenate(scores), np.concatenate(violations))
        batch = asked[: int(min(len(asked), self.stop.evaluations - self.evaluations))]
        fitness = self._fitness(batch)
        self.evaluations += len(batch)
        if len(batch):
            self._keep_best(batch, fitness)
        stagnates = self.evaluations - self._improved_at >= self.stop.stagnation
        if len(batch) < len(asked) or stagnates or self.seconds_left <= 0:
            raise SearchOver
        return fitness

    def check_time(self) -> None:
        if self.seconds_left <= 0:
            raise SearchOver
        if self._overdue and self.seconds > self._overdue[0]:
            (_, rescue), self._overdue = self._overdue, None
            rescue(self)

    @contextmanager
    def rescued_after(self, seconds: float, rescue: Callable[[Search], None]) -> Iterator[None]:
        """If the block takes longer, its next look at the clock runs `rescue`, once."""
        self._overdue = self.seconds + seconds, rescue
        try:
            yield
        finally:
            self._overdue = None

    def prove(self, bound: float) -> None:
        """Records that no feasible binding scores above `bound`; may raise `SearchOver`."""
        if bound < self.bound:
            self.bound = bound
            self._announce()

    def delegate(
        self, model: Model, expand: Callable[[Bindings], Bindings], solver: Callable[[Search], None]
    ) -> None:
        """Lets a solver search an equivalent model, whose bindings `expand` turns into this one's.

        Args:
            model: The other model.
            expand: Gives this model's binding for one of the other's.
            solver: Gets a search of the other model, with what is left of this one's budget.

        Example:
            >>> def guess(search):
            ...     search.evaluate([0] * len(search.sizes))
            >>> def same_again(search):
            ...     search.delegate(search.model, lambda binding: binding, guess)
            >>> len(wq.solve(wq.generate_problem(3, 2), same_again).binding)
            3
        """
        relayed, counted = None, 0

        def relay(_: object = None) -> None:
            nonlocal relayed, counted
            self._started, self.solved_by = inner._started, inner.solved_by
            self.evaluations, counted = (
                self.evaluations + inner.evaluations - counted,
                inner.evaluations,
            )
            if inner.best and inner.best is not relayed:
                relayed, binding = inner.best, expand(inner.best.binding)[np.newaxis]
                self._keep_best(binding, self._fitness(binding))
            # The two models round differently.
            is_met = -math.inf < inner.incumbent >= inner.bound and self.incumbent > -math.inf
            self.prove(self.incumbent if is_met else inner.bound)

        stop = replace(self.stop, evaluations=self.stop.evaluations - self.evaluations)
        inner = Search(model, stop, seed=0, callback=relay)
        inner.rng, inner._started = self.rng, self._started
        try:
            solver(inner)
        finally:
            relay()

    @property
    def is_slow(self) -> bool:
        """Whether figures are worked out binding by binding, which takes milliseconds for each."""
        return self._rows_at_once < sys.maxsize

    @cached_property
    def _rows_at_once(self) -> int:
        """Where each row can take long, the clock is read and the best is kept after few."""
        if self.model.has_statistics:
            return 1
        nodes = nodes_of(*(measure.expression for measure in self.model.measures.values()))
        return _SLOW_BATCH if any(isinstance(node, Computed) for node in nodes) else sys.maxsize

    def _fitness(self, batch: Bindings) -> Fitness:
        self.last_values = values = self._measure(batch)
        return Fitness(self.model.score(values, len(batch)), self.model.violation(batch, values))

    def _keep_best(self, batch: Bindings, fitness: Fitness) -> None:
        # For a small batch, argmin takes a third of the time of min.
        violation = float(fitness.violation[fitness.violation.argmin()])
        if self.best and violation > self.best.violation:
            return
        nearest = (fitness.violation == violation).nonzero()[0]
        row = nearest[fitness.score[nearest].argmax()]
        score = float(fitness.score[row])
        if self.best is None or violation < self.best.violation or score > self.best.score:
            self.best = BestBinding(batch[row].copy(), score, violation)
            self._improved_at = self.evaluations
            self.history.append(self._progress(self.best))
            self._announce()

    def _progress(self, best: BestBinding) -> Progress:
        sign = self.model.objective.sign
        has_bound = math.isfinite(self.bound) and not self.model.is_sampled
        return Progress(
            self.evaluations,
            self.seconds,
            sign * best.score,
            not best.violation,
            sign * max(self.bound, self.incumbent) if has_bound else None,
            self.gap if has_bound and math.isfinite(self.gap) else None,
            best.violation,
        )

    def _announce(self) -> None:
        if self.best and self._callback and self._callback(self._progress(self.best)):
            self.was_interrupted = True
            raise SearchOver
        if self.stop.gap and self.gap <= self.stop.gap:
            raise SearchOver
