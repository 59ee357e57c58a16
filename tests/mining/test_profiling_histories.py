import gzip
import json
import re
from collections import Counter
from datetime import UTC, datetime

import pytest

import wfqos as wq
from wfqos.formats.histories import read_histories

pytestmark = pytest.mark.filterwarnings("ignore::wfqos.InputWarning")

SECRET = "hunter2"
CATCH = [{"ErrorEquals": ["States.ALL"], "Next": "Rest"}]
ITEM = {
    "StartAt": "Large?",
    "States": {
        "Large?": {"Type": "Choice", "Choices": [{"Next": "Bad"}], "Default": "Scale"},
        "Bad": {"Type": "Fail", "Error": "TooLarge"},
        "Scale": {"Type": "Task", "Retry": [{"ErrorEquals": ["States.ALL"]}], "End": True},
    },
}
MACHINE = {
    "StartAt": "Fetch",
    "States": {
        "Fetch": {"Type": "Task", "Next": "Each", "Catch": CATCH},
        "Each": {"Type": "Map", "ItemProcessor": ITEM, "Next": "Rest", "Catch": CATCH},
        "Rest": {"Type": "Wait", "SecondsPath": "$.pause", "End": True},
    },
}


def history(items, fetch_fails=False, pause=2000):
    """An item is "bad", or each attempt's time, negative if it fails. All items run at once."""
    events = []

    def add(kind, after, wait=0, **details):
        time = (after["ms"] if after else 1_718_625_500_000) + wait
        events.append({"type": kind, "after": after, "ms": time, "details": details})
        return events[-1]

    def task(name, last, times):
        last = add("TaskStateEntered", last, name=name, input=SECRET)
        callee = json.dumps({"FunctionName": f"{name}:live", "Payload": SECRET})
        for time in times:
            wait = 1000 * (last["type"] == "TaskFailed")
            last = add("TaskStarted", add("TaskScheduled", last, wait, parameters=callee), 10)
            last = add("TaskFailed" if time < 0 else "TaskSucceeded", last, abs(time), cause=SECRET)
        return add("TaskStateExited", last, name=name) if times[-1] > 0 or name == "Fetch" else last

    last = task("Fetch", add("ExecutionStarted", None), [-50 if fetch_fails else 150])
    if not fetch_fails:
        begun = add("MapStateStarted", add("MapStateEntered", last, name="Each"), length=len(items))
        ends = [begun]
        for item in items:
            last = add("MapIterationStarted", begun, name="Each")
            last = add("ChoiceStateEntered", last, name="Large?")
            last = add("ChoiceStateExited", last, name="Large?")
            is_bad = item == "bad"
            last = (
                add("FailStateEntered", last, name="Bad") if is_bad else task("Scale", last, item)
            )
            ends.append(last)
        last = max(reversed(ends), key=lambda event: event["ms"])
        has_failed = any(item == "bad" or item[-1] < 0 for item in items)
        add("MapStateFailed" if has_failed else "MapStateSucceeded", last)
        last = add("MapStateExited", last, name="Each")
    last = add("WaitStateExited", add("WaitStateEntered", last, name="Rest"), pause, name="Rest")
    add("ExecutionSucceeded", last, output=SECRET)
    events.sort(key=lambda event: event["ms"])
    for number, event in enumerate(events, 1):
        event["id"] = number
    return [
        {
            "id": event["id"],
            "previousEventId": event["after"]["id"] if event["id"] > 2 else 0,
            "type": event["type"],
            "timestamp": event["ms"] / 1000,
            "someEventDetails": event["details"],
        }
        for event in events
    ]


RUNS = [
    history([[300], [-100, 200], [400]]),
    history([], pause=4000),
    history([], fetch_fails=True),
    history([[-20, -20, -20, -20]]),
    history([[120], "bad"], pause=5000),
]


def flattened(event):
    time = datetime.fromtimestamp(event["timestamp"], UTC).isoformat()
    own = {key: event[key] for key in ("id", "previousEventId", "type")}
    return own | event["someEventDetails"] | {"timestamp": time}


def logged(run, event):
    return {
        "id": str(event["id"]),
        "type": event["type"],
        "details": event["someEventDetails"],
        "previous_event_id": str(event["previousEventId"]),
        "event_timestamp": str(round(event["timestamp"] * 1000)),
        "execution_arn": f"arn:aws:states:eu-west-1:000000000000:execution:m:run{run}",
    }


def pages(events):
    return [{"events": events[:4], "nextToken": "x"}, {"events": events[4:]}]


LOGGED = sorted(
    (logged(run, event) for run, events in enumerate(RUNS) for event in events),
    key=lambda event: event["event_timestamp"],
)
# For each shape of export, the documents in each file.
EXPORTS = {
    "cli": [[{"events": events}] for events in RUNS],
    "flattened": [[list(map(flattened, events))] for events in RUNS],
    "in one file": [[{"events": events} for events in RUNS]],
    "a list": [[[{"name": "x", "events": events} for events in RUNS]]],
    "lines": [[event for events in RUNS for event in events]],
    "newest first": [[event for events in RUNS for event in events[::-1]]],
    "pages": [[page] for events in RUNS for page in pages(events)],
    "go": [[{"Events": [{k[0].upper() + k[1:]: e[k] for k in e} for e in run]}] for run in RUNS],
    "cloudwatch": [[{"events": [{"message": json.dumps(e)} for e in LOGGED[:60]]}], LOGGED[50:]],
}


@pytest.fixture
def machine(tmp_path):
    (tmp_path / "machine.asl.json").write_text(json.dumps(MACHINE))
    return tmp_path / "machine.asl.json"


@pytest.fixture
def saved(tmp_path):
    def save(files):
        (tmp_path / "runs").mkdir()
        for number, documents in enumerate(files):
            data = "\n".join(map(json.dumps, documents)).encode()
            (tmp_path / f"runs/{number}").write_bytes(gzip.compress(data) if number % 2 else data)
        return tmp_path / "runs"

    return save


@pytest.mark.parametrize("shape", EXPORTS)
def test_every_export_gives_the_counts_on_paper(machine, saved, shape):
    found = wq.profile_log(machine, saved(EXPORTS[shape]))
    assert (found.cases, found.misfits) == (5, {})
    assert found.profile == {
        "branches": {"Large?": pytest.approx([1 / 6, 5 / 6])},
        "loops": {"Each": {"iterations": 1.5, "max": 3}},
        # The visit that a Fail state ends is not among the three.
        "handlers": {"Fetch.States.ALL": 0.2, "Each.States.ALL": pytest.approx(1 / 3)},
        "delays": {"Rest": 3000},
    }
    keys = ("service", "calls", "failures", "response_time")
    assert [[row[key] for key in keys] for row in found.services] == [
        ["Fetch:live", 5, 1, 130],
        ["Scale:live", 9, 5, pytest.approx(1200 / 9)],
    ]
    assert sorted(run["response_time"] for run in found.runs) == [2060, 3480, 4160, 5280, 5290]
    assert found.notes == ("the engine added 10 ms to a call on average; give that as `overhead`",)


def test_the_command_writes_what_a_problem_reads_and_no_secret(cli, machine, saved, tmp_path):
    folder = saved(EXPORTS["cli"])
    names = {"--out": "p.yaml", "--samples": "calls.csv", "--services": "s.csv"}
    options = [part for flag, name in names.items() for part in (flag, folder / name)]
    shown = cli("profile", machine, *sorted(folder.iterdir()), *options).stdout
    shown += cli("profile", machine, folder, *options, "--force", "--json").stdout
    written = [(folder / name).read_text() for name in names.values()]
    assert SECRET not in shown + "".join(written)
    assert written[1].splitlines()[0] == "task,service,response_time,failed,run"
    assert len(written[1].splitlines()) == 1 + 14
    sampled = wq.Problem(machine, samples=folder / "calls.csv", profile=folder / "p.yaml")
    listed = wq.Problem(machine, folder / "s.csv", profile=folder / "p.yaml")
    binding = {"Fetch": "Fetch:live", "Scale": "Scale:live"}
    measured, averaged = wq.evaluate(sampled, binding), wq.evaluate(listed, binding)
    assert measured["availability"] == pytest.approx(averaged["availability"])
    # A Fail cancels the other items, so the time depends a little on the spread, which means lack.
    assert measured["response_time"] == pytest.approx(averaged["response_time"], rel=1e-3)
    assert cli("profile", machine, folder, "--out", folder / "0", "--force").exit_code == 2


def test_what_is_not_whole_is_counted_and_left_out(machine, saved):
    first = RUNS[0]
    renamed = json.loads(json.dumps(first).replace("Scale", "Shrink"))
    folder = saved([[RUNS[1]], [first[:-1]], [first[:5] + first[6:]], [renamed], [MACHINE]])
    (folder / "cut").write_text(json.dumps(first, indent=1)[:900])
    found = wq.profile_log(machine, folder)
    assert list(found.misfits.values()) == [
        "it has not ended, or its history is cut",
        "its history lacks event 6",
        "the definition has no Task state 'Shrink'",
    ]
    assert found.profile["loops"] == {"Each": {"iterations": 0, "max": 0}}
    assert "left out 1 file without execution histories" in found.notes[0]
    assert re.search(r"cut, line \d+: the file is cut short", found.notes[1])
    for name, words in (("cut", "cut short"), ("1", "has not ended"), ("4", "no events of an")):
        with pytest.raises(wq.InputError, match=words) as error:
            wq.profile_log(machine, folder / name)
        assert SECRET not in str(error.value)


def test_kinds_of_log_do_not_mix(machine, saved, tmp_path):
    (tmp_path / "log.csv").write_text("case,task\n1,Fetch\n")
    with pytest.raises(wq.InputError, match="Give one kind"):
        wq.profile_log(machine, [saved(EXPORTS["cli"]), tmp_path / "log.csv"])


def test_any_workflow_with_the_same_tasks_is_replayed(saved):
    workflow = wq.sequence("Fetch", wq.loop("Scale", concurrency=0, name="each"))
    found = wq.profile_log(workflow, saved(EXPORTS["cli"]))
    assert found.profile == {"loops": {"each": {"iterations": 1, "max": 3}}}
    assert [row["calls"] for row in found.services] == [5, 9]


def chain(*steps):
    """Events that follow one another, a second apart; each is a type and perhaps a name."""
    return [
        {"id": n, "previousEventId": n - 1, "timestamp": 1718625500 + n, "length": 0}
        | dict(zip(("type", "name"), step.split(), strict=False))
        for n, step in enumerate(("ExecutionStarted", *steps), 1)
    ]


def test_activities_calls_that_never_start_and_redrives(machine, saved):
    queued = ["ActivityScheduled", "ActivityStarted", "ActivityTimedOut"]
    steps = ["TaskStateEntered Fetch", "ActivityScheduleFailed", *queued, "ExecutionFailed"]
    stopped = [
        "TaskStateEntered Fetch",
        "ActivityScheduled",
        "TaskStateAborted",
        "ExecutionAborted",
    ]
    runs = [[chain(*steps, "ExecutionRedriven", *queued)], [chain(*stopped)]]
    found = wq.profile_log(machine, saved(runs))
    calls = [(call["response_time"], call["failed"]) for call in found.samples]
    assert calls == [(0, True), (2000, True), (None, None)]
    assert re.search("redrive.*stopped from outside.*leave out 1 call", " ".join(found.notes))


def test_a_distributed_map_does_not_show_its_items(machine, saved):
    call = ["LambdaFunctionScheduled", "LambdaFunctionSucceeded"]
    parent = chain(
        *("TaskStateEntered Fetch", *call, "TaskStateExited Fetch", "MapStateEntered Each"),
        *("MapStateStarted", "MapRunStarted", "MapRunSucceeded", "MapStateSucceeded"),
        *("MapStateExited Each", "WaitStateEntered Rest", "WaitStateExited Rest"),
        "ExecutionSucceeded",
    )
    item = chain(
        *("ChoiceStateEntered Large?", "ChoiceStateExited Large?", "TaskStateEntered Scale"),
        *(*call, "TaskStateExited Scale", "ExecutionSucceeded"),
    )
    found = wq.profile_log(machine, saved([[parent], [item]]))
    assert ("loops" in found.profile, found.profile["branches"]) == (False, {"Large?": [0, 1]})
    assert [run["response_time"] for run in found.runs] == [13_000]
    assert "distributed Map 'Each'" in found.notes[0]


def test_published_histories_give_their_facts(shared):
    folder = shared / "corpus/sfn-history"
    facts = re.findall(
        r"^- `(\w+/\w+)`: \d+ events, (.*)", (folder / "README.md").read_text(), re.M
    )
    assert len(facts) == len(list(folder.glob("*/*.history.json"))) == 20
    for name, text in facts:
        file = folder / f"{name}.history.json"
        found = wq.profile_log(folder / f"{name}.asl.json", file)
        [execution], _ = read_histories([(name, file.read_bytes())])
        visits = execution.visits
        assert not found.misfits
        assert [int(n) for n in re.findall(r"\d+", text)[:5]] == [
            Counter(visit.type for visit in visits)["Task"],
            sum(row["calls"] for row in found.services),
            sum(row["failures"] for row in found.services),
            sum(visit.iterations for visit in visits),
            sum(len(visit.starts) for visit in visits if visit.type == "Parallel"),
        ], name
        [run] = found.runs
        assert run["failed"] == ("ends ExecutionFailed" in text)
        total = re.search(r"([\d.]+) s in all", text)
        assert run["response_time"] == (total and pytest.approx(1000 * float(total[1])))
    found = wq.profile_log(wq.sequence("HelloWorld"), folder / "cli")
    assert (found.runs[0]["response_time"], found.services[0]["response_time"]) == (7409, 7338)
