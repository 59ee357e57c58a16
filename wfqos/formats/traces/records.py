"""Tells the JSON formats apart, record by record, and hands each to its reader."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from wfqos.errors import InputError
from wfqos.formats.traces import jaeger, otlp, xray, zipkin
from wfqos.formats.traces.spans import Span, Traces

# The keys under which exports keep their spans, or what holds them.
_WRAPPERS = (
    *("resourceSpans", "resource_spans", "batches", "data", "Traces", "Segments", "spans"),
    *("traces", "trace", "result"),
)
LISTS = frozenset((*_WRAPPERS, *otlp.SCOPES))

Reader = Callable[[dict[str, Any], Traces], Span | None]
# A record is of the first kind whose keys it has.
_READERS: list[tuple[frozenset[str], str, Reader]] = [
    (frozenset({"spanId"}), otlp.NAME, otlp.read_span),
    (frozenset({"traceId", "id"}), zipkin.NAME, zipkin.read_span),
    (frozenset({"processes", "spans"}), jaeger.NAME, jaeger.read_trace),
    (frozenset({"spanID"}), jaeger.NAME, jaeger.read_span),
    *((frozenset({key}), otlp.NAME, otlp.read_resource) for key in otlp.SCOPES),
    (frozenset({"Document"}), xray.NAME, xray.read_segment),
    (frozenset({"trace_id", "id", "start_time"}), xray.NAME, xray.read_segment),
    (frozenset({"span_id", "start_time_unix_nano"}), otlp.NAME, otlp.read_span),
    (frozenset({"context", "start_time", "parent_id"}), otlp.NAME, otlp.read_console_span),
]


class Records:
    """Adds the spans of one file to `traces`, and notes their formats."""

    def __init__(self, traces: Traces) -> None:
        self.traces = traces
        self.formats: set[str] = set()
        self.strays = 0

    def take(self, value: Any) -> Any:
        """Reads the spans in a value. What is returned waits for its resource or its process."""
        if type(value) is list:
            return [kept for each in value if (kept := self.take(each)) is not None] or None
        if type(value) is not dict:
            return value if type(value) is Span else None
        keys = value.keys()
        for needed, name, read in _READERS:
            if keys >= needed:
                self.formats.add(name)
                return self._read(read, name, value)
        inner = [key for key in _WRAPPERS if key in value]
        self.strays += bool(value) and not inner
        kept = {key: self.take(value[key]) for key in inner}
        return kept if kept.get("spans") else None

    def _read(self, read: Reader, name: str, record: dict[str, Any]) -> Span | None:
        try:
            return read(record, self.traces)
        except InputError:
            raise
        except KeyError as error:
            cause = f"a span in this {name} record has no {error}"
        except (TypeError, AttributeError, ValueError, OverflowError, RecursionError):
            cause = f"an id, a time or another field in this {name} record is of the wrong form"
        raise InputError(cause, cure="Export the traces again, or remove the record.")
