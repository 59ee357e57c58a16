"""A table's figures, read as a catalogue's are, and durations such as 0:02:30."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

from wfqos.attributes import Kind
from wfqos.formats.catalogue.columns import read_figures
from wfqos.formats.catalogue.figures import Floats
from wfqos.formats.catalogue.headers import Heading
from wfqos.formats.tables import Table

_STOPWATCH = re.compile(r"\s*(?:(\d{1,5}) days?,? )?(\d{1,5}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)\s*")


def read_columns(table: Table, headings: dict[int, Heading]) -> dict[int, Floats]:
    """The figures of some columns, in their attributes' own units, with NaN for an empty cell."""
    if not headings:
        return {}
    timed = {column for column, h in headings.items() if h.attribute.kind is Kind.DURATION}
    columns = [_with_stopwatches(c) if i in timed else c for i, c in enumerate(table.columns)]
    read = read_figures(replace(table, columns=columns), headings, None, gaps=True)
    return {column: figures for column, (_, figures) in zip(headings, read, strict=True)}


def _with_stopwatches(cells: Sequence[Any]) -> Sequence[Any]:
    """Turns 0:02:30 into the span of time that a workbook would hold."""

    def read(cell: Any) -> Any:
        if ":" not in str(cell) or not (match := _STOPWATCH.fullmatch(str(cell))):
            return cell
        days, hours, minutes, seconds = (float(n.replace(",", ".")) for n in match.groups("0"))
        return timedelta(days, seconds, minutes=minutes, hours=hours)

    return list(map(read, cells))
