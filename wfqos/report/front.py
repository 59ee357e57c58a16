"""A Pareto front in words, as a table and as rows for a CSV file."""

from __future__ import annotations

from typing import Any

from wfqos.analysis.pareto import Front
from wfqos.figures import counted
from wfqos.problem.problem import Problem
from wfqos.report.answer import tasks_in_order
from wfqos.report.meanings import print_meanings
from wfqos.report.notation import notation_of
from wfqos.report.text import Table, print_line, print_list, print_table

# With more tasks a row of services is too long to read.
_MOST_TASKS_SHOWN = 8


def print_front(problem: Problem, front: Front) -> None:
    print_line(extent(front), "bold green" if front.points else "bold red")
    print_table(_table(problem, front))
    print_meanings(problem, front.attributes if front.points else ())
    if front.points and len(_varying_tasks(front)) > _MOST_TASKS_SHOWN:
        print_line()
        print_line("--csv and --json give each point's services.")
    print_list("Notes", front.notes)
    print_list("Assumptions", front.assumptions)


def front_rows(front: Front) -> list[list[Any]]:
    """A header, and for each point all its figures unrounded and its services."""
    first = front.points[0]
    names = list(dict.fromkeys([*front.attributes, *first.qos]))
    header = ["point", *names, "knee", "proved", *(f"service of {task}" for task in first.binding)]
    return [header] + [
        [
            index + 1,
            *(point.qos[name] for name in names),
            *("yes" if flag else "no" for flag in (index == front.knee, point.proved)),
            *point.binding.values(),
        ]
        for index, point in enumerate(front.points)
    ]


def extent(front: Front) -> str:
    """What the points are, and how much of that is proved."""
    points = counted(len(front.points), "point")
    if front.exact and front.points:
        return f"The exact front, {points}: every best trade-off is here. This is proved."
    if front.points:
        proved = sum(point.proved for point in front.points)
        if proved == len(front.points):
            return f"A part of the front, {points}: nothing beats them, but there may be others."
        return f"An estimate of the front, {points}: {proved:,} proved, the rest may be beaten."
    if front.exact:
        return "Infeasible: no choice keeps every constraint. `wfqos solve` says why."
    return "Unknown: no choice that keeps every constraint was found, but one may exist."


def _varying_tasks(front: Front) -> set[str]:
    bindings = [point.binding for point in front.points]
    return {task for task, first in bindings[0].items() if any(b[task] != first for b in bindings)}


def _table(problem: Problem, front: Front) -> Table:
    tasks = tasks_in_order(problem)
    if len(tasks) > _MOST_TASKS_SHOWN and front.points:
        varying = _varying_tasks(front)
        tasks = [task for task in tasks if task in varying]
    tasks = tasks if len(tasks) <= _MOST_TASKS_SHOWN else []
    columns = [_figures(problem, front, name) for name in front.attributes]
    rows = []
    for index, point in enumerate(front.points):
        marks = ["knee"] * (index == front.knee) + ["not proved"] * (not point.proved)
        services = [point.binding[task] for task in tasks]
        rows.append([str(index + 1), *(own[index] for own in columns), ", ".join(marks), *services])
    header = ["point", *front.attributes, "", *tasks]
    return Table(f"Per run (mode {problem.mode})", header, rows, range(len(columns) + 1))


def _figures(problem: Problem, front: Front, name: str) -> list[str]:
    """With as many digits as it takes to tell the points apart, up to seven."""
    values, shown = [point.qos[name] for point in front.points], notation_of(problem, name)
    columns = [[shown(value, digits) for value in values] for digits in range(4, 8)]
    return max(columns, key=lambda column: len(set(column)))
