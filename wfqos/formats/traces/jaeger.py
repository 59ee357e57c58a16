"""Jaeger's JSON, as its query service and its web page give it."""

from __future__ import annotations

from sys import intern
from typing import Any

from wfqos.formats.traces.conventions import READ, describe, process
from wfqos.formats.traces.spans import KINDS, Span, Traces, hex_id, microsecond_times

NAME = "Jaeger"
_TAGS = READ.keys() - {"service.name"} | {"span.kind"}


def read_trace(record: dict[str, Any], traces: Traces) -> None:
    """A trace with its processes, whose ids mean nothing outside it."""
    processes = {key: _process(each) for key, each in (record["processes"] or {}).items()}
    for each in record.get("spans") or ():
        span = each if type(each) is Span else read_span(each, traces)
        if span.service in processes:
            span.service, span.deployment = processes[span.service]


def read_span(record: dict[str, Any], traces: Traces) -> Span:
    """Its `service` is the id of its process, unless it brings that along."""
    get = record.get
    start, end = microsecond_times(get("startTime"), get("duration"))
    trace, follows = record["traceID"], False
    parent = hex_id(record["parentSpanID"]) if "parentSpanID" in record else ""
    for reference in get("references") or ():
        other = reference.get("traceID", trace)
        if (not parent or follows) and (other == trace or hex_id(other) == hex_id(trace)):
            is_follower = reference.get("refType") == "FOLLOWS_FROM"
            if not (parent and is_follower):
                parent, follows = reference["spanID"], is_follower
    name = intern(get("operationName") or "")
    span = Span(hex_id(record["spanID"]), hex_id(parent), name, start, end)
    span.service, span.follows = get("processID") or "", follows
    tags = {}
    for tag in get("tags") or ():
        if tag["key"] in _TAGS and (value := tag.get("value")) is not False:
            if tag["key"] == "span.kind":
                span.kind = KINDS.get(value, span.kind)
            else:
                tags[tag["key"]] = value
    if tags:
        describe(span, tags)
    if get("process"):
        span.service, span.deployment = _process(record["process"])
    return traces.add(hex_id(trace), span)


def _process(record: dict[str, Any]) -> tuple[str, tuple[str, str]]:
    tags = {tag["key"]: tag.get("value") for tag in record.get("tags") or () if tag["key"] in READ}
    return process({**tags, "service.name": record.get("serviceName")})
