"""Of the bindings that give one point of a front, the best by the remaining attributes."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from wfqos.analysis.pareto.records import Candidates
from wfqos.analysis.questions import Budget, is_settled, numbers_of
from wfqos.problem.model import Model
from wfqos.solvers.ties.models import aiming_at, holding
from wfqos.solvers.ties.ranking import direction

# Searches that find no tie may take this share of the front's own time, or these seconds.
_SHARE_IN_VAIN, _SECONDS_IN_VAIN = 0.5, 2.0


def tie_order(model: Model) -> tuple[str, ...]:
    return tuple(name for name in model.then if name not in model.objective.coefficients)


def wanting(model: Model, measures: Sequence[str]) -> Model:
    """The model whose objective has the directions of these measures too."""
    signs = {**model.objective.coefficients, **{name: direction(model, name) for name in measures}}
    return replace(model, objective=replace(model.objective, coefficients=signs))


def with_ties_settled(
    model: Model, front: Candidates, order: Sequence[str], budget: Budget
) -> Candidates:
    """Searches again at each proved point that is not settled, with the front's figures held."""
    bindings, settled = front.bindings.copy(), front.settled.copy()
    first, *others = model.objective.coefficients
    patience = max(_SHARE_IN_VAIN * budget.spent, _SECONDS_IN_VAIN)
    with suppress(KeyboardInterrupt):
        for row in (front.proved & ~settled).nonzero()[0] if order else ():
            if not budget.left or patience <= 0:
                break
            held = holding(model, bindings[row], others)
            aimed = aiming_at(held, first, direction(model, first) > 0)
            result = budget.solve(aimed, 1, bindings[row], ties="all")
            better = numbers_of(model, result.binding)
            patience -= result.seconds * (better == bindings[row]).all()
            bindings[row], settled[row] = better, is_settled(result)
    return front._replace(bindings=bindings, settled=settled)
