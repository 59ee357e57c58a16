"""Shows and saves what a log says of a workflow."""

from __future__ import annotations

from statistics import fmean
from typing import Any

import yaml

from wfqos.errors import InputError, Place, quoted
from wfqos.figures import counted, duration, percent
from wfqos.formats.tables import csv_bytes
from wfqos.mining.profiling import LogProfile
from wfqos.mining.profiling.figures import ProfileFigure
from wfqos.printable import printable
from wfqos.report.text import Table, print_line, print_list, print_table

_MOST_REASONS = 10


def print_profile(found: LogProfile) -> None:
    fitting = found.cases - len(found.misfits)
    style = "bold yellow" if found.misfits else "bold green"
    print_line(f"{fitting:,} of {counted(found.cases, 'case')} fit the workflow.", style)
    rows = [
        [
            "" if index else f"{each.section}.{each.name}",
            label,
            f"{count:,} of {each.visits:,}",
            percent(count / each.visits),
        ]
        for each in found.figures
        for index, (label, count) in enumerate(each.options)
    ]
    print_table(Table("Counted per visit", ["key", "outcome", "visits", "share"], rows, [2, 3]))
    loops = found.profile.get("loops", {}).items()
    print_list("Loops", (f"{name}: {_inline(figures)}" for name, figures in loops))
    waits = found.profile.get("delays", {}).items()
    print_list("Mean waits", (f"{name}: {duration(mean)}" for name, mean in waits))
    if found.runs:
        print_table(_calls_table(found))
        print_list("Runs", [_runs_line(found)])
    unknown = (each for each in found.figures if each.reason)
    print_list("Left out", (f"{each.section}.{each.name}: {each.reason}" for each in unknown))
    print_list("Cases that do not fit", _misfit_lines(found))
    print_list("Notes", found.notes)


def profile_yaml(found: LogProfile) -> str:
    """The profile, with the sample size beside each figure."""
    counts = {(each.section, each.name): _counts(each) for each in found.figures}
    lines = [f"# Counted in {counted(found.cases - len(found.misfits), 'case')}.", "version: 1"]
    for section, figures in found.profile.items():
        lines.append(f"{section}:")
        for name, value in figures.items():
            entry = f"{_key(name)}: {_inline(value)}"
            lines.append(f"  {entry}  # {counts[section, name]}")
    return "\n".join(lines) + "\n"


def _counts(figure: ProfileFigure) -> str:
    visits = counted(figure.visits, "visit")
    taken = ", ".join(f"{count:,} ({label})" for label, count in figure.options)
    return printable(f"{visits}: {taken}") if figure.section == "branches" else visits


def services_csv(found: LogProfile, log: str) -> bytes:
    return _csv(found.services, log)


def samples_csv(found: LogProfile, log: str) -> bytes:
    return _csv(found.samples, log)


def _csv(rows: list[dict[str, Any]], log: str) -> bytes:
    if not rows:
        raise InputError("the runs call no task", Place(log), "Ask for the profile alone.")
    figures = ("response_time", "cost", "availability", "failed")
    if all(row.get(name) is None for row in rows for name in figures):
        cure = (
            "Give its events a start and an end (start_time, end_time), a duration, "
            "or a timestamp and a lifecycle:transition of start or complete."
        )
        raise InputError("the log does not say how long its calls took", Place(log), cure)
    return csv_bytes([list(rows[0]), *(map(_cell, row.values()) for row in rows)])


def _cell(value: Any) -> Any:
    return "" if value is None else str(value).lower() if isinstance(value, bool) else value


def _calls_table(found: LogProfile) -> Table:
    rows = [
        [
            row["task"],
            row["service"],
            f"{row['calls']:,}",
            f"{row.get('failures', 0):,}",
            "-" if row.get("response_time") is None else duration(row["response_time"]),
        ]
        for row in found.services
    ]
    return Table("Calls", ["task", "service", "attempts", "failed", "mean"], rows, [2, 3, 4])


def _runs_line(found: LogProfile) -> str:
    line = f"{sum(run['failed'] for run in found.runs):,} of {len(found.runs):,} failed"
    times = [run["response_time"] for run in found.runs if run["response_time"] is not None]
    return f"{line}; a run took {duration(fmean(times), 5)} on average" if times else line


def _inline(value: Any) -> str:
    return yaml.safe_dump([value], default_flow_style=True, sort_keys=False, width=10**9)[1:-2]


def _key(name: str) -> str:
    """Quoted always, as a name may look like a number or hold a line break."""
    return yaml.safe_dump(name, default_style='"', allow_unicode=True, width=10**9).strip()


def _misfit_lines(found: LogProfile) -> list[str]:
    cases: dict[str, list[str]] = {}
    for case, reason in found.misfits.items():
        cases.setdefault(reason, []).append(case)
    reasons = sorted(cases, key=lambda reason: -len(cases[reason]))
    lines = [f"{quoted(cases[reason], 3)}: {reason}" for reason in reasons[:_MOST_REASONS]]
    if rest := reasons[_MOST_REASONS:]:
        lines.append(f"and {counted(len(rest), 'more reason')}; --json lists every case")
    return lines
