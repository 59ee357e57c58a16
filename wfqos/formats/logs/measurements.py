"""Reads what whole runs were measured to take: one row per run."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from wfqos.attributes import KNOWN_ATTRIBUTES, Attribute, Kind
from wfqos.errors import InputError, Place, quoted, suggest
from wfqos.formats.catalogue.figures import Figures, Floats
from wfqos.formats.catalogue.headers import Heading, Headings
from wfqos.formats.catalogue.margins import SUMMARIES
from wfqos.formats.catalogue.numerals import Numerals
from wfqos.formats.tables import Table, cell_text, column_key, read_table
from wfqos.formats.text import FilePath

Measured = FilePath | Iterable[float] | Mapping[str, Iterable[float]]


def read_measurements(source: Measured, attributes: Mapping[str, Attribute]) -> dict[str, Floats]:
    """Figures by attribute. Those that name none belong to the first duration."""
    usable = {n: a for n, a in attributes.items() if a.kind in (Kind.DURATION, Kind.ADDITIVE)}
    if isinstance(source, str | os.PathLike):
        return _from_table(_without_summaries(read_table(source)), usable)
    place = Place(detail="measured")
    if not isinstance(source, Mapping):
        source = {_first_duration(usable, place): source}
    found = {}
    for name, values in source.items():
        if name not in usable:
            cause = f"'{name}' is not a duration or an additive attribute"
            raise InputError(cause, place, suggest(str(name), usable))
        try:
            found[name] = figures = np.fromiter(values, dtype=float)
        except (TypeError, ValueError):
            figures = np.array([math.nan])
        if not (len(figures) and np.isfinite(figures).all() and figures.min() >= 0):
            cure = "Give one number of 0 or more for each run."
            raise InputError(f"cannot use the measurements of {name}", place, cure)
    return found


def _first_duration(attributes: Mapping[str, Attribute], place: Place) -> str:
    for name, attribute in attributes.items():
        if attribute.kind is Kind.DURATION:
            return name
    cure = "Name the attribute that was measured."
    raise InputError("the catalogue has no duration to compare with", place, cure)


def _from_table(table: Table, attributes: Mapping[str, Attribute]) -> dict[str, Floats]:
    headings = Headings({**KNOWN_ATTRIBUTES, **attributes})
    read = {column: h for column, text in enumerate(table.header) if (h := headings.read(text))}
    found: dict[str, Floats] = {}
    for column, heading in read.items():
        if (name := heading.attribute.name) in attributes and not heading.spread:
            if name in found:
                raise InputError(f"two columns hold {name}", table.place(), "Keep one.")
            found[name] = _column(table, column, heading)
    times = [column for column, heading in read.items() if heading.attribute.kind is Kind.DURATION]
    if len(times) == 1 and read[times[0]].attribute.name not in attributes:
        name = _first_duration(attributes, table.place())
        found[name] = _column(table, times[0], read[times[0]])
    if found:
        return found
    if len(table.header) == 1 and table.header[0][:1].isdigit():
        lines = table.lines and [table.header_line or 1, *table.lines]
        bare = Table(["time"], [[table.header[0], *table.columns[0]]], table.file, lines)
        name = _first_duration(attributes, table.place())
        return {name: _column(bare, 0, Heading(attributes[name]))}
    cure = f"Name one like an attribute: {quoted(attributes)}."
    raise InputError("no column holds measurements", table.place(), cure)


def _without_summaries(table: Table) -> Table:
    end = len(table)
    while end and any(column_key(cell_text(c[end - 1])) in SUMMARIES for c in table.columns):
        end -= 1
    return _rows(table, range(end))


def _rows(table: Table, rows: Sequence[int]) -> Table:
    lines = table.lines and [table.lines[row] for row in rows]
    return replace(table, columns=[[c[row] for row in rows] for c in table.columns], lines=lines)


def _column(table: Table, column: int, heading: Heading) -> Floats:
    """Cells are read as in a catalogue, but an empty one is a run that was not measured."""
    table = _rows(table, [row for row, text in enumerate(table.texts(column)) if text])
    if not len(table):
        place = table.place(None, column)
        raise InputError("there are no measurements", place, "Add a row per run.")
    numerals = Numerals(table, column)
    return Figures(table, column, heading, numerals).checked(numerals.numbers(None, set))
