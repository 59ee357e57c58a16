"""Another limit or objective for a loaded problem, as the options of a command give them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import partial

from wfqos.errors import InputError, Place
from wfqos.problem.model import Model
from wfqos.problem.problem import Problem


def with_options(
    problem: Problem,
    constraints: Sequence[str] = (),
    minimize: str | None = None,
    maximize: str | None = None,
) -> Problem:
    """Each constraint replaces the problem's limits on the same figure in the same direction."""
    if minimize is not None and maximize is not None:
        cure = "Keep one, or make the other a --constraint."
        raise InputError("--minimize and --maximize do not go together", cure=cure)
    goals = {"minimize": minimize, "maximize": maximize}
    goal = {key: figure for key, figure in goals.items() if figure is not None}
    if not (constraints or goal):
        return problem
    change = partial(problem.changed, locate=_option)
    joined = change({**goal, "constraints": [*problem.constraints, *constraints]})
    bounded = _bounded(joined.model)
    anew = {side for text in constraints for side in bounded.get(text, ())}
    kept = [
        text
        for text in problem.constraints
        if text not in constraints and anew.isdisjoint(bounded.get(text, ()))
    ]
    if len(kept) == len(problem.constraints):
        return joined
    return change({**goal, "constraints": [*kept, *constraints]})


def _option(key: str | int, *_: str | int) -> Place:
    """The problem was read without fault, so whatever is wrong now came with an option."""
    return Place(detail="--constraint" if key == "constraints" else f"--{key}")


def _bounded(model: Model) -> dict[str, list[tuple[Hashable, bool]]]:
    """For each constraint's text, the figures that it bounds, and whether from above."""
    found: dict[str, list[tuple[Hashable, bool]]] = {}
    for limit in model.limits:
        found.setdefault(limit.text, []).append((limit.measure, limit.is_upper))
    for rule in model.count_rules:
        counted = (rule.counted, *rule.tasks)
        found.setdefault(rule.text, []).append((counted, rule.is_upper))
    return found
