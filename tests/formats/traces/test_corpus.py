"""Real exports give the figures that a separate script computed for them."""

import re
from collections import defaultdict
from statistics import fmean

import pytest

from wfqos.formats.traces import SpanKind, is_traces, read_traces


@pytest.fixture
def facts(shared):
    folder = shared / "corpus" / "traces"
    lines = dict(
        re.findall(r"^- `(\w+/[\w-]+\.json)`: (.*)", (folder / "README.md").read_text(), re.M)
    )
    assert set(lines) == {path.relative_to(folder).as_posix() for path in folder.glob("*/*.json")}
    return {folder / name: line for name, line in lines.items()}


def figure(line, words):
    return float(re.search(rf"([\d.]+) {words}", line)[1])


def spans_of(path):
    return [span for spans in read_traces(path).spans.values() for span in spans]


def test_the_counts_of_traces_spans_and_roots(facts):
    for path, line in facts.items():
        assert is_traces(path)
        if path.parent.name == "xray":
            continue
        traces = read_traces(path).spans.values()
        spans = [(span, {each.id for each in trace}) for trace in traces for span in trace]
        assert len(traces) == figure(line, "traces")
        assert len(spans) == figure(line, "spans")
        assert sum(not span.parent for span, _ in spans) == figure(line, "roots")
        lost = sum(bool(span.parent) and span.parent not in ids for span, ids in spans)
        assert lost == figure(line, "with a missing parent")
        repeated = sum(len(trace) - len({span.id for span in trace}) for trace in traces)
        assert repeated == figure(line, "repeated ids")
        if "without duration" in line:
            assert sum(span.end is None for span, _ in spans) == figure(line, "without duration")


def test_the_times_and_tokens_of_each_operation(facts):
    checked = 0
    for path, line in facts.items():
        groups = defaultdict(list)
        for span in spans_of(path):
            if span.input_tokens:
                service = f"{span.service} " if path.parent.name == "jaeger" else ""
                groups[f"{service}{span.name} / {span.model}"].append(span)
            elif "server spans" in line and span.kind is not SpanKind.CLIENT:
                groups[f"{span.service} {span.name}"].append(span)
        for name, spans in groups.items():
            calls, *tokens, mean = re.search(rf" {re.escape(name)} \((.*?)\)", line)[1].split(", ")
            assert len(spans) == int(calls)
            took = fmean(span.end - span.start for span in spans) / 1e6
            assert took == pytest.approx(float(mean), abs=0.51 if tokens else 0.00051)
            if tokens:
                assert sum(span.input_tokens for span in spans) == int(tokens[0])
                assert sum(span.output_tokens for span in spans) == int(tokens[1])
            checked += 1
    assert checked == 46


def test_xray_segments(facts):
    for path, line in facts.items():
        if path.parent.name != "xray":
            continue
        spans = spans_of(path)
        ids = {span.id for span in spans}
        segments = sum(span.kind is SpanKind.SERVER for span in spans)
        assert segments == figure(line, "segments")
        assert len(spans) - segments == figure(line, "subsegments")
        assert sum(span.cold_start for span in spans) == figure(line, "cold starts")
        assert sum(span.end is None for span in spans) == figure(line, "without end_time")
        assert sum(span.failed for span in spans) == figure(line, "error or fault")
        lost = sum(bool(span.parent) and span.parent not in ids for span in spans)
        assert lost == figure(line, "missing parents")
        extent = max(span.end or 0 for span in spans) - min(span.start for span in spans)
        assert extent / 1e9 == pytest.approx(figure(line, "s,"), abs=0.0011)


def test_the_same_spans_in_two_formats_are_the_same(shared):
    def content(name):
        spans = spans_of(shared / "corpus" / "traces" / name)
        return sorted((s.id, s.parent, s.service, s.name, s.failed, s.start // 1000) for s in spans)

    otlp = content("otlp/authenticate_error_otlp.json")
    assert otlp == content("jaeger/authenticate_error_jaeger.json")
    assert any(failed for *_, failed, _ in otlp)


def test_no_other_file_is_taken_for_traces(shared):
    others = [
        path
        for folder in ("sfn-history", "asl", "logs", "llm", "power-tuning", "dags")
        for path in (shared / "corpus" / folder).rglob("*")
    ]
    assert others
    assert not [path for path in others if is_traces(path)]
