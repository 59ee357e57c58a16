"""Traces made by the OpenTelemetry SDK, and encoded as its exporters do, all in memory."""

import random

import pytest
from google.protobuf.json_format import MessageToJson
from opentelemetry.exporter.otlp.proto.common.trace_encoder import encode_spans
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter
from opentelemetry.trace import SpanKind, StatusCode, set_span_in_context

import wfqos as wq
from wfqos.mining.discovery import discover

ENCODINGS = {
    "protobuf's JSON": lambda spans: MessageToJson(encode_spans(spans)),
    "numbers for enums": lambda spans: MessageToJson(
        encode_spans(spans), use_integers_for_enums=True
    ),
    "the fields' own names": lambda s: MessageToJson(
        encode_spans(s), preserving_proto_field_name=True
    ),
    "the console": lambda spans: "\n".join(span.to_json() for span in spans),
}


@pytest.fixture(scope="module")
def spans():
    exporter, chance = InMemorySpanExporter(), random.Random(0)

    def tracer(service, version):
        resource = Resource({"service.name": service, "service.version": version})
        provider = TracerProvider(resource=resource, shutdown_on_exit=False)
        provider.add_span_processor(SimpleSpanProcessor(exporter))
        return provider.get_tracer("test")

    def record(by, name, parent, start, took, kind=SpanKind.CLIENT, **options):
        start_time = 1_750_000_000 * 10**9 + start * 10**6
        span = by.start_span(name, parent, kind, options.get("attributes"), start_time=start_time)
        if options.get("failed"):
            span.set_status(StatusCode.ERROR)
        span.end(start_time + took * 10**6)
        return set_span_in_context(span)

    shop, banks = tracer("shop", "1"), {300: tracer("bank", "old"), 120: tracer("bank", "new")}
    usage = {"gen_ai.request.model": "m", "gen_ai.usage.input_tokens": 70}
    for number in range(40):
        took, at = chance.choice(list(banks)), number * 1000
        root = record(shop, "POST /orders", None, at, took + 60, SpanKind.SERVER)
        client = record(shop, "POST", root, at + 5, took)
        record(banks[took], "charge", client, at + 7, took - 4, SpanKind.SERVER)
        record(shop, "chat m", root, at + 5, 100, attributes=usage)
        record(shop, "store", root, at + 5 + took, 50, failed=number < 4)
    return exporter.get_finished_spans()


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_the_sdks_traces_lead_to_the_right_answer(spans, encoding, tmp_path):
    (path := tmp_path / "traces.json").write_text(ENCODINGS[encoding](spans))
    found = discover(path)
    result = wq.solve(wq.Problem(found.workflow, samples=found.samples, minimize="response_time"))
    assert result.binding == {"charge": "bank new", "chat": "m", "store": "shop"}
    assert result.qos == pytest.approx({"response_time": 180, "availability": 0.9})
    assert sum(row["input_tokens"] or 0 for row in found.samples) == 40 * 70
