import json
import math
from datetime import timedelta
from decimal import Decimal

import pandas as pd
import pytest
import yaml

from wfqos import InputError, InputWarning
from wfqos.attributes import Attribute, Kind
from wfqos.formats.catalogue import CatalogueFile, read_catalogue

COLUMNS = {"response_time": [1250.5, 80], "cost": [1234.5, 0.25], "availability": [0.999, 0.9]}
RECORDS = [
    {"task": "pay", "service": name} | {key: values[row] for key, values in COLUMNS.items()}
    for row, name in enumerate("ab")
]
HEAD = "task,service,response_time,cost,availability\n"
TOKENS = {"tokens": Attribute("tokens", Kind.ADDITIVE, False)}


@pytest.fixture
def read(tmp_path):
    def read(text, name="s.csv", attributes=None, **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_catalogue(CatalogueFile(tmp_path / name, **options), attributes or {})

    return read


def column(header, *cells, mark="\t"):
    rows = [["task", "service", header], *(["t", f"s{i}", cell] for i, cell in enumerate(cells))]
    return "\n".join(mark.join(row) for row in rows)


def assert_is_the_clean_one(catalogue):
    assert {task: rows.tolist() for task, rows in catalogue.rows.items()} == {"pay": [0, 1]}
    assert catalogue.services == ["a", "b"]
    assert {name: values.tolist() for name, values in catalogue.values.items()} == COLUMNS


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        HEAD + "pay,a,1250.5,1234.5,0.999\npay,b,80,.25,9e-1",
        HEAD + 'pay,a,1.2505 s,"$1,234.50",99.9%\npay,b,80ms,$0.25,90 %\nTotal,,1,2,3',
        HEAD + ",,s,EUR,%\npay,a,1.2505,1'234.5,99.9\n pay ,b,0.08,0.25,90",
        HEAD + "pay,a,1250.5,1234.5,99.9\npay,b,80,0.25,90",
        "sep=;\nTask;Service Name;Response Time (ms);Cost [€];Availability %\n"
        "pay;a;1.250,5;1\u202f234,5 €;99,9\npay;b;80;0,25 EUR;90",
        "task|service|responseTime_s|cost_usd|Avg availability\n"
        "pay|a|1.2505|1234.5|.999\npay|b|.08|.25|.9",
        json.dumps(RECORDS),
        json.dumps({"services": RECORDS}),
        json.dumps({"pay": {r["service"]: {k: r[k] for k in COLUMNS} for r in RECORDS}}),
        yaml.safe_dump(RECORDS),
    ],
)
def test_every_spelling_gives_the_clean_catalogue(read, text):
    assert_is_the_clean_one(read(text))


def test_python_sources_and_workbooks(tmp_path):
    frame = pd.DataFrame(RECORDS)
    frame.to_excel(tmp_path / "s.xlsx")
    typed = [RECORDS[0] | {"cost": Decimal("1234.5")}, RECORDS[1].copy()]
    typed[1]["response_time"] = timedelta(milliseconds=80)
    indexed = frame.set_index(["task", "service"])
    for source in (RECORDS, iter(RECORDS), typed, frame, indexed, tmp_path / "s.xlsx"):
        assert_is_the_clean_one(read_catalogue(source, {}))
    frame.loc[1, "cost"] = None
    with pytest.raises(InputError, match=r"row 2 of the services, column 'cost': .* missing"):
        read_catalogue(frame, {})


@pytest.mark.parametrize(
    ("header", "cells", "values"),
    [
        ("cost", ["1,234", "2.5"], [1234, 2.5]),
        ("cost", ["1,234", "2,5"], [1.234, 2.5]),
        ("cost", ["1.234", "2,5"], [1234, 2.5]),
        ("cost", ["1.234", "1.234.567"], [1234, 1234567]),
        ("cost", ["1.234", "2"], [1.234, 2]),
        ("cost", ["0,125", "1,23,456.5"], [0.125, 123456.5]),
        ("cost", ["8.3e-7", "8,3E-07"], [8.3e-7, 8.3e-7]),
        ("latency (s)", ["2", "30 ms", "1 min", "5 µs"], [2000, 30, 60000, 0.005]),
        ("throughput", ["5 req/s", "6 rps", "7"], [5, 6, 7]),
        ("availability", ["99.5%", "98", "0"], [0.995, 0.98, 0]),
        ("accuracy", ["95%", "90"], [0.95, 0.9]),
        ("reputation", ["4.5", "90"], [4.5, 90]),
        (
            "reputation",
            ["VP", "MP", "P", "M", "G", "MG", "vg"],
            [0.15, 0.3, 0.45, 0.6, 0.75, 0.9, 1],
        ),
    ],
)
def test_figures(read, header, cells, values):
    (found,) = read(column(header, *cells)).values.values()
    assert found.tolist() == values


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("cost", ["1", ""], "line 3, column 'cost': the value is missing"),
        ("cost", ["1", "n/a"], "line 3, .* missing"),
        ("cost", ["1", "-$2"], "line 3, .* negative"),
        ("cost", ["1", "1e999"], "line 3, .* too large"),
        ("cost", ["1", "1,234"], "line 3, .* could be 1234 or 1.234"),
        ("cost", ["1", "1,2,3"], "line 3, .* not a number"),
        ("cost", ["1", "10-20"], "line 3, .* not a number"),
        ("cost", ["1", "1 2"], "line 3, .* not a number"),
        ("cost", ["1", "<5"], "line 3, .* not a number"),
        ("cost", ["1", "1O"], "line 3, .* has a unit"),
        ("cost", ["1k", "2k"], "line 2, .* does not fit"),
        ("cost", ["$1", "2 €"], "line 3, .* one unit"),
        ("cost (USD)", ["2 €"], "line 2, .* one unit"),
        ("throughput", ["1/s", "2 per minute"], "line 3, .* one unit"),
        ("latency", ["1", "2 kg"], "line 3, .* does not fit"),
        ("latency (weeks)", ["1"], "'weeks' is not a unit"),
        ("availability", ["0.9", "1.2"], "line 3, .* more than a probability"),
        ("availability", ["0.9", "0.8", "99"], "line 4, .* mixes fractions and percent"),
        ("availability", ["99", "101"], "line 3, .* more than a probability"),
        ("reputation", ["4.5", "VG"], "line 3, .* grade"),
        ("latency_sd", ["1"], "no mean"),
        ("colour", ["red"], "no column is an attribute"),
    ],
)
def test_bad_figures_are_placed(read, header, cells, message):
    with pytest.raises(InputError, match=message):
        read(column(header, *cells))


def test_a_doubtful_mark_follows_the_other_columns_or_what_is_stated(read):
    text = "task;service;cost;availability\nt;s;1.234;"
    assert read(text + "0,9").values["cost"][0] == 1234
    assert read(text + "0.9").values["cost"][0] == 1.234
    assert read(text + "1", decimal=",").values["cost"][0] == 1234
    with pytest.raises(InputError, match="could be"):
        read(text + "1")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (column("Availability (%)", "0.99"), "count as fractions"),
        ("task,service,cost,time_to_first_token\nt,s,1,2", "If it is time"),
        (column("cost", "VG"), "lower is better"),
        ("task,service,cost,respone_time\nt,s,1,2", "If it is response_time"),
    ],
)
def test_warnings(read, text, message):
    with pytest.warns(InputWarning, match=message):
        read(text)


def test_spreads_and_text(read):
    head = "task,service,Provider,cost_center,latency (s),latency_sd,Latency p95 (s)\n"
    catalogue = read(head + "t,a,caf\u00e9,x,1,20,2\nt,b,cafe\u0301,y,1,,3")
    assert catalogue.text == {"provider": ["café", "café"], "cost_center": ["x", "y"]}
    spreads = catalogue.spreads["latency"]
    assert spreads["p95"].tolist() == [2000, 3000]
    assert spreads["sd"][0] == 20_000
    assert math.isnan(spreads["sd"][1])


def test_declared_attributes(read):
    text = "task,service,cost,Tokens\nt,s,1,300"
    assert read(text, attributes=TOKENS).values["tokens"].tolist() == [300]
    assert read_catalogue(read(text), TOKENS).values["tokens"].tolist() == [300]
    with pytest.raises(InputError, match="Did you mean 'tokns'"):
        read(text.replace("Tokens", "tokns"), attributes=TOKENS)


def test_a_service_is_unique_within_its_task(read):
    text = "task,service,cost\na,s,1\nb,s,1\n"
    assert list(read(text).rows) == ["a", "b"]
    with pytest.raises(InputError, match=r"line 4: .* listed twice, first on line 2"):
        read(text + "a,s,2")


def test_a_fault_in_a_document_has_its_line(read):
    with pytest.raises(InputError, match=r"line 3, pay.1.10, column 'cost': '-1' is negative"):
        read("pay:\n  a: {cost: 1}\n  1.10: {cost: -1}", "s.yaml")
