"""Side questions to the default solver, which share one time limit."""

from __future__ import annotations

import math
import time
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from wfqos.arrays import Bindings
from wfqos.problem.model import Model, Objective
from wfqos.solvers.auto import auto
from wfqos.solvers.result import UNSETTLED, Result, Status
from wfqos.solvers.run import run, stop_rule
from wfqos.solvers.search import Callback, Search, StopRule
from wfqos.solvers.ties import TieBreaker
from wfqos.solvers.ties.models import aiming_at


class Budget:
    """Seconds to spend. As in a single search, loading libraries is not counted."""

    def __init__(self, time_limit: float | None) -> None:
        self._limit = stop_rule(time_limit=time_limit).time_limit
        self._started = time.perf_counter()

    @property
    def spent(self) -> float:
        return time.perf_counter() - self._started

    @property
    def left(self) -> float:
        return max(self._limit - self.spent, 0.0)

    def end(self) -> None:
        self._limit = 0.0

    def solve(
        self,
        model: Model,
        share: float,
        start: Bindings | None = None,
        callback: Callback | None = None,
        most: float = math.inf,
        ties: Literal["none", "seen", "all"] = "none",
    ) -> Result:
        """Solves within a share of the time left, and `most` seconds. Ctrl-C uses up all time.

        It settles no `ties`, those that are seen without a search, or all.
        """
        stop = StopRule(time_limit=min(share * self.left, most))
        breaker = None if ties == "none" else TieBreaker(self._auto, ties == "all")
        return run(model, self._auto, stop, start=start, callback=callback, ties=breaker)

    def _auto(self, search: Search) -> None:
        origin = time.perf_counter() - search.seconds
        try:
            auto(search)
        except KeyboardInterrupt:
            self.end()
            raise
        finally:
            self._started += time.perf_counter() - search.seconds - origin


def any_binding(model: Model, start: Bindings, budget: Budget, share: float) -> Result:
    """Stops at the first feasible binding. Aiming at a limit's measure leads there soonest."""
    if model.limits:
        model = aiming_at(model, model.limits[0].measure, not model.limits[0].is_upper)
    else:
        model = replace(model, objective=Objective("any binding", True, {}))
    return budget.solve(model, share, start, lambda progress: progress.feasible)


def is_settled(result: Result) -> bool:
    """Whether it is optimal, and no tie is left unsettled."""
    opening = UNSETTLED.partition("{}")[0]
    return result.status is Status.OPTIMAL and not any(n.startswith(opening) for n in result.notes)


def is_proved(result: Result) -> bool:
    return result.status in (Status.OPTIMAL, Status.INFEASIBLE)


def numbers_of(model: Model, binding: Mapping[str, str]) -> Bindings:
    pairs = zip(model.tasks, model.services, strict=True)
    return np.array([names.index(binding[task]) for task, names in pairs], dtype=np.int64)


def constraints_of(model: Model) -> list[str]:
    """Each constraint as it was typed, once."""
    kinds = (model.limits, model.restrictions, model.pair_rules, model.count_rules)
    return list(dict.fromkeys(constraint.text for kind in kinds for constraint in kind))


def keeping(model: Model, constraints: Collection[str]) -> Model:
    constraints = set(constraints)
    return replace(
        model,
        limits=tuple(limit for limit in model.limits if limit.text in constraints),
        restrictions=tuple(rule for rule in model.restrictions if rule.text in constraints),
        pair_rules=tuple(rule for rule in model.pair_rules if rule.text in constraints),
        count_rules=tuple(rule for rule in model.count_rules if rule.text in constraints),
    )
