"""wfqos replan"""

from pathlib import Path
from typing import Annotated

import typer

from wfqos.cli.common import (
    NOT_FEASIBLE,
    AsJson,
    Constraints,
    Maximize,
    Minimize,
    ModeName,
    ProblemFile,
    TimeLimit,
    print_json,
    read_problem,
)


def replan(
    file: ProblemFile,
    binding: Annotated[
        Path,
        typer.Option(metavar="FILE", help="The services in use: solve's JSON, or task,service."),
    ],
    max_changes: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="How many tasks may change their service."),
    ] = None,
    time_limit: TimeLimit = 60.0,
    mode: ModeName = None,
    constraints: Constraints = None,
    minimize: Minimize = None,
    maximize: Maximize = None,
    as_json: AsJson = False,
) -> None:
    """Adapt the services in use to new figures, with few changes."""
    import wfqos as wq
    from wfqos.formats.binding import read_binding
    from wfqos.report.replanning import print_plan

    problem = read_problem(file, mode, constraints, minimize, maximize)
    plan = wq.replan(problem, read_binding(binding), max_changes=max_changes, time_limit=time_limit)
    if as_json:
        print_json(plan)
    else:
        print_plan(problem, plan, max_changes)
    if not plan.result.feasible:
        raise typer.Exit(NOT_FEASIBLE)
