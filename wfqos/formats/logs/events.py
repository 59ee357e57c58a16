"""The events of a log, whatever its format."""

from __future__ import annotations

from typing import NamedTuple


class Event(NamedTuple):
    """One execution of an activity. Times are in milliseconds; what the log lacks is None.

    One that `is_retry` is known to repeat the activity's attempt before it, which failed.
    """

    activity: str
    start: float | None = None
    end: float | None = None
    service: str = ""
    duration: float | None = None
    cost: float | None = None
    failed: bool | None = None
    is_retry: bool = False

    @property
    def time(self) -> float:
        return (self.end or 0.0) if self.start is None else self.start

    @property
    def response_time(self) -> float | None:
        if self.duration is not None or self.start is None or self.end is None:
            return self.duration
        return round(self.end - self.start, 3)


Cases = dict[str, list[Event]]
