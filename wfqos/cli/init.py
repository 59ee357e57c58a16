"""wfqos init"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from wfqos.cli.common import AsJson, print_json
from wfqos.errors import InputError, Place
from wfqos.printable import printable

_TRACED_FILES = ("problem.yaml", "workflow.json", "samples.csv", "measured.csv")


def init(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="WORKFLOW | TRACES...",
            help="A BPEL, BPMN or Step Functions file; or files and folders of OTLP, Jaeger, "
            "Zipkin or X-Ray traces.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")] = Path(),
    process: Annotated[str | None, typer.Option(help="The pool or state machine to read.")] = None,
    probabilities: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Prosimos JSON, for a BPMN file.")
    ] = None,
    entry: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For traces: the entry point, if not the commonest."),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(
            metavar="answer|last",
            help="For traces: a run ends when its entry point answers, or with its last span.",
        ),
    ] = None,
    prices: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For traces: a price list, to turn tokens into a cost."),
    ] = None,
    constraint: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="For traces: a limit to write. May be repeated."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a problem: from traces one that runs at once, from a workflow one to fill in."""
    from wfqos.formats.traces import is_traces

    for_traces = {"entry": entry, "until": until, "prices": prices, "constraint": constraint}
    if sources[1:] or os.path.isdir(sources[0]) or is_traces(sources[0]):  # noqa: PTH112
        _refuse({"process": process, "probabilities": probabilities}, "BPMN", sources[0])
        _from_traces(sources, out, entry, until, prices, constraint or [], as_json)
    else:
        _from_workflow(sources[0], out, process, probabilities, for_traces, as_json)


def _from_traces(
    paths: list[Path],
    out: Path,
    entry: str | None,
    until: str | None,
    prices: Path | None,
    constraints: list[str],
    as_json: bool,
) -> None:
    from wfqos.cli.starter import traced_files
    from wfqos.formats.catalogue.model_prices import read_model_prices
    from wfqos.formats.text import write_all_new
    from wfqos.mining.discovery import discover
    from wfqos.mining.discovery.trial import try_out
    from wfqos.report.discovery import discovery_json, print_discovery, progress_bar

    # What can be refused without the traces is refused before the wait for them.
    for path in (out / name for name in _TRACED_FILES):
        if os.path.lexists(path):
            cure = "Choose another folder with --out, or move the file away."
            raise InputError("the file exists, and is not overwritten", Place(str(path)), cure)
    price_list = read_model_prices(prices) if prices else None
    with progress_bar("Reading traces") as progress:
        found = discover(paths, entry=entry, until=until, progress=progress)
        try_out(found, constraints, price_list)
        files = traced_files(found, out, constraints, prices)
        write_all_new(files)
    if as_json:
        print_json({"files": list(map(str, files)), **discovery_json(found)})
    else:
        print_discovery(found, list(files), is_priced=prices is not None)


def _from_workflow(
    workflow: Path,
    out: Path,
    process: str | None,
    probabilities: Path | None,
    for_traces: Mapping[str, object],
    as_json: bool,
) -> None:
    from wfqos.cli.starter import path_from, starter_files
    from wfqos.formats.text import write_all_new
    from wfqos.formats.workflows import read_workflow
    from wfqos.workflow.order import running_order

    try:
        read = read_workflow(workflow, process=process, probabilities=probabilities)
    except InputError as error:
        if error.cause != "this is not a workflow":
            raise
        cure = f"{error.cure} Or give OTLP, Jaeger, Zipkin or X-Ray traces."
        raise InputError(f"{error.cause}, and holds no spans", error.place, cure) from None
    _refuse(for_traces, "traces", workflow)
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
        print_json({"files": paths, "tasks": running_order(read.root), "assumptions": guesses})
        return
    for line in (
        f"Wrote {services}: add a row for each candidate (tasks: {len(read.tasks)}).",
        f"Wrote {profile}: replace what guesses you can (assumptions: {len(read.assumptions)}).",
        f"Wrote {problem}: set the objective and the limits, then run `wfqos solve` on it.",
    ):
        print(printable(line))


def _refuse(options: Mapping[str, object], meant_for: str, source: Path) -> None:
    for name, value in options.items():
        if value:
            cause = f"--{name} applies to {meant_for} alone"
            raise InputError(cause, Place(str(source)), "Leave it out.")
