"""Reads an event log that is a table with one row per event."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial

from wfqos.attributes import Kind
from wfqos.errors import InputError, warn
from wfqos.formats.logs.events import Cases, Event, in_order, read_time
from wfqos.formats.tables import Required, Table
from wfqos.units import read_figure

LOG_COLUMNS: Required = {
    "case_id": (
        *("case_concept_name", "caseid", "case", "trace_id", "trace", "run_id", "run"),
        *("execution_id", "process_instance_id", "instance_id"),
    ),
    "activity": ("concept_name", "activity_name", "task", "task_name", "event", "event_name"),
}
_START = ("start_time", "start_timestamp", "start", "started_at", "start_date")
_END = (
    *("end_time", "end_timestamp", "complete_timestamp", "end", "ended_at", "end_date"),
    *("time_timestamp", "timestamp", "time"),
)
_SERVICE = ("service", "org_resource", "resource")
_DURATION = ("response_time", "response_time_ms", "duration", "duration_ms")
_YEAR_LAST = re.compile(r"(\d\d?)([./-])(\d\d?)\2(\d{4})(?:[ T,]+(\d\d?)(:.*))?")
_YEAR_1973 = 1e11
_TIME_CURE = "Write it like 2025-03-31T14:05:09.250, or as Unix time."


def cases_of_table(table: Table) -> Cases:
    cases, activities = (_filled(table, table.require(k, *v)) for k, v in LOG_COLUMNS.items())
    events = map(
        Event,
        activities,
        _times(table, _START),
        _times(table, _END),
        _texts(table, _SERVICE),
        _numbers(table, _DURATION, partial(_amount, Kind.DURATION), "Write it like 250 or 1.5 s."),
        _numbers(table, ("cost", "cost_total"), partial(_amount, Kind.ADDITIVE), "Give 0 or more."),
    )
    transitions = _texts(table, ("lifecycle_transition", "lifecycle", "transition"))
    records: dict[str, list[tuple[str, Event]]] = {}
    for row, (case, transition, event) in enumerate(zip(cases, transitions, events, strict=True)):
        if event.start is not None and event.end is not None and event.end < event.start:
            raise InputError(
                "the event ends before it starts", table.place(row), "Check its times."
            )
        records.setdefault(case, []).append((transition, event))
    return {case: in_order(own) for case, own in records.items()}


def _filled(table: Table, column: int) -> list[str]:
    texts = table.texts(column)
    if "" in texts:
        place = table.place(texts.index(""), column)
        raise InputError("the cell is empty", place, "Give each event its case and its activity.")
    return texts


def _texts(table: Table, keys: tuple[str, ...]) -> list[str]:
    column = table.find(*keys)
    return [""] * len(table) if column is None else table.texts(column)


def _times(table: Table, keys: tuple[str, ...]) -> list[float | None]:
    """Dates with the year last are read only if the column shows whether day or month is first."""
    texts = _texts(table, keys)
    dates = [match for text in texts if (match := _YEAR_LAST.fullmatch(text))]
    day_first = any(int(date[1]) > 12 or date[2] == "." for date in dates)
    month_first = any(int(date[3]) > 12 for date in dates)

    def read(text: str) -> float | None:
        if day_first != month_first and (date := _YEAR_LAST.fullmatch(text)):
            day, month = (date[1], date[3]) if day_first else (date[3], date[1])
            clock = f" {date[5]:0>2}{date[6]}" if date[5] else ""
            text = f"{date[4]}-{month:0>2}-{day:0>2}{clock}"
        return read_time(text)

    times = _numbers(table, keys, read, _TIME_CURE)
    if any(time is not None and 0 < time < _YEAR_1973 for time in times):
        place = table.place(None, table.find(*keys))
        warn("these times are read as seconds", place, "Write dates if they are not.")
    return times


def _numbers(
    table: Table, keys: tuple[str, ...], read: Callable[[str], float | None], cure: str
) -> list[float | None]:
    numbers: list[float | None] = []
    for row, text in enumerate(_texts(table, keys)):
        try:
            numbers.append(read(text) if text else None)
        except ValueError:
            place = table.place(row, table.find(*keys))
            raise InputError(f"cannot read '{text[:60]}'", place, cure) from None
    return numbers


def _amount(kind: Kind, text: str) -> float:
    if (amount := read_figure(text, kind)) < 0:
        raise ValueError(text)
    return amount
