"""Traces in OTLP, Jaeger, Zipkin or X-Ray JSON, or as a table of spans, told apart by content."""

from wfqos.formats.traces.conventions import is_bare_method
from wfqos.formats.traces.reader import Progress, collector_paused, is_traces, read_traces
from wfqos.formats.traces.spans import Span, SpanKind, Traces

__all__ = [
    "Progress",
    "Span",
    "SpanKind",
    "Traces",
    "collector_paused",
    "is_bare_method",
    "is_traces",
    "read_traces",
]
