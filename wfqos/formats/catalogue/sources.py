"""Makes one kind of table of every source of services."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from wfqos.errors import InputError, Place
from wfqos.formats.catalogue.catalogue import Catalogue
from wfqos.formats.catalogue.headers import NAME_COLUMNS
from wfqos.formats.documents import Locate, parse_document
from wfqos.formats.tables import MAX_TABLE_BYTES, Table, column_key, parse_table
from wfqos.formats.tables.table import MAX_CELLS, MAX_COLUMNS, too_large
from wfqos.formats.text import FilePath, decode, read_bytes

Keys = tuple[str | int, ...]

_DOCUMENT_SUFFIXES = (".json", ".yaml", ".yml")
_DOCUMENT_START = re.compile(rb"\s*(?:\{|\[\s*\{|---\s|- +\S+:|services:)")
_SHAPE = "Give a list of services, each with a task, a service and its figures."


@dataclass(frozen=True)
class CatalogueFile:
    """A file, with what its content may leave open."""

    path: FilePath
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None


def file_table(source: CatalogueFile) -> Table:
    data, file = read_bytes(source.path, MAX_TABLE_BYTES), os.fspath(source.path)
    start = data[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if file.lower().endswith(_DOCUMENT_SUFFIXES) or _DOCUMENT_START.match(start):
        document = parse_document(decode(data, file, source.encoding), file)
        return records_table(document.data, document.place, file)
    return parse_table(data, file, NAME_COLUMNS, sheet=source.sheet, encoding=source.encoding)


def python_table(source: Any) -> Table:
    """The table of a data frame, or of dicts."""
    if hasattr(source, "columns") and hasattr(source, "__getitem__"):
        return _frame_table(source)
    if isinstance(source, Iterable) and not isinstance(source, Mapping | bytes):
        source = list(source)
    return records_table(source, _python_place, None)


def catalogue_table(catalogue: Catalogue) -> Table:
    """A catalogue as a table again, to be read with other attributes."""
    tasks = [""] * len(catalogue.services)
    for task, rows in catalogue.rows.items():
        for row in rows.tolist():
            tasks[row] = task
    columns = {"task": tasks, "service": catalogue.services, **catalogue.text}
    for name, values in catalogue.values.items():
        columns[name] = values.tolist()
        for spread, figures in catalogue.spreads.get(name, {}).items():
            columns[f"{name}_{spread}"] = figures.tolist()
    return Table(list(columns), list(columns.values()), catalogue.file, catalogue.lines)


def records_table(data: Any, locate: Locate, file: str | None) -> Table:
    """A list of services, or services grouped by task. `locate(*keys)` finds a part of `data`."""
    outer: Keys = ()
    if isinstance(data, Mapping) and isinstance(data.get("services"), list | Mapping):
        others = (value for key, value in data.items() if key != "services")
        if not any(isinstance(value, list | Mapping) for value in others):
            data, outer = data["services"], ("services",)
    if not isinstance(data, list | Mapping) or not data:
        raise InputError("there are no services", locate(*outer), _SHAPE)
    if isinstance(data, list):
        return _table(data, lambda row: _numbered(locate(*outer, row), row), file)
    paths, records = zip(*_grouped(data, outer, locate), strict=True)
    return _table(records, lambda row: locate(*paths[row]), file)


def _numbered(place: Place, row: int) -> Place:
    return Place(place.file, place.line, f"row {row + 1} of the services")


def _grouped(
    tasks: Mapping[str, Any], outer: Keys, locate: Locate
) -> Iterator[tuple[Keys, Mapping[str, Any]]]:
    for task, services in tasks.items():
        if not isinstance(services, list | Mapping) or not services:
            raise InputError(f"'{task}' holds no services", locate(*outer, task), _SHAPE)
        is_named = isinstance(services, Mapping)
        entries = services.items() if isinstance(services, Mapping) else enumerate(services)
        for key, figures in entries:
            if not isinstance(figures, Mapping):
                raise InputError("this is not a service", locate(*outer, task, key), _SHAPE)
            names = {"task": task, "service": key} if is_named else {"task": task}
            yield (*outer, task, key), names | dict(figures)


def _table(records: Any, locate: Callable[[int], Place], file: str | None) -> Table:
    keys: dict[Any, Any] = {}
    for row, record in enumerate(records):
        if type(record) is not dict and not isinstance(record, Mapping):
            raise InputError("this is not a service", locate(row), _SHAPE)
        keys.update(record)
    if len(keys) > MAX_COLUMNS or len(keys) * len(records) > MAX_CELLS:
        raise too_large(f"{MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells", Place(file))
    columns = [[record.get(key, "") for record in records] for key in keys]
    for key, column in zip(keys, columns, strict=True):
        if nested := {dict, list} & set(map(type, column)):
            row = next(row for row, cell in enumerate(column) if type(cell) in nested)
            cause = f"'{key}' holds more than one value"
            raise InputError(cause, locate(row), "Give each figure a key of its own.")
    return Table([str(key) for key in keys], columns, file, locate=locate)


def _frame_table(frame: Any) -> Table:
    levels = getattr(getattr(frame, "index", None), "names", ())
    if any(column_key(f"{name}") in NAME_COLUMNS and name not in frame.columns for name in levels):
        frame = frame.reset_index()
    names = list(frame.columns)
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"two columns are named '{twice}'", _python_place(), "Keep one.")
    columns = [_frame_cells(frame[name]) for name in names]
    return Table([str(name) for name in names], columns, locate=lambda row: _numbered(Place(), row))


def _frame_cells(series: Any) -> list[Any]:
    cells = series.to_list() if hasattr(series, "to_list") else list(series)
    if hasattr(series, "isna") and series.isna().any():
        return ["" if gap else cell for cell, gap in zip(cells, series.isna(), strict=True)]
    return list(cells)


def _python_place(*keys: str | int) -> Place:
    return Place(detail=".".join(map(str, ("services", *keys))))
