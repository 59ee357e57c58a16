"""Makes one kind of table of every source of services."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from wfqos.errors import InputError, Place
from wfqos.formats.catalogue.catalogue import Catalogue
from wfqos.formats.catalogue.headers import NAME_COLUMNS
from wfqos.formats.documents import Locate, parse_document
from wfqos.formats.tables import MAX_TABLE_BYTES, Required, Table, column_key, parse_table
from wfqos.formats.tables.table import MAX_CELLS, MAX_COLUMNS, too_large
from wfqos.formats.text import FilePath, decode, read_bytes

Keys = tuple[str | int, ...]

_DOCUMENT_SUFFIXES = (".json", ".yaml", ".yml")
_DOCUMENT_START = re.compile(rb"\s*(?:\{|\[\s*\{|---\s|- +\S+:|services:|samples:)")


@dataclass(frozen=True)
class Layout:
    """What a table's rows are: the key that holds them, one row's name, and the columns needed."""

    key: str
    row: str
    required: Required

    @property
    def cure(self) -> str:
        return f"Give a list of {self.row}s, each with a task, a service and its figures."


SERVICES = Layout("services", "service", NAME_COLUMNS)
SAMPLES = Layout("samples", "call", {"task": NAME_COLUMNS["task"]})


@dataclass(frozen=True)
class CatalogueFile:
    """A file, with what its content may leave open."""

    path: FilePath
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None


def source_table(source: Any, layout: Layout) -> tuple[Table, str | None]:
    """The table of a file, a data frame or dicts, and its decimal mark if one is stated."""
    if isinstance(source, str | os.PathLike):
        source = CatalogueFile(source)
    if isinstance(source, CatalogueFile):
        return _file_table(source, layout), source.decimal
    return source if isinstance(source, Table) else _python_table(source, layout), None


def _file_table(source: CatalogueFile, layout: Layout) -> Table:
    data, file = read_bytes(source.path, MAX_TABLE_BYTES), os.fspath(source.path)
    start = data[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if file.lower().removesuffix(".gz").endswith(_DOCUMENT_SUFFIXES) or _DOCUMENT_START.match(
        start
    ):
        document = parse_document(decode(data, file, source.encoding), file)
        return records_table(document.data, document.place, file, layout)
    return parse_table(data, file, layout.required, sheet=source.sheet, encoding=source.encoding)


def _python_table(source: Any, layout: Layout) -> Table:
    if hasattr(source, "columns") and hasattr(source, "__getitem__"):
        return _frame_table(source, layout)
    if isinstance(source, Iterable) and not isinstance(source, Mapping | bytes):
        source = list(source)
    return records_table(source, partial(_python_place, layout.key), None, layout)


def catalogue_table(catalogue: Catalogue) -> Table:
    """A catalogue as a table again, row for row, to be read with other attributes."""
    columns: dict[str, Any] = {
        "task": catalogue.tasks,
        "service": catalogue.services,
        **catalogue.text,
    }
    for name, values in catalogue.values.items():
        columns[name] = values.tolist()
        for spread, figures in catalogue.spreads.get(name, {}).items():
            columns[f"{name}_{spread}"] = figures.tolist()
    return Table(list(columns), list(columns.values()), catalogue.file, locate=catalogue.place)


def records_table(data: Any, locate: Locate, file: str | None, layout: Layout = SERVICES) -> Table:
    """A list of rows, or rows grouped by task. `locate(*keys)` finds a part of `data`."""
    outer: Keys = ()
    if isinstance(data, Mapping) and isinstance(data.get(layout.key), list | Mapping):
        others = (value for key, value in data.items() if key != layout.key)
        if not any(isinstance(value, list | Mapping) for value in others):
            data, outer = data[layout.key], (layout.key,)
    if not isinstance(data, list | Mapping) or not data:
        raise InputError(f"there are no {layout.key}", locate(*outer), layout.cure)
    if isinstance(data, list):
        return _table(data, lambda row: _numbered(locate(*outer, row), row, layout), file, layout)
    paths, records = zip(*_grouped(data, outer, locate, layout), strict=True)
    return _table(records, lambda row: locate(*paths[row]), file, layout)


def _numbered(place: Place, row: int, layout: Layout) -> Place:
    return Place(place.file, place.line, f"row {row + 1} of the {layout.key}")


def _grouped(
    tasks: Mapping[str, Any], outer: Keys, locate: Locate, layout: Layout
) -> Iterator[tuple[Keys, Mapping[str, Any]]]:
    for task, services in tasks.items():
        if not isinstance(services, list | Mapping) or not services:
            raise InputError(f"'{task}' holds no {layout.key}", locate(*outer, task), layout.cure)
        is_named = isinstance(services, Mapping)
        entries = services.items() if isinstance(services, Mapping) else enumerate(services)
        for key, figures in entries:
            if not isinstance(figures, Mapping):
                raise InputError(
                    f"this is not a {layout.row}", locate(*outer, task, key), layout.cure
                )
            names = {"task": task, "service": key} if is_named else {"task": task}
            yield (*outer, task, key), names | dict(figures)


def _table(records: Any, locate: Callable[[int], Place], file: str | None, layout: Layout) -> Table:
    keys: dict[Any, Any] = {}
    for row, record in enumerate(records):
        if type(record) is not dict and not isinstance(record, Mapping):
            raise InputError(f"this is not a {layout.row}", locate(row), layout.cure)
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


def _frame_table(frame: Any, layout: Layout) -> Table:
    levels = getattr(getattr(frame, "index", None), "names", ())
    if any(column_key(f"{name}") in NAME_COLUMNS and name not in frame.columns for name in levels):
        frame = frame.reset_index()
    names = list(frame.columns)
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"two columns are named '{twice}'", _python_place(layout.key), "Keep one.")
    columns = [_frame_cells(frame[name]) for name in names]
    return Table(
        [str(name) for name in names], columns, locate=lambda row: _numbered(Place(), row, layout)
    )


def _frame_cells(series: Any) -> list[Any]:
    cells = series.to_list() if hasattr(series, "to_list") else list(series)
    if hasattr(series, "isna") and series.isna().any():
        return ["" if gap else cell for cell, gap in zip(cells, series.isna(), strict=True)]
    return list(cells)


def _python_place(*keys: str | int) -> Place:
    return Place(detail=".".join(map(str, keys)))
