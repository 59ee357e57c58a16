"""Zipkin's JSON, version 2."""

from __future__ import annotations

from sys import intern
from typing import Any

from wfqos.errors import InputError
from wfqos.formats.traces.conventions import READ, describe
from wfqos.formats.traces.spans import KINDS, Span, SpanKind, Traces, hex_id, microsecond_times

NAME = "Zipkin"


def read_span(record: dict[str, Any], traces: Traces) -> Span:
    get = record.get
    if "binaryAnnotations" in record or ((marks := get("annotations")) and "endpoint" in marks[0]):
        cure = "Export the traces from /api/v2/traces."
        raise InputError("these spans are in Zipkin's version 1, which is not read", cure=cure)
    start, end = microsecond_times(get("timestamp"), get("duration"))
    span = Span(
        hex_id(record["id"]),
        hex_id(get("parentId")),
        intern(get("name") or ""),
        start,
        end,
        KINDS.get(get("kind"), SpanKind.UNSPECIFIED),
        intern((get("localEndpoint") or {}).get("serviceName") or ""),
        shared=get("shared") in (True, "true"),
    )
    if tags := {key: value for key, value in (get("tags") or {}).items() if key in READ}:
        # The tag holds the error's message, which may be empty.
        span.failed = tags.get("error") == ""
        describe(span, tags)
        # Zipkin has no resource, so exporters put the process's attributes on each span.
        if span.kind is SpanKind.CLIENT:
            span.deployment, span.version, span.region = (span.version, span.region), "", ""
    span.peer = intern((get("remoteEndpoint") or {}).get("serviceName") or span.peer)
    return traces.add(hex_id(record["traceId"]), span)
