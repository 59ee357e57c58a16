"""The options and the output that commands share."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wfqos.json_values import plain
from wfqos.printable import printable

if TYPE_CHECKING:
    from wfqos.problem.problem import Problem

NOT_FEASIBLE = 1
BAD_INPUT = 2

ProblemFile = Annotated[Path, typer.Argument(metavar="PROBLEM", help="A problem file.")]
# Name this parameter `as_json`: bad input then gives a JSON object too.
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, typer.Option(metavar="N", min=0, help="Fixes all that is left to chance.")]
TimeLimit = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", min=0, help="Seconds to take at most, once the files are read."
    ),
]
ModeName = Annotated[
    str | None,
    typer.Option(
        "--mode", metavar="MODE", help="average, expected, worst or hot-path; overrides the file."
    ),
]
Constraints = Annotated[
    list[str] | None,
    typer.Option(
        "--constraint",
        metavar="TEXT",
        help="One more constraint, or another limit on the same figure; may be repeated.",
    ),
]
Minimize = Annotated[
    str | None, typer.Option(metavar="FIGURE", help="Make this least; overrides the file.")
]
Maximize = Annotated[
    str | None, typer.Option(metavar="FIGURE", help="Make this greatest; overrides the file.")
]
BindingFile = Annotated[
    Path | None,
    typer.Option(
        "--binding", metavar="FILE", help="The JSON that solve printed, or a CSV of task,service."
    ),
]


def read_problem(
    file: Path,
    mode: str | None,
    constraints: list[str] | None,
    minimize: str | None = None,
    maximize: str | None = None,
) -> "Problem":
    """The file's problem, as the options change it."""
    from wfqos.problem.file import load_problem
    from wfqos.problem.options import with_options

    return with_options(load_problem(file, mode=mode), constraints or (), minimize, maximize)


def print_json(value: Any) -> None:
    print(json.dumps(plain(value), indent=2))


def say(line: str) -> None:
    """A line for the person at the terminal, kept apart from the output."""
    print(printable(line), file=sys.stderr)
