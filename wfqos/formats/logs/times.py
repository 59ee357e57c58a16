"""Points in time, as logs and spreadsheets write them. All come out in Unix milliseconds."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime

TIME_CURE = "Write it like 2025-03-31T14:05:09.250+02:00, or as Unix time."

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_PLAIN_EPOCH = datetime(1970, 1, 1)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = (
    r"(?:(?:[\s,T:]+|\sat\s)(?P<hour>\d\d?)(?:[:.](?P<minute>\d\d))?"
    r"(?:[:.](?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?\s*(?:(?P<half>[ap])\.?\s?m\.?)?"
    r"\s*(?:Z|UTC|GMT)?(?P<offset>[-+]\d\d(?::?\d\d)?)?(?:\s?UTC|\[[\w/+-]+\])?)?"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s)?"
_YEAR_LAST, *_UNAMBIGUOUS = (
    re.compile(date + _CLOCK, re.IGNORECASE)
    for date in (
        rf"(?P<first>\d\d?)(?P<mark>[./-])(?P<other>\d\d?)(?P=mark){_YEAR}",
        r"(?P<year>\d{4})[./-](?P<month>\d\d?)[./-](?P<day>\d\d?)",
        rf"{_WEEKDAY}(?P<day>\d\d?)\.?[ /-](?P<month>[a-z]{{3,9}})\.?[ /-]{_YEAR}",
        rf"{_WEEKDAY}(?P<month>[a-z]{{3,9}})\.?\s(?P<day>\d\d?),?\s{_YEAR}",
    )
)
# As Unix time in any unit, these would lie before 1977 or after 2032.
_DIGIT_DATE = re.compile(
    r"(199\d|20\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])"
    r"(?:([01]\d|2[0-3])(?:([0-5]\d)(?:([0-5]\d)(?:[.,](\d+)|(\d{3}|\d{6}))?)?)?)?"
)


class AmbiguousDate(ValueError):
    """Nothing shows whether the day or the month comes first."""


class Calendar:
    """Reads the times of one log, all of which together show how they are written."""

    def __init__(self, texts: Iterable[str] = ()) -> None:
        filled = [text for text in texts if text]
        dates = [match for text in filled if (match := _YEAR_LAST.fullmatch(text))]
        day_first = any(int(date["first"]) > 12 or date["mark"] == "." for date in dates)
        month_first = any(int(date["other"]) > 12 for date in dates)
        self._day_first = None if day_first == month_first else day_first
        numbers = [text for text in filled if text[:8].isdigit() and "T" not in text]
        self._has_digit_dates = bool(numbers) and all(map(_DIGIT_DATE.fullmatch, numbers))

    def read(self, text: str, unit: float | None = None) -> float | None:
        """None for no text. `unit` is the milliseconds in a plain number. Raises ValueError."""
        if not text:
            return None
        if self._has_digit_dates and not unit and (digits := _DIGIT_DATE.fullmatch(text)):
            year, month, day, hour, minute, second = (int(n or 0) for n in digits.groups()[:6])
            moment = datetime(year, month, day, hour, minute, second)
            return _milliseconds(moment) + float(f"0.{digits[7] or digits[8] or 0}") * 1000
        if text[4:5] == "-":
            return _milliseconds(self._moment(text))
        try:
            number = float(text.replace(",", ".") if text[:9].isdigit() else text)
        except ValueError:
            return _milliseconds(self._moment(text))
        if not math.isfinite(number):
            raise ValueError(text)
        # Only one unit puts a Unix time between the years 1973 and 5138.
        scales = ((1e17, 1e-6), (1e14, 1e-3), (1e11, 1.0))
        return number * (unit or next((scale for least, scale in scales if number >= least), 1e3))

    def _moment(self, text: str) -> datetime:
        # ISO 8601 would take the dot in 9.30 for a fraction of the hour.
        if text[13:14] != ".":
            with suppress(ValueError):
                return datetime.fromisoformat(text)
        if date := _YEAR_LAST.fullmatch(text):
            if self._day_first is None:
                raise AmbiguousDate(text)
            day, month = ("first", "other") if self._day_first else ("other", "first")
            return _assembled(date, date[day], date[month])
        for pattern in _UNAMBIGUOUS:
            if date := pattern.fullmatch(text):
                return _assembled(date, date["day"], date["month"])
        return datetime.fromisoformat(text)


def _assembled(date: re.Match[str], day: str, month: str) -> datetime:
    year, hour = int(date["year"]), int(date["hour"] or 0)
    if year < 100:
        year += 2000 if year < 69 else 1900
    if date["half"]:
        if hour > 12:
            raise ValueError(date.string)
        hour = hour % 12 + 12 * (date["half"].lower() == "p")
    number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
    clock = f"{hour:02}:{date['minute'] or '00'}:{date['second'] or '00'}.{date['fraction'] or 0}"
    return datetime.fromisoformat(f"{year:04}-{number:02}-{day:0>2}T{clock}{date['offset'] or ''}")


def _milliseconds(moment: datetime) -> float:
    return (moment - (_EPOCH if moment.tzinfo else _PLAIN_EPOCH)).total_seconds() * 1000
