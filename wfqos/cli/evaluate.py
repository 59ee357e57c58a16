"""wfqos evaluate"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import typer

from wfqos.cli.common import (
    NOT_FEASIBLE,
    AsJson,
    BindingFile,
    Constraints,
    Maximize,
    Minimize,
    ModeName,
    ProblemFile,
    print_json,
    read_problem,
)
from wfqos.errors import Place

if TYPE_CHECKING:
    from wfqos.problem.problem import Problem


def evaluate(
    file: ProblemFile,
    binding: BindingFile = None,
    mode: ModeName = None,
    constraints: Constraints = None,
    minimize: Minimize = None,
    maximize: Maximize = None,
    as_json: AsJson = False,
) -> None:
    """Say what one choice of services delivers, and which constraints it breaks."""
    from wfqos.figures import counted
    from wfqos.formats.binding import read_binding
    from wfqos.json_values import plain
    from wfqos.problem.evaluation import assess, service_numbers
    from wfqos.problem.tails import tails_of
    from wfqos.report.answer import objective_line, print_binding
    from wfqos.report.tails import tail_sections
    from wfqos.report.text import print_line, print_list, print_sections

    problem = read_problem(file, mode, constraints, minimize, maximize)
    chosen = read_binding(binding) if binding else None
    place = Place(str(binding)) if binding else Place(detail="--binding")
    numbers = service_numbers(problem, chosen, place)
    answer, tails = assess(problem.model, numbers), tails_of(problem.model, numbers)
    notes = _estimates(problem, answer.binding)
    if as_json:
        more = {"tails": tails, "notes": notes, "assumptions": problem.assumptions}
        print_json({"version": 1, **plain(answer), **more})
    else:
        if broken := len(answer.violations):
            print_line(f"This choice breaks {counted(broken, 'constraint')}.", "bold red")
        else:
            print_line("This choice keeps every constraint.", "bold green")
        print_line(objective_line(problem, answer.objective))
        print_binding(problem, answer.binding, answer.qos)
        print_sections(tail_sections(problem, tails))
        print_list("Notes", notes)
        print_list("Assumptions", problem.assumptions)
    if answer.violations:
        raise typer.Exit(NOT_FEASIBLE)


def _estimates(problem: Problem, binding: Mapping[str, str]) -> tuple[str, ...]:
    """What fresh runs say of the figures that only a sample gives."""
    if not problem.model.is_sampled:
        return ()
    from wfqos.solvers.review import confirm

    return confirm(problem, binding, [0, 1]).notes
