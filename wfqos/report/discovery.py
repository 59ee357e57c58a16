"""Shows what was found in traces."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from rich.progress import Progress

from wfqos.figures import counted, duration
from wfqos.mining.discovery import Discovery
from wfqos.report.text import Table, console, print_line, print_list, print_table

_MOST_TASKS, _MOST_SERVICES, _MOST_ENTRIES = 40, 6, 10


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None] | None]:
    """A callback for the share that is done, if standard error is a terminal."""
    errors = console(stderr=True)
    if not errors.is_terminal:
        yield None
        return
    with Progress(console=errors, transient=True) as bar:
        work = bar.add_task(title, total=1)
        yield lambda share: bar.update(work, completed=share)


def print_discovery(found: Discovery, files: Sequence[Path], *, is_priced: bool) -> None:
    read = f"{counted(found.traces, 'trace')} with {counted(found.spans, 'span')}"
    print_line(f"Read {read} ({', '.join(found.formats)}).")
    # Those that are broken do not fit; those that were not needed are not known to.
    started = found.entries[found.entry] - (len(found.measured) - found.used)
    fit = f"{found.fitting:,} of the {counted(started, 'trace')} that start at '{found.entry}'"
    fit += (
        " fit"
        if found.used == len(found.measured)
        else f", drawn from {len(found.measured):,}, fit"
    )
    print_line(f"{fit} the workflow.", "bold green" if found.fitting == started else "bold yellow")
    others = [
        f"{name}: {counted(n, 'trace')}" for name, n in found.entries.items() if name != found.entry
    ]
    print_list("Other entry points; choose one with --entry", _shortened(others, _MOST_ENTRIES))
    print_table(_tasks(found))
    rows = [
        [name, duration(each.measured), duration(each.model), f"{round(each.error, 3) + 0:+.1%}"]
        for name, each in found.fit.items()
    ]
    header = ["", "measured", "model", "error"]
    print_table(Table("Time of a run, with the services mixed as traced", header, rows, [1, 2, 3]))
    print_list("Calls are not independent", [found.dependence] if found.dependence else [])
    print_list("Guessed or left out; later runs list these too", found.notes)
    print_line()
    print_line(f"Wrote {', '.join(map(str, files))}.")
    if all(len(services) == 1 for services in found.candidates.values()):
        print_line("Each task has one candidate. List others under `services` in the problem file.")
    if "input_tokens" in found.columns and "cost" not in found.columns and not is_priced:
        print_line("The calls have token counts: with a price list (--prices), they have a cost.")
    print_line(f"Next: wfqos solve {shlex.quote(str(files[0]))}")


def discovery_json(found: Discovery) -> dict[str, Any]:
    return {
        "tasks": list(found.workflow.tasks),
        "assumptions": [assumption.to_dict() for assumption in found.workflow.assumptions],
        "candidates": found.candidates,
        "constraints": found.constraints,
        "formats": found.formats,
        "traces": found.traces,
        "spans": found.spans,
        "entry": found.entry,
        "entries": found.entries,
        "runs": len(found.measured),
        "used": found.used,
        "fitting": found.fitting,
        "fit": {
            name: {"measured": each.measured, "model": each.model, "error": each.error}
            for name, each in found.fit.items()
        },
        "dependence": found.dependence,
        "notes": found.notes,
    }


def _tasks(found: Discovery) -> Table:
    """Of very many tasks, those with a choice come first."""
    tasks = found.candidates
    shown = set(sorted(tasks, key=lambda task: len(tasks[task]) == 1)[:_MOST_TASKS])
    rows = []
    for task, services in tasks.items():
        if task in shown:
            names = [f"{service} ({calls:,})" for service, calls in services.items()]
            per_run = sum(services.values()) / found.used
            rows.append([task, f"{per_run:.3g}", ", ".join(_shortened(names, _MOST_SERVICES))])
    if hidden := len(tasks) - len(shown):
        rows.append([f"and {hidden:,} more", "", ""])
    return Table("Tasks", ["task", "calls per run", "candidates (calls measured)"], rows, [1])


def _shortened(items: Sequence[str], most: int) -> list[str]:
    return [*islice(items, most), *([f"and {len(items) - most:,} more"] if items[most:] else [])]
