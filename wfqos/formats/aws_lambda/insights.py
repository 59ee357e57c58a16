"""Invocations as a table of fields, such as a query of CloudWatch Logs Insights exports."""

from __future__ import annotations

from typing import Any

import numpy as np

from wfqos.attributes import Attribute, Kind
from wfqos.errors import InputError, Place, quoted
from wfqos.formats.aws_lambda.reports import FAILED, Report, json_values
from wfqos.formats.catalogue.columns import read_figures
from wfqos.formats.catalogue.headers import Heading
from wfqos.formats.catalogue.margins import SUMMARIES
from wfqos.formats.catalogue.sources import Layout, records_table
from wfqos.formats.tables import Table, column_key, parse_table

_NEEDED = ("duration", "billed_duration", "memory_size")
_STARTS = ("init_duration", "restore_duration")
_LAYOUT = Layout("results", "call", {name: (name.replace("_", ""),) for name in _NEEDED})
_HEADINGS = {
    name: Heading(Attribute(name, Kind.ADDITIVE if name == "memory_size" else Kind.DURATION, False))
    for name in (*_NEEDED, *_STARTS)
}
# Insights gives @memorySize as the megabytes times this.
_MEGABYTE = 1e6


def field_table(text: str, file: str) -> Table:
    values, _ = json_values(text)
    if not values:
        return parse_table(text.encode(), file, _LAYOUT.required)
    data = values[0][1]
    rows = data.get("results") if isinstance(data, dict) else data
    records = [_record(row) for row in rows] if isinstance(rows, list) else []
    return records_table(records, lambda *_: Place(file), file, _LAYOUT)


def table_reports(table: Table, task: str) -> list[Report]:
    """A report's `offset` is its row. Of several functions, that named like the task counts."""
    columns = {name: table.require(name, *others) for name, others in _LAYOUT.required.items()}
    columns |= {name: column for name in _STARTS if (column := _find(table, name)) is not None}
    headings = {column: _HEADINGS[name] for name, column in columns.items()}
    read = {h.attribute.name: cells for h, cells in read_figures(table, headings, None, gaps=True)}
    duration, billed, memory = (read[name] for name in _NEEDED)
    memory = np.where(memory >= _MEGABYTE, memory / _MEGABYTE, memory)
    start = sum((np.nan_to_num(read[n]) for n in _STARTS if n in read), np.zeros(len(table)))
    requests, statuses = _texts(table, "request_id"), _texts(table, "status")
    is_report = ~(np.isnan(duration) & np.isnan(billed) & np.isnan(memory))
    is_report[-1:] &= column_key("".join(table.texts(0)[-1:])) not in SUMMARIES
    return [
        Report(
            requests[row],
            float(duration[row]),
            float(billed[row]),
            float(memory[row]),
            float(start[row]),
            statuses[row].lower() in FAILED,
            row,
        )
        for row in _rows_of(table, task)
        if is_report[row]
    ]


def _rows_of(table: Table, task: str) -> list[int]:
    names = [name.rpartition("/")[2] for name in _texts(table, "function", "function_name", "log")]
    if len(set(names)) > 1 and task not in names:
        cause = f"the table has calls of {quoted(dict.fromkeys(names), 5)}, and none is '{task}'"
        raise InputError(cause, table.place(), "Export each function's calls on their own.")
    own = task if task in names else "".join(names[:1])
    return [row for row, name in enumerate(names) if name == own]


def has_cold_starts(table: Table) -> bool:
    return _find(table, *_STARTS) is not None


def _find(table: Table, *keys: str) -> int | None:
    """A header in one case, such as `@initduration`, does not show where its words end."""
    return table.find(*keys, *(key.replace("_", "") for key in keys))


def _texts(table: Table, *keys: str) -> list[str]:
    column = _find(table, *keys)
    return [""] * len(table) if column is None else table.texts(column)


def _record(row: Any) -> Any:
    """get-query-results prints a row as a list of fields and values."""
    if isinstance(row, list) and all(isinstance(cell, dict) for cell in row):
        return {str(cell.get("field")): cell.get("value") for cell in row}
    return row
