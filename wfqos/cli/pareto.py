"""wfqos pareto"""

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
    say,
)
from wfqos.errors import InputError, Place


def pareto(
    file: ProblemFile,
    attributes: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Two or three; by default the first two that count."),
    ] = None,
    time_limit: TimeLimit = 60.0,
    mode: ModeName = None,
    constraints: Constraints = None,
    minimize: Minimize = None,
    maximize: Maximize = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the points as a table.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a PNG, SVG or PDF picture.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace those files.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show the best trade-offs between two or three attributes."""
    import wfqos as wq
    from wfqos.formats.tables import csv_bytes
    from wfqos.formats.text import write_all_new
    from wfqos.report.files import PLOT_SUFFIXES, check_output, figure_bytes
    from wfqos.report.front import front_rows, print_front

    if csv and plot and csv.resolve() == plot.resolve():
        raise InputError("this file is named twice", Place(str(csv)), "Choose another name.")
    check_output(csv, force)
    check_output(plot, force, PLOT_SUFFIXES)
    problem = read_problem(file, mode, constraints, minimize, maximize)
    names = None if attributes is None else attributes.split(",")
    front = wq.pareto_front(problem, names, time_limit=time_limit)
    files = {csv: csv_bytes(front_rows(front))} if csv and front.points else {}
    if plot and front.points:
        from wfqos.report.plots import front_figure

        files[plot] = figure_bytes(front_figure(problem, front), plot.suffix)
    write_all_new(files, overwrite=force)
    for path in files:
        say(f"Wrote {path}.")
    if as_json:
        print_json(front)
    else:
        print_front(problem, front)
    if not front.points:
        raise typer.Exit(NOT_FEASIBLE)
