"""Shows and saves what a log says of a workflow."""

from __future__ import annotations

from typing import Any

import yaml

from wfqos.errors import InputError, Place, quoted
from wfqos.figures import counted, percent
from wfqos.formats.tables import csv_bytes
from wfqos.mining.profiling import LogProfile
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
    unknown = (each for each in found.figures if each.reason)
    print_list("Left out", (f"{each.section}.{each.name}: {each.reason}" for each in unknown))
    print_list("Cases that do not fit", _misfit_lines(found))


def profile_yaml(found: LogProfile) -> str:
    """The profile, with the sample size beside each figure."""
    visits = {(each.section, each.name): each.visits for each in found.figures}
    lines = [f"# Counted in {counted(found.cases - len(found.misfits), 'case')}.", "version: 1"]
    for section, figures in found.profile.items():
        lines.append(f"{section}:")
        for name, value in figures.items():
            entry = f"{_key(name)}: {_inline(value)}"
            lines.append(f"  {entry}  # {counted(visits[section, name], 'visit')}")
    return "\n".join(lines) + "\n"


def services_csv(found: LogProfile, log: str) -> bytes:
    header = list(found.services[0])
    if not {"response_time", "cost"} & set(header):
        cure = "Give every task's events a start and an end, or a duration."
        raise InputError("the log does not say how long its calls took", Place(log), cure)
    rows = (["" if cell is None else cell for cell in row.values()] for row in found.services)
    return csv_bytes([header, *rows])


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
