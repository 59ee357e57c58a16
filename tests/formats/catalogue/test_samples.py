import gzip
import json
import pickle

import pytest

import wfqos as wq

CALLS = """task,service,response_time (s),cost,failed,run,provider,at
a,x,0.1,1,false,r1,acme,09:00
a,y,0.5,3,0,r2,bolt,09:01
b,z,1,2,,r1,acme,09:02
a,x,0.2,1,no,r3,acme,09:03
a,x,0.9,4,TRUE,r4,acme,09:04
"""
FLOW = wq.sequence("a", "b")


def rows(text):
    header, *lines = (line.split(",") for line in text.split())
    return [dict(zip(header, line, strict=True)) for line in lines]


def measured(problem, attribute="response_time"):
    catalogue = problem.catalogue
    return {
        (catalogue.tasks[row], catalogue.services[row]): calls.tolist()
        for row, calls in catalogue.samples[attribute].items()
    }


def notes(problem):
    return " | ".join(note.text for note in problem.catalogue.assumptions)


@pytest.fixture
def calls(tmp_path):
    (tmp_path / "calls.csv").write_text(CALLS)
    return tmp_path / "calls.csv"


def test_calls_are_kept_as_they_are_and_failed_ones_count(calls):
    problem = wq.Problem(FLOW, samples=calls)
    assert measured(problem) == {("a", "x"): [100, 200, 900], ("a", "y"): [500], ("b", "z"): [1000]}
    assert measured(problem, "cost")["a", "x"] == [1, 1, 4]
    figures = wq.evaluate(problem, {"a": "x", "b": "z"})
    assert figures == pytest.approx({"response_time": 1400, "cost": 4, "availability": 2 / 3})
    assert problem.catalogue.text == {"provider": ["acme", "bolt", "acme"]}
    assert "took 900 ms on average, and the others 150 ms" in notes(problem)
    assert "no call of 'a: y', 'b: z' failed" in notes(problem)


def test_every_form_gives_the_same(calls, tmp_path):
    records = rows(CALLS.replace("response_time (s)", "response_time_s"))
    (tmp_path / "c.csv.gz").write_bytes(gzip.compress(CALLS.encode()))
    (tmp_path / "c.json.gz").write_bytes(gzip.compress(json.dumps({"samples": records}).encode()))
    (tmp_path / "c.txt").write_text(CALLS.replace(",", ";").replace(".", ","), "utf-16")
    expected = measured(wq.Problem(FLOW, samples=calls))
    for source in (records, *tmp_path.glob("c.*")):
        assert measured(wq.Problem(FLOW, samples=source)) == expected


def test_a_data_frame():
    frame = pytest.importorskip("pandas").DataFrame(
        {"task": list("aab"), "response_time": [1, 3, 5.5], "failed": [True, False, False]}
    )
    figures = wq.evaluate(wq.Problem(FLOW, samples=frame))
    assert figures == {"response_time": 7.5, "availability": 0.5}


TIMES = rows("task,service,response_time a,x,10 a,x,30 b,z,5")
LISTED = rows("task,service,response_time,response_time_sd,cost a,x,,7,1 a,new,8,2,9 b,z,,,2")


def test_services_add_figures_and_candidates():
    problem = wq.Problem(FLOW, LISTED, samples=TIMES)
    assert wq.evaluate(problem, {"a": "x", "b": "z"}) == {"response_time": 25, "cost": 3}
    assert wq.evaluate(problem, {"a": "new", "b": "z"}) == {"response_time": 13, "cost": 11}
    assert str(problem.catalogue.spreads["response_time"]["sd"].tolist()) == "[nan, 2.0, nan]"


def test_the_samples_count_where_the_services_disagree():
    listed = rows("task,service,response_time a,x,50 b,z,5.01")
    with pytest.warns(wq.InputWarning, match="'a: x' is 50 here, and 20 as measured. The"):
        assert wq.evaluate(wq.Problem(FLOW, listed, samples=TIMES)) == {"response_time": 25}


def test_calls_without_a_service_belong_to_the_only_one():
    times = rows("task,response_time a,10 a,30 b,5")
    assert wq.Problem(FLOW, samples=times).services("a") == ("measured",)
    problem = wq.Problem(FLOW, rows("task,service,cost a,x,1 b,z,2"), samples=times)
    assert measured(problem) == measured(wq.Problem(FLOW, samples=TIMES))
    with pytest.raises(wq.InputError, match="do not say which of its services"):
        wq.Problem(FLOW, LISTED, samples=times)


def test_an_empty_cell_is_left_out_and_counted():
    with pytest.warns(wq.InputWarning, match="row 4 of the samples: the call has no response_time"):
        problem = wq.Problem(FLOW, samples=[*TIMES, {"task": "a", "service": "x"}])
    assert wq.evaluate(problem) == {"response_time": 25}
    assert "1 of 4 calls have no response_time" in notes(problem)


def test_a_slip_in_a_name_is_pointed_out():
    with pytest.warns(wq.InputWarning, match="row 4 .*'x' and 'X' count as two services"):
        wq.Problem(FLOW, samples=[*TIMES, TIMES[0] | {"service": "X"}])


def test_calls_of_other_tasks_need_no_figures():
    with pytest.warns(wq.InputWarning, match="no task 'c'"):
        problem = wq.Problem(FLOW, LISTED, samples=[TIMES[0] | {"task": "c"}, *TIMES])
    assert measured(problem) == {("a", "x"): [10, 30], ("b", "z"): [5]}


@pytest.mark.parametrize(
    ("services", "samples", "message"),
    [
        (None, None, "there are no services"),
        (None, [], "there are no samples"),
        (None, [3], "row 1 of the samples: this is not a call"),
        (None, rows("task,time,failed a,1,maybe"), "'maybe' does not say whether"),
        (None, rows("task,time a,1 b,-1"), "row 2 of the samples, column 'time': '-1' is negative"),
        (None, rows("task,time,time_p95 a,1,2"), "a single call has no spread"),
        (None, rows("task,failed,availability a,1,1"), "gives the availability already"),
        (None, rows("task,note a,x b,y"), "no column is an attribute"),
        (LISTED[:2], TIMES, "row 3 of the samples: the service 'z' of 'b' has no cost"),
        (rows("task,service,cost a,x,1 a,w,1 b,z,1"), TIMES, "'w' of 'a' has no response_time"),
    ],
)
def test_refusals(services, samples, message):
    with pytest.raises(wq.InputError, match=message):
        wq.Problem(FLOW, services, samples=samples)


def test_samples_and_overhead_outlive_copies():
    problem = wq.Problem(FLOW, LISTED, samples=TIMES, overhead="0.02 s")
    cheaper = [service | {"cost": 0} for service in LISTED]
    for copy in (
        problem.replace(minimize="cost"),
        problem.replace(services=cheaper),
        problem.replace(services=None),
        pickle.loads(pickle.dumps(problem)),
        wq.Problem(FLOW, problem.catalogue, attributes={"cost": {"better": "higher"}}),
    ):
        assert (measured(copy), copy.catalogue.overhead) == (measured(problem), 20)
    other = problem.replace(samples=TIMES[1:], overhead=3)
    assert (measured(other)["a", "x"], other.catalogue.overhead) == ([30], 3)
    assert other.catalogue.values["cost"].tolist() == [1, 9, 2]
    with pytest.raises(wq.InputError, match="'x' of 'a' has no response_time"):
        problem.replace(samples=None)


def test_the_problem_file(calls, tmp_path):
    wq.write_workflow(FLOW, tmp_path / "w.json")
    path = tmp_path / "problem.yaml"
    path.write_text("workflow: w.json\nsamples: calls.csv\noverhead: 18.8 ms")
    problem = wq.load_problem(path)
    assert (measured(problem)["b", "z"], problem.catalogue.overhead) == ([1000], 18.8)
    for wrong in ("-1", "soon", "true", "[1]", "3 kg", ".inf"):
        path.write_text(f"workflow: w.json\nsamples: calls.csv\noverhead: {wrong}")
        with pytest.raises(wq.InputError, match="line 3, overhead: the overhead cannot be"):
            wq.load_problem(path)
