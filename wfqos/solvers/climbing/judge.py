"""Decides which of a climb's bindings the search evaluates, and knows their true measures."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from wfqos.arrays import Bindings, Floats
from wfqos.problem.model import Model
from wfqos.solvers.climbing.estimates import Estimates, ratios
from wfqos.solvers.search import Search

# Until one binding has been evaluated, a percentile may be higher than it seems by this factor.
_DOUBT = 1.15
# While nothing is feasible, a slow evaluation is made at least once in so many steps.
_MOST_STEPS_UNJUDGED = 4


class Judge:
    """Has all trials evaluated. `whole` gives bindings in the search's own service numbers."""

    def __init__(self, search: Search, whole: Callable[[Bindings], Bindings]) -> None:
        self._search, self._whole = search, whole
        self._last: tuple[bytes, Floats] | None = None

    def values(self, binding: Bindings) -> Floats:
        """Its measures, as well as they are known."""
        if not self._last or self._last[0] != binding.tobytes():
            self._last = binding.tobytes(), self._measured(binding[np.newaxis])
        return self._last[1]

    def submit(self, trials: Bindings, binding: Bindings, is_stuck: bool) -> None:
        """Takes the outcome of a step, which has led to `binding`."""
        self._last = binding.tobytes(), self._measured(np.vstack([trials, binding]))

    def _measured(self, bindings: Bindings) -> Floats:
        return self._evaluated(bindings)

    def _evaluated(self, bindings: Bindings) -> Floats:
        """Gives the measures of the last."""
        self._search.evaluate(self._whole(bindings))
        return np.array([own[-1] for own in self._search.last_values.values()])


class SparingJudge(Judge):
    """For slow evaluations. It goes by estimates, corrected by the last binding evaluated."""

    def __init__(
        self,
        search: Search,
        whole: Callable[[Bindings], Bindings],
        model: Model,
        estimates: Estimates,
    ) -> None:
        super().__init__(search, whole)
        self._model, self._estimates = model, estimates
        self._errors = np.ones((len(model.measures), 1))
        self._doubts = np.array([[_DOUBT if m.level else 1.0] for m in model.measures.values()])
        self._judged: set[bytes] = set()
        self._steps_unjudged = 0

    def submit(self, trials: Bindings, binding: Bindings, is_stuck: bool) -> None:
        search, model = self._search, self._model
        # Without an incumbent, the binding that is furthest inside the limits is the best bet.
        has_incumbent = search.incumbent > -np.inf
        trials = np.vstack([trials, binding]) if has_incumbent else binding[np.newaxis]
        estimates = self._estimates(trials, None)
        values = estimates * self._errors * (1.0 if self._judged else self._doubts)
        named = dict(zip(model.measures, values, strict=True))
        scores, violations = model.score(named, len(trials)), model.violation(trials, named)
        is_old = np.array([row.tobytes() in self._judged for row in trials])
        best = np.lexsort((-scores, violations, scores <= search.incumbent, is_old))[0]
        self._steps_unjudged += not has_incumbent
        is_due = is_stuck or self._steps_unjudged >= _MOST_STEPS_UNJUDGED
        is_better = not violations[best] and scores[best] > search.incumbent
        if (is_due or is_better) and not is_old[best]:
            self._errors = ratios(self._evaluated(trials[[best]]), estimates[:, best])
            self._judged.add(trials[best].tobytes())
            self._steps_unjudged = 0
        self._last = binding.tobytes(), estimates[:, -1] * self._errors[:, 0]

    def _measured(self, bindings: Bindings) -> Floats:
        return np.asarray((self._estimates(bindings, None) * self._errors)[:, -1])
