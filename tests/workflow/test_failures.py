"""The steps that act on failures are built, checked, saved and profiled."""

from dataclasses import replace

import pytest

import wfqos as wq
from tests.formats.test_workflow_json import content
from tests.random_problems import EVERYTHING, FAILURES, random_workflow
from tests.workflow.graph.test_round_trip import assert_kept
from wfqos import fallback, race, timeout
from wfqos.formats.profile import with_profile
from wfqos.workflow.activities import Delay, Handler, Loop, Scope, Task, Trigger
from wfqos.workflow.diagram import Boundary, Diagram, Step
from wfqos.workflow.failures import Timeout

CATCH_ALL = Handler(Trigger.FAULT, Task("b"), name="h", takes_failures=None, takes_timeouts=True)


@pytest.mark.parametrize("seed", range(15))
def test_they_come_back_from_a_graph_and_a_file(tmp_path, seed):
    workflow = random_workflow(seed, 6, (*EVERYTHING, *FAILURES))
    assert_kept(workflow)
    wq.write_workflow(workflow, tmp_path / "w.json")
    assert content(wq.read_workflow(tmp_path / "w.json").given) == content(workflow.given)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: fallback(), "a fallback has no steps"),
        (lambda: fallback(["a", "b"]), "is not a step"),
        (lambda: race("a", "b", need=3), "cannot need 3 of its 2 branches"),
        (lambda: race("a", need=0), "cannot need 0"),
        (lambda: race("a", "b", need=1.5), "1.5 is not a count"),
        (lambda: timeout("a", -1), "a time-out cannot be -1"),
        (lambda: timeout("a", float("inf")), "a time-out cannot be inf"),
        (lambda: timeout("a", None), "has no duration"),
        (lambda: timeout("a", "soon"), "soon"),
        (lambda: wq.retry(wq.sequence("a"), 0), "cannot make 0 attempts"),
        (lambda: wq.flow(race("a", "b"), "c", links=[("a", "c")]), "boundary of a race"),
        (lambda: wq.Workflow(Loop(Task("a"), repeat=0.5, stops_at_max=True)), "no maximum"),
        (
            lambda: wq.Workflow(Scope(Task("a"), (replace(CATCH_ALL, trigger=Trigger.EVENT),))),
            "'h' interrupts nothing",
        ),
    ],
)
def test_what_cannot_be_is_refused(build, cause):
    with pytest.raises(wq.InputError, match=cause):
        _ = build().root


def test_a_link_may_end_at_one():
    workflow = wq.flow(race("a", "b", name="first"), "c", links=[("first", "c")])
    assert workflow.graph.edges[1, 4]["role"] == "link"


def test_only_a_plain_task_keeps_its_retry_to_itself():
    assert wq.retry("a", 2).root.retry.attempts == 2
    twice = wq.retry(wq.retry(task="a", attempts=2), 3).root
    assert (twice.kind, twice.retry.attempts, twice.body.retry.attempts) == ("retry", 3, 2)


@pytest.mark.parametrize(
    ("body", "profile", "takes", "keys"),
    [
        (Task("a"), {}, (True, False), [("failures", "h")]),
        (Timeout(Task("a"), 5), {"failures": {"h": True}}, (True, True), []),
        (Timeout(Task("a"), 5), {"failures": {"h": False}}, (False, True), []),
        (Task("a"), {"failures": {"h": False}}, (False, False), [("handlers", "h")]),
        (Delay(), {}, (False, False), [("handlers", "h")]),
    ],
)
def test_what_a_handler_takes(body, profile, takes, keys):
    way = Boundary("s", "t", faults=(), name="h", takes_failures=None, takes_timeouts=True)
    diagram = Diagram((Step("s", body), Step("t", Task("b"))), (), "s", (way,))
    for given, field in ((Scope(body, (CATCH_ALL,)), "handlers"), (diagram, "boundaries")):
        workflow = with_profile(wq.Workflow(given), profile)
        [catcher] = getattr(workflow.root, field)
        assert (catcher.takes_failures, catcher.takes_timeouts) == takes
        assert [guess.key for guess in workflow.assumptions] == keys


def test_a_profile_reaches_a_loop_under_a_timer():
    timed = Step("s", Timeout(Loop(Task("a"), name="each"), 5, name="each"))
    diagram = Diagram((timed, Step("t", Delay())), (), "s", (Boundary("s", "t"),))
    root = with_profile(wq.Workflow(diagram), {"loops": {"each": {"iterations": 3}}}).root
    assert root.steps[0].activity.body.iterations == 3


def test_bpel_cannot_say_a_race(tmp_path):
    with pytest.raises(wq.InputError, match="BPEL has no activity for a race"):
        wq.write_workflow(race("a", "b"), tmp_path / "w.bpel")
    assert not list(tmp_path.iterdir())
