"""What looser constraints would gain, and what each task's next best service would lose."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from wfqos.analysis.explanation.records import Loosening, RunnerUp
from wfqos.analysis.questions import Budget, constraints_of, is_proved, keeping
from wfqos.arrays import Bindings
from wfqos.attributes import Kind
from wfqos.problem.evaluation import assess
from wfqos.problem.model import Limit, Model, Values
from wfqos.solvers.result import OPTIMAL_GAP, FrozenDict, Result
from wfqos.solvers.search import relative_gap
from wfqos.solvers.swaps import all_swaps, rows_at_once, swapped

_STEP = 0.1
# In less time, loading the compiled evaluator does not pay.
_SECONDS_TO_LOAD = 0.5


def loosenings(
    model: Model, numbers: Bindings, is_optimal: bool, budget: Budget
) -> tuple[Loosening, ...]:
    """Gains count from the best binding under all constraints, whichever one is explained."""
    texts = constraints_of(model)
    base = assess(model, numbers).objective
    if texts and not is_optimal:
        best = budget.solve(model, 1 / (len(texts) + 1), numbers)
        base, is_optimal = best.objective, is_proved(best)

    def gain(result: Result) -> float:
        before, after = (model.objective.sign * value for value in (base, result.objective))
        return after - before if relative_gap(before, after, model.objective) > OPTIMAL_GAP else 0.0

    found = []
    for done, text in enumerate(texts):
        if not budget.left:
            found.append(Loosening(text, None, 0.0, None, None, False))
            continue
        share = 0.5 / (len(texts) - done)
        rest = keeping(model, set(texts) - {text})
        dropped = loosened = budget.solve(rest, share, numbers)
        looser = next((_looser(model, own) for own in model.limits if own.text == text), None)
        if looser and (gain(dropped) or not is_proved(dropped)):
            loosened = budget.solve(replace(rest, limits=(*rest.limits, looser)), share, numbers)
        most = max(gain(dropped), gain(loosened))
        is_known = is_optimal and (most > 0 or is_proved(dropped))
        found.append(
            Loosening(
                constraint=text,
                binds=most > 0 if is_known else None,
                gain_if_dropped=most,
                loosened_to=looser.bound if looser else None,
                gain_if_loosened=gain(loosened) if looser else None,
                proved=is_optimal and is_proved(dropped) and is_proved(loosened),
            )
        )
    return tuple(found)


def _looser(model: Model, limit: Limit) -> Limit:
    """A tenth looser; for a probability, that is a tenth more failures."""
    is_probability = model.measures[limit.measure].attribute.kind is Kind.PROBABILITY
    step = _STEP * (1 - limit.bound if is_probability else limit.bound)
    bound = max(limit.bound + (step if limit.is_upper else -step), 0.0)
    return replace(limit, bound=float(f"{bound:.15g}"))


def runners_up(model: Model, numbers: Bindings, seconds: float) -> tuple[RunnerUp, ...]:
    """For as many tasks, from the first, as there is time for."""
    evaluate = model.evaluator(int(model.sizes.sum()) if seconds > _SECONDS_TO_LOAD else 0)
    evaluate(numbers[np.newaxis])  # Compiling is not counted.
    budget = Budget(seconds)
    columns, services = all_swaps(model)
    scores, violations = np.empty((2, len(columns)))
    step = rows_at_once(model)
    for first in range(0, len(columns), step):
        if not budget.left:
            done = np.searchsorted(columns, columns[first])
            columns, scores, violations = columns[:done], scores[:done], violations[:done]
            break
        part = slice(first, first + step)
        batch = swapped(numbers, columns[part], services[part])
        values = evaluate(batch)
        scores[part] = model.score(values, len(batch))
        violations[part] = model.violation(batch, values)
    ranking = np.lexsort((-scores, violations, columns))
    ranking = ranking[services[ranking] != numbers[columns[ranking]]]
    best = ranking[np.unique(columns[ranking], return_index=True)[1]]
    batch = np.vstack([swapped(numbers, columns[best], services[best]), numbers])
    return _described(model, columns[best].tolist(), batch, evaluate(batch))


def _described(
    model: Model, columns: list[int], batch: Bindings, values: Values
) -> tuple[RunnerUp, ...]:
    """The batch has a row for each column's runner-up, and then the chosen binding."""
    scores = model.score(values, len(batch)).tolist()
    reported = {n: values[n].tolist() for n, m in model.measures.items() if m.is_reported}
    broken = {
        text: keeping(model, [text]).violation(batch, values) for text in constraints_of(model)
    }
    return tuple(
        RunnerUp(
            task=model.tasks[column],
            chosen=model.services[column][batch[-1, column]],
            service=model.services[column][batch[row, column]],
            loss=scores[-1] - scores[row],
            changes=FrozenDict({name: own[row] - own[-1] for name, own in reported.items()}),
            breaks=tuple(text for text, amounts in broken.items() if amounts[row]),
        )
        for row, column in enumerate(columns)
    )
