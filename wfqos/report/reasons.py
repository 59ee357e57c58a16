"""An explanation in words and tables."""

from __future__ import annotations

from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from wfqos.analysis.explanation import Conflict, ConstraintMove, Explanation, Loosening, RunnerUp
from wfqos.attributes import Kind
from wfqos.figures import percent
from wfqos.problem.model import Limit
from wfqos.problem.problem import Problem
from wfqos.report.answer import objective_notation, tasks_in_order
from wfqos.report.notation import Notation, limit_named, notation_beside, typed_notation
from wfqos.report.text import Section, Table


def _conflict(problem: Problem, found: Explanation) -> Section:
    if found.conflict is None:
        return Section("Why nothing fits", found.notes)
    lines = [_conflict_line(found.conflict), *found.notes]
    rows = [[move.constraint, _way_out(problem, move)] for move in found.conflict.moves]
    return Section("Why nothing fits", lines, [Table("", ["constraint", "way out"], rows)])


def answer_sections(problem: Problem, found: Explanation, is_feasible: bool) -> list[Section]:
    """What the explanation could not settle stands in the first."""
    first = _limits(problem, found) if is_feasible else _conflict(problem, found)
    rest = [_shares(problem, found), *([_runners_up(problem, found)] if is_feasible else [])]
    return [first] * bool(first.lines) + [each for each in rest if each.tables[0].rows]


def _conflict_line(conflict: Conflict) -> str:
    if len(conflict.constraints) == 1:
        return "No choice of services keeps this constraint, even on its own."
    return f"These {len(conflict.constraints)} constraints cannot hold together."


def _way_out(problem: Problem, move: ConstraintMove) -> str:
    if move.attribute is None or move.needed is None:
        if move.dropping_suffices:
            return "drop it"
        return "dropping it is not enough" if move.proved else "none found in time"
    if any(rule.text == move.constraint for rule in problem.model.count_rules):
        return _count_way_out(move)
    limit = limit_named(problem, move.constraint)
    typed = typed_notation(problem, limit)
    way = _moved(limit, typed, move.needed)
    if move.enough is None:
        way += "; other constraints must change too" if move.proved else "; that may not be enough"
    elif typed(move.enough) != typed(move.needed):
        way += "; to keep all other constraints too, "
        way += _moved(limit, typed, move.enough)
    return way if move.proved else f"{way} (the nearest found)"


def _count_way_out(move: ConstraintMove) -> str:
    assert move.needed is not None and move.limit is not None
    verb = "allow" if move.needed > move.limit else "settle for"
    way = f"{verb} {move.needed}"
    if move.enough != move.needed:
        way += f"; to keep all other constraints too, {verb} {move.enough}"
    return way if move.proved else f"{way} (the nearest found)"


def _moved(limit: Limit, typed: Notation, needed: float) -> str:
    """The new limit is rounded outward, so that typing it in does work."""
    digits = 9 if typed.kind is Kind.PROBABILITY and needed > 0.9999 else 6
    context = Context(digits, ROUND_CEILING if limit.is_upper else ROUND_FLOOR)
    _, size = typed.scale(needed)
    shown = typed(size * float(context.create_decimal(f"{needed / size:.14g}")), 14)
    verb, beyond = ("raise", "above") if limit.is_upper else ("lower", "below")
    return f"{verb} it {beyond if limit.is_strict else 'to'} {shown}"


def _limits(problem: Problem, found: Explanation) -> Section:
    objective = objective_notation(problem)

    def row(each: Loosening) -> list[str]:
        def gain(value: float) -> str:
            shown = objective.difference(value)
            return shown if each.proved else f"{shown} found" if value else "none found"

        looser = ["", ""]
        if each.loosened_to is not None and each.gain_if_loosened is not None:
            shown = notation_beside(problem, limit_named(problem, each.constraint))
            looser = [shown(each.loosened_to), gain(each.gain_if_loosened)]
        binds = {True: "yes", False: "no", None: "not known"}[each.binds]
        return [each.constraint, binds, *looser, gain(each.gain_if_dropped)]

    if not found.loosenings:
        return Section("Notes on the reasons", found.notes)
    header = ["constraint", "binds", "a tenth looser", "would gain", "dropping would gain"]
    table = Table("", header, [row(each) for each in found.loosenings], [2, 3, 4])
    line = f"Gains are in the objective: {problem.model.objective.name}."
    return Section("What the constraints cost", [line, *found.notes], [table])


def _shares(problem: Problem, found: Explanation) -> Section:
    path, names = found.critical_path, list(found.shares)
    critical = set(path.tasks if path else ())
    rows = [
        [task, *(percent(found.shares[name][task], 3) for name in names)]
        + (["yes" if task in critical else ""] if path else [])
        for task in (tasks_in_order(problem) if names else ())
    ]
    header = ["task", *names, *(["critical path"] if path else [])]
    line = "Of a total per run, of the failures for a probability, or of being the bottleneck."
    if any(name.endswith(")") for name in names):
        line += " The tasks with a large share of a percentile are those that make the tail."
    figures = range(1, len(names) + 1)
    return Section("Each task's share", [line], [Table("", header, rows, figures, figures)])


def _runners_up(problem: Problem, found: Explanation) -> Section:
    objective = objective_notation(problem)

    def row(each: RunnerUp) -> list[str]:
        change = objective.difference(abs(each.loss))
        effect = f"{change} {'worse' if each.loss > 0 else 'better'}" if each.loss else "the same"
        return [each.task, each.chosen, each.service, effect, "; ".join(each.breaks)]

    header = ["task", "chosen", "runner-up", "objective", "would break"]
    line = "The next best service for each task, while all other tasks keep theirs."
    width = len(header) - (not any(each.breaks for each in found.runners_up))
    by_task = {each.task: each for each in found.runners_up}
    rows = [row(by_task[task])[:width] for task in tasks_in_order(problem) if task in by_task]
    return Section("Runners-up", [line], [Table("", header[:width], rows, [3])])
