"""wfqos solve"""

from pathlib import Path
from typing import Annotated

import typer

from wfqos.cli.common import (
    BAD_INPUT,
    NOT_FEASIBLE,
    AsJson,
    Constraints,
    Maximize,
    Minimize,
    ModeName,
    ProblemFile,
    Seed,
    TimeLimit,
    print_json,
    read_problem,
    say,
)
from wfqos.errors import InputError, Place

_SECONDS_TO_EXPLAIN = 10.0


def solve(
    file: ProblemFile,
    solver: Annotated[
        str, typer.Option(metavar="NAME", help="One that `wfqos solvers` lists.")
    ] = "auto",
    seed: Seed = 0,
    time_limit: TimeLimit = None,
    evaluations: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Bindings to evaluate at most.")
    ] = None,
    stagnation: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Stop after so many evaluations without progress."),
    ] = None,
    gap: Annotated[
        float | None,
        typer.Option(metavar="SHARE", min=0, help="Stop at this proven gap; 0.01 is 1%."),
    ] = None,
    mode: ModeName = None,
    constraints: Constraints = None,
    minimize: Minimize = None,
    maximize: Maximize = None,
    start: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A binding to start from.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A parameter of the solver."),
    ] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Add shares, binding limits and runners-up.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an HTML page to pass on.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the chosen services as a table.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    as_json: AsJson = False,
) -> None:
    """Find the best service for each task."""
    import wfqos as wq
    from wfqos.formats.binding import binding_csv, read_binding
    from wfqos.formats.text import write_new
    from wfqos.problem.evaluation import service_numbers
    from wfqos.report.files import check_output
    from wfqos.report.reasons import answer_sections
    from wfqos.report.terminal import live_progress, print_result
    from wfqos.report.text import print_sections

    if csv and report and csv.resolve() == report.resolve():
        raise InputError("this file is named twice", Place(str(csv)), "Choose another name.")
    check_output(report, force)
    check_output(csv, force)
    parameters = _parameters(settings or [])
    problem = read_problem(file, mode, constraints, minimize, maximize)
    first = read_binding(start) if start else None
    if start:
        # Checked here too, so that a fault in it names its file.
        service_numbers(problem, first, Place(str(start)))
    with live_progress(problem) as show:
        result = wq.solve(
            problem,
            solver,
            seed=seed,
            time_limit=time_limit,
            evaluations=evaluations,
            stagnation=stagnation,
            gap=gap,
            start=first,
            parameters=parameters,
            callback=show,
        )
    explanation, status = None, 0 if result.feasible else NOT_FEASIBLE
    try:
        if csv and result.feasible:
            chosen = result.binding.items()
            rows = {t: problem.rows[t][problem.services(t).index(name)] for t, name in chosen}
            write_new(csv, binding_csv(problem.catalogue, rows), overwrite=force)
            say(f"Wrote {csv}.")
        elif csv:
            say(f"Did not write {csv}, as no binding was found that keeps the limits.")
        if explain or report or not result.feasible:
            seconds = _SECONDS_TO_EXPLAIN if time_limit is None else time_limit
            explanation = wq.explain(problem, result, time_limit=min(seconds, _SECONDS_TO_EXPLAIN))
        if report and explanation:
            from wfqos.report.page import page_html

            write_new(report, page_html(problem, result, explanation), overwrite=force)
            say(f"Wrote {report}.")
    except (InputError, KeyboardInterrupt) as error:
        # The answer that the search found is not to be lost with it.
        say(f"error: {str(error) or 'interrupted after the search'}")
        status = BAD_INPUT if isinstance(error, InputError) else status
    shown = explanation if explain or not result.feasible else None
    if as_json:
        print_json(result.to_dict() | ({"explanation": shown} if shown else {}))
    else:
        print_result(problem, result)
        sections = answer_sections(problem, shown, result.feasible) if shown else []
        print_sections(sections if explain else sections[:1])
    raise typer.Exit(status)


def _parameters(settings: list[str]) -> dict[str, str]:
    parameters = {}
    for setting in settings:
        name, _, value = (part.strip() for part in setting.partition("="))
        if not (name and value):
            cure = "Write it like --set population=50."
            raise InputError(f"cannot read '{setting}'", Place(detail="--set"), cure)
        parameters[name.replace("-", "_")] = value
    return parameters
