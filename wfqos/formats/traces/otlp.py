"""OTLP in JSON: as the protocol has it, as protobuf libraries print it, and as Tempo saves it."""

from __future__ import annotations

import binascii
import re
from sys import intern
from typing import Any

from wfqos.formats.traces.conventions import READ, describe, process
from wfqos.formats.traces.spans import KINDS, Span, SpanKind, Traces, hex_id, iso_time, nanoseconds

NAME = "OTLP"
SCOPES = (
    "scopeSpans",
    "scope_spans",
    "instrumentationLibrarySpans",
    "instrumentation_library_spans",
)
_ERROR = (2, "2", "STATUS_CODE_ERROR", "ERROR")
_UNSPECIFIED = SpanKind.UNSPECIFIED
_SNAKE_CASE = re.compile(r"_(.)")


def read_resource(record: dict[str, Any], traces: Traces) -> None:
    """One element of `resourceSpans`. In a large one, the spans have been read already."""
    service, deployment = process(_attributes(record.get("resource") or {}))
    for key in SCOPES:
        for scope in record.get(key) or ():
            for each in scope.get("spans") or ():
                span = each if type(each) is Span else read_span(each, traces)
                span.service, span.deployment = span.service or service, deployment


def read_span(record: dict[str, Any], traces: Traces) -> Span:
    if "span_id" in record:
        record = {_SNAKE_CASE.sub(lambda m: m[1].upper(), k): v for k, v in record.items()}
    get = record.get
    # Protobuf has no null: a time that was never set is 0.
    start, end = get("startTimeUnixNano"), get("endTimeUnixNano")
    start = int(start) if type(start) is str and len(start) == 19 else nanoseconds(start, 1)
    end = int(end) if type(end) is str and len(end) == 19 else nanoseconds(end, 1) or None
    span = Span(
        _id(record["spanId"]),
        _id(get("parentSpanId")),
        intern(get("name") or ""),
        None if start == 0 and (end or 0) > 10**17 else start,
        end,
        KINDS.get(get("kind"), _UNSPECIFIED),
    )
    if (status := get("status")) and status.get("code") in _ERROR:
        span.failed = True
    if get("attributes") and (attributes := _attributes(record)):
        describe(span, attributes)
    return traces.add(_id(record["traceId"]), span)


def read_console_span(record: dict[str, Any], traces: Traces) -> Span:
    """A span as the console exporter of OpenTelemetry's Python SDK prints it."""
    context = record["context"]
    span = Span(
        hex_id(context["span_id"].removeprefix("0x")),
        hex_id((record.get("parent_id") or "").removeprefix("0x")),
        intern(record.get("name") or ""),
        iso_time(record.get("start_time")),
        iso_time(record.get("end_time")),
        KINDS.get(str(record.get("kind")).removeprefix("SpanKind."), SpanKind.UNSPECIFIED),
        failed=(record.get("status") or {}).get("status_code") in _ERROR,
    )
    span.service, span.deployment = process(_attributes(record.get("resource") or {}))
    describe(span, _attributes(record))
    return traces.add(hex_id(context["trace_id"].removeprefix("0x")), span)


def _attributes(owner: dict[str, Any]) -> dict[str, Any]:
    attributes = owner.get("attributes") or ()
    if isinstance(attributes, dict):
        return {key: value for key, value in attributes.items() if key in READ}
    found = {}
    for each in attributes:
        if each.get("key") in READ:
            found[each["key"]] = _value(each.get("value"))
    return found


def _value(wrapped: Any) -> Any:
    value = next(iter(wrapped.values()), None) if isinstance(wrapped, dict) else wrapped
    return None if isinstance(value, dict | list) else value


def _id(text: str | None) -> str:
    # Ids have 8 or 16 bytes, so base64 ends in padding, which hex never does.
    if text and text[-1] == "=":
        text = binascii.a2b_base64(text.replace("-", "+").replace("_", "/")).hex()
    return text.lower().lstrip("0") if text else ""
