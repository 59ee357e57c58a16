"""Reads what whole runs were measured to take: one row per run."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from wfqos.attributes import KNOWN_ATTRIBUTES, Attribute, Kind
from wfqos.errors import InputError, Place, quoted, suggest
from wfqos.formats.catalogue.figures import Floats
from wfqos.formats.catalogue.headers import Heading, Headings
from wfqos.formats.catalogue.margins import SUMMARIES
from wfqos.formats.catalogue.units import is_known_unit
from wfqos.formats.logs.columns import read_columns
from wfqos.formats.tables import MAX_TABLE_BYTES, Table, cell_text, column_key, parse_table
from wfqos.formats.text import FilePath, read_bytes
from wfqos.units import MILLISECONDS

Measured = FilePath | Iterable[float] | Mapping[str, Iterable[float]]

# The most rows that may stand above the header.
_TITLES = 100
_MEASURED = (Kind.DURATION, Kind.ADDITIVE)


def read_measurements(source: Measured, attributes: Mapping[str, Attribute]) -> dict[str, Floats]:
    """Figures by attribute. Those that name none belong to the first duration."""
    usable = {n: a for n, a in attributes.items() if a.kind in _MEASURED}
    if isinstance(source, str | os.PathLike):
        known = {**KNOWN_ATTRIBUTES, **usable}
        headings = Headings(known)
        return _from_table(_table(source, headings, known), headings, usable)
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


def _table(path: FilePath, headings: Headings, names: Iterable[str]) -> Table:
    """The table below any titles. Where the rows' widths do not show its header, the names do."""
    data, file = read_bytes(path, MAX_TABLE_BYTES), os.fspath(path)
    try:
        return _below_titles(parse_table(data, file), headings)
    except InputError as error:
        units = ["", *(f"_{way}{unit}" for unit in MILLISECONDS for way in ("", "in_"))]
        keys = [column_key(name + unit) for name in names for unit in units]
        try:
            return _below_titles(parse_table(data, file, {keys[0]: keys}), headings)
        except InputError:
            raise error from None


def _below_titles(table: Table, headings: Headings) -> Table:
    """The header is the last of the first rows that names an attribute; units may follow it."""
    rows = [[cell_text(c[row]) for c in table.columns] for row in range(min(len(table), _TITLES))]
    is_header = [any(map(headings.read, row)) and not any(map(_is_number, row)) for row in rows]
    start = max((row + 1 for row, says_so in enumerate(is_header) if says_so), default=0)
    if start:
        line = table.lines[start - 1] if table.lines else None
        table = replace(table, header=rows[start - 1], header_line=line)
    units = [cell.strip("()[]-") for row in rows[start : start + 1] for cell in row]
    has_units = any(unit and is_known_unit(unit, kind) for unit in units for kind in _MEASURED)
    if has_units and not any(map(_is_number, units)):
        header = [f"{n} ({u})" if u else n for n, u in zip(table.header, units, strict=True)]
        table, start = replace(table, header=header), start + 1
    end = len(table)
    while end and any(column_key(cell_text(c[end - 1])) in SUMMARIES for c in table.columns):
        end -= 1
    lines = table.lines and table.lines[start:end]
    return replace(table, columns=[column[start:end] for column in table.columns], lines=lines)


def _is_number(text: str) -> bool:
    return text[:1].isdigit()


def _from_table(
    table: Table, headings: Headings, attributes: Mapping[str, Attribute]
) -> dict[str, Floats]:
    read = {column: h for column, text in enumerate(table.header) if (h := headings.read(text))}
    columns: dict[str, int] = {}
    for column, heading in read.items():
        name = heading.attribute.name
        if name in attributes and not heading.spread and columns.setdefault(name, column) != column:
            raise InputError(f"two columns hold {name}", table.place(), "Keep one.")
    times = [column for column, heading in read.items() if heading.attribute.kind is Kind.DURATION]
    if len(times) == 1 and read[times[0]].attribute.name not in attributes:
        columns[_first_duration(attributes, table.place())] = times[0]
    if not columns and len(table.header) == 1 and _is_number(table.header[0]):
        lines = table.lines and [table.header_line or 1, *table.lines]
        table = Table(["time"], [[table.header[0], *table.columns[0]]], table.file, lines)
        name = _first_duration(attributes, table.place())
        columns, read = {name: 0}, {0: Heading(attributes[name])}
    if not columns:
        cure = f"Name one like an attribute: {quoted(attributes)}."
        raise InputError("no column holds measurements", table.place(), cure)
    figures = read_columns(table, {column: read[column] for column in columns.values()})
    for column, values in figures.items():
        if np.isnan(values).all():
            place = table.place(None, column)
            raise InputError("there are no measurements", place, "Add a row per run.")
    # An empty cell is a run that was not measured.
    return {name: figures[c][~np.isnan(figures[c])] for name, c in columns.items()}
