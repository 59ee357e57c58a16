"""Reads and writes CSV and its relatives."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, repeat
from typing import Any

from wfqos.errors import InputError, Place
from wfqos.formats.tables.table import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    ROWS_ABOVE_HEADER,
    Required,
    Row,
    Table,
    build_table,
    find_header,
    too_large,
)

DELIMITERS = ",;\t|"
_SAMPLE_CHARACTERS = 200_000
_LONGEST_LINE = 1000 * MAX_COLUMNS
_EXCEL_HINT = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_NEEDS_GUARD = re.compile(r"'*[-=+@#]")


def parse_delimited(text: str, file: str | None, required: Required) -> Table:
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS + ROWS_ABOVE_HEADER:
        raise too_large(f"{MAX_ROWS:,} rows", Place(file))
    if hint := _EXCEL_HINT.match(text):
        delimiter, text = hint[1], text[hint.end() :]
    else:
        sample = text[:_SAMPLE_CHARACTERS]
        delimiter = max(DELIMITERS, key=lambda mark: _fit(sample, mark, required))
    if len(text) > _SAMPLE_CHARACTERS and (
        table := _regular_table(text, delimiter, file, required)
    ):
        return table
    return build_table(delimited_rows(text, delimiter, file), required, file, delimiter=delimiter)


def _regular_table(text: str, delimiter: str, file: str | None, required: Required) -> Table | None:
    """Cuts all rows below the first at once, if none of them needs a closer look."""
    if '"' in text:
        return None
    *first, rest = text.replace("\r\n", "\n").rstrip("\n").split("\n", ROWS_ABOVE_HEADER)
    head = "\n".join(first)
    if len(first) < ROWS_ABOVE_HEADER or "\r" in head or "\r" in rest or f"{delimiter} " in rest:
        return None
    table = build_table(delimited_rows(head, delimiter, file), required, file, delimiter=delimiter)
    header, lines, width = first[(table.header_line or 1) - 1], rest.split("\n"), len(table.header)
    is_regular = (
        all(table.header)
        and set(map(str.count, [header, *lines], repeat(delimiter))) == {width - 1}
        and all(start.isalnum() for start in {line[:1] for line in lines})
        and delimiter.join(name.lstrip(" ") for name in header.split(delimiter)) not in lines
        and max(map(len, lines)) < csv.field_size_limit()
        and len(table) + len(lines) <= min(MAX_ROWS, MAX_CELLS // width)
    )
    if not is_regular:
        return None
    numbers = [*(table.lines or ()), *range(len(first) + 1, len(first) + len(lines) + 1)]
    del lines
    cells = rest.replace("\n", delimiter).split(delimiter)
    columns = [[*top, *cells[i::width]] for i, top in enumerate(table.columns)]
    return replace(table, columns=columns, lines=numbers)


def csv_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    """CSV in which no text is a formula to a spreadsheet, and which `read_table` reads back."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_guarded, row) for row in rows)
    text = buffer.getvalue()
    # Excel takes a file without a byte-order mark to be in the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _guarded(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    text = cell.strip().replace("\r", "\n")
    return f"'{text}" if _NEEDS_GUARD.match(text) else text


def _fit(sample: str, delimiter: str, required: Required) -> tuple[int, bool, int]:
    rows: list[Row] = []
    with suppress(InputError):
        rows.extend(islice(delimited_rows(sample, delimiter, None), ROWS_ABOVE_HEADER))
    index, (found, width) = find_header(rows, required)
    # Decimal commas also cut rows into cells, but make no header of words.
    has_names = bool(rows) and not any(cell.strip().isdigit() for cell in rows[index][1])
    return found, has_names, width


def delimited_rows(text: str, delimiter: str, file: str | None) -> Iterator[Row]:
    """Each row with the line that it starts on."""
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    longest = max(map(len, lines))
    if longest > _LONGEST_LINE:
        line = next(n for n, line in enumerate(lines, 1) if len(line) == longest)
        raise too_large(f"{_LONGEST_LINE:,} characters in a line", Place(file, line))
    if '"' in text or longest >= csv.field_size_limit():
        return _quoted_rows(lines, delimiter, file)
    return enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1)


def _quoted_rows(lines: list[str], delimiter: str, file: str | None) -> Iterator[Row]:
    start, has_ended = 1, False

    def feed() -> Iterator[str]:
        nonlocal has_ended
        for number, line in enumerate(lines, 1):
            # A quote in a comment opens nothing.
            yield (line.replace('"', "") if line[:2] == "# " and number == start else line) + "\n"
        has_ended = True

    reader = csv.reader(feed(), delimiter=delimiter, skipinitialspace=True)
    with suppress(csv.Error):
        for row in reader:
            if has_ended or (reader.line_num > start and _has_swallowed_rows(row, delimiter)):
                break
            yield start, row
            start = reader.line_num + 1
        else:
            return
    cause = "a quote is never closed, or a cell is too long"
    raise InputError(cause, Place(file, start), 'Close it, and write a quote inside a cell as "".')


def _has_swallowed_rows(row: list[str], delimiter: str) -> bool:
    """A stray quote runs on to the next quoted cell, and leaves that one's last quote over."""
    return any(cell.count('"') == 1 and cell[-1] == '"' and delimiter in cell for cell in row)
