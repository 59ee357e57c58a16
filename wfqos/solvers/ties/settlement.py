"""Settles the ties of a finished search: from its list of optima, or else by further searches."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Bindings, Indices
from wfqos.expressions.nodes import leaves_of
from wfqos.expressions.variables import has_statistics
from wfqos.problem.evaluation import assess
from wfqos.problem.model import Model
from wfqos.solvers.exhaustive import exhaustive
from wfqos.solvers.result import OPTIMAL_GAP
from wfqos.solvers.search import Search, SearchOver
from wfqos.solvers.swaps import equal_services
from wfqos.solvers.ties.models import aiming_at, counting, holding, rewarding, rough_range
from wfqos.solvers.ties.ranking import direction, first_best, ties_with

# So few bindings are sooner tried again than searched; fewer where each takes milliseconds.
_FEW, _FEW_SLOW = 5000, 50
# A tie that is not in sight is looked for in this share of the time spent, or in these seconds.
_SHARE_TO_LOOK, _SECONDS_TO_LOOK = 0.5, 2.0
# A search that others follow may take this share of the time left.
_SHARE_FOR_ONE = 0.6
# What a measure's whole range adds to the score, as a share of it: at first, and at least.
_FIRST_REWARD, _LEAST_REWARD = 1e-4, 1e-8
# The same for each task that changes its service. It lies well above the gap of a proof.
_REWARD_FOR_CHANGE = 4 * OPTIMAL_GAP
# No attribute can have this name, as the names in a catalogue have no outer spaces.
_KEPT = " kept"


class TieBreaker(NamedTuple):
    """The solver for further searches, and whether it looks for ties that no single swap shows."""

    solver: Callable[[Search], None]
    is_thorough: bool = True


class Settlement:
    """Improves `binding` in the time and the evaluations that its search has left.

    Attributes:
        binding: The best so far, which is never worse in violation or score than the first.
        open: The measures, if any, by which an equal binding may still be better.
    """

    def __init__(
        self, search: Search, model: Model, binding: Bindings, breaker: TieBreaker
    ) -> None:
        """`model` has the search's services and all measures."""
        self._search = search
        self._solver, self._is_thorough = breaker
        self._model, self._best = model, binding
        self._kept: list[Indices] | None = None
        self._is_optimal = search.incumbent > -math.inf and search.is_proved
        self._aims = [name for name in model.objective.coefficients if self._varies(name)]
        is_fixed = search.incumbent > -math.inf and len(self._aims) == 1
        self._order = [
            n for n in model.then if self._varies(n) and not (is_fixed and n in self._aims)
        ]
        # Short of a proof nobody expects the best of the best, unless a tie has been seen.
        self.open = list(self._order) if self._is_optimal else []
        # When the current step has to end, on the search's clock.
        self._until = search.stop.time_limit

    @property
    def binding(self) -> Bindings:
        if self._kept is None:
            return self._best
        return np.array([own[n] for own, n in zip(self._kept, self._best, strict=True)])

    def run(self) -> None:
        with suppress(SearchOver):
            if not self._order or (self._model.sizes == 1).all():
                self.open = []
            elif not (self._pick_listed(self._search) or self._try_all()):
                self._settle() if self._is_optimal else self._tidy()
        with suppress(SearchOver):
            self._report_gain()

    def _settle(self) -> None:
        """One measure after another, until it is known which bindings still tie."""
        # The bindings that still tie are the optima of this model.
        level = self._model
        for index, name in enumerate(self._order):
            done = self._order[:index]
            free = [aim for aim in self._aims if aim not in done]
            if free == [name]:
                # The objective and its other measures leave this one no room.
                self._close(name)
            elif not self._step(level, name, done, is_weighted=len(free) > 1):
                return
            if len(set(free) - {name}) > 1:
                level = holding(self._model, self._best, [*done, name])
            else:
                level = self._aimed(name, done)

    def _step(self, level: Model, name: str, done: list[str], is_weighted: bool) -> bool:
        """Settles one measure, and says whether to go on to the next."""
        before, is_last, is_sure = self._best, name == self._order[-1], name == self.open[0]
        self._look_briefly()
        is_tied = self._has_equal_swap(level)
        if not (is_tied or self._is_thorough):
            return False
        if not (is_tied or is_last):
            is_tied, is_alone = self._probe(level)
            if is_alone:
                self.open = [] if is_sure else self.open
                return False
        if is_tied:
            self._until = self._search.stop.time_limit
            self._share_time(is_last)
        if not (asked := self._improve(name, done, is_weighted)):
            return is_tied or bool((self._best != before).any())
        self._close(name)
        return not (is_sure and self._pick_listed(asked))

    def _close(self, name: str) -> None:
        """A measure is settled only if those before it are."""
        if self.open[:1] == [name]:
            self.open = self.open[1:]

    def _tidy(self) -> None:
        """For a binding that is not proved the best, and for the nearest miss."""
        if not self._is_thorough or self._search.evaluations >= self._search.stop.evaluations:
            return
        self._look_briefly()
        until = self._until
        self._share_time(is_last=False)
        kept = equal_services(self._search, self._model, self._best, self._until)
        if any(len(own) > 1 for own in kept):
            self.open = list(self._order)
        if self._search.bound > -math.inf:
            # The search had its chance with the other services, and may have needed all its time.
            if not self.open:
                return
            places = [np.searchsorted(own, n) for own, n in zip(kept, self._best, strict=True)]
            self._model, self._kept, self._best = self._model.narrowed(kept), kept, np.array(places)
        for done, name in enumerate(self._order):
            self._until = until
            self._share_time(name == self._order[-1])
            asked = self._ask(self._aimed(name, self._order[:done]), self._solver)
            if asked.is_proved:
                self._close(name)

    def _improve(self, name: str, done: list[str], is_weighted: bool) -> Search | None:
        """Makes one measure as good as a tie allows. Gives the search that proves it, if any."""
        if not is_weighted:
            asked = self._ask(self._aimed(name, done), self._solver)
            return asked if asked.is_proved else None
        model = holding(self._model, self._best, done)
        low, high = rough_range(model, name)
        span = high - low if low < high < math.inf else 1.0
        weight = _FIRST_REWARD * self._scale(model) / span
        asked, weight = self._ask_with_reward(model, name, weight, span)
        if name not in self._aims and asked.optima is None:
            # A small reward hides small gains from a solver, but this search sees them.
            self._ask(self._aimed(name, done), self._solver)
        return asked if weight and asked.is_proved else None

    def _probe(self, level: Model) -> tuple[bool, bool]:
        """Whether another binding is found to tie in this model, and whether none can."""
        if has_statistics(
            *(level.measures[aim].expression for aim in level.objective.coefficients)
        ):
            # Its proofs have a wider gap than any reward that would be small enough.
            return False, False
        before = self._best
        marks = [(np.arange(size) == n) * 1.0 for size, n in zip(level.sizes, before, strict=True)]
        model = counting(level, _KEPT, marks)
        weight = _REWARD_FOR_CHANGE * self._scale(level)
        asked, weight = self._ask_with_reward(model, _KEPT, weight, 1)
        if not (weight and asked.best):
            return False, False
        is_tied = bool((asked.best.binding != before).any())
        return is_tied, not is_tied and asked.bound < asked.incumbent + weight / 2

    def _ask_with_reward(
        self, model: Model, name: str, weight: float, span: float
    ) -> tuple[Search, float]:
        """Lowers the reward for a measure until it buys no loss of score; 0 if none is so low.

        The best binding for score and reward together is then the best of the ties. In this way
        a weighted sum is held, which no solver takes as a limit.
        """
        least, evaluate = _LEAST_REWARD * self._scale(model) / span, model.evaluator(0)
        while True:
            start = self._best
            asked = self._ask(rewarding(model, name, weight), self._solver)
            values = evaluate(np.array([start, asked.best.binding if asked.best else start]))
            scores = model.score(values, 2)
            if ties_with(scores, scores[0], model.objective.constant)[1]:
                return asked, weight
            gain = abs(values[name][1] - values[name][0])
            weight = min(weight, (scores[0] - scores[1]) / gain) / 2 if gain else 0.0
            if not weight >= least:
                return asked, 0.0

    def _ask(self, model: Model, solver: Callable[[Search], None]) -> Search:
        """Searches from the best binding, and keeps what is better."""
        search, asked = self._search, []

        def from_best(inner: Search) -> None:
            asked.append(inner)
            inner.start, inner.wants_optima = self._best, True
            inner.evaluate(self._best)
            solver(inner)

        seconds = self._until - search.seconds
        evaluations = search.stop.evaluations - search.evaluations
        if seconds <= 0 or evaluations < 1:
            raise SearchOver
        stop = replace(search.stop, time_limit=seconds, evaluations=evaluations, gap=0.0)
        try:
            search.aside(model.essential(), stop, from_best)
        finally:
            for inner in asked:
                search.evaluations += inner.evaluations
                if inner.best:
                    self._best = first_best(self._model, np.array([self._best, inner.best.binding]))
        return asked[0]

    def _pick_listed(self, search: Search) -> bool:
        if search.optima is not None:
            rows = np.vstack([self._best, search.optima])
            self._best, self.open = first_best(self._model, rows, self._search.check_time), []
        return search.optima is not None

    def _try_all(self) -> bool:
        model = self._model
        few = _FEW_SLOW if model.has_statistics or model.acts_on_failures else _FEW
        is_few = math.prod(model.sizes.tolist()) <= few
        return is_few and self._pick_listed(self._ask(model, exhaustive))

    def _report_gain(self) -> None:
        """Short of a proof the score may have risen, which the search's history must show."""
        if not self._is_optimal and (best := self._search.best):
            pair = np.array([best.binding, self.binding])
            if (
                first_best(replace(self._search.model, figures={}, preferred=()), pair)
                != best.binding
            ).any():
                self._search.evaluate(self.binding)

    def _has_equal_swap(self, level: Model) -> bool:
        until = (self._search.seconds + self._until) / 2
        equals = equal_services(self._search, level, self._best, until, level is self._model)
        return any(len(own) > 1 for own in equals)

    def _aimed(self, name: str, done: list[str]) -> Model:
        held = holding(self._model, self._best, [*self._aims, *done])
        return aiming_at(held, name, direction(self._model, name) > 0)

    def _look_briefly(self) -> None:
        seconds = max(_SHARE_TO_LOOK * self._search.seconds, _SECONDS_TO_LOOK)
        self._until = min(self._search.seconds + seconds, self._search.stop.time_limit)

    def _share_time(self, is_last: bool) -> None:
        if not is_last:
            now = self._search.seconds
            self._until = now + _SHARE_FOR_ONE * (self._until - now)

    def _scale(self, model: Model) -> float:
        return abs(assess(model.essential(), self._best).objective) or 1.0

    def _varies(self, name: str) -> bool:
        return bool(leaves_of(self._model.measures[name].expression))
