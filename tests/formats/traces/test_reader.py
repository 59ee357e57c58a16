import base64
import gzip
import json
import re

import pytest

from tests.traced import FORMATS, Made, jaeger, otlp, otlp_lines, written, zipkin
from wfqos import InputError
from wfqos.formats.traces import is_traces, read_traces, reader, stream

ORDER = Made("order", 0, 30, [Made("pay é", 2, 12.5, kind="client", failed=True)], kind="server")
EXPECTED = [("order", 30_000, False, True), ("pay é", 10_500, True, False)]


def content(path):
    return [
        (span.name, (span.end - span.start) // 1000, span.failed, not span.parent)
        for spans in read_traces(path).spans.values()
        for span in spans
    ]


@pytest.mark.parametrize("encode", FORMATS)
def test_every_format_gives_the_same_spans(tmp_path, encode):
    path = written(tmp_path, [ORDER], encode)
    assert is_traces(path)
    assert content(path) == EXPECTED


@pytest.mark.parametrize("encode", FORMATS)
@pytest.mark.parametrize("window", [64, 300, 1000])
def test_a_file_larger_than_the_window_gives_the_same_spans(tmp_path, monkeypatch, encode, window):
    def everything():
        traces = read_traces(path).spans.items()
        return [(trace, repr(span)) for trace, spans in traces for span in spans]

    path = written(tmp_path, [ORDER] * 5, encode)
    whole = everything()
    monkeypatch.setattr(stream, "WINDOW", window)
    monkeypatch.setattr(reader, "WINDOW", window)
    assert everything() == whole
    assert len(whole) == 10


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_encodings_and_gzip_are_told_by_content(tmp_path, encoding, pack):
    text = json.dumps(json.loads(jaeger([ORDER])), ensure_ascii=False, indent=1)
    (path := tmp_path / "export").write_bytes(pack(text.replace("\n", "\r\n").encode(encoding)))
    assert is_traces(path)
    assert content(path) == EXPECTED


@pytest.mark.parametrize("wrapper", ['{"result": %s}', '{"trace": %s}', "[%s]"])
def test_the_wrappers_of_query_services(tmp_path, wrapper):
    (path := tmp_path / "t.json").write_text(wrapper % otlp([ORDER]))
    assert content(path) == EXPECTED


def test_whole_numbers_with_a_point_lose_no_digit(tmp_path):
    (path := tmp_path / "t.json").write_text(re.sub(r": (\d{4,})", r": \1.0", jaeger([ORDER])))
    assert [span.start % 10**9 for span in read_traces(path).spans["1"]] == [0, 2_000_000]


def test_a_collectors_file_with_other_signals(tmp_path):
    (path := tmp_path / "t.json").write_text('{"resourceMetrics": []}\n' + otlp_lines([ORDER]))
    assert content(path) == EXPECTED
    assert read_traces(path).omissions == [f"left out 1 record without spans in {path}"]


def test_one_trace_in_two_files_with_ids_in_hex_and_in_base64(tmp_path):
    first, second = otlp_lines([ORDER]).splitlines()
    record = json.loads(second)
    span = record["resourceSpans"][0]["scopeSpans"][0]["spans"][0]
    for key in ("traceId", "spanId", "parentSpanId"):
        span[key] = base64.b64encode(bytes.fromhex(span[key])).decode()
    (tmp_path / "a.json").write_text(first)
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner" / "b.json").write_text(json.dumps(record))
    (tmp_path / "notes.txt").write_text("exported on Monday")
    traces = read_traces([tmp_path, tmp_path / "a.json"])
    [(root, child)] = traces.spans.values()
    assert child.parent == root.id
    assert traces.omissions == ["left out 1 file without traces: 'notes.txt'"]


@pytest.mark.parametrize("encode", [otlp, jaeger, zipkin])
def test_a_document_cut_anywhere_is_refused(tmp_path, encode):
    text = encode([ORDER])
    for length in range(2, len(text), 7):
        (path := tmp_path / "t.json").write_text(text[:length])
        with pytest.raises(InputError, match=r"t\.json, line 1: the file ends in the middle"):
            read_traces(path)


def test_a_cut_last_line_is_counted(tmp_path):
    (path := tmp_path / "t.jsonl").write_text(otlp_lines([ORDER, ORDER])[:-20])
    traces = read_traces(path)
    assert traces.span_count == 3
    assert traces.omissions == [f"left out the last record of {path}, line 4: it is cut"]


def test_a_broken_line_is_named_and_not_quoted(tmp_path):
    lines = otlp_lines([ORDER, ORDER]).splitlines()
    lines[2] = lines[2].replace('"order"', "hunter2-secret")
    (path := tmp_path / "t.jsonl").write_text("\n".join(lines))
    with pytest.raises(InputError, match="line 3: the JSON is broken") as raised:
        read_traces(path)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(otlp([ORDER]).encode())[:-30], "gzip file is cut short"),
        (b'{"data": [], "errors": null}', "no spans in this file"),
        (b'// Monday\n[{"traceId": "a", "id": "b"}]', "other text stands before the JSON"),
        (b"trace,name,kind,start_ms,end_ms\n1,a,server,0,5\nend\n", "line 3: this row is no span"),
        (b"", "no spans in this file"),
        (b"\n\x90\x01\n\x1c\n\x1a\n\x0cservice.name\x12\x06\n\x04shop", "OTLP in binary form"),
        (b'[{"traceId": "a", "id": "b", "binaryAnnotations": []}]', "Zipkin's version 1"),
        (b'[{"traceId": "a", "id": "b", "timestamp": "noon"}]', "line 1: an id, a time or"),
        (b'{"spans": [{"spanId": "b"}]}', "has no 'traceId'"),
        (b"[" * 100_000, "nested too deeply"),
        (b"trace,operation,kind,start,duration\n1,a,server,0,5\n", "Name the unit in the header"),
    ],
    ids=range(11),
)
def test_bad_files_get_a_message(tmp_path, data, message):
    (path := tmp_path / "t").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_traces(path)


def test_input_far_past_the_limit_is_refused_after_a_small_part(tmp_path, monkeypatch):
    path, shares = written(tmp_path, [ORDER] * 2000), []
    for module in (stream, reader):
        monkeypatch.setattr(module, "WINDOW", 4096)
    monkeypatch.setattr(reader, "MAX_SPANS", 4000)
    assert read_traces(path, shares.append).span_count == 4000
    assert shares == sorted(shares)
    assert shares[-1] == 1
    monkeypatch.setattr(reader, "MAX_SPANS", 2000)
    with pytest.raises(InputError, match="limit of 2,000 spans"):
        read_traces(path, (shares := []).append)
    assert shares[-1] < 0.05


def test_the_limit_on_size_counts_what_is_unpacked(tmp_path, monkeypatch):
    (path := tmp_path / "t.gz").write_bytes(gzip.compress(b"[" + b" " * 5_000_000))
    monkeypatch.setattr(reader, "MAX_BYTES", 2_000_000)
    with pytest.raises(InputError, match=r"limit of 0\.002 GB"):
        read_traces(path)


def test_a_table_with_parents_and_dates(tmp_path):
    (path := tmp_path / "t.csv").write_text(
        "Trace ID;Span ID;Parent ID;Span name;Start time;Duration (ms);Status\n"
        "7;a;;order;2025-03-31T14:05:09.250Z;30;OK\n"
        "7;b;a;pay é;2025-03-31T14:05:09.252Z;10,5;ERROR\n",
        encoding="utf-8",
    )
    assert is_traces(path)
    assert content(path) == EXPECTED
