"""wfqos init"""

from pathlib import Path
from typing import Annotated

import typer

from wfqos.cli.common import AsJson, print_json
from wfqos.printable import printable


def init(
    workflow: Annotated[
        Path, typer.Argument(metavar="WORKFLOW", help="A BPEL, BPMN or Step Functions file.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")] = Path(),
    process: Annotated[str | None, typer.Option(help="The pool to read from a BPMN file.")] = None,
    probabilities: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Prosimos JSON, for a BPMN file.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a problem file, a profile and a catalogue to fill in for a workflow."""
    from wfqos.cli.starter import path_from, starter_files
    from wfqos.formats.text import write_all_new
    from wfqos.formats.workflows import read_workflow

    read = read_workflow(workflow, process=process, probabilities=probabilities)
    source = {"workflow": path_from(out, workflow)}
    if process:
        source["process"] = process
    if probabilities:
        source["probabilities"] = path_from(out, probabilities)
    files = starter_files(read, source, out)
    write_all_new(files)
    problem, profile, services = map(str, files)
    if as_json:
        guesses = [assumption.to_dict() for assumption in read.assumptions]
        paths = [problem, profile, services]
        print_json({"files": paths, "tasks": list(read.tasks), "assumptions": guesses})
        return
    for line in (
        f"Wrote {services}: add a row for each candidate (tasks: {len(read.tasks)}).",
        f"Wrote {profile}: replace what guesses you can (assumptions: {len(read.assumptions)}).",
        f"Wrote {problem}: set the objective and the limits, then run `wfqos solve` on it.",
    ):
        print(printable(line))
