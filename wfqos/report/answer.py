"""An answer in words and tables, the same for the terminal and the page."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wfqos.arrays import Bindings
from wfqos.attributes import Kind
from wfqos.figures import number, percent
from wfqos.problem.evaluation import assess, service_numbers
from wfqos.problem.model import CountRule, Limit
from wfqos.problem.problem import Problem
from wfqos.report import meanings
from wfqos.report.notation import Notation, notation_beside, notation_of, per_call_notation
from wfqos.report.text import Table, print_table
from wfqos.workflow.order import running_order


@dataclass(frozen=True)
class Standing:
    """How a binding stands to one constraint."""

    constraint: str
    value: str
    slack: str
    is_met: bool


def tasks_in_order(problem: Problem) -> list[str]:
    """`problem.tasks`, in the order in which they run."""
    return [task for task in running_order(problem.workflow.root) if task in problem.rows]


def objective_notation(problem: Problem) -> Notation:
    direction, _, measure = problem.model.objective.name.partition(" ")
    return notation_of(problem, measure) if direction in ("minimize", "maximize") else Notation()


def objective_line(problem: Problem, value: float) -> str:
    objective = problem.model.objective
    preferred = [n for n in problem.model.preferred if n != objective.name.partition(" ")[2]]
    line = f"Objective: {objective.name} = {objective_notation(problem)(value)}"
    if objective.name == "utility":
        weights = (f"{name} {percent(abs(own), 3)}" for name, own in objective.weights.items())
        line += f" of 1 (weights: {', '.join(weights)})"
    elif not objective.name.startswith(("minimize ", "maximize ")):
        line += f" ({'higher' if objective.maximises else 'lower'} is better)"
    return f"{line}; ties go by {', then '.join(preferred)}" if preferred else line


def services_table(problem: Problem, binding: Mapping[str, str]) -> Table:
    """With the text columns that a rule is about, such as `provider`."""
    catalogue, numbers = problem.catalogue, service_numbers(problem, binding)
    chosen = {task: problem.rows[task][n] for task, n in zip(problem.tasks, numbers, strict=True)}
    ruled = "_".join(["", *re.findall(r"\w+", " ".join(problem.constraints).lower()), ""])
    texts = {key: cells for key, cells in catalogue.text.items() if f"_{key}_" in ruled}
    notations = {name: per_call_notation(problem, name) for name in problem.attributes}
    rows = [
        [task, catalogue.services[chosen[task]], *(cells[chosen[task]] for cells in texts.values())]
        + [shown(float(catalogue.values[name][chosen[task]])) for name, shown in notations.items()]
        for task in tasks_in_order(problem)
    ]
    header = ["task", "service", *texts, *notations]
    title = "Services, with their figures per call"
    if fees := [name for name, shown in notations.items() if shown.kind is Kind.FIXED]:
        title += f" ({', '.join(fees)}: per task)"
    return Table(title, header, rows, range(2 + len(texts), len(header)))


def totals_title(problem: Problem) -> str:
    return f"The whole workflow, per run (mode {problem.mode})"


def totals_table(problem: Problem, qos: Mapping[str, float]) -> Table:
    rows = [
        [name, notation_of(problem, name)(value), meanings.meaning(problem, name)]
        for name, value in qos.items()
    ]
    return Table(totals_title(problem), ["attribute", "value", meanings.HEADER], rows, [1])


def standings(problem: Problem, binding: Mapping[str, str]) -> list[Standing]:
    model, numbers = problem.model, service_numbers(problem, binding)
    values = model.evaluator(1)(numbers[np.newaxis])
    found = [_standing(problem, limit, float(values[limit.measure][0])) for limit in model.limits]
    # An equality is two rules, and the broken one speaks for both.
    counts: dict[str, Standing] = {}
    for rule in model.count_rules:
        if rule.text not in counts or counts[rule.text].is_met:
            counts[rule.text] = _count_standing(rule, numbers)
    found += counts.values()
    broken = {violation.constraint for violation in assess(model, numbers).violations}
    with_figures = {each.constraint for each in found}
    return found + [
        Standing(rule, "", "broken" if rule in broken else "kept", rule not in broken)
        for rule in dict.fromkeys(problem.constraints)
        if rule not in with_figures
    ]


def constraints_table(problem: Problem, binding: Mapping[str, str]) -> Table:
    rows = [[each.constraint, each.value, each.slack] for each in standings(problem, binding)]
    return Table("Constraints", ["constraint", "value", "slack"], rows, [1])


def print_binding(problem: Problem, binding: Mapping[str, str], qos: Mapping[str, float]) -> None:
    print_table(services_table(problem, binding))
    print_table(totals_table(problem, qos))
    print_table(constraints_table(problem, binding))


def _standing(problem: Problem, limit: Limit, value: float) -> Standing:
    shown = notation_beside(problem, limit)
    is_met = not limit.excess(np.array([value]))[0]
    slack = _slack(value, limit.bound, is_met, shown)
    return Standing(limit.text, shown.beside(value, limit.bound), slack, is_met)


def _count_standing(rule: CountRule, numbers: Bindings) -> Standing:
    count = len({rule.values[column][numbers[column]] for column in rule.tasks})
    is_met = not rule.excess(numbers[np.newaxis])[0]
    return Standing(rule.text, number(count), _slack(count, rule.bound, is_met, Notation()), is_met)


def _slack(value: float, bound: float, is_met: bool, shown: Notation) -> str:
    if math.isclose(value, bound, rel_tol=1e-12):
        return "met exactly" if is_met else "broken: at the limit"
    distance = shown.difference(abs(value - bound))
    return f"{distance} to spare" if is_met else f"broken by {distance}"
