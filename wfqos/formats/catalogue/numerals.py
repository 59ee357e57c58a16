"""Turns a column's cells into numbers and units, whichever decimal mark they use."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfqos.errors import InputError
from wfqos.formats.catalogue.units import plain_unit
from wfqos.formats.tables import Table, cell_text

GRADE = "grade"
# The linguistic scale of Zhai et al., in their order.
GRADES = {"VP": 0.15, "MP": 0.3, "P": 0.45, "M": 0.6, "G": 0.75, "MG": 0.9, "VG": 1.0}

_MISSING = ("", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "#n/a", "nan", "null", "none")
_FIGURE = re.compile(
    r"(?P<minus>-?)(?P<before>[^\d\s.,+\-<>~=(]{0,4}) ?"
    r"(?P<numeral>[-+]?(?:\d{1,3}(?:[ '_]\d{3})+(?![\d])[\d.,]*|[.,]?\d[\d.,]*)(?:[eE][-+]?\d+)?)"
    r" ?(?P<after>(?:[^\d\s.,+\-][^\d]{0,30}(?:2e?)?)?)",
    re.ASCII,
)
# One mark, with three digits after it and up to three before: 1,234 or 1.234.
_AMBIGUOUS = r"[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:{0}\d{{2,3}})*{0}\d{{3}}"


def _written_with(decimal: str, group: str) -> re.Pattern[str]:
    """Matches a numeral that can only be read with this decimal mark."""
    grouped, mark = _GROUPED.format(re.escape(group)), re.escape(decimal)
    shapes = rf"{grouped}(?:{mark}\d*)?|[-+]?\d*{mark}\d*(?:[eE][-+]?\d+)?"
    return re.compile(rf"^(?!{_AMBIGUOUS})(?:{shapes})$", re.MULTILINE)


_WRITTEN_WITH = {".": _written_with(".", ","), ",": _written_with(",", ".")}
_FIND_AMBIGUOUS = re.compile(f"^{_AMBIGUOUS}", re.MULTILINE)


class Numerals:
    """A column split into numerals and, in `units`, each cell's plain unit if any has one."""

    def __init__(self, table: Table, column: int) -> None:
        self._table, self._column = table, column
        self.units: Sequence[str] | None = None
        self._numbers = np.full(len(table), np.nan)
        self._text_rows: Sequence[int] = range(len(table))
        self._numerals = table.columns[column]
        if set(map(type, self._numerals)) != {str}:
            self._take_numbers()
        self._joined = "\n".join(self._numerals)
        has_line_breaks = self._joined.count("\n") >= len(self._numerals) > 0
        if has_line_breaks or not (_is_plain(self._joined) or self._take_common_unit()):
            self._take_units()

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that some cell uses beyond doubt."""
        if "," not in self._joined and "." not in self._joined:
            return set()
        return {mark for mark, pattern in _WRITTEN_WITH.items() if pattern.search(self._joined)}

    def numbers(self, stated_mark: str | None, file_marks: Callable[[], set[str]]) -> NDArray[Any]:
        """The numbers, with NaN for an empty cell. A cell such as 1,234 follows its neighbours."""
        mark = stated_mark or self._mark(file_marks)
        numbers = self._numbers.copy()
        numbers[self._text_rows if len(self._text_rows) < len(numbers) else ...] = self._read(mark)
        return numbers

    def error(self, row: int, fault: str, cure: str) -> InputError:
        cell = cell_text(self._table.columns[self._column][row])
        return InputError(f"'{cell:.60}' {fault}", self._table.place(row, self._column), cure)

    def _take_numbers(self) -> None:
        cells = self._numerals
        self._text_rows, self._numerals = [], []
        if set(map(type, cells)) <= {int, float}:
            with suppress(OverflowError):
                self._numbers = np.array(cells, dtype=float)
                return
        for row, cell in enumerate(cells):
            if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
                self._numbers[row] = _as_float(cell)
            elif hasattr(cell, "total_seconds"):
                self._text_rows.append(row)
                self._numerals.append(f"{cell.total_seconds():.9f} s")
            else:
                self._text_rows.append(row)
                self._numerals.append(cell_text(cell))

    def _take_common_unit(self) -> bool:
        """Takes a unit that every cell has from all of them at once, which is much quicker."""
        first, count = _FIGURE.fullmatch(self._numerals[0]), len(self._numbers)
        if not first or first["minus"] or len(self._numerals) < count:
            return False
        before, after = first.string[: first.start("numeral")], first.string[first.end("numeral") :]
        numerals = f"{after}\n{self._joined}\n{before}".split(f"{after}\n{before}")[1:-1]
        joined = "\n".join(numerals)
        if len(numerals) != count or "" in numerals or "-" in joined or not _is_plain(joined):
            return False
        if not (parts := _split(first.string, {})):
            return False
        self._numerals, self._joined, self.units = numerals, joined, [parts[1]] * count
        return True

    def _take_units(self) -> None:
        units: dict[str, str] = {}
        split = {cell: _split(cell, units) for cell in set(self._numerals)}
        self.units = [""] * len(self._numbers)
        numerals = []
        for row, cell in zip(self._text_rows, self._numerals, strict=True):
            if (parts := split[cell]) is None:
                raise self._not_a_number(row)
            numerals.append(parts[0])
            self.units[row] = parts[1]
        self._numerals, self._joined = numerals, "\n".join(numerals)

    def _mark(self, file_marks: Callable[[], set[str]]) -> str:
        has_comma = "," in self._joined
        doubtful = (has_comma or "." in self._joined) and _FIND_AMBIGUOUS.search(self._joined)
        if not doubtful:
            return "," if has_comma else "."
        marks = self.marks or file_marks()
        if len(marks) == 1:
            return next(iter(marks))
        if not has_comma and not marks and self._table.delimiter != ";":
            return "."
        row = self._text_rows[self._joined.count("\n", 0, doubtful.start())]
        whole, fraction = re.split("[.,]", doubtful[0])
        fault = f"could be {whole}{fraction} or {whole}.{fraction}"
        cure = "Write the one that you mean as {0}{1} or {0}.{1}0, or state the decimal mark."
        raise self.error(row, fault, cure.format(whole, fraction))

    def _read(self, mark: str) -> list[float]:
        if self._numerals and {".": ",", ",": "."}[mark] not in self._joined:
            with suppress(ValueError):
                return list(map(float, self._joined.replace(",", ".").split("\n")))
        read = {numeral: _number(numeral, mark) for numeral in set(self._numerals)}
        numbers = []
        for row, numeral in zip(self._text_rows, self._numerals, strict=True):
            if (number := read[numeral]) is None:
                raise self._not_a_number(row)
            numbers.append(number)
        return numbers

    def _not_a_number(self, row: int) -> InputError:
        cure = (
            "Give one figure, such as 12.5, or a grade from VP to VG; or rename a column of text."
        )
        return self.error(row, "is not a number", cure)


def _is_plain(text: str) -> bool:
    return text.isascii() and not text.encode().translate(None, b"0123456789.,eE+-\n")


def _as_float(number: Any) -> float:
    try:
        return float(number)
    except (OverflowError, ValueError):
        return math.inf


def _split(cell: str, units: dict[str, str]) -> tuple[str, str] | None:
    """A cell's numeral and plain unit. `units` remembers the spellings met so far."""
    text = cell_text(cell)
    if not text.isascii():
        text = text.replace("\u2212", "-").replace("\u2019", "'")
        # Only spaces and full-width forms are folded: a power such as 10 squared must not be 102.
        text = re.sub(r"[\s\uff01-\uff5e]", lambda c: unicodedata.normalize("NFKC", c[0]), text)
    figure = _FIGURE.fullmatch(text) if len(text) < 400 else None
    if not figure:
        if text.upper() in GRADES:
            return f"{GRADES[text.upper()]}e0", GRADE
        return ("", "") if text.lower() in _MISSING else None
    minus, before, numeral, after = figure.groups()
    if (spelling := before + after) not in units:
        units[spelling] = plain_unit(spelling)
    digits = numeral.replace(" ", "").replace("'", "").replace("_", "")
    return minus + digits, units[spelling]


def _number(numeral: str, mark: str) -> float | None:
    if numeral in _MISSING:
        return math.nan
    other = "," if mark == "." else "."
    if (other in numeral or numeral.count(mark) > 1) and _WRITTEN_WITH[other].match(numeral):
        mark, other = other, mark
    if other in numeral and not (
        _WRITTEN_WITH[mark].match(numeral) or _FIND_AMBIGUOUS.match(numeral)
    ):
        return None
    try:
        return float(numeral.replace(other, "").replace(mark, "."))
    except ValueError:
        return None
