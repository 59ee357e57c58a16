"""AWS X-Ray: what `batch-get-traces` gives, and bare segment documents."""

from __future__ import annotations

import json
import re
from sys import intern
from typing import Any

from wfqos.formats.traces.conventions import READ, describe
from wfqos.formats.traces.spans import Span, SpanKind, Traces, nanoseconds

NAME = "X-Ray"
_LAMBDA, _FUNCTION = "AWS::Lambda", "AWS::Lambda::Function"
_STATE_MACHINE = "AWS::StepFunctions::StateMachine"
_PHASE = re.compile(
    r"Initialization|Init|Restore|Invocation|Overhead|Dwell Time|Attempt #\d+|QueueTime"
)
_COLD_START = ("Initialization", "Init", "Restore")


def read_segment(record: dict[str, Any], traces: Traces) -> None:
    """A segment with all its subsegments, or a subsegment that was sent on its own."""
    document = record.get("Document", record)
    if isinstance(document, str):
        document = json.loads(document)
    trace, origin = document["trace_id"], document.get("origin") or ""
    is_segment = document.get("type") != "subsegment"
    top = _span(document, document.get("parent_id") or "")
    if is_segment:
        top.service, top.deployment = top.name, _deployment(document)
        top.kind = SpanKind.SERVER
        top.name = _operation(document) if document.get("inferred") else top.name
    traces.add(trace, top)
    pending = [(each, top) for each in document.get("subsegments") or ()]
    while pending:
        each, parent = pending.pop()
        span = traces.add(trace, _span(each, parent.id))
        span.service, span.deployment = top.service, top.deployment
        pending += [(inner, span) for inner in each.get("subsegments") or ()]
        if origin == _STATE_MACHINE and span.kind is SpanKind.INTERNAL:
            span.kind = SpanKind.STATE
        is_lambda = origin in (_LAMBDA, _FUNCTION, "AWS::SQS::Queue")
        if is_lambda and parent is top and _PHASE.fullmatch(span.name):
            span.kind, span.cold_start = SpanKind.PHASE, span.name in _COLD_START
            # Lambda answers an event at once, queues it, and then makes its attempts.
            top.follows |= span.name == "Dwell Time"


def _span(document: dict[str, Any], parent: str) -> Span:
    span = Span(
        document["id"],
        parent,
        intern(document.get("name") or ""),
        _instant(document.get("start_time")),
        _instant(document.get("end_time")),
        SpanKind.INTERNAL,
        failed=any(document.get(flag) is True for flag in ("error", "fault", "throttle")),
    )
    if document.get("namespace") in ("aws", "remote"):
        aws = document.get("aws") or {}
        span.kind, span.peer = SpanKind.CLIENT, intern(aws.get("function_name") or span.name)
        span.name, span.region = _operation(document), intern(aws.get("region") or "")
    # OpenTelemetry's exporter puts a span's attributes in one of these two.
    for group in (document.get("annotations"), (document.get("metadata") or {}).get("default")):
        if isinstance(group, dict):
            describe(span, {key: group[key] for key in group if key in READ and key != "error"})
    return span


def _operation(document: dict[str, Any]) -> str:
    aws = document.get("aws") or {}
    words = (document.get("name"), aws.get("operation"), aws.get("table_name"))
    return intern(aws.get("function_name") or " ".join(word for word in words if word))


def _deployment(document: dict[str, Any]) -> tuple[str, str]:
    aws = document.get("aws") or {}
    # arn:partition:service:region:account:function:name:version
    arn = (aws.get("function_arn") or document.get("resource_arn") or "").split(":")
    qualifier = arn[7] if len(arn) == 8 and arn[2] == "lambda" else ""
    version = (document.get("service") or {}).get("version") or qualifier
    return intern(str(version)), intern(arn[3] if len(arn) > 3 else aws.get("region") or "")


def _instant(seconds: Any) -> int | None:
    """Rounded to microseconds, below which a float of this size holds only noise."""
    microseconds = nanoseconds(seconds, 10**6)
    return None if microseconds is None else microseconds * 1000
