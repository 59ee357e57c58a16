import base64
import csv
import gzip
import io
import json

import pytest

import wfqos as wq

# The request, the duration, the billed time, the megabytes and the cold start.
CALLS = [
    ("a-1", 10.5, 11, 1024, None),
    ("b-2", 20.25, 121, 1024, 100.0),
    ("c-3", 70, 70, 512, None),
]
FIELDS = ("@requestId", "@duration", "@billedDuration", "@memorySize", "@initDuration")
METRICS = ("durationMs", "billedDurationMs", "memorySizeMB", "initDurationMs")


def line(request, duration, billed, megabytes, start, more=""):
    cold = f"Init Duration: {start} ms\t" if start else ""
    return (
        f"REPORT RequestId: {request}\tDuration: {duration} ms\tBilled Duration: {billed} ms\t"
        f"Memory Size: {megabytes} MB\tMax Memory Used: 60 MB\t{cold}{more}\n"
    )


def record(request, *figures, status="success"):
    metrics = {key: figure for key, figure in zip(METRICS, figures, strict=True) if figure}
    content = {"requestId": request, "metrics": metrics, "status": status}
    return json.dumps({"record": content, "type": "platform.report"})


def as_csv(header, rows):
    csv.writer(text := io.StringIO()).writerows([header, *rows])
    return text.getvalue()


def containers(messages):
    events = [{"timestamp": 1, "message": message} for message in messages]
    yield "\n".join(f"2024-05-01T10:00:00Z stream {message}" for message in messages)
    yield json.dumps({"events": events}, indent=2)
    yield "".join(json.dumps({"logEvents": [event]}) for event in events)
    yield json.dumps({"results": [[{"field": "@message", "value": m}] for m in messages]})
    yield as_csv(["timestamp", "message"], [[1, message] for message in messages])


LINES = [line(*call) for call in CALLS]
ROWS = [dict(zip(FIELDS, (r, d, b, m * 10**6, s), strict=True)) for r, d, b, m, s in CALLS]
EXPORTS = [
    *containers(["INIT_REPORT Init Duration: 9 ms\tPhase: init\tStatus: error", *LINES]),
    *containers([record(*call) for call in CALLS]),
    "".join(LINES).replace("\t", "   "),
    "".join(LINES).replace(" ", "\u00a0"),
    "".join(LINES + LINES[:2]),
    json.dumps({"LogResult": base64.b64encode("".join(LINES).encode()).decode()}),
    json.dumps(ROWS),
    json.dumps({"results": [[{"field": k, "value": v} for k, v in r.items()] for r in ROWS]}),
    as_csv(FIELDS, [row.values() for row in ROWS]),
    as_csv(map(str.upper, FIELDS), [*(row.values() for row in ROWS), ["Total", 9, 9, 9, 9]]),
]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "log").write_bytes(text.encode())
        return logged(tmp_path / "log", **options)

    return read


def logged(path, task="f", **options):
    samples = {"lambda_reports": {task: path}} | options
    return wq.Problem(wq.sequence(task), samples=samples).catalogue


def calls(catalogue, attribute="response_time"):
    return {catalogue.services[r]: own.tolist() for r, own in catalogue.samples[attribute].items()}


@pytest.mark.parametrize("text", EXPORTS, ids=range(len(EXPORTS)))
def test_every_export_gives_the_same_calls(read, text):
    catalogue = read(text, prices={"gb_second": 1000, "request": 1})
    assert calls(catalogue) == {"512 MB": [70], "1024 MB": [10.5, 120.25]}
    assert calls(catalogue, "cost") == {"512 MB": [36], "1024 MB": [12, 122]}
    assert "availability" not in catalogue.attributes


def test_a_folder_of_packed_logs(tmp_path):
    for number, text in enumerate(LINES):
        (tmp_path / f"stream{number}").mkdir()
        (tmp_path / f"stream{number}/000000.gz").write_bytes(gzip.compress(text.encode()))
    assert calls(logged(tmp_path, cold_starts=False)) == {"512 MB": [70], "1024 MB": [10.5, 20.25]}


def test_a_restored_snapshot_is_waited_for_and_billed_once(read):
    restore = "Restore Duration: 400 ms\tBilled Restore Duration: 250 ms"
    catalogue = read(line("a", 50, 300, 1024, None, restore), architecture="arm64")
    assert calls(catalogue) == {"1024 MB": [450]}
    assert catalogue.values["cost"] == pytest.approx([0.3 * 0.0000133334 + 0.2e-6])


@pytest.mark.parametrize(
    "failure",
    [
        line("a-1", 3000, 3000, 1024, None, "Status: timeout"),
        line("a-1", 3000, 3000, 1024, 1, "Status: error\tError Type: Runtime.OutOfMemory"),
        line("a-1", 3000, 3000, 1024, None) + "10:00Z a-1 Task timed out after 3.00 seconds",
        "RequestId: a-1 Error: Runtime exited with error\n" + line("a-1", 9, 9, 1024, None),
        "10:00Z\ta-1\tERROR\tInvoke Error \t{}\n" + line("a-1", 9, 9, 1024, None),
        record("a-1", 3000, 3000, 1024, None, status="timeout"),
    ],
)
def test_a_failure_counts_and_its_retry_does_not(read, failure):
    for text in containers([failure, "START RequestId: a-1 " * 20, LINES[0]]):
        assert read(text).values["availability"].tolist() == [0.5]


@pytest.mark.parametrize("cut", [5, 15, 30, 52, 80])
def test_a_cut_report_is_counted(read, cut):
    with pytest.warns(wq.InputWarning, match="line 2: 1 of 2 reports are cut"):
        assert calls(read(LINES[0] + LINES[1][:-cut])) == {"1024 MB": [10.5]}


def test_doubtful_exports_are_named(read):
    with pytest.warns(wq.InputWarning, match="the JSON is cut"):
        read(EXPORTS[1][:-10])
    with pytest.warns(wq.InputWarning, match="names the functions 'one', 'two'"):
        read(f"/aws/lambda/one {LINES[0]}/aws/lambda/two {LINES[1]}")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("START RequestId: a", {}, "no whole REPORT line"),
        (LINES[0], {"region": "eu-south-1"}, "no prices are known"),
        (LINES[0], {"prices": {"gb_seconds": 1}}, "Did you mean 'gb_second'"),
        (LINES[0], {"prices": {"request": -1}}, "samples.prices.request"),
        (LINES[0], {"architecture": "arm"}, "Did you mean 'arm64'"),
        (LINES[0], {"power_tuning": {}}, "Put it under `services`"),
        ("Function,Duration,Billed Duration,Memory Size\ng,1,1,128\nh,1,1,128", {}, "none is 'f'"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(wq.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("name", "count", "duration", "start", "billed"),
    [
        ("report_aws-ts-serverless-raw.log", 1, 9540.93, 0, 9600),
        ("report_embr.log", 12, 15.328, 145.69, 189),
        ("cloudwatch_coldstart.json", 1, 1.76, 120.96, 100),
        ("cloudwatch_timeout.json", 1, 3003.16, 127.02, 3000),
    ],
)
def test_published_logs(shared, name, count, duration, start, billed):
    folder = shared / "corpus/power-tuning"
    catalogue = logged(folder / name, prices=folder / "prices.json", region="ap-east-1")
    [times] = calls(catalogue).values()
    assert len(times) == count
    assert sum(times) / count == pytest.approx(duration + start / count, abs=1e-3)
    assert sum(calls(catalogue, "cost")["128 MB"]) == pytest.approx(billed * 2.9e-9)
    assert ("availability" in catalogue.values) == ("timeout" in name)


def test_a_published_table_of_six_functions(shared):
    catalogue = logged(shared / "corpus/latency/slapp-memory/App6/calls.csv.gz", "f1")
    assert (len(catalogue.services), catalogue.services[0]) == (46, "128 MB")
    assert catalogue.values["response_time"][0] == pytest.approx(5500.49, abs=0.005)
