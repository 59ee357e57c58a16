"""wfqos profile"""

import os
from pathlib import Path
from typing import Annotated

import typer

from wfqos.cli.common import AsJson, print_json, say
from wfqos.errors import InputError, Place


def profile(
    workflow: Annotated[Path, typer.Argument(metavar="WORKFLOW", help="A workflow file.")],
    logs: Annotated[
        list[Path],
        typer.Argument(
            metavar="LOG...",
            help="Files or folders: event logs, Step Functions histories or traces.",
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the profile to this file.")
    ] = None,
    services: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write each observed service's figures to this CSV."),
    ] = None,
    samples: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each call to this CSV.")
    ] = None,
    entry: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The traces' entry point; by default the commonest."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    as_json: AsJson = False,
) -> None:
    """Count branches, loop passes and calls in logs, histories or traces."""
    import json

    from wfqos.formats.text import write_all_new
    from wfqos.mining.profiling import profile_log
    from wfqos.mining.profiling.sources import find_sources
    from wfqos.report.discovery import progress_bar
    from wfqos.report.files import check_output
    from wfqos.report.profiling import print_profile, profile_yaml, samples_csv, services_csv

    used = [Path(os.path.realpath(path)) for path in (workflow, *logs)]
    for path in filter(None, (out, services, samples)):
        if (real := Path(os.path.realpath(path))) in used:
            raise InputError("this file is named twice", Place(str(path)), "Choose another name.")
        is_beside_logs = force and not set(real.parents).isdisjoint(used)
        if is_beside_logs and real in (file.resolve() for file in find_sources(logs).files):
            cause = "this file is among the logs, and is not replaced"
            raise InputError(cause, Place(str(path)), "Write to another folder.")
        used.append(real)
        check_output(path, force)
    with progress_bar("Reading") as progress:
        found = profile_log(workflow, logs, entry=entry, progress=progress)
    files: dict[Path, str | bytes] = {}
    if out:
        is_json = out.suffix.lower() == ".json"
        files[out] = json.dumps(found.profile, indent=2) + "\n" if is_json else profile_yaml(found)
    if services:
        files[services] = services_csv(found, str(logs[0]))
    if samples:
        files[samples] = samples_csv(found, str(logs[0]))
    write_all_new(files, overwrite=force)
    if as_json:
        print_json(found)
    else:
        print_profile(found)
    for path in files:
        say(f"Wrote {path}.")
