"""An answer in words and tables, the same for the terminal and the page."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wfqos.attributes import Kind
from wfqos.figures import figure, figure_beside, number, percent
from wfqos.problem.evaluation import assess, service_numbers
from wfqos.problem.model import Limit
from wfqos.problem.problem import Problem
from wfqos.report.text import Table, print_table


@dataclass(frozen=True)
class Standing:
    """How a binding stands to one constraint."""

    constraint: str
    value: str
    slack: str
    is_met: bool


def kind_of(problem: Problem, measure: str) -> Kind:
    """A front may use a percentile, such as `p95(time)`, that the problem does not."""
    measures = problem.model.measures
    return measures[
        measure if measure in measures else measure.partition("(")[2][:-1]
    ].attribute.kind


def objective_figure(problem: Problem, value: float) -> str:
    """A value of the objective, or a difference of two, with its unit."""
    direction, _, measure = problem.model.objective.name.partition(" ")
    is_single = direction in ("minimize", "maximize")
    return figure(value, kind_of(problem, measure)) if is_single else number(value)


def objective_line(problem: Problem, value: float) -> str:
    objective = problem.model.objective
    line = f"Objective: {objective.name} = {objective_figure(problem, value)}"
    if objective.name.startswith(("minimize ", "maximize ")):
        return line
    if objective.name != "utility":
        return f"{line} ({'higher' if objective.maximises else 'lower'} is better)"
    weights = (f"{name} {percent(abs(weight), 3)}" for name, weight in objective.weights.items())
    return f"{line} of 1 (weights: {', '.join(weights)})"


def services_table(problem: Problem, binding: Mapping[str, str]) -> Table:
    model = problem.model
    numbers = service_numbers(problem, binding).tolist()
    kinds = {name: kind_of(problem, name) for name in problem.attributes}
    rows = [
        [task, model.services[column][service]]
        + [figure(model.figures[name][column][service], kind) for name, kind in kinds.items()]
        for column, (task, service) in enumerate(zip(model.tasks, numbers, strict=True))
    ]
    header = ["task", "service", *kinds]
    return Table("Services, with their figures per call", header, rows, range(2, len(header)))


def totals_table(problem: Problem, qos: Mapping[str, float]) -> Table:
    rows = [[name, figure(value, kind_of(problem, name))] for name, value in qos.items()]
    title = f"The whole workflow, per run (mode {problem.mode})"
    return Table(title, ["attribute", "value"], rows, [1])


def standings(problem: Problem, binding: Mapping[str, str]) -> list[Standing]:
    model, numbers = problem.model, service_numbers(problem, binding)
    values = model.evaluator(1)(numbers[np.newaxis])
    found = [_standing(problem, limit, float(values[limit.measure][0])) for limit in model.limits]
    broken = {violation.constraint for violation in assess(model, numbers).violations}
    limits = {limit.text for limit in model.limits}
    return found + [
        Standing(rule, "", "broken" if rule in broken else "kept", rule not in broken)
        for rule in dict.fromkeys(problem.constraints)
        if rule not in limits
    ]


def constraints_table(problem: Problem, binding: Mapping[str, str]) -> Table:
    rows = [[each.constraint, each.value, each.slack] for each in standings(problem, binding)]
    return Table("Constraints", ["constraint", "value", "slack"], rows, [1])


def difference(value: float, kind: Kind) -> str:
    return f"{number(100 * value, 3)} points" if kind is Kind.PROBABILITY else figure(value, kind)


def print_binding(problem: Problem, binding: Mapping[str, str], qos: Mapping[str, float]) -> None:
    print_table(services_table(problem, binding))
    print_table(totals_table(problem, qos))
    print_table(constraints_table(problem, binding))


def _standing(problem: Problem, limit: Limit, value: float) -> Standing:
    kind = kind_of(problem, limit.measure)
    is_met = not limit.excess(np.array([value]))[0]
    distance = difference(abs(value - limit.bound), kind)
    if math.isclose(value, limit.bound, rel_tol=1e-12):
        slack = "met exactly" if is_met else "broken: at the limit"
    else:
        slack = f"{distance} to spare" if is_met else f"broken by {distance}"
    return Standing(limit.text, figure_beside(value, limit.bound, kind), slack, is_met)
