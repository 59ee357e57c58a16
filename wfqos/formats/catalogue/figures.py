"""Brings a column's numbers into the attribute's own unit, and checks them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from wfqos.attributes import Kind
from wfqos.errors import InputError, Place, warn
from wfqos.formats.catalogue.headers import Heading
from wfqos.formats.catalogue.numerals import GRADE, Numerals
from wfqos.formats.catalogue.units import PERCENT, factor, is_known_unit, plain_unit, unit_cure
from wfqos.formats.tables import Table

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

# Sums and squares of figures up to this stay finite.
MAX_FIGURE = 1e100
# Below this, a probability such as 1.2 is more likely a slip than a percentage.
_PLAINLY_PERCENT = 10


class Figures:
    """One column on its way from numbers as typed to checked figures."""

    def __init__(self, table: Table, column: int, heading: Heading, numerals: Numerals) -> None:
        self._table, self._column, self._numerals = table, column, numerals
        self._heading, self._kind = heading, heading.attribute.kind
        self._header_unit = plain_unit(heading.unit)

    @property
    def _place(self) -> Place:
        return self._table.place(None, self._column)

    @property
    def unit(self) -> str:
        """The plain unit of a checked column. Durations and probabilities are converted."""
        if self._kind in (Kind.DURATION, Kind.PROBABILITY):
            return ""
        # Other text in a header's brackets may be any remark.
        in_header = self._header_unit if is_known_unit(self._header_unit, self._kind) else ""
        in_cells = (unit for unit in self._numerals.units or () if unit and unit != GRADE)
        return next(map(self._in_full, in_cells), in_header)

    def checked(self, numbers: Floats, *, gaps: bool = False) -> Floats:
        """With `gaps`, an empty cell stays NaN. So does a column that is wholly empty."""
        if not (gaps or self._heading.spread):
            self._refuse_missing(np.isnan(numbers))
        self._refuse(numbers < 0, "is negative", "Give a figure of 0 or more.")
        self._refuse(numbers > MAX_FIGURE, "is too large", "Give a finite figure.")
        values = _scaled(numbers, self._factors(numbers))
        if self._kind is Kind.PROBABILITY:
            self._refuse(values > 1, "is more than a probability can be", unit_cure(self._kind))
        return np.abs(values)  # No negative zero.

    def _in_full(self, unit: str) -> str:
        """Under `fee (EUR/month)`, a cell in euros is per month."""
        is_part = self._kind is Kind.FIXED and self._header_unit.startswith(f"{unit}/")
        return self._header_unit if is_part else unit

    def _refuse(self, faulty: Mask, fault: str, cure: str) -> None:
        if faulty.any():
            raise self._numerals.error(int(faulty.argmax()), fault, cure)

    def _refuse_missing(self, missing: Mask) -> None:
        if missing.any() and not missing.all():
            place = self._table.place(int(missing.argmax()), self._column)
            raise InputError("the value is missing", place, "Fill it in. An empty cell is never 0.")

    def _factors(self, numbers: Floats) -> Floats:
        rows = self._rows_by_unit()
        bare = rows.pop("", np.zeros(len(numbers), bool)) & (numbers > 0)
        if GRADE in rows:
            self._check_grades(rows.pop(GRADE), bool((numbers > 1).any()))
        factors = np.ones(len(numbers))
        for unit, has_unit in rows.items():
            if (scale := factor(unit, self._kind)) is None:
                fault = f"has a unit that does not fit {self._heading.attribute.name}"
                self._refuse(has_unit, fault, unit_cure(self._kind))
            factors[has_unit] = scale
        if self._kind not in (Kind.DURATION, Kind.PROBABILITY):
            self._check_one_unit(rows, bare)
        factors[bare] = self._bare_factor(numbers, bare, PERCENT in rows)
        return factors

    def _rows_by_unit(self) -> dict[str, Mask]:
        units = self._numerals.units
        if units is None:
            return {"": np.ones(len(self._table), bool)}
        # Among this many units, one is sure to be refused.
        codes = {unit: code for code, unit in enumerate(dict.fromkeys(units))}
        coded = np.array([codes[unit] for unit in units])
        return {unit: coded == codes[unit] for unit in list(codes)[:100]}

    def _check_grades(self, graded: Mask, has_larger: bool) -> None:
        if has_larger or self._header_unit:
            fault = "is a grade, worth 1 at most, in a column on another scale"
            self._refuse(graded, fault, "Use grades for all of the column, or for none.")
        if not self._heading.attribute.higher_is_better:
            cause = "grades count from 0.15 (VP) to 1 (VG), and here lower is better"
            warn(cause, self._place, "If VG is to be best, declare `better: higher`.")

    def _check_one_unit(self, rows: dict[str, Mask], bare: Mask) -> None:
        """Currencies and rates are not converted, so a column must keep to one."""
        in_header = self._header_unit
        first = in_header if in_header and is_known_unit(in_header, self._kind) else None
        for typed, has_unit in rows.items():
            unit = self._in_full(typed)
            if unit != (first := first or unit):
                fault = f"is in '{unit}', and the column is in '{first}'"
                self._refuse(has_unit, fault, "Convert the column to one unit.")
            is_plain = unit == in_header or (is_known_unit(unit, self._kind) and unit != "cents")
            if bare.any() and not is_plain:
                fault = "has a unit, and other cells of the column have none"
                self._refuse(has_unit, fault, "Give plain numbers, all in one unit.")

    def _bare_factor(self, numbers: Floats, bare: Mask, has_percent_cells: bool) -> float:
        """The factor for the cells that have no unit of their own."""
        unit, kind = self._header_unit, self._kind
        scale = factor(unit, kind)
        if scale is None and kind in (Kind.DURATION, Kind.PROBABILITY):
            cause = f"'{self._heading.unit}' is not a unit of {self._heading.attribute.name}"
            raise InputError(cause, self._place, unit_cure(kind))
        if not bare.any() or kind not in (Kind.PROBABILITY, Kind.AVERAGE):
            return scale or 1.0
        largest = numbers[bare].max()
        if unit == PERCENT:
            if largest > 1 or self._heading.spread:
                return 0.01
            cause = "the header says percent, but no value is above 1, so they count as fractions"
            warn(cause, self._place, "If they are percentages, put % in each cell.")
            return 1.0
        may_be_percent = has_percent_cells or (kind is Kind.PROBABILITY and not unit)
        if not may_be_percent or largest < _PLAINLY_PERCENT:
            return 1.0
        small, large = bare & (numbers <= 1), bare & (numbers > 1)
        if small.any():
            fault = "is on another scale than the rest, as the column mixes fractions and percent"
            self._refuse(min(large, small, key=np.sum), fault, unit_cure(Kind.PROBABILITY))
        return 0.01


def _scaled(numbers: Floats, factors: Floats) -> Floats:
    """Rounds off what scaling adds, so that 99.9% is exactly the 0.999 of a clean file."""
    values = numbers * factors
    scaled = (factors != 1) & ~np.isnan(values)
    distinct, index = np.unique(values[scaled], return_inverse=True)
    values[scaled] = np.array([float(f"{value:.15g}") for value in distinct.tolist()])[index]
    return values
