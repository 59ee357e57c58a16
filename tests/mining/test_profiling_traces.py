import json

import pytest

import wfqos as wq


def trace(number, root, *spans):
    """In Zipkin's form. A span is its name, its parent's, its start and end, and if it failed."""
    ids = {}
    found = []
    for index, (name, parent, start, end, *failed) in enumerate([(root, None, 0, 100), *spans]):
        ids[name] = f"{index + 1:016x}"
        found.append(
            {
                "traceId": f"{number:032x}",
                "id": ids[name],
                **({"parentId": ids[parent]} if parent else {}),
                "name": name,
                "timestamp": 1_718_625_500_000_000 + 1000 * start,
                "duration": 1000 * (end - start),
                "localEndpoint": {"serviceName": "shop"},
                "tags": {"error": "true"} if failed else {},
            }
        )
    return found


@pytest.fixture
def traces(tmp_path):
    cart = [("cart", "buy", 0, 30), ("query", "cart", 5, 15), ("query", "cart", 10, 25)]
    spans = [
        *trace(1, "buy", *cart, ("card", "buy", 40, 50)),
        *trace(2, "buy", *cart, ("card", "buy", 40, 45, True), ("card", "buy", 50, 80)),
        *trace(3, "buy", *cart, ("card", "buy", 40, 55)),
        *trace(4, "buy", *cart, ("bank", "buy", 40, 90)),
        *trace(5, "refund", ("bank", "refund", 0, 70)),
    ]
    (tmp_path / "spans.json").write_text(json.dumps(spans))
    return tmp_path / "spans.json"


def figures(found):
    return {r["task"]: (r["calls"], r["failures"], r["response_time"]) for r in found.services}


def test_traces_profile_a_workflow_with_their_names(traces):
    found = wq.profile_log(wq.sequence("cart", wq.switch("card", "shop bank", name="pay")), traces)
    assert (found.cases, found.misfits, found.ignored) == (4, {}, {})
    assert found.profile == {"branches": {"pay": [0.75, 0.25]}}
    assert figures(found) == {"cart": (4, 0, 30), "card": (4, 1, 15), "shop bank": (1, 0, 50)}
    assert "other entries: 'refund'" in found.notes[0]


def test_no_time_counts_twice_when_a_task_calls_another(traces):
    workflow = wq.sequence("cart", wq.loop("query", concurrency=0, name="l"))
    with pytest.warns(wq.InputWarning, match="no task 'card', 'bank'"):
        found = wq.profile_log(workflow, traces)
    assert found.profile["loops"]["l"]["iterations"] == 2
    assert figures(found) == {"cart": (4, 0, 10), "query": (8, 0, 12.5)}


def test_the_command_takes_an_entry_point(cli, traces, tmp_path):
    wq.write_workflow(wq.sequence("bank"), tmp_path / "flow.json")
    out = tmp_path / "calls.csv"
    cli("profile", tmp_path / "flow.json", traces, "--entry", "refund", "--samples", out)
    assert out.read_text().splitlines()[1:] == ["bank,shop,70.0,false,1"]


def test_the_names_that_discovery_makes_up(traces):
    cart = wq.sequence("cart (own time)", "query in cart", "query #2", name="cart")
    found = wq.profile_log(wq.sequence(cart, wq.switch("card", "bank", name="pay")), traces)
    assert (found.misfits, found.profile) == ({}, {"branches": {"pay": [0.75, 0.25]}})
    times = {task: time for task, (_, _, time) in figures(found).items()}
    assert times == {"query in cart": 10, "query #2": 15, "card": 15, "bank": 50}
    assert "no span is 'cart (own time)'" in found.notes[-1]


def test_a_workflow_that_init_wrote(cli, traces, tmp_path):
    cli("init", traces, "--out", tmp_path / "found")
    found = wq.profile_log(tmp_path / "found/workflow.json", traces)
    assert (found.cases, found.misfits) == (4, {})
    assert [sorted(shares) for shares in found.profile["branches"].values()] == [[0.25, 0.75]]
