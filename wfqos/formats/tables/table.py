"""A table held by column, and how it is found among the rows of a file."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import Any

from wfqos.errors import InputError, Place, near_match, quoted

MAX_ROWS = 2_000_000
MAX_COLUMNS = 1000
MAX_CELLS = 20_000_000
ROWS_ABOVE_HEADER = 100

# The columns that a table must have: each one's key, and the other keys that it may go by.
Required = Mapping[str, Sequence[str]]
Row = tuple[int, list[Any]]

_INVISIBLE = " \t\r\n\u00a0\u200b\u200e\u200f\u2060\ufeff"
# The apostrophe that keeps a spreadsheet from running a cell, and Excel's own ="007".
_GUARDED = re.compile(r"""'('*[-=+@#].*)|="([^"]*)\"""", re.DOTALL)
_FORMULA_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")


@dataclass(frozen=True, eq=False)
class Table:
    """`header` is as typed. A cell is text, or from a spreadsheet also a number, date or boolean.

    An empty cell is "". `lines` has each row's line; without it, `locate` finds a row.
    """

    header: Sequence[str]
    columns: Sequence[Sequence[Any]]
    file: str | None = None
    lines: Sequence[int] | None = None
    header_line: int | None = None
    sheet: str | None = None
    delimiter: str | None = None
    locate: Callable[[int], Place] | None = None

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    @cached_property
    def keys(self) -> list[str]:
        return [column_key(name) for name in self.header]

    def find(self, *keys: str) -> int | None:
        """The column that has the first of `keys`, however its header is cased and spaced."""
        own = self.keys
        for key in map(column_key, keys):
            if own.count(key) > 1:
                raise InputError(f"two columns are named '{key}'", self.place(), "Keep one.")
            if key in own:
                return own.index(key)
        return None

    def require(self, key: str, *aliases: str) -> int:
        column = self.find(key, *aliases)
        if column is None:
            raise _missing_column(key, self.header, self.place())
        return column

    def texts(self, column: int) -> list[str]:
        """A column as trimmed text."""
        cells = self.columns[column]
        if set(map(type, cells)) != {str}:
            return list(map(cell_text, cells))
        joined = "".join(cells)
        if joined.isascii() and "'" not in joined and "=" not in joined:
            return list(map(str.strip, cells))
        cleaned = {cell: cell_text(cell) for cell in set(cells)}
        return [cleaned[cell] for cell in cells]

    def place(self, row: int | None = None, column: int | None = None) -> Place:
        """The place of a cell or a row or, with no `row`, of the header."""
        if row is None:
            base = Place(self.file, self.header_line)
        elif self.lines is not None:
            base = Place(self.file, self.lines[row])
        else:
            base = self.locate(row) if self.locate else Place(self.file, None, f"row {row + 1}")
        sheet = self.sheet and f"sheet '{self.sheet}'"
        name = None if column is None else f"column '{self.header[column]}'"
        detail = ", ".join(part for part in (base.detail, sheet, name) if part)
        return Place(base.file, base.line, detail or None)


def column_key(name: str) -> str:
    """`Response Time`, `response-time` and `responseTime` are all `response_time`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return "_".join(re.findall(r"[^\W_]+", spaced.casefold()))


def cell_text(cell: Any) -> str:
    if type(cell) is float and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    if isinstance(cell, bool):
        return str(cell).lower()
    is_empty = cell is None or (isinstance(cell, float) and math.isnan(cell))
    text = "" if is_empty else str(cell).strip().strip(_INVISIBLE)
    if text.startswith(("'", "=")) and (guarded := _GUARDED.fullmatch(text)):
        return guarded[1] or guarded[2]
    return text


def header_score(cells: Sequence[Any], required: Required) -> tuple[int, int]:
    """How much a row looks like the header: its required columns, then its filled cells."""
    names = [name for cell in cells[: MAX_COLUMNS + 1] if (name := cell_text(cell))]
    if not required:
        return 0, 0 if _is_comment(cells) else len(names)
    keys = {column_key(name[:200]) for name in names}
    found = sum(not keys.isdisjoint((key, *aliases)) for key, aliases in required.items())
    return found, len(names)


def find_header(rows: Sequence[Row], required: Required) -> tuple[int, tuple[int, int]]:
    """The index of the header among the first rows, and its score."""
    scores = [header_score(cells, required) for _, cells in rows]
    most_found = max((found for found, _ in scores), default=0)
    widths = sorted(width for found, width in scores if found == most_found and width)
    if not widths:
        return 0, (0, 0)
    # A title is narrower than most rows. A header may lack one name, above an index.
    typical = widths[len(widths) // 2]
    least = 1 if most_found else max(typical - 1, min(typical, 2))
    return next((i, s) for i, s in enumerate(scores) if s[0] == most_found and s[1] >= least)


def build_table(
    rows: Iterator[Row],
    required: Required,
    file: str | None,
    *,
    sheet: str | None = None,
    delimiter: str | None = None,
) -> Table:
    """The table below the header, without empty rows, comments and repeats of the header."""
    first = list(islice(rows, ROWS_ABOVE_HEADER))
    index, (_, width) = find_header(first, required)
    if not width:
        raise InputError("the file is empty", Place(file), "Add a header, and rows below it.")
    header_line, names = first[index]
    if len(names) > MAX_COLUMNS:
        raise too_large(f"{MAX_COLUMNS:,} columns", Place(file, header_line))
    cells, lines = _body(chain(first[index + 1 :], rows), names, file, delimiter)
    header = [" ".join(cell_text(name).split()) for name in names]
    columns = [cells[column :: len(names)] for column in range(len(names))]
    kept = [i for i, name in enumerate(header) if name or not _is_blank(columns[i])]
    header, columns = [header[i] for i in kept], [columns[i] for i in kept]
    table = Table(header, columns, file, lines, header_line, sheet, delimiter)
    for key, aliases in required.items():
        table.require(key, *aliases)
    _refuse_overflow(table)
    return table


def too_large(limit: str, place: Place) -> InputError:
    return InputError(f"the table has more than {limit}", place, "Remove what is not needed.")


def _body(
    rows: Iterable[Row], header: list[Any], file: str | None, delimiter: str | None
) -> tuple[list[Any], list[int]]:
    """All cells in one flat list, which spares the garbage collector a list for each row."""
    cells: list[Any] = []
    lines: list[int] = []
    width, most = len(header), min(MAX_ROWS, MAX_CELLS // len(header))
    for line, row in rows:
        is_usual = len(row) == width and type(row[0]) is str and row[0][:1].isalnum()
        if row == header or (not is_usual and (_is_blank(row) or _is_comment(row))):
            continue
        if len(row) != width:
            if not _is_blank(row[width:]):
                cause = f"the row has {len(row)} cells, and the header has {width}"
                raise InputError(cause, Place(file, line), _quote_cure(delimiter))
            row = row[:width] + [""] * (width - len(row))
        cells += row
        lines.append(line)
        if len(lines) > most:
            raise too_large(f"{most:,} rows of {width} columns", Place(file, line))
    return cells, lines


def _refuse_overflow(table: Table) -> None:
    """A number past the last name is most likely the rest of one that a comma has split."""
    if table.delimiter == "," and not table.header[-1]:
        for row, text in enumerate(table.texts(len(table.header) - 1)):
            if text[:1].isdigit():
                cause = f"'{text:.40}' stands in a column that has no name"
                raise InputError(cause, table.place(row), _quote_cure(","))


def _quote_cure(delimiter: str | None) -> str:
    return f"Put quotes around a value that holds {delimiter!r}, or name every column."


def _is_blank(cells: Iterable[Any]) -> bool:
    return not any(cell != "" and cell_text(cell) for cell in cells)


def _is_comment(cells: Sequence[Any]) -> bool:
    first = cells[0] if cells and isinstance(cells[0], str) else ""
    is_marked = first.startswith("#") and not _FORMULA_ERROR.fullmatch(first)
    return is_marked and (first.startswith("# ") or _is_blank(cells[1:]))


def _missing_column(key: str, header: Sequence[str], place: Place) -> InputError:
    if match := near_match(key, header):
        cure = f"Rename '{match:.60}' to '{key}'."
    else:
        found = quoted(f"{name:.40}" for name in header) or "none"
        cure = f"Add it to the header; the columns found are {found}."
    return InputError(f"there is no column '{key}'", place, cure)
