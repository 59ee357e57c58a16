"""wfqos generate"""

from pathlib import Path
from typing import Annotated

import typer

from wfqos.cli.common import AsJson, Seed, print_json
from wfqos.errors import InputError
from wfqos.printable import printable

_TASKS = 10


def generate(
    tasks: Annotated[
        int | None, typer.Option(help="The number of tasks.", show_default=f"{_TASKS}")
    ] = None,
    services: Annotated[int, typer.Option(help="The number of candidates for each task.")] = 20,
    seed: Seed = 0,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")] = Path(),
    workflow: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Make up services for this workflow.")
    ] = None,
    shape: Annotated[
        str | None,
        typer.Option(help="mix nests all constructs; seq is one sequence.", show_default="mix"),
    ] = None,
    data: Annotated[str, typer.Option(help="market, tradeoff or paper.")] = "market",
    deadline: Annotated[
        bool, typer.Option("--deadline", help="Minimise cost under a deadline.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Make up a problem: a workflow, its services, and limits that can be met."""
    from wfqos.benchmark.generator import generate_for, generate_workflow
    from wfqos.cli.starter import Files, generated_files, path_from
    from wfqos.formats.bpel import write_bpel
    from wfqos.formats.text import write_all_new
    from wfqos.formats.workflows import read_workflow

    files: Files = {}
    if workflow is None:
        tasks, shape = _TASKS if tasks is None else tasks, shape or "mix"
        flow = generate_workflow(tasks, seed, shape)
        files[out / "workflow.bpel"] = write_bpel(flow.given)
        path, origin = "workflow.bpel", f"--tasks {tasks} --shape {shape}"
    elif tasks is None and shape is None:
        flow, path = read_workflow(workflow), path_from(out, workflow)
        origin = f"--workflow {printable(path)}"
    else:
        raise InputError("--workflow has its own tasks", cure="Leave out --tasks and --shape.")
    origin += f" --services {services} --data {data} --seed {seed}" + " --deadline" * deadline
    generated = generate_for(flow, services, seed, data, deadline)
    files = generated_files(generated, path, f"wfqos generate {origin}", out) | files
    write_all_new(files)
    names = list(map(str, files))
    if as_json:
        print_json({"files": names, "tasks": list(flow.tasks), "services": services, "seed": seed})
    else:
        print(printable(f"Wrote {', '.join(names)}."))
        print(printable(f"The figures are made up. Next: wfqos solve {names[0]}"))
