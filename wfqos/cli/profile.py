"""wfqos profile"""

from pathlib import Path
from typing import Annotated

import typer

from wfqos.cli.common import AsJson, print_json, say
from wfqos.errors import InputError, Place


def profile(
    workflow: Annotated[Path, typer.Argument(metavar="WORKFLOW", help="A workflow file.")],
    log: Annotated[Path, typer.Argument(metavar="LOG", help="Its event log, as CSV or XES.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the profile to this file.")
    ] = None,
    services: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write each observed service's figures to this CSV."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    as_json: AsJson = False,
) -> None:
    """Count branch probabilities and loop passes in an event log."""
    import json

    from wfqos.formats.text import write_new
    from wfqos.mining.profiling import profile_log
    from wfqos.report.files import check_output
    from wfqos.report.profiling import print_profile, profile_yaml, services_csv

    used = [workflow.resolve(), log.resolve()]
    for path in filter(None, (out, services)):
        if path.resolve() in used:
            raise InputError("this file is named twice", Place(str(path)), "Choose another name.")
        used.append(path.resolve())
        check_output(path, force)
    found = profile_log(workflow, log)
    files: dict[Path, str | bytes] = {}
    if out:
        is_json = out.suffix.lower() == ".json"
        files[out] = json.dumps(found.profile, indent=2) + "\n" if is_json else profile_yaml(found)
    if services:
        files[services] = services_csv(found, str(log))
    for path, data in files.items():
        write_new(path, data, overwrite=force)
    if as_json:
        print_json(found)
    else:
        print_profile(found)
    for path in files:
        say(f"Wrote {path}.")
