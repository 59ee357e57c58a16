"""Jaeger's JSON, as its query service and its web page give it."""

from __future__ import annotations

from sys import intern
from typing import Any

from wfqos.formats.traces.conventions import READ, describe, process
from wfqos.formats.traces.spans import Span, Traces, hex_id, nanoseconds

NAME = "Jaeger"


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
    start, duration = nanoseconds(get("startTime"), 1000), nanoseconds(get("duration"), 1000)
    span = Span(
        hex_id(record["spanID"]),
        hex_id(get("parentSpanID")),
        intern(get("operationName") or ""),
        start,
        None if start is None or duration is None else start + duration,
        service=get("processID") or "",
    )
    trace = hex_id(record["traceID"])
    for reference in get("references") or ():
        other = reference.get("traceID", record["traceID"])
        if other != record["traceID"] and hex_id(other) != trace:
            continue
        follows = reference.get("refType") == "FOLLOWS_FROM"
        if not span.parent or (span.follows and not follows):
            span.parent, span.follows = hex_id(reference["spanID"]), follows
    if tags := _tags(record):
        tags.pop("service.name", None)
        describe(span, tags)
    if get("process"):
        span.service, span.deployment = _process(record["process"])
    return traces.add(trace, span)


def _process(record: dict[str, Any]) -> tuple[str, tuple[str, str]]:
    return process({**_tags(record), "service.name": record.get("serviceName")})


def _tags(owner: dict[str, Any]) -> dict[str, Any]:
    return {tag["key"]: tag.get("value") for tag in owner.get("tags") or () if tag["key"] in READ}
