"""Side questions to the default solver, which share one time limit."""

from __future__ import annotations

import math
import time
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from wfqos.arrays import Bindings
from wfqos.problem.model import Model, Objective
from wfqos.solvers.auto import auto
from wfqos.solvers.result import Result, Status
from wfqos.solvers.run import run, stop_rule
from wfqos.solvers.search import Callback, Search, StopRule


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
    ) -> Result:
        """Solves within a share of the time left, and `most` seconds. Ctrl-C uses up all time."""
        stop = StopRule(time_limit=min(share * self.left, most))
        return run(model, self._auto, stop, start=start, callback=callback)

    def _auto(self, search: Search) -> None:
        origin = time.perf_counter() - search.seconds
        try:
            auto(search)
        except KeyboardInterrupt:
            self.end()
            raise
        finally:
            self._started += time.perf_counter() - search.seconds - origin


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


def aiming_at(model: Model, measure: str, maximises: bool) -> Model:
    """The model with one measure as its objective."""
    attribute = model.measures[measure].attribute.name
    weights = {attribute: 1.0 if maximises else -1.0} if attribute in model.figures else {}
    return replace(model, objective=Objective(measure, maximises, {measure: 1.0}, weights=weights))
