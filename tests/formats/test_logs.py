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


@pytest.fixture
def events_of(tmp_path):
    def read(text):
        (tmp_path / "log").write_text(text)
        return read_log(tmp_path / "log")["1"]

    return read


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("20240617115830", "20240617120100"),
        ("20240617115830000", "20240617120100000"),
        ("20240617115830.5", "20240617120100.500"),
        ("20240617T115830", "20240617T1201"),
        ("6/17/2024 11:58:30 AM", "6/17/2024 12:01 PM"),
        ("12/6/24 11:58:30 p.m.", "13/6/24 12:01:00 a.m."),
        ("2024-06-17 12:58:30 PM", "2024-06-17 1:01:00 PM"),
        ("17-Jun-2024 11:58:30", "17 June 2024 12:01"),
        ("Jun 17, 2024, 11:58:30 AM", "Mon, 17 Jun 2024 12:01:00 GMT"),
        ("17.06.2024 11.58.30", "17.6.2024 12:01:00,000"),
        ("2024/6/17 9:58:30 +0200", "2024-06-17 08:01:00 UTC"),
        ("1718625510,25", "1718625660,25"),
    ],
)
def test_ways_to_write_a_time(events_of, start, end):
    [event] = events_of(f"case;task;start;end\n1;a;{start};{end}")
    assert event.response_time == 150_000


@pytest.mark.parametrize(
    "text",
    [
        "timestamp_start,timestamp_end\n1,a,2024-06-17 11:58:30,2024-06-17 12:01",
        "StartTime,CompletedAt\n1,a,2024-06-17 11:58:30,2024-06-17 12:01",
        "Begin (UTC),finish_ts,completed\n1,a,2024-06-17 11:58:30,2024-06-17 12:01,yes",
        "start date,start time,end date,end time\n1,a,2024-06-17,23:58:30,2024-06-18,0:01",
        "start (ms),end_ms\n1,a,5,150005",
        "Duration (min)\n1,a,2.5",
        "duration\n,,s\n1,a,150\nTotal,,150",
        "latency_s\n1,a,150",
        'duration\n1,a,"150,000.0"',
        "duration\n1,a,0 days 00:02:30",
        "@@duration\n1,a,150",
        "start,end,duration\n1,a,1718625510,1718625660,150",
        "start,end,duration\n1,a,1718625510,1718625660,2.5",
        "start,end,duration\n1,a,1718625510,1718625660,150000000",
        "start,end,duration (s)\n1,a,1718625510,1718629999,150",
    ],
)
def test_ways_to_give_a_duration(events_of, text):
    assert [event.response_time for event in events_of(f"case,task,{text}")] == [150_000]


def test_a_duration_without_a_unit_is_checked_against_the_times(events_of):
    header = "case,task,start,end,duration\n"
    assert events_of(header + "1,a,1718625510,1718625511,420")[0].response_time == 420
    with pytest.warns(wq.InputWarning, match="do not agree"):
        assert events_of(header + "1,a,1718625510,1718625570,25")[0].response_time == 60_000


def test_numbers_are_read_as_in_a_catalogue(events_of):
    events = events_of("case;task;duration;cost (EUR)\n1;a;2.400;0,5\n1;b;n/a;\n")
    assert [(event.duration, event.cost) for event in events] == [(2400, 0.5), (None, None)]
    with pytest.raises(wq.InputError, match=r"could be 2400 or 2\.400"):
        events_of("case;task;duration\n1;a;2.400\n")


def lifecycle(*rows, header="lifecycle:transition"):
    """Each row is a word, a second, and perhaps an instance, a resource and a cost."""
    lines = [f"1,a,{word},{1718625500 + at},{','.join(rest)}" for word, at, *rest in rows]
    return "\n".join([f"case,task,{header},timestamp,activity_instance,resource,cost", *lines])


@pytest.mark.parametrize("header", ["status", "event_type", "Schritt"])
def test_starts_and_ends_are_found_under_any_header(events_of, header):
    text = lifecycle(("Started", 0), ("Finished", 4), ("Started", 5), ("failed", 7), header=header)
    assert [(e.response_time, e.failed) for e in events_of(text)] == [(4000, False), (2000, True)]


@pytest.mark.parametrize("marks", [(("7", ""), ("8", "")), (("", "x"), ("", "y"))])
def test_executions_that_overlap_are_paired_by_instance_or_resource(events_of, marks):
    slow, quick = marks
    rows = [("start", 0, *slow), ("start", 5, *quick), ("end", 7, *quick), ("end", 20, *slow)]
    assert [event.response_time for event in events_of(lifecycle(*rows))] == [20_000, 2000]


def test_guesses_about_the_lifecycle_are_warnings(events_of):
    with pytest.warns(wq.InputWarning, match="1 completion could belong to more than one"):
        events_of(lifecycle(("start", 0), ("start", 5), ("complete", 7), ("complete", 20)))
    with pytest.warns(wq.InputWarning, match="left out 1 event whose transition is 'poke'"):
        assert len(events_of(lifecycle(("poke", 0), ("complete", 7)))) == 1


def test_every_record_of_an_execution_adds_its_cost(events_of):
    words = ["schedule", "assign", "start", "suspend", "resume", "complete", "schedule", "withdraw"]
    [event] = events_of(lifecycle(*((w, at, "", "", str(2**at)) for at, w in enumerate(words))))
    assert (event.response_time, event.cost) == (3000, 63)


def test_executions_that_are_instant_or_cut_off(events_of):
    text = lifecycle(("complete", 1), ("start", 1), ("start", 2), ("pi_abort", 3), ("start", 4))
    assert [event.response_time for event in events_of(text)] == [0, None, None]


def test_xes_with_states_instances_and_cost_drivers(events_of):
    def event(state, second, instance, more=""):
        plain = xes_event("a", state, f"10:00:{second:02}Z").replace(":transition", ":state")
        own = f'<string key="concept:instance" value="{instance}"/>{more}</event>'
        return plain.replace("</event>", own)

    driver = '<string key="cost:driver" value="d"><float key="cost:amount" value="2.5"/></string>'
    records = [
        event("Open.NotRunning.Ready", 0, 1),
        event("Open.Running", 1, 1, f'<list key="cost:drivers">{driver * 2}</list>'),
        event("Open.Running.InProgress", 2, 2),
        event("Open.Running.Suspended", 3, 1),
        event("Closed.Completed.Failed", 4, 2),
        event("Open.Running.InProgress", 5, 1),
        event("Closed.Completed.Success", 9, 1, '<float key="cost:total" value="1"/>'),
    ]
    log = f'<log><trace><string key="concept:name" value="1"/>{"".join(records)}</trace></log>'
    found = [(e.response_time, e.cost, e.failed) for e in events_of(log)]
    assert found == [(8000, 6, False), (2000, None, True)]


@pytest.mark.parametrize(
    "top",
    [
        'Weekly figures\n""\ntime (s)\n',
        "Latency\nResponse time in s\n",
        "Shop, week 12\ntime_s\n",
        "Weekly figures\ntime\n[s]\n",
    ],
)
@pytest.mark.parametrize("others", ["", "run,host,"])
def test_measurements_below_titles(tmp_path, top, others):
    *titles, header = top.removesuffix("[s]\n").splitlines()
    units = ["," * others.count(",") + "[s]"] * top.endswith("[s]\n")
    rows = [f"{'1,x,' if others else ''}{time}" for time in (0.25, 2)]
    (tmp_path / "runs.csv").write_text("\n".join([*titles, others + header, *units, *rows]))
    found = read_measurements(tmp_path / "runs.csv", {"time": KNOWN_ATTRIBUTES["time"]})
    assert found["time"].tolist() == [250, 2000]


def test_dates_that_have_lost_their_format(events_of):
    with pytest.warns(wq.InputWarning, match="a spreadsheet's days"):
        [event] = events_of("case,task,start,end\n1,a,45460.5,45460.5017361111")
    assert (event.start, event.response_time) == (1718625600000, 150_000)


def test_measurements_with_a_row_of_units(tmp_path):
    (tmp_path / "runs.csv").write_text("run,cost\n-,$\n1,0.5\n")
    found = read_measurements(tmp_path / "runs.csv", {"cost": KNOWN_ATTRIBUTES["cost"]})
    assert found["cost"].tolist() == [0.5]
