"""Failures, time-outs and cancellation. Each figure is a sum on paper, and the simulator's."""

import pytest

import wfqos as wq
from tests.diagrams import disagreements
from tests.formats.bpmn.models import (
    assumed,
    event,
    figures,
    flows,
    gateways,
    sub,
    tasks,
    timer,
    triggered,
)

ON_A = 'attachedToRef="a"'
CHAIN = {"a": (100, 1, 0.9), "b": (200, 2, 0.8), "h": (1000, 10, 0.5)}


def check(path, expected, **options):
    assert figures(path, **options) == pytest.approx(expected)
    assert disagreements(wq.read_workflow(path)) == {}


@pytest.mark.parametrize("reference", ["", 'errorRef="any"'])
def test_an_error_event_with_no_code_follows_the_service(model, reference):
    body = tasks("ah") + event("boundary", "c", "error", ON_A, reference) + flows("c h")
    path = model(body, '<error id="any"/>')
    check(path, (200, 2, 0.95), **CHAIN)
    assert "failures.c" in assumed(path)
    check(path, (100, 1, 0.9), profile={"failures": {"c": False}}, **CHAIN)


def test_an_error_event_with_a_code_takes_no_failure(model):
    body = tasks("ah") + event("boundary", "c", "error", ON_A, 'errorRef="full"') + flows("c h")
    check(model(body), (100, 1, 0.9), **CHAIN)


@pytest.mark.parametrize(("stated", "runs"), [(0.05, 0.1), (0.3, 0.3)])
def test_a_handler_runs_as_often_as_stated_or_as_its_task_fails(model, stated, runs):
    catch = event("boundary", "c", "error", f'{ON_A} qos:probability="{stated}"')
    expected = (100 + 1000 * runs, 1 + 10 * runs, 1 - runs / 2)
    check(model(tasks("ah") + catch + flows("c h")), expected, **CHAIN)


@pytest.mark.parametrize(("end", "availability"), [("message", 0.86), ("error", 0.72)])
def test_a_failure_ends_the_scope_and_counts_if_its_handler_throws(model, end, availability):
    handler = event("start", "c", "error") + tasks("h") + event("end", "e", end) + flows("c h e")
    path = model(tasks("ab") + flows("a b") + triggered("u", handler))
    check(path, (100 + 180 + 280, 1 + 1.8 + 2.8, availability), **CHAIN)


@pytest.mark.parametrize(
    ("time", "expected"),
    [(50, (250, 3, 0.72)), (70, (60 + 1000, 11, 0.5))],
    ids=["in time", "late"],
)
def test_the_earliest_interrupting_timer_is_a_time_out(model, time, expected):
    timers = timer("boundary", "u", "PT0.065S", ON_A) + timer("boundary", "t", "PT0.06S", ON_A)
    path = model(tasks("abhi") + timers + flows("a b", "t h", "u i"))
    found = figures(path, **CHAIN | {"a": (time, 1, 0.9)})
    assert (found[1:], found[0] > 1000) == (pytest.approx(expected[1:]), time > 60)
    assert figures(path, a=(time, 1, 1), b=(200, 2, 1), h=(1000, 10, 1))[0] == expected[0]
    assert disagreements(wq.read_workflow(path)) == {}


def test_a_failure_and_a_time_out_each_go_to_their_own_event(model):
    events = timer("boundary", "t", "PT1S", ON_A) + event("boundary", "c", "error", ON_A)
    path = model(tasks("ahi") + events + flows("t h", "c i"))
    handlers = {"h": (0, 10, 1), "i": (0, 100, 1)}
    check(path, (500, 11, 1), a=(500, 1, 0.9), **handlers)
    check(path, (1000, 11, 1), a=(5000, 1, 0.9), **handlers)


@pytest.mark.parametrize("as_subprocess", [False, True])
def test_a_time_out_lets_no_further_call_start(model, as_subprocess):
    work, handler = tasks("abc") + flows("a b c"), tasks("h") + flows("t h")
    if as_subprocess:
        path = model(work + triggered("u", timer("start", "t", "PT0.15S") + handler))
    else:
        path = model(
            sub("s", work) + timer("boundary", "t", "PT0.15S", 'attachedToRef="s"') + handler
        )
    check(path, (160, 1 + 2 + 8, 1), a=(100, 1, 1), b=(100, 2, 1), c=(100, 4, 1), h=(10, 8, 1))


def test_a_timer_with_no_duration_is_listed_and_can_be_given_one(model):
    rest = tasks("ah") + flows("t h")
    assert "cuts nothing short" in assumed(model(rest + timer("boundary", "t", "=due", ON_A)))
    path = model(rest + timer("boundary", "t", "=due", f'{ON_A} qos:duration="40 ms"'))
    check(path, (41, 2, 1), a=(100, 1, 1))


def test_a_profile_counts_the_instances_under_a_timer(model):
    task = '<task id="a"><multiInstanceLoopCharacteristics isSequential="true"/></task>'
    path = model(task + timer("boundary", "t", "PT0.25S", ON_A))
    assert figures(path, profile={"loops": {"a": {"iterations": 5}}}, a=(100, 1, 1)) == (250, 3, 1)


@pytest.mark.parametrize(("time", "expected"), [(40, (41, 3, 1)), (90, (61, 5, 1))])
def test_a_receive_task_races_the_timer_of_its_gateway(model, time, expected):
    body = gateways("eventBased", "g") + '<receiveTask id="r"/>' + tasks("ab")
    path = model(body + timer("intermediateCatch", "t", "PT0.06S") + flows("g r a", "g t b"))
    check(path, expected, r=(time, 1, 1), a=(1, 2, 1), b=(1, 4, 1))


def test_a_cycle_that_only_a_time_out_stops_lasts_until_then(model):
    polling = '<startEvent id="o"/>' + tasks("p") + timer("intermediateCatch", "w", "PT1S")
    body = sub("a", polling + flows("o p w p")) + timer("boundary", "t", "PT1H", ON_A)
    path = model(body + tasks("bh") + flows("a b", "t h"))
    assert "branches.w.again" in assumed(path)
    assert figures(path, p=(1, 0, 1), b=(1, 100, 1)) == pytest.approx((3_600_001, 1, 1))


RACE = (
    gateways("parallel", "p")
    + timer("intermediateCatch", "w", "PT1M")
    + event("end", "e", "terminate")
    + tasks("ab")
    + flows("p a e", "p w b")
)


def test_a_terminate_event_cancels_what_runs_beside_it(model):
    check(model(RACE), (500, 1, 1), a=(500, 1, 1))
    check(model(RACE), (90_000, 2, 1), a=(90_000, 1, 1))


def test_a_terminate_event_ends_only_its_sub_process(model):
    check(model(sub("s", RACE) + tasks("c") + flows("s c")), (501, 2, 1), a=(500, 1, 1))


@pytest.mark.parametrize("end", ["terminate", "error"])
def test_the_end_of_one_pool_cancels_no_other(model, end):
    other = f'<process id="other">{tasks("cd")}{flows("c d")}</process>'
    path = model(RACE.replace("terminate", end), other)
    check(path, (701, 3, 1), a=(500, 1, 1), c=(700, 1, 1))


def test_a_sub_process_can_be_retried(model):
    path = model(sub("s", tasks("ab") + flows("a b"), 'qos:attempts="2"'))
    check(path, (280 * 1.28, 2.8 * 1.28, 1 - 0.28**2), **CHAIN)


@pytest.mark.parametrize(
    ("first", "passes"), [("false", 1 + 0.8 + 0.64), ("true", 0.8 + 0.64 + 0.512)]
)
@pytest.mark.parametrize("in_profile", [False, True])
def test_a_loop_never_makes_more_passes_than_its_maximum(model, first, passes, in_profile):
    repeat = "" if in_profile else 'qos:repeat="0.8"'
    marker = f'<standardLoopCharacteristics testBefore="{first}" loopMaximum="3" {repeat}/>'
    profile = {"loops": {"a": {"repeat": 0.8}}} if in_profile else None
    check(model(f'<task id="a">{marker}</task>'), (passes, passes, 1), profile=profile)


def test_instances_share_a_pool(model):
    """Of three items that take 0 or 10 ms in two slots, only three long ones take 20 ms."""
    word = "multiInstanceLoopCharacteristics"
    marker = f'<{word} qos:concurrency="2"><loopCardinality>3</loopCardinality></{word}>'
    item = gateways("exclusive", "x") + tasks("a") + '<endEvent id="e"/>' + flows("x .5 a", "x e")
    path = model(sub("s", marker + item))
    check(path, (20 / 8 + 10 * 6 / 8, 1.5, 1), a=(10, 1, 1))
