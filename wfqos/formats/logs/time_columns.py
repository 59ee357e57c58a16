"""Finds and reads the columns of a log that say when an event started and ended."""

from __future__ import annotations

import re
from typing import NamedTuple

from wfqos.errors import InputError, warn
from wfqos.formats.logs.times import TIME_CURE, AmbiguousDate, Calendar
from wfqos.formats.tables import Table
from wfqos.units import MILLISECONDS

Times = list[float | None]

_FILLER = "(?:time|stamp|date|ts|dt|at|on|utc|iso|unix|epoch|event|activity|task|actual)*"
_UNIT = f"(?:in)?(?P<unit>{'|'.join(unit for unit in MILLISECONDS if unit != 'd')})?"
# Headers, in letters alone. A plain `timestamp` is the end, unless another column says that it is.
_STARTS, _ENDS, _STAMPS = (
    re.compile(f"{_FILLER}(?:{words}){_FILLER}{_UNIT}")
    for words in (
        "start|started|begin|began",
        "end|ended|complete|completed|completion|finish|finished|stop|stopped",
        "time|date|ts",
    )
)
_CLOCK_ALONE = re.compile(r"\d\d?:\d\d")
_FLAG_LENGTHS = set(range(len("false") + 1))
# The days from 1982 to 2064, which a spreadsheet shows once a date has lost its format.
_DAY_NUMBER = re.compile(r"[345]\d{4}(?:[.,]\d+)?")
_DAY_1970 = 25569
_YEAR_1973 = 1e11


class _Column(NamedTuple):
    number: int
    texts: list[str]
    unit: float | None


def starts_and_ends(table: Table) -> tuple[Times, Times]:
    columns = [_find(table, _STARTS), _find(table, _ENDS) or _find(table, _STAMPS)]
    texts = [text for column in columns if column for text in column.texts if text]
    calendar = Calendar(texts)
    # Seconds would hardly have five decimals.
    are_days = all(map(_DAY_NUMBER.fullmatch, texts)) and any(text[10:] for text in texts)
    untimed: Times = [None] * len(table)
    starts, ends = (_read(table, c, calendar, are_days) if c else untimed for c in columns)
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if start is not None and end is not None and end < start:
            cause = "the event ends before it starts"
            raise InputError(cause, table.place(row), "Check its times.")
    return starts, ends


def _find(table: Table, header: re.Pattern[str]) -> _Column | None:
    """Of several, one with the time of day comes first; a date beside it completes a bare clock."""
    found = []
    for number, key in enumerate(table.keys):
        if len(key) < 60 and (match := header.fullmatch(key.replace("_", ""))):
            table.find(key)  # Refuses two of one name.
            texts = table.texts(number)
            # `completed` may as well say yes or no, and `time (ms)` how long it took.
            is_time = not (
                key.endswith(("ed", "complete")) and set(map(len, texts)) <= _FLAG_LENGTHS
            )
            is_duration = header is _STAMPS and match["unit"] and "stamp" not in key
            if is_time and not is_duration:
                found.append(_Column(number, texts, MILLISECONDS.get(match["unit"])))
    dates = [column for column in found if re.search("date(?!_?time)", table.keys[column.number])]
    others = [column for column in found if column not in dates]
    others.sort(key=lambda column: "stamp" not in table.keys[column.number])
    if not (others and dates):
        return next(iter(others + dates), None)
    pairs = zip(dates[0].texts, others[0].texts, strict=True)
    texts = [f"{d.removesuffix(' 00:00:00')} {t}" if _CLOCK_ALONE.match(t) else t for d, t in pairs]
    return others[0]._replace(texts=texts)


def _read(table: Table, column: _Column, calendar: Calendar, are_days: bool) -> Times:
    if not column.unit and are_days:
        cure = "If they are not, put their unit in the header: start (s)."
        warn("these times are read as a spreadsheet's days", table.place(None, column.number), cure)
        days = [text.replace(",", ".") for text in column.texts]
        return [
            round((float(day) - _DAY_1970) * MILLISECONDS["d"]) if day else None for day in days
        ]
    times: Times = []
    for row, text in enumerate(column.texts):
        try:
            times.append(calendar.read(text, column.unit))
        except ValueError as error:
            why = ": no date shows whether the day or the month is first"
            cause = f"cannot read '{text[:60]}'{why if isinstance(error, AmbiguousDate) else ''}"
            raise InputError(cause, table.place(row, column.number), TIME_CURE) from None
    if not column.unit and any(time is not None and 0 < time < _YEAR_1973 for time in times):
        cure = "If they are not, write dates, or put their unit in the header: start (ms)."
        warn("these times are read as seconds", table.place(None, column.number), cure)
    return times
