"""Finds a smallest set of constraints that cannot hold together.

Every binding breaks at least one constraint of a conflict. So the fewest constraints that catch
all bindings seen so far are either a smallest conflict, or lead to one more binding.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from wfqos.analysis.explanation.records import Conflict, ConstraintMove
from wfqos.analysis.questions import (
    Budget,
    any_binding,
    constraints_of,
    is_proved,
    keeping,
    numbers_of,
)
from wfqos.arrays import Bindings
from wfqos.problem.evaluation import assess
from wfqos.problem.model import CountRule, Model
from wfqos.solvers.result import Status
from wfqos.solvers.ties.models import aiming_at


def find_conflict(
    model: Model, nearest: Bindings, is_infeasible: bool, budget: Budget
) -> tuple[Conflict | None, str | None]:
    """The conflict if one can be proved, and a note on what is left open."""
    finder = _Finder(model, nearest, budget)
    status = Status.INFEASIBLE if is_infeasible else finder.ask(finder.constraints)
    if status is Status.FEASIBLE:
        return None, "A feasible binding exists; the solver 'auto' finds it."
    if status is Status.UNKNOWN:
        return None, "No conflict is proved, so a feasible binding may exist."
    members, is_smallest = finder.smallest(finder.irreducible())
    moves = [
        _move(model, text, members, nearest, budget, 1 / (len(members) - done))
        for done, text in enumerate(members)
    ]
    note = None if is_smallest else "These constraints conflict, but fewer of them may do so too."
    return Conflict(tuple(members), is_smallest, tuple(moves)), note


class _Finder:
    def __init__(self, model: Model, nearest: Bindings, budget: Budget) -> None:
        self.constraints = constraints_of(model)
        self._model = model
        self._nearest = nearest
        self._budget = budget
        self._broken_sets: list[frozenset[str]] = []
        self._remember(nearest)

    def ask(self, texts: Sequence[str]) -> Status:
        """Whether these constraints can hold together."""
        if any(broken.isdisjoint(texts) for broken in self._broken_sets):
            return Status.FEASIBLE
        if not self._budget.left:
            return Status.UNKNOWN
        result = any_binding(keeping(self._model, texts), self._nearest, self._budget, 0.3)
        self._remember(numbers_of(self._model, result.binding))
        return Status.FEASIBLE if result.feasible else result.status

    def irreducible(self) -> list[str]:
        members = self.constraints
        for text in self.constraints:
            if not self._budget.left:
                break
            others = [other for other in members if other != text]
            if self.ask(others) is Status.INFEASIBLE:
                members = others
        return members

    def smallest(self, known: list[str]) -> tuple[list[str], bool]:
        for size in range(1, len(known)):
            while (texts := self._catching([], size)) is not None:
                status = self.ask(texts)
                if status is Status.INFEASIBLE:
                    return [text for text in self.constraints if text in texts], True
                if status is Status.UNKNOWN:
                    return known, False
            if not self._budget.left:
                return known, False
        return known, True

    def _catching(self, chosen: list[str], size: int) -> list[str] | None:
        """At most `size` constraints, of which each binding seen so far breaks one."""
        free = [broken for broken in self._broken_sets if broken.isdisjoint(chosen)]
        if not free:
            return chosen
        if len(chosen) < size and self._budget.left:
            fewest: frozenset[str] = min(free, key=len)
            for text in sorted(fewest):
                if found := self._catching([*chosen, text], size):
                    return found
        return None

    def _remember(self, numbers: Bindings) -> None:
        violations = assess(self._model, numbers).violations
        self._broken_sets.append(frozenset(violation.constraint for violation in violations))


def _nearest_count(
    model: Model, rule: CountRule, feasible: Bindings, budget: Budget, share: float
) -> tuple[int, bool]:
    """The nearest bound with which the rule fits into the model, and whether that is proved."""
    while True:
        reached = len({int(rule.values[task][feasible[task]]) for task in rule.tasks})
        nearer = replace(rule, bound=reached - 1 if rule.is_upper else reached + 1)
        if nearer.bound == rule.bound:
            return reached, True
        tighter = replace(model, count_rules=(*model.count_rules, nearer))
        result = any_binding(tighter, feasible, budget, share)
        if not result.feasible:
            return reached, is_proved(result)
        feasible = numbers_of(model, result.binding)


def _move(
    model: Model, text: str, members: list[str], start: Bindings, budget: Budget, share: float
) -> ConstraintMove:
    limit = next((limit for limit in model.limits if limit.text == text), None)
    if not budget.left:
        measure, bound = (limit.measure, limit.bound) if limit else (None, None)
        return ConstraintMove(text, measure, bound, None, None, False, False)
    fellows = [other for other in members if other != text]
    others = [other for other in constraints_of(model) if other != text]
    if limit is None:
        rest = any_binding(keeping(model, others), start, budget, share)
        is_known = rest.status is not Status.UNKNOWN
        counts = [rule for rule in model.count_rules if rule.text == text]
        if len(counts) != 1 or not rest.feasible:
            return ConstraintMove(text, None, None, None, None, rest.feasible, is_known)
        rule, start = counts[0], numbers_of(model, rest.binding)
        ends = suffices = _nearest_count(keeping(model, fellows), rule, start, budget, share / 2)
        if others != fellows:
            suffices = _nearest_count(keeping(model, others), rule, start, budget, share / 2)
        figure, proved = f"count({rule.counted})", ends[1] and suffices[1]
        return ConstraintMove(text, figure, rule.bound, ends[0], suffices[0], True, proved)
    aimed = aiming_at(model, limit.measure, not limit.is_upper)
    near = far = budget.solve(keeping(aimed, fellows), share / 2, start)
    if others != fellows:
        far = budget.solve(keeping(aimed, others), share / 2, numbers_of(model, near.binding))
    needed, enough = (result.objective if result.feasible else None for result in (near, far))
    proved = is_proved(near) and is_proved(far)
    return ConstraintMove(text, limit.measure, limit.bound, needed, enough, far.feasible, proved)
