"""Turns the observed calls into rows: one for each call, and one for each service."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from wfqos.errors import quoted
from wfqos.figures import counted
from wfqos.mining.profiling.evidence import Call

Row = dict[str, Any]

_FIGURES = ("response_time", "cost")


def sample_rows(calls: list[Call]) -> list[Row]:
    """With a cost and an outcome only if some call has one."""
    optional = [
        name
        for name in ("cost", "failed")
        if any(getattr(c.event, name) is not None for c in calls)
    ]
    return [
        {
            "task": task,
            "service": event.service or "observed",
            "response_time": event.response_time,
            **{name: getattr(event, name) for name in optional},
            "run": run,
        }
        for run, task, event in calls
    ]


def service_rows(samples: list[Row]) -> tuple[list[Row], list[str]]:
    """A catalogue's rows, and notes of what they lack.

    A figure that some services lack is left out, so that the rows can be used as they are; but if
    no figure is complete, the gaps stay for the user to fill.
    """
    calls: dict[tuple[str, str], list[Row]] = {}
    for sample in sorted(samples, key=lambda sample: (sample["task"], sample["service"])):
        calls.setdefault((sample["task"], sample["service"]), []).append(sample)
    rows: list[Row] = [
        {"task": task, "service": service, "calls": len(own)}
        for (task, service), own in calls.items()
    ]
    columns = {
        name: [[call[name] for call in own if call.get(name) is not None] for own in calls.values()]
        for name in (*_FIGURES, "failed")
    }
    complete = [name for name in _FIGURES if all(columns[name])]
    notes: list[str] = []
    for name in (name for name in _FIGURES if any(columns[name])):
        is_kept = name in complete or not complete
        notes += _gaps(name, rows, columns[name], is_kept)
        for row, values in zip(rows, columns[name], strict=True) if is_kept else ():
            row[name] = round(float(np.mean(values)), 12) if values else None
            row[f"{name}_sd"] = round(float(np.std(values, ddof=1)), 12) if values[1:] else None
    for row, outcomes in (
        zip(rows, columns["failed"], strict=True) if any(columns["failed"]) else ()
    ):
        row["failures"] = sum(outcomes)
        row["availability"] = round(1 - sum(outcomes) / len(outcomes), 12) if outcomes else None
    return rows, notes


def _gaps(name: str, rows: list[Row], columns: list[list[float]], is_kept: bool) -> Iterator[str]:
    pairs = list(zip(rows, columns, strict=True))
    if tasks := dict.fromkeys(row["task"] for row, values in pairs if not values):
        fate = "fill it in" if is_kept else "so the services leave that figure out"
        yield f"the log has no {name} for a service of {quoted(tasks)}; {fate}"
    if is_kept and (missing := sum(row["calls"] - len(values) for row, values in pairs if values)):
        yield f"the means leave out {counted(missing, 'call')} with no {name}"
