"""The trade-off between two or three attributes."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wfqos.analysis.pareto.filtering import distinct_front
from wfqos.analysis.pareto.merging import merged_front
from wfqos.analysis.pareto.sweep import Sweep
from wfqos.analysis.questions import Budget
from wfqos.arrays import Bindings, Floats, Indices, Mask
from wfqos.assumptions import Assumption
from wfqos.errors import InputError, Place
from wfqos.json_values import plain
from wfqos.problem.dominance import undominated_services
from wfqos.problem.model import Model, Objective
from wfqos.problem.problem import Problem
from wfqos.problem.regions import merged
from wfqos.problem.screening import promising_services
from wfqos.solvers.local import locally_best
from wfqos.solvers.result import FrozenDict

_PLACE = Place(detail="attributes")
_ROUGH_POINTS = 60
_ROWS_AT_ONCE = 32
_FEW_TO_EVALUATE = 200
_FEW_WITH_FAILURES = 20_000
_SHARE_TO_MERGE, _SHARE_FOR_ROUGH = 0.3, 0.2


@dataclass(frozen=True)
class FrontPoint:
    """A feasible binding. If it is `proved`, no other beats it in the front's attributes."""

    binding: Mapping[str, str]
    qos: Mapping[str, float]
    proved: bool


@dataclass(frozen=True)
class Front:
    """The best trade-offs, from the best value of the first attribute to its worst.

    If `exact`, these are all of them, and no points means that nothing is feasible. Otherwise
    they are a part, spread over the whole. `knee` is the index of the best compromise: with each
    attribute scaled to its range, the point with the best sum. Fewer than three points have none.
    """

    attributes: tuple[str, ...]
    exact: bool
    points: tuple[FrontPoint, ...]
    knee: int | None
    assumptions: tuple[Assumption, ...]
    seconds: float

    def to_dict(self) -> dict[str, Any]:
        """The front as `wfqos pareto --json` prints it.

        Returns:
            Plain values, which `json.dumps` takes.

        Example:
            >>> wq.pareto_front(wq.generate_problem(3, 2)).to_dict()["exact"]
            True
        """
        return {"version": 1, **plain(vars(self))}


def pareto_front(
    problem: Problem, attributes: Sequence[str] | None = None, *, time_limit: float | None = 60.0
) -> Front:
    """The feasible bindings that no other beats in all of two or three attributes.

    Args:
        problem: The problem. Its constraints hold, and its objective plays no part.
        attributes: The figures to trade off. Unless given, the first two that the objective and
            the limits use.
        time_limit: Seconds, or None for no limit. The limit and Ctrl-C give a part of the front.

    Returns:
        The front, which says whether it is complete.

    Raises:
        InputError: If there are not two or three attributes, or the catalogue lacks one.

    Example:
        >>> services = [
        ...     {"task": task, "service": name, "time": time, "cost": cost}
        ...     for task in "ab"
        ...     for name, time, cost in [("slow", 400, 1), ("fast", 100, 3)]
        ... ]
        >>> front = wq.pareto_front(wq.Problem(wq.sequence("a", "b"), services), ["cost", "time"])
        >>> [(point.qos["cost"], point.qos["time"]) for point in front.points]
        [(2.0, 800.0), (4.0, 500.0), (6.0, 200.0)]
    """
    budget = Budget(time_limit)
    model, assumptions = _model_of(problem, attributes)
    space = model.essential()
    bindings, proved, is_complete = _candidates(space, budget)
    values = model.evaluator(len(bindings))(bindings)
    signs = model.objective.coefficients
    merits = np.column_stack([sign * values[name] for name, sign in signs.items()])
    rows = distinct_front(merits)
    points = tuple(
        FrontPoint(
            _named(model, bindings[row]),
            FrozenDict({name: float(own[row]) for name, own in values.items()}),
            bool(proved[row]) and not space.is_sampled,
        )
        for row in rows
    )
    is_exact = is_complete and not space.is_sampled
    return Front(tuple(signs), is_exact, points, _knee(merits[rows]), assumptions, budget.spent)


def _candidates(model: Model, budget: Budget) -> tuple[Bindings, Mask, bool]:
    """Feasible bindings, which of them are proved, and whether they include the whole front."""
    if not model.tasks:
        only = np.zeros((1, 0), dtype=np.int64)
        is_feasible = model.violation(only, model.evaluator(1)(only)) == 0
        return only[is_feasible], is_feasible[is_feasible], True
    if model.acts_on_failures:
        return _with_failures(model, budget)
    kept = _useful_services(model, budget)
    if not all(map(len, kept)):
        return np.zeros((0, len(kept)), dtype=np.int64), np.zeros(0, dtype=bool), True
    model = model.narrowed(kept)
    # Distributions cannot be compared by a few numbers, as merging would have to.
    can_merge = not model.has_statistics
    if can_merge and (bindings := merged_front(model, budget, _SHARE_TO_MERGE)) is not None:
        proved, is_complete = np.ones(len(bindings), dtype=bool), True
    elif not can_merge and math.prod(map(len, kept)) <= _FEW_TO_EVALUATE:
        bindings = _all_feasible(model)
        proved, is_complete = np.ones(len(bindings), dtype=bool), True
    else:
        rough = merged_front(model, budget, _SHARE_FOR_ROUGH, _ROUGH_POINTS) if can_merge else None
        starts = np.vstack([locally_best(model), *([] if rough is None else rough)])
        bindings, proved, is_complete = Sweep(model, budget, starts).run()
    columns = [own[numbers] for own, numbers in zip(kept, bindings.T, strict=True)]
    return np.column_stack(columns), proved, is_complete


def _with_failures(model: Model, budget: Budget) -> tuple[Bindings, Mask, bool]:
    """The same where a better service can make a figure worse, so that no service is dropped."""
    bindings, starts = None, locally_best(model)[np.newaxis]
    with suppress(TimeoutError):
        found = None if model.has_statistics else merged(model, _within(budget, _SHARE_TO_MERGE))
        if found and not found.model.sizes.all():
            bindings = starts[:0]
        elif found and (own := merged_front(found.model, budget, _SHARE_TO_MERGE)) is not None:
            bindings = found.expanded(own)
        elif found:
            rough = merged_front(found.model, budget, _SHARE_FOR_ROUGH, _ROUGH_POINTS)
            starts = starts if rough is None else np.vstack([starts, found.expanded(rough)])
        if bindings is None and math.prod(model.sizes.tolist()) <= _FEW_WITH_FAILURES:
            bindings = _all_feasible(model, _within(budget, _SHARE_TO_MERGE + _SHARE_FOR_ROUGH))
    if bindings is None:
        return Sweep(model, budget, starts).run()
    return bindings, np.ones(len(bindings), dtype=bool), True


def _all_feasible(model: Model, check: Callable[[], None] = lambda: None) -> Bindings:
    every, evaluate = (
        np.indices(model.sizes.tolist()).reshape(len(model.tasks), -1).T,
        model.evaluator(1),
    )
    kept = []
    for batch in np.array_split(every, len(every) // _ROWS_AT_ONCE + 1):
        check()
        kept.append(batch[model.violation(batch, evaluate(batch)) == 0])
    return np.vstack(kept)


def _within(budget: Budget, share: float) -> Callable[[], None]:
    """A check that raises `TimeoutError` once that share of the time left is spent."""
    allowed = Budget(share * budget.left)

    def check() -> None:
        if not allowed.left:
            raise TimeoutError

    return check


def _useful_services(model: Model, budget: Budget) -> list[Indices]:
    """Those that may be part of the front, as far as a share of the time can tell."""
    kept, check = undominated_services(model), _within(budget, _SHARE_TO_MERGE)
    if model.has_statistics:
        return kept
    try:
        return promising_services(model, kept, -np.inf, check)
    except TimeoutError:
        return kept
    except KeyboardInterrupt:
        budget.end()
        return kept


def _model_of(
    problem: Problem, attributes: Sequence[str] | None
) -> tuple[Model, tuple[Assumption, ...]]:
    """The problem's model, whose objective gives the direction of each of the attributes."""
    model = problem.model
    if attributes is None:
        # A paper's formula may count figures of its own making, which no result shows.
        used = [n for n in model.objective.coefficients if model.measures[n].is_reported]
        used = [*(used or model.objective.weights), *(limit.measure for limit in model.limits)]
        attributes = list(dict.fromkeys([*used, *problem.attributes]))[:2]
    typed = attributes.split(",") if isinstance(attributes, str) else list(attributes)
    problem, names = problem.measuring(map(str, typed), _PLACE)
    model = problem.model
    if len(set(names)) != len(names) or len(names) not in (2, 3):
        cause = f"a front needs two or three different attributes, not '{','.join(names)}'"
        cure = f"Choose from {', '.join(problem.attributes)}."
        raise InputError(cause, _PLACE, cure if problem.attributes[1:] else "Add a column.")
    signs = {n: 1.0 if model.measures[n].attribute.higher_is_better else -1.0 for n in names}
    measures = {n: m for n, m in model.measures.items() if m.is_reported or n in names}
    measures |= {limit.measure: model.measures[limit.measure] for limit in model.limits}
    objective = Objective("front", True, signs)
    return replace(model, measures=measures, objective=objective), problem.assumptions


def _named(model: Model, numbers: Bindings) -> Mapping[str, str]:
    chosen = zip(model.tasks, model.services, numbers.tolist(), strict=True)
    return FrozenDict({task: names[number] for task, names, number in chosen})


def _knee(merits: Floats) -> int | None:
    if len(merits) < 3:
        return None
    spans = np.ptp(merits, axis=0)
    scaled = (merits - merits.min(axis=0)) / np.where(spans > 0, spans, 1)
    # Of equal sums, as on a straight front, the most even one wins.
    return int(np.lexsort((scaled.min(axis=1), scaled.sum(axis=1).round(9)))[-1])
