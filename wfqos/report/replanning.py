"""What a new plan changes, and what that gains."""

from __future__ import annotations

from wfqos.analysis.replanning import Plan
from wfqos.figures import counted
from wfqos.problem.problem import Problem
from wfqos.report import answer, meanings
from wfqos.report.notation import notation_of
from wfqos.report.text import Table, print_line, print_list, print_table
from wfqos.solvers.result import verdict


def print_plan(problem: Problem, plan: Plan, max_changes: int | None) -> None:
    result = plan.result
    within = "" if max_changes is None else f"With at most {counted(max_changes, 'change')}: "
    print_line(within + verdict(result), "bold green" if result.feasible else "bold red")
    print_line(answer.objective_line(problem, result.objective))
    print_line(_outcome(problem, plan))
    print_table(_changes_table(problem, plan))
    print_table(_totals_table(problem, plan))
    print_table(answer.constraints_table(problem, result.binding))
    print_list("The current services break", (own.constraint for own in plan.violations_before))
    print_list("The nearest miss breaks", (own.constraint for own in result.violations))
    print_list("Notes", result.notes)
    print_list("Assumptions", result.assumptions)


def _outcome(problem: Problem, plan: Plan) -> str:
    changes = counted(len(plan.changes), "change")
    if not plan.changes:
        return "No service changes."
    if plan.gain is None:
        return f"{changes}; the current services cannot run as they are."
    if not plan.gain:
        return f"{changes}; the objective stays the same."
    amount = answer.objective_notation(problem).difference(abs(plan.gain))
    return f"{changes}; the objective gets {'worse' if plan.gain < 0 else 'better'} by {amount}."


def _changes_table(problem: Problem, plan: Plan) -> Table:
    rows, changes = [], {change.task: change for change in plan.changes}
    for change in (changes[task] for task in answer.tasks_in_order(problem) if task in changes):
        gone = " (gone)" if change.forced and change.before else ""
        rows.append([change.task, f"{change.before or '-'}{gone}", change.after])
    return Table("Changes", ["task", "current", "new"], rows)


def _totals_table(problem: Problem, plan: Plan) -> Table:
    if plan.qos_before is None:
        return answer.totals_table(problem, plan.result.qos)
    rows = []
    for name, after in plan.result.qos.items():
        before, shown = plan.qos_before[name], notation_of(problem, name)
        figures = [shown.beside(before, after), shown.beside(after, before)]
        rows.append([name, *figures, meanings.meaning(problem, name)])
    header = ["attribute", "current", "new", meanings.HEADER]
    return Table(answer.totals_title(problem), header, rows, [1, 2])
