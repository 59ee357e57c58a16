import base64
import json
import struct
from urllib.parse import quote

import pytest

import wfqos as wq

SIZES = [(128, 800.5, 2**-19), (1024, 100.25, 2**-18)]


def series(sizes):
    packed = (
        struct.pack(f"<{len(sizes)}{kind}", *column)
        for kind, column in zip("hff", zip(*sizes, strict=True), strict=True)
    )
    return ";".join(base64.b64encode(field).decode() for field in packed)


LINK = f"https://tuning.example/#{series(SIZES)}"
RESULT = {"power": "128", "cost": 2**-19, "stateMachine": {"visualization": LINK}}
STATS = [{"value": m, "averageDuration": d, "averagePrice": c} for m, d, c in SIZES]


def tuned(given, **options):
    return wq.Problem(wq.sequence("f"), {"power_tuning": {"f": given}} | options).catalogue


def figures(catalogue):
    return list(zip(catalogue.services, *catalogue.values.values(), strict=True))


@pytest.mark.parametrize(
    "content",
    [
        LINK + ";\r\n",
        LINK.replace("/#", "/?currency=CNY#"),
        f"https://tuning.example/#{quote(series(SIZES), safe='')}",
        LINK.replace("=", ""),
        json.dumps(LINK),
        json.dumps(RESULT),
        json.dumps({"results": RESULT}),
        json.dumps({"status": "SUCCEEDED", "output": json.dumps(RESULT)}),
        json.dumps(RESULT | {"stats": [None, *STATS[::-1]]}),
    ],
)
def test_every_form_of_a_result(content, tmp_path):
    (path := tmp_path / "result").write_text(content, "utf-16")
    catalogue = tuned(path)
    assert figures(catalogue) == [("128 MB", 800.5, 2**-19), ("1024 MB", 100.25, 2**-18)]
    assert catalogue.means_only == {0, 1} and "trimmed means" in catalogue.assumptions[0].text


def test_a_comparison_gives_both_series():
    catalogue = tuned(f"{LINK};{series([(128, 700, 0.25)])};x86;ARM%20%3B64")
    assert catalogue.services == ["128 MB (x86)", "1024 MB (x86)", "128 MB (ARM ;64)"]
    assert figures(catalogue)[2][1:] == (700, 0.25)


def test_prices_replace_the_costs():
    both = [{"file": LINK, "architecture": name} for name in ("x86_64", "arm64")]
    catalogue = tuned(both, prices={"gb_second": {"x86_64": 8, "arm64": 4}, "request": 1})
    assert catalogue.services[1:3] == ["1024 MB x86_64", "128 MB arm64"]
    assert catalogue.values["cost"] == pytest.approx([1.801, 1.808, 1.4005, 1.404])


def test_other_tasks_and_measured_calls_stand_beside_it(tmp_path):
    wq.write_workflow(wq.sequence("f", "g"), tmp_path / "w.json")
    (tmp_path / "s.csv").write_text("task,service,response_time,cost\ng,queue,5,0")
    (tmp_path / "p.yaml").write_text(
        f"workflow: w.json\nservices:\n  file: s.csv\n  power_tuning:\n    f: {LINK}\n"
        "samples: [{task: f, service: 1024 MB, response_time: 100}]"
    )
    problem = wq.load_problem(tmp_path / "p.yaml")
    assert wq.evaluate(problem, {"f": "1024 MB"}) == {"response_time": 105, "cost": 2**-18}
    assert [problem.catalogue.services[row] for row in problem.catalogue.means_only] == ["128 MB"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        *((LINK[:-cut], "services.power_tuning.f: the link is cut") for cut in (2, 5, 12, 20)),
        ("https://tuning.example/", "no link of Power Tuning"),
        (f"#{series([(128, float('nan'), 1)])}", "cannot be"),
        (f"#{series([(-128, 1, 1)])}", "cannot be"),
        ([LINK, LINK], "'128 MB' of 'f' is listed twice"),
        ([LINK, f"https://t.example/?currency=CNY#{series([(256, 1, 1)])}"], "'USD', 'CNY'"),
        ("absent.json", "no file 'absent.json'"),
        ([], "not allowed here"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(wq.InputError, match=message):
        tuned(given)


@pytest.mark.parametrize(
    ("name", "row", "service", "expected"),
    [
        ("url_readme.txt", 0, "128 MB", (37002.40, 7.7168e-05)),
        ("url_readme.txt", 5, "3008 MB", (2009.79, 1.0265e-04)),
        ("url_trailing_semicolon.txt", 4, "2048 MB", (11448.62, 3.8469e-04)),
    ],
)
def test_published_links(shared, name, row, service, expected):
    size, *read = figures(tuned(shared / "corpus/power-tuning" / name))[row]
    assert size == service and read == pytest.approx(expected, rel=5e-5)
