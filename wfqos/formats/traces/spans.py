"""The span that every format is read into. It has room for nothing that the model does not need."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from typing import Any


class SpanKind(StrEnum):
    """OpenTelemetry's kinds, and two that X-Ray needs.

    A `PHASE` is a part of its parent's call, such as a cold start. A `STATE` is one of a state
    machine, and gives its name to the calls that it makes.
    """

    UNSPECIFIED = "unspecified"
    INTERNAL = "internal"
    SERVER = "server"
    CLIENT = "client"
    PRODUCER = "producer"
    CONSUMER = "consumer"
    PHASE = "phase"
    STATE = "state"


@dataclass(slots=True, eq=False)
class Span:
    """One timed operation. Times are nanoseconds on its host's clock, or None if not recorded.

    `parent` is "" in a root. `peer` is whom a client span calls. A `shared` span is the server's
    half of the client span that has its id, and one that `follows` its parent is not waited for.
    `version` and `region` are the span's own; `deployment` has those of the process that wrote it.
    """

    id: str
    parent: str
    name: str
    start: int | None
    end: int | None
    kind: SpanKind = SpanKind.UNSPECIFIED
    service: str = ""
    failed: bool = False
    shared: bool = False
    follows: bool = False
    peer: str = ""
    version: str = ""
    region: str = ""
    deployment: tuple[str, str] = ("", "")
    model: str = ""
    input_tokens: float | None = None
    output_tokens: float | None = None
    cost: float | None = None
    cold_start: bool = False


@dataclass
class Traces:
    """The spans of each trace by its id, the files of each format, and what was left out."""

    spans: dict[str, list[Span]] = field(default_factory=dict)
    formats: Counter[str] = field(default_factory=Counter)
    omissions: list[str] = field(default_factory=list)
    # Each span's trace, in the order of reading.
    _order: list[list[Span]] = field(default_factory=list, repr=False)

    @property
    def span_count(self) -> int:
        return len(self._order)

    def add(self, trace: str, span: Span) -> Span:
        if (spans := self.spans.get(trace)) is None:
            spans = self.spans[trace] = []
        spans.append(span)
        self._order.append(spans)
        return span

    def keep_first(self, count: int) -> None:
        """Forgets the spans that were added after the first `count`."""
        while len(self._order) > count:
            self._order.pop().pop()
        self.spans = {trace: spans for trace, spans in self.spans.items() if spans}


KINDS: dict[Any, SpanKind] = {
    spelling: kind
    for number, kind in enumerate(list(SpanKind)[:-2])
    for spelling in (number, str(number), kind.value, kind.name, f"SPAN_KIND_{kind.name}")
}


def nanoseconds(time: Any, unit: int) -> int | None:
    """A time given in `unit` nanoseconds, as a number or as text."""
    if type(time) is int:
        return time * unit
    if time is None or time == "":
        return None
    if type(time) is str and time.isdigit():
        return int(time) * unit
    number = float(time)
    if type(time) is bool or not math.isfinite(number):
        raise ValueError
    return int(number) * unit if number.is_integer() else round(number * unit)


def microsecond_times(start: Any, duration: Any) -> tuple[int | None, int | None]:
    """The start and the end of a span that is given by its start and its duration."""
    if type(start) is int and type(duration) is int:
        return start * 1000, (start + duration) * 1000
    first, took = nanoseconds(start, 1000), nanoseconds(duration, 1000)
    return first, None if first is None or took is None else first + took


def iso_time(text: str | None) -> int | None:
    """A date and time in nanoseconds. One without a zone is in UTC."""
    if not text:
        return None
    moment = datetime.fromisoformat(text)
    since = moment.replace(tzinfo=moment.tzinfo or UTC) - datetime(1970, 1, 1, tzinfo=UTC)
    return since // timedelta(microseconds=1) * 1000


def hex_id(text: Any) -> str:
    """An id without the leading zeros that only some exporters write; "" for none."""
    return "" if text is None else str(text).lower().lstrip("0")
