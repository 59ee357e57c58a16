"""A problem as a SCIP model that admits every feasible binding at its true score or more."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import quicksum

from wfqos.arrays import Bindings
from wfqos.attributes import Kind
from wfqos.expressions.nodes import Tables, leaves_of
from wfqos.problem.model import CountRule, Limit, Model, PairRule
from wfqos.solvers.equivalences import with_groups_counted
from wfqos.solvers.milp.estimates import SCALE, Estimates

# A probability of 0 that is wanted high counts as this, which has a logarithm.
_ALMOST_NEVER = 1e-6
# Limits are wider by this share of their range, so that rounding shuts out no binding.
_LEEWAY = 1e-7
# SCIP's tolerances are absolute, so the range of scores is stretched to this.
_OBJECTIVE_SCALE = 1000.0

_SETTINGS = {
    # The NLP solver can abort the whole process.
    "nlp/disable": True,
    "misc/catchctrlc": False,
    # These reductions keep one of several solutions, which may be one that the judge refuses.
    "misc/usesymmetry": 0,
    "misc/allowstrongdualreds": False,
    "constraints/components/propfreq": -1,
    # The LP solver prints a warning when its tolerance gets too fine.
    "constraints/nonlinear/tightenlpfeastol": False,
    "propagating/obbt/freq": -1,
    # Presolving rounds more coarsely than exp's bounds are propagated, and together they cut off
    # optima. So there is none, and those bounds get as much leeway as a row has.
    "presolving/maxrounds": 0,
    "presolving/maxrestarts": 0,
    "constraints/nonlinear/varboundrelax": "b",
    "constraints/nonlinear/varboundrelaxamount": 1e-6,
    "constraints/nonlinear/conssiderelaxamount": 1e-6,
    # These cost more than they save here.
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
    "separating/maxroundsroot": 15,
}


class Formulation:
    """`choices[column][service]` is a binary. Scores run from `least_score` over `score_span`."""

    def __init__(self, model: Model, check_time: Callable[[], None]) -> None:
        self.model = model
        self.scip = pyscipopt.Model()
        self.scip.hideOutput()
        self.scip.setParams(_SETTINGS)
        self.choices = [self._one_of(size) for size in model.sizes.tolist()]
        by_task = dict(zip(model.tasks, self.choices, strict=True))
        self._sides = {
            sign: Estimates(self.scip, by_task, tables, sign, check_time)
            for sign, tables in ((1, _without_zeros(model)), (-1, model.tables))
        }
        for limit in model.limits:
            self._add_limit(limit)
        ruled = with_groups_counted(model)
        for rule in ruled.pair_rules:
            check_time()
            self._add_rule(rule)
        for count in ruled.count_rules:
            check_time()
            self._add_count(count)
        self.least_score, self.score_span = self._set_objective()
        self.convex_means = self._sides[-1].convex_means

    def score(self, objective: float) -> float:
        return self.least_score + self.score_span * objective / _OBJECTIVE_SCALE

    def objective(self, score: float) -> float:
        return _OBJECTIVE_SCALE * (score - self.least_score) / (self.score_span or math.ulp(1))

    def better_somewhere(self, binding: Bindings, wishes: Iterable[tuple[str, int]]) -> list[Any]:
        """The choices that beat the binding's in a leaf of a measure, in the direction wished."""
        model, columns = self.model, self.model.columns
        is_better = [np.zeros(size, dtype=bool) for size in model.sizes]
        for measure, sign in wishes:
            for leaf in leaves_of(model.measures[measure].expression):
                values, column = sign * model.tables[leaf], columns[leaf.task]
                is_better[column] |= values > values[binding[column]]
        pairs = zip(self.choices, is_better, strict=True)
        return [own[service] for own, mask in pairs for service in np.flatnonzero(mask)]

    def _one_of(self, size: int) -> list[Any]:
        choices = [self.scip.addVar(vtype="B") for _ in range(size)]
        self.scip.addCons(quicksum(choices) == 1)
        return choices

    def _add_limit(self, limit: Limit) -> None:
        sign = -1 if limit.is_upper else 1
        side, expression = self._sides[sign], self.model.measures[limit.measure].expression
        in_logs = side.has_logarithm(expression) and limit.threshold > 0
        estimate = side.of(expression, in_logs)
        if estimate.span:
            threshold = math.log(limit.threshold) if in_logs else limit.threshold
            rounding = 1e-14 * (abs(threshold) + in_logs)
            share = (threshold - sign * rounding - estimate.low) / estimate.span
            reach = min(max(share, -1), 2) - sign * _LEEWAY
            self.scip.addCons(sign * SCALE * (estimate.share - reach) >= 0)

    def _add_rule(self, rule: PairRule) -> None:
        """Services that allow the same partners share one row."""
        first, second = self.choices[rule.first], self.choices[rule.second]
        patterns, kinds = np.unique(rule.allowed, axis=0, return_inverse=True)
        for kind, allowed in enumerate(patterns):
            if not allowed.all():
                chosen = quicksum(first[i] for i in np.flatnonzero(kinds == kind))
                self.scip.addCons(chosen <= quicksum(second[j] for j in np.flatnonzero(allowed)))

    def _add_count(self, rule: CountRule) -> None:
        """A binary for each value says whether it is used."""
        takers: dict[int, list[Any]] = {}
        for column in rule.tasks:
            own, values = self.choices[column], rule.values[column]
            for value in np.unique(values).tolist():
                chosen = quicksum(own[service] for service in np.flatnonzero(values == value))
                takers.setdefault(value, []).append(chosen)
        switches = [self._first_to_branch_on() for _ in takers]
        for is_used, tasks in zip(switches, takers.values(), strict=True):
            if rule.is_upper:
                self.scip.addConss([chosen <= is_used for chosen in tasks])
            else:
                self.scip.addCons(is_used <= quicksum(tasks))
        sign = 1 if rule.is_upper else -1
        self.scip.addCons(sign * (quicksum(switches) - rule.bound) <= 0)

    def _first_to_branch_on(self) -> Any:
        """A binary that settles something for several tasks at once."""
        switch = self.scip.addVar(vtype="B")
        self.scip.chgVarBranchPriority(switch, 1)
        return switch

    def _set_objective(self) -> tuple[float, float]:
        objective = self.model.objective
        least, terms = objective.sign * objective.constant, []
        for name, coefficient in objective.coefficients.items():
            gain = objective.sign * coefficient
            estimate = self._sides[1 if gain > 0 else -1].of(self.model.measures[name].expression)
            least += gain * estimate.low + min(gain * estimate.span, 0)
            share = estimate.share if gain > 0 else 1 - estimate.share
            terms.append((abs(gain) * estimate.span, share))
        span = sum(weight for weight, _ in terms)
        total = quicksum(_OBJECTIVE_SCALE * w / span * share for w, share in terms if w)
        self.scip.setObjective(total, "maximize")
        return least, span


def _without_zeros(model: Model) -> Tables:
    tables = dict(model.tables)
    for measure in model.measures.values():
        if measure.attribute.kind is Kind.PROBABILITY:
            for leaf in leaves_of(measure.expression):
                if tables[leaf].any():
                    tables[leaf] = np.where(tables[leaf] > 0, tables[leaf], _ALMOST_NEVER)
    return tables
