"""wfqos solve"""

import math
import sys
import time
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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

if TYPE_CHECKING:
    from wfqos.analysis.explanation import Explanation
    from wfqos.problem.problem import Problem
    from wfqos.solvers.result import Result
    from wfqos.solvers.search import Callback

_SECONDS_TO_EXPLAIN = 10.0
# Of a time limit, the search leaves some for the reasons, and they leave some for the page.
_SHARE_TO_SEARCH, _SHARE_TO_EXPLAIN = 0.75, 0.5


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
    deadline = time.perf_counter() + (math.inf if time_limit is None else time_limit)
    if time_limit and (explain or report):
        time_limit *= _SHARE_TO_SEARCH
    with _progress(problem) as show:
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
            from wfqos.report.answer import tasks_in_order

            chosen = [(task, result.binding[task]) for task in tasks_in_order(problem)]
            rows = {t: problem.rows[t][problem.services(t).index(name)] for t, name in chosen}
            write_new(csv, binding_csv(problem.catalogue, rows), overwrite=force)
            say(f"Wrote {csv}.")
        elif csv:
            say(f"Did not write {csv}, as no binding was found that keeps the limits.")
        if explain or not result.feasible:
            seconds = _left(deadline) * (_SHARE_TO_EXPLAIN if report else 1)
            explanation = wq.explain(problem, result, time_limit=min(seconds, _SECONDS_TO_EXPLAIN))
        if report:
            from wfqos.report.page import page_html

            page = page_html(problem, result, explanation, time_limit=_left(deadline))
            write_new(report, page, overwrite=force)
            say(f"Wrote {report}.")
    except (InputError, KeyboardInterrupt) as error:
        # The answer that the search found is not to be lost with it.
        say(f"error: {str(error) or 'interrupted after the search'}")
        status = BAD_INPUT if isinstance(error, InputError) else status
    if as_json:
        print_json(result.to_dict() | ({"explanation": explanation} if explanation else {}))
    else:
        _print(problem, result, explanation, explain)
    raise typer.Exit(status)


def _progress(problem: "Problem") -> "AbstractContextManager[Callback | None]":
    if not sys.stderr.isatty():
        return nullcontext()
    from wfqos.report.terminal import live_progress

    return live_progress(problem)


def _print(
    problem: "Problem", result: "Result", reasons: "Explanation | None", in_full: bool
) -> None:
    from wfqos.report.terminal import print_result

    print_result(problem, result)
    if reasons:
        from wfqos.report.reasons import answer_sections
        from wfqos.report.text import print_sections

        sections = answer_sections(problem, reasons, result.feasible)
        print_sections(sections if in_full else sections[:1])


def _left(deadline: float) -> float:
    return max(deadline - time.perf_counter(), 0.0)


def _parameters(settings: list[str]) -> dict[str, str]:
    parameters = {}
    for setting in settings:
        name, _, value = (part.strip() for part in setting.partition("="))
        if not (name and value):
            cure = "Write it like --set population=50."
            raise InputError(f"cannot read '{setting}'", Place(detail="--set"), cure)
        parameters[name.replace("-", "_")] = value
    return parameters
