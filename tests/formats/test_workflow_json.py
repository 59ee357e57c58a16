import json
from dataclasses import fields, is_dataclass

import jsonschema
import pytest

import wfqos as wq
from wfqos.formats.workflow_json import workflow_schema
from wfqos.limits import MAX_DEPTH
from wfqos.workflow.activities import (
    Delay,
    Exit,
    Flow,
    Handler,
    Join,
    Link,
    Retry,
    Scope,
    Task,
    Throw,
    Trigger,
)
from wfqos.workflow.diagram import Arc, Boundary, Diagram, Gate, Step
from wfqos.workflow.failures import Fallback, Race, Retried, Timeout


def every_construct(guards=True):
    join = Join("all", ("l", Join("any", ("l",))))
    linked = Flow(
        (Task("a", sources=("l",)), Task("b", "p", Retry(3, 5.0, 2.0), targets=("l",), join=join)),
        (Link("l", True, 0.25),),
    )
    guarded = Scope(Throw("f"), (Handler(Trigger.FAULT, Task("c"), ("f",), 0.1, "h"),), note="n")
    diagram = Diagram(
        (Step("s", Task("d"), split=Gate.PARALLEL), Step("e", Delay(None)), Step("x", Exit())),
        (Arc("s", "e", id="i"),),
        "s",
        (Boundary("s", "x", faults=(), probability=0.1),),
    )
    hedged = Race((Timeout(Task("a"), 5.0), Retried(Task("b"), Retry(2), ("f",))), need=2)
    caught = Handler(Trigger.FAULT, Task("d"), takes_failures=None, takes_timeouts=True)
    backed = Scope(Fallback((hedged, Task("c"))), (caught,))
    return wq.sequence(
        wq.switch((0.3, "é"), wq.loop("g", iterations=2.5, max_iterations=4, concurrency=2)),
        wq.repeat_until("h", repeat=0.1),
        *map(wq.Workflow, (linked, guarded, diagram, backed)[: 3 + guards]),
    )


def content(part):
    if isinstance(part, tuple):
        return tuple(map(content, part))
    if not is_dataclass(part):
        return part
    return type(part), [content(getattr(part, f.name)) for f in fields(part) if f.name != "place"]


def test_nothing_is_lost(tmp_path):
    workflow, path = every_construct(), tmp_path / "w.json"
    wq.write_workflow(workflow, path)
    read = wq.read_workflow(path)
    assert content(read.given) == content(workflow.given)
    lines = path.read_text(encoding="utf-8").splitlines()
    assert '"task": "g"' in lines[read.sites["g"][0].place.line + 1]
    jsonschema.validate(json.loads("".join(lines)), workflow_schema())


def test_the_deepest_workflow_comes_back(tmp_path):
    workflow = "a"
    for _ in range(MAX_DEPTH - 1):
        workflow = wq.switch((1, workflow))
    wq.write_workflow(workflow, tmp_path / "w.json")
    assert sum(1 for _ in wq.read_workflow(tmp_path / "w.json").root.walk()) == MAX_DEPTH


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2, "new": 0', "line 3, version: .*Upgrade"),
        ('"kind": "switch"', '"kind": "swich"', "Did you mean 'switch'"),
        ('"iterations"', '"iteration"', "Did you mean 'iterations'"),
        ('"repeat": 0.1', '"repeat": true', "Give a number"),
        ('"target": "e"', '"target": "z"', "arcs.0.target: the diagram has no step 'z'"),
        ('"id": "x"', '"id": "e"', "two steps have the id 'e'"),
    ],
)
def test_refusals(tmp_path, old, new, message):
    path = tmp_path / "w.json"
    wq.write_workflow(every_construct(), path)
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))
    with pytest.raises(wq.InputError, match=message):
        wq.read_workflow(path)
