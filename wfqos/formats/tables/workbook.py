"""Reads a sheet of an xlsx workbook."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from string import ascii_uppercase, digits
from typing import Any

from wfqos.errors import InputError, Place, quoted, suggest
from wfqos.formats.tables.table import (
    MAX_CELLS,
    ROWS_ABOVE_HEADER,
    Required,
    Table,
    build_table,
    find_header,
    too_large,
)

MAX_UNPACKED_BYTES = 250_000_000

_CHUNK_BYTES = 4_000_000
_ADDRESS = re.compile(rb"""r\s*+=\s*+["']([A-Za-z]{0,9}+[0-9]{1,12}+)["']""")
_STRING = re.compile(rb"<(?:\w++:)?si\b(?:[^<]++|<(?!(?:\w++:)?si\b))*+")
_USE = re.compile(rb"""t=["']s["'][^<>]{0,99}+>\s*+<[\w:]++>(\d{1,12}+)""")


def parse_workbook(data: bytes, file: str | None, required: Required, sheet: str | None) -> Table:
    """The table on `sheet`, or else on the one visible sheet that has the required columns."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _damage_reported(file):
        _check_size(data, file)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [
            about.name
            for about in workbook.sheets_metadata
            if about.typ == SheetTypeEnum.WorkSheet
            and (sheet or about.visible == SheetVisibleEnum.Visible)
        ]
        if sheet and sheet not in names:
            raise InputError(f"there is no sheet '{sheet}'", Place(file), suggest(sheet, names))
        sheets = (workbook.get_sheet_by_name(name) for name in ([sheet] if sheet else names))
        chosen = _choose(sheets, required, file)
        rows = chosen.to_python(skip_empty_area=False)
        _fill_merged(rows, chosen.merged_cell_ranges or ())
    shown = chosen.name if len(names) > 1 else None
    return build_table(enumerate(rows, 1), required, file, sheet=shown)


@contextmanager
def _damage_reported(file: str | None) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust library is not an Exception.
        cause = f"the file is not a readable xlsx workbook ({error!s:.100})"
        raise InputError(cause, Place(file), "Save it again as xlsx or CSV.") from None


def _check_size(data: bytes, file: str | None) -> None:
    """Looks before unpacking: a sheet is held as a full rectangle, with shared texts copied."""
    too_much = too_large(f"{MAX_UNPACKED_BYTES / 1e6:g} MB when unpacked", Place(file))
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise ValueError("it is another kind of zip file")
        parts = archive.infolist()
        if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            raise too_much
        shared = [part for part in parts if part.filename.endswith("sharedStrings.xml")]
        sizes = [m.end() - m.start() for p in shared for m in _STRING.finditer(archive.read(p))]
        for part in set(parts).difference(shared):
            rows, columns = _extent(_chunks(archive, part))
            if rows * columns > MAX_CELLS:
                raise too_large(f"{MAX_CELLS:,} cells, counting empty ones", Place(file))
            if rows * columns * max(sizes, default=0) > MAX_UNPACKED_BYTES:
                uses = (int(i) for text in _chunks(archive, part) for i in _USE.findall(text))
                if sum(sizes[i] for i in uses if i < len(sizes)) > MAX_UNPACKED_BYTES:
                    raise too_much


def _chunks(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> Iterator[bytes]:
    """They overlap, so that no short match is cut."""
    with archive.open(part) as content:
        tail = b""
        while chunk := content.read(_CHUNK_BYTES):
            yield tail + chunk
            tail = chunk[-100:]


def _extent(chunks: Iterator[bytes]) -> tuple[int, int]:
    rows, columns = 0, 0
    for text in chunks:
        addresses = b" ".join(_ADDRESS.findall(text)).upper()
        numbers = set(addresses.translate(None, ascii_uppercase.encode()).split())
        letters = set(addresses.translate(None, digits.encode()).split())
        rows = max([rows, *map(int, numbers)])
        columns = max([columns, *map(_column_number, letters)])
    return rows, columns


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(letters.upper()[::-1]))


def _choose(sheets: Iterator[Any], required: Required, file: str | None) -> Any:
    best, most_found, rivals = None, -1, []
    for sheet in sheets:
        first = sheet.to_python(skip_empty_area=False, nrows=ROWS_ABOVE_HEADER)
        found, width = find_header(list(enumerate(first)), required)[1]
        if width and found > most_found:
            best, most_found = sheet, found
        if width and found == len(required):
            rivals.append(sheet.name)
    if best is None:
        raise InputError("the workbook is empty", Place(file), "Add a header, and rows below it.")
    if required and len(rivals) > 1:
        cause = f"the sheets {quoted(rivals)} each hold such a table"
        raise InputError(cause, Place(file), "Name the sheet to read, or keep only one.")
    return best


def _fill_merged(rows: list[list[Any]], ranges: Any) -> None:
    """A cell that is merged downwards, such as a task beside its services, counts in each row."""
    for (top, left), (bottom, _) in ranges:
        if top < len(rows) and left < len(rows[top]):
            below = rows[top + 1 : bottom + 1]
            for row in below:
                if any(cell != "" for cell in row):
                    row[left] = rows[top][left]
