import gzip

import pytest

import wfqos as wq
from wfqos.attributes import KNOWN_ATTRIBUTES
from wfqos.formats.logs import read_log
from wfqos.formats.logs.measurements import read_measurements


def xes_event(name, transition, time):
    return (
        f'<event><string key="concept:name" value="{name}"/>'
        f'<string key="lifecycle:transition" value="{transition}"/>'
        f'<date key="time:timestamp" value="2025-01-01T{time}"/></event>'
    )


XES = (
    '<log xmlns="http://www.xes-standard.org/"><trace><string key="concept:name" value="1"/>'
    + xes_event("a", "schedule", "09:00:00Z")
    + xes_event("a", "start", "10:00:00Z")
    + xes_event("b", "start", "12:00:01+02:00")
    + xes_event("b", "complete", "10:00:02Z")
    + xes_event("a", "complete", "10:00:03Z")
    + "</trace></log>"
).encode()


@pytest.mark.parametrize(
    "data",
    [
        XES,
        gzip.compress(XES),
        b"Case ID;Activity;Start;End\n1;b;1735725601;1735725602\n1;a;1735725600;1735725603",
        b"run,task,start,end\n1,b,1735725601000,1735725602000\n1,a,1735725600000,1735725603000",
        b"case:concept:name,concept:name,start_timestamp,time:timestamp\n"
        b"1,b,2025/01/01 10:00:01,2025/01/01 10:00:02\n1,a,2025-01-01 10:00,2025-01-01 10:00:03",
    ],
    ids=["xes", "gzip", "seconds", "milliseconds", "iso"],
)
def test_every_form_gives_the_same_events(tmp_path, data):
    (tmp_path / "log").write_bytes(data)
    events = read_log(tmp_path / "log")["1"]
    assert [(e.activity, e.end - e.start) for e in events] == [("a", 3000), ("b", 1000)]


def test_services_get_their_mean_and_deviation(tmp_path):
    (tmp_path / "log").write_text("case,task,service,duration\n1,a,x,1 s\n2,a,x,3 s\n3,a,y,5\n")
    x, y = wq.profile_log(wq.sequence("a"), tmp_path / "log").services
    assert (x["response_time"], x["response_time_sd"]) == pytest.approx((2000, 2**0.5 * 1000))
    assert (y["response_time"], y["response_time_sd"]) == (5, None)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"case,what\n1,a", "activity"),
        (b"case,activity\n1,a\n,b", "line 3.*empty"),
        (b"case,activity,time\n1,a,01/02/2025", "line 2.*cannot read '01/02/2025'"),
        (b"case,activity,start,end\n1,a,2025-01-02,2025-01-01", "ends before it starts"),
        (b"<process/>", "not the <log>"),
        (b"<log/>", "no events"),
        (b"<log><trace><event/></trace></log>", "no activity"),
        (gzip.compress(XES, mtime=0)[:40], "damaged"),
    ],
)
def test_bad_logs_are_refused(tmp_path, data, words):
    (tmp_path / "log").write_bytes(data)
    with pytest.raises(wq.InputError, match=words):
        read_log(tmp_path / "log")


@pytest.mark.parametrize(
    "dates", [("1/2/2025", "31/1/2025"), ("2/1/2025", "1/31/2025"), ("01.02.2025", "02.01.2025")]
)
def test_a_column_shows_the_order_of_day_and_month(tmp_path, dates):
    (tmp_path / "log").write_text("case,task,end\n1,b,{} 9:00\n1,a,{} 10:00".format(*dates))
    assert [event.activity for event in read_log(tmp_path / "log")["1"]] == ["a", "b"]


def test_times_without_a_unit_are_a_warning(tmp_path):
    (tmp_path / "log").write_text("case,task,start,end\n1,a,0,250")
    with pytest.warns(wq.InputWarning, match="read as seconds"):
        read_log(tmp_path / "log")


@pytest.mark.parametrize(
    "text",
    [
        "run;time (s);cost\n1;0,6245;0,25\n2;1,5;0,5\n",
        'run,time\n1,624.5\n2,"1,500.0"\n3,\nTotal,2124.5\n',
        "time\n624,5\n1,5 s\n",
    ],
)
def test_measurements_are_read_as_spreadsheets_save_them(tmp_path, text):
    path, attributes = tmp_path / "runs.csv", {"time": KNOWN_ATTRIBUTES["time"]}
    path.write_text(text)
    assert read_measurements(path, attributes)["time"].tolist() == [624.5, 1500]
    path.write_text("time\n1\n#DIV/0!\n")
    with pytest.raises(wq.InputError, match="line 3"):
        read_measurements(path, attributes)
