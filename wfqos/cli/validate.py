"""wfqos validate"""

from pathlib import Path
from typing import Annotated

import typer

from wfqos.cli.common import (
    AsJson,
    BindingFile,
    Constraints,
    ModeName,
    ProblemFile,
    Seed,
    print_json,
    read_problem,
)
from wfqos.errors import Place


def validate(
    file: ProblemFile,
    binding: BindingFile = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="Runs to simulate; 100,000 if short.")
    ] = None,
    seed: Seed = 0,
    mode: ModeName = None,
    constraints: Constraints = None,
    measured: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of measured end-to-end times, a row per run."),
    ] = None,
    overhead: Annotated[
        str, typer.Option(metavar="TIME", help="A time to add to every call, such as 20ms.")
    ] = "0",
    as_json: AsJson = False,
) -> None:
    """Simulate one choice of services, and say how far the model's figures can be trusted."""
    from wfqos.analysis import validation
    from wfqos.formats.binding import read_binding
    from wfqos.problem.evaluation import service_numbers
    from wfqos.report.validation import print_validation

    problem = read_problem(file, mode, constraints)
    chosen = read_binding(binding) if binding else None
    service_numbers(problem, chosen, Place(str(binding)) if binding else Place(detail="--binding"))
    found = validation.validate(
        problem, chosen, runs=runs, seed=seed, measured=measured, overhead=overhead
    )
    if as_json:
        print_json(found)
    else:
        print_validation(problem, found)
