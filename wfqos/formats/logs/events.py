"""The events of a log, whatever its format."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple


class Event(NamedTuple):
    """One execution of an activity. Times are in milliseconds, and None where the log has none."""

    activity: str
    start: float | None = None
    end: float | None = None
    service: str = ""
    duration: float | None = None
    cost: float | None = None

    @property
    def time(self) -> float:
        return (self.end or 0.0) if self.start is None else self.start


Cases = dict[str, list[Event]]


def read_time(text: str) -> float | None:
    """An ISO 8601 time, or Unix time, in milliseconds. Raises ValueError for anything else."""
    if not text:
        return None
    try:
        number = float(text)
    except ValueError:
        moment = datetime.fromisoformat(text.replace("/", "-").removesuffix(" UTC"))
        return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH).total_seconds() * 1000
    if not math.isfinite(number):
        raise ValueError(text)
    # Only one unit puts a Unix time between the years 1973 and 5138.
    scales = ((1e17, 1e-6), (1e14, 1e-3), (1e11, 1.0))
    return number * next((scale for least, scale in scales if number >= least), 1e3)


_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def in_order(records: Iterable[tuple[str, Event]]) -> list[Event]:
    """One event per execution, from records that each come with their lifecycle transition."""
    events: list[Event] = []
    started: dict[str, deque[Event]] = defaultdict(deque)
    for transition, event in _sorted(list(records)):
        if transition.lower() == "start":
            started[event.activity].append(event)
        elif transition.lower() in ("", "complete", "completed", "end", "ate_abort"):
            if begun := started[event.activity] and started[event.activity].popleft():
                start = begun.end if begun.start is None else begun.start
                event = event._replace(start=start, service=event.service or begun.service)
            events.append(event)
    events += [
        event._replace(start=event.time, end=None) for left in started.values() for event in left
    ]
    return [event for _, event in _sorted([("", event) for event in events])]


def _sorted(records: list[tuple[str, Event]]) -> list[tuple[str, Event]]:
    """By time, if all have one; else, and on a tie, as the log lists them."""
    if any(event.start is None and event.end is None for _, event in records):
        return records
    return sorted(records, key=lambda record: (record[1].time, record[1].end or record[1].time))
