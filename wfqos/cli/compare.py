from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from wfqos.cli.common import NOT_FEASIBLE, AsJson, Constraints, Maximize, Minimize, print_json, say
from wfqos.errors import InputError

_STORE = "study.sqlite"
_INTERRUPTED = 130


def compare(
    problems: Annotated[list[Path], typer.Argument(metavar="PROBLEM...", help="Problem files.")],
    solvers: Annotated[
        str, typer.Option(metavar="A,B", help="Names, or LABEL=NAME to enter a solver twice.")
    ] = "random,ga,diwows,annealing",
    runs: Annotated[
        int, typer.Option(metavar="N", min=1, help="Seeds for each solver and problem.")
    ] = 10,
    evaluations: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="A run's budget; 20,000 if there is no time limit."),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", min=0, help="A run's seconds.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The first seed.")] = 0,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="SOLVER.NAME=VALUE", help="A parameter.")
    ] = None,
    target: Annotated[
        float, typer.Option(metavar="SHARE", help="The optimality whose time is reported.")
    ] = 0.95,
    reference_time: Annotated[
        float,
        typer.Option(
            metavar="SECONDS",
            min=0,
            help="Seconds to look for each problem's optimum; 0 skips that.",
        ),
    ] = 10.0,
    jobs: Annotated[int, typer.Option(metavar="N", min=1, help="Local processes.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the store, the CSV and the plots.")
    ] = Path("wfqos-study"),
    constraints: Constraints = None,
    minimize: Minimize = None,
    maximize: Maximize = None,
    as_json: AsJson = False,
) -> None:
    """Run solvers on problems with many seeds under one budget. A stopped study resumes."""
    from wfqos.benchmark import comparison
    from wfqos.benchmark.comparison.design import named_problems
    from wfqos.problem.options import with_options
    from wfqos.report.comparison import FILES, print_comparison, write_comparison
    from wfqos.report.files import check_output

    is_study = (out / _STORE).exists()
    for path in (out / name for name in FILES):
        if path.exists() and not is_study:
            raise InputError(
                f"{path} exists, and is no part of a study", cure="Give another --out."
            )
        check_output(path, force=True)
    changed = {
        name: with_options(problem, constraints or (), minimize, maximize)
        for name, problem in named_problems(problems).items()
    }
    try:
        with _progress_bar() as progress:
            study = comparison.compare(
                changed,
                _labelled(solvers),
                runs=runs,
                evaluations=evaluations,
                time_limit=time_limit,
                seed=seed,
                parameters=_parameters(settings or []),
                target=target,
                reference_time=reference_time,
                store=out / _STORE,
                jobs=jobs,
                scheduler=scheduler,
                progress=progress,
            )
    except KeyboardInterrupt:
        say(f"Stopped. The finished runs are in {out}; the same command goes on from there.")
        raise typer.Exit(_INTERRUPTED) from None
    write_comparison(study, out)
    if as_json:
        print_json(study)
    else:
        print_comparison(study, changed)
    say(f"Wrote {', '.join(FILES)} and {_STORE} in {out}.")
    if all(reference.value is None for reference in study.references):
        raise typer.Exit(NOT_FEASIBLE)


def _labelled(typed: str) -> dict[str, str]:
    solvers: dict[str, str] = {}
    for entry in filter(str.strip, typed.split(",")):
        label, _, name = (part.strip() for part in entry.partition("="))
        if label in solvers:
            cure = f"Label one of them, as in {label},other={name or label}."
            raise InputError(f"the solver '{label}' is given twice", cure=cure)
        solvers[label] = name or label
    return solvers


def _parameters(settings: list[str]) -> dict[str, dict[str, str]]:
    parameters: dict[str, dict[str, str]] = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        solver, _, name = key.strip().rpartition(".")
        if not (solver and name and equals):
            raise InputError(f"cannot read --set {setting}", cure="Write it like ga.population=80.")
        parameters.setdefault(solver, {})[name] = value
    return parameters


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None]]:
    from rich.progress import MofNCompleteColumn, Progress

    from wfqos.report.text import console

    terminal = console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=terminal, transient=True, disable=not terminal.is_terminal
    ) as bar:
        task = bar.add_task("Runs", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
