"""The trade-off between two or three attributes."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from wfqos.analysis.pareto.filtering import distinct_front
from wfqos.analysis.pareto.merging import merged_front
from wfqos.analysis.pareto.records import Candidates, Front, FrontPoint, whole_front
from wfqos.analysis.pareto.sweep import Sweep
from wfqos.analysis.pareto.ties import tie_order, wanting, with_ties_settled
from wfqos.analysis.questions import Budget, any_binding, numbers_of
from wfqos.arrays import Bindings, Floats, Indices
from wfqos.assumptions import Assumption
from wfqos.errors import InputError, Place
from wfqos.problem.dominance import undominated_services
from wfqos.problem.evaluation import service_numbers
from wfqos.problem.model import Model, Objective
from wfqos.problem.problem import Problem
from wfqos.problem.regions import merged
from wfqos.problem.screening import promising_services
from wfqos.solvers.local import locally_best
from wfqos.solvers.result import UNSETTLED, FrozenDict, Status
from wfqos.solvers.ties.ranking import direction

__all__ = ["Front", "FrontPoint", "pareto_front", "sketch_front"]

_PLACE = Place(detail="attributes")
_ROUGH_POINTS = 60
_ROWS_AT_ONCE = 32
_FEW_TO_EVALUATE = 200
_FEW_WITH_FAILURES = 20_000
_SHARE_FOR_FIRST, _SHARE_TO_MERGE, _SHARE_FOR_ROUGH = 0.7, 0.3, 0.2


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
        The front, which says whether it is complete. Of the bindings that give one point, it has
        the best by the problem's `then`.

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
    # With one feasible binding in hand, neither the limit nor Ctrl-C leaves the front empty.
    first = any_binding(model.essential(), locally_best(problem.model), budget, _SHARE_FOR_FIRST)
    known = numbers_of(model, first.binding)[np.newaxis][: int(first.feasible)]
    order = tie_order(model)
    if first.status is Status.INFEASIBLE:
        found = whole_front(known, True)
    else:
        found = _candidates(model, known, order, budget)
    found = with_ties_settled(model, _best_of(model, found, order), order, budget)
    front = _front(model, found, assumptions, budget)
    if order and any(front.points[row].proved for row in np.flatnonzero(~found.settled)):
        return replace(front, notes=(UNSETTLED.format(", ".join(order)),))
    return front


def sketch_front(problem: Problem, feasible: Mapping[str, str], seconds: float) -> Front:
    """The default front for a picture: it starts from a known binding, and settles no ties."""
    budget = Budget(seconds)
    model, assumptions = _model_of(problem, None)
    found = _candidates(model, service_numbers(problem, feasible)[np.newaxis], (), budget)
    return _front(model, _best_of(model, found, ()), assumptions, budget)


def _best_of(model: Model, found: Candidates, order: Sequence[str]) -> Candidates:
    """One binding for each point, from the best value of the first attribute to its worst."""
    values = wanting(model, order).essential().evaluator(len(found.bindings))(found.bindings)
    merits, ties = (
        [direction(model, name) * values[name] for name in names]
        for names in (model.objective.coefficients, order)
    )
    rows = distinct_front(np.column_stack(merits), np.column_stack([found.proved, *ties]))
    return Candidates(
        found.bindings[rows], found.proved[rows], found.settled[rows], found.is_complete
    )


def _front(
    model: Model, found: Candidates, assumptions: tuple[Assumption, ...], budget: Budget
) -> Front:
    values, signs = (
        model.evaluator(len(found.bindings))(found.bindings),
        model.objective.coefficients,
    )
    is_sure = not model.essential().is_sampled
    points = tuple(
        FrontPoint(
            _named(model, numbers),
            FrozenDict({name: float(own[row]) for name, own in values.items()}),
            bool(found.proved[row]) and is_sure,
        )
        for row, numbers in enumerate(found.bindings)
    )
    knee = _knee(np.column_stack([sign * values[name] for name, sign in signs.items()]))
    return Front(
        tuple(signs), found.is_complete and is_sure, points, knee, assumptions, budget.spent
    )


def _candidates(model: Model, known: Bindings, order: Sequence[str], budget: Budget) -> Candidates:
    """Only the `known` bindings, if there is no time for more."""
    if not model.tasks:
        return whole_front(_all_feasible(model.essential()), True)
    try:
        if budget.left:
            find = _with_failures if model.essential().acts_on_failures else _without_failures
            return find(model, known, order, budget)
    except KeyboardInterrupt:
        budget.end()
    none = np.zeros(len(known), dtype=bool)
    return Candidates(known, none, none, False)


def _without_failures(
    model: Model, known: Bindings, order: Sequence[str], budget: Budget
) -> Candidates:
    kept = _useful_services(model, order, budget)
    if not all(map(len, kept)):
        return whole_front(known[:0], True)
    # The sweep can start from the known bindings only if their services stay.
    kept = [np.union1d(own, chosen) for own, chosen in zip(kept, known.T, strict=True)]
    places = [np.searchsorted(own, chosen) for own, chosen in zip(kept, known.T, strict=True)]
    found = _among_all(model.narrowed(kept), np.column_stack(places), order, budget)
    return found._replace(bindings=_chosen(kept, found.bindings))


def _among_all(model: Model, known: Bindings, order: Sequence[str], budget: Budget) -> Candidates:
    space, rough = model.essential(), None
    if space.has_statistics:
        # Distributions cannot be compared by a few numbers, as merging would have to.
        for wanted in (order, ()):
            kept = undominated_services(wanting(model, wanted))
            if math.prod(map(len, kept)) <= _FEW_TO_EVALUATE:
                return whole_front(
                    _chosen(kept, _all_feasible(space.narrowed(kept))), wanted is order
                )
    elif whole := merged_front(model, budget, _SHARE_TO_MERGE, None, order):
        return whole
    else:
        rough = merged_front(space, budget, _SHARE_FOR_ROUGH, _ROUGH_POINTS)
    starts = np.vstack([known, locally_best(model), *([rough.bindings] if rough else [])])
    return Sweep(model, budget, starts, bool(order)).run()


def _with_failures(
    model: Model, known: Bindings, order: Sequence[str], budget: Budget
) -> Candidates:
    """The same where a better service can make a figure worse, so that no service is dropped."""
    space, starts = model.essential(), np.vstack([known, locally_best(model)])
    with suppress(TimeoutError):
        found = None if space.has_statistics else merged(space, _within(budget, _SHARE_TO_MERGE))
        if found and not found.model.sizes.all():
            return whole_front(starts[:0], True)
        if found and (own := merged_front(found.model, budget, _SHARE_TO_MERGE)):
            return whole_front(found.expanded(own.bindings), False)
        if found and (rough := merged_front(found.model, budget, _SHARE_FOR_ROUGH, _ROUGH_POINTS)):
            starts = np.vstack([starts, found.expanded(rough.bindings)])
        if math.prod(model.sizes.tolist()) <= _FEW_WITH_FAILURES:
            check = _within(budget, _SHARE_TO_MERGE + _SHARE_FOR_ROUGH)
            return whole_front(_all_feasible(space, check), True)
    return Sweep(model, budget, starts, bool(order)).run()


def _chosen(kept: Sequence[Indices], bindings: Bindings) -> Bindings:
    """The bindings of a model that was narrowed to `kept`, in the numbers that it had before."""
    return np.column_stack([own[numbers] for own, numbers in zip(kept, bindings.T, strict=True)])


def _all_feasible(model: Model, check: Callable[[], None] = lambda: None) -> Bindings:
    sizes, evaluate = model.sizes.tolist(), model.evaluator(1)
    every = np.indices(sizes).reshape(len(sizes), math.prod(sizes)).T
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


def _useful_services(model: Model, order: Sequence[str], budget: Budget) -> list[Indices]:
    """Those that may be part of the front, as far as a share of the time can tell."""
    check = _within(budget, _SHARE_TO_MERGE)
    kept, space = undominated_services(wanting(model, order)), model.essential()
    with suppress(TimeoutError):
        return kept if space.has_statistics else promising_services(space, kept, -np.inf, check)
    return kept


def _model_of(
    problem: Problem, attributes: Sequence[str] | None
) -> tuple[Model, tuple[Assumption, ...]]:
    """The problem's model, whose objective gives the direction of each of the attributes."""
    model = problem.model
    if attributes is None:
        # A paper's formula and a time-out make figures of their own, which no result shows.
        shown = {name for name, own in model.measures.items() if own.is_reported}
        used = [name for name in model.objective.coefficients if name in shown]
        limited = [limit.measure for limit in model.limits if limit.measure in shown]
        used = [*(used or model.objective.weights), *limited]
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
