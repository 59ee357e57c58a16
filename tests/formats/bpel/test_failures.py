"""Each figure is worked out on paper. A call costs its time, and `a` and `c` fail 1 time in 10."""

import pytest

import wfqos as wq
from tests.diagrams import disagreements
from tests.formats.bpel.processes import TIMES, A, B, C, D, assumed, load, read
from wfqos.formats.bpel import write_bpel

THROW = '<throw faultName="x:f"/>'
MAYBE = f'<if qos:probability="0.5">{THROW}</if>'
ASK = '<invoke qos:task="d" partnerLink="p" operation="ask"/>'


def figures(workflow, profile=None):
    rows = [
        {"task": task, "service": "s", "response_time": TIMES[task], "cost": TIMES[task]}
        | {"availability": 0.9 if task in "ac" else 1}
        for task in workflow.tasks
    ]
    problem = wq.Problem(workflow, rows, mode="expected", profile=profile)
    return list(dict(wq.evaluate(problem, dict.fromkeys(workflow.tasks, "s"))).values())


def steps(*parts):
    return f"<sequence>{''.join(parts)}</sequence>"


def handled(handler, body, word="catchAll", attributes=""):
    return f"<faultHandlers><{word} {attributes}>{handler}</{word}></faultHandlers>{body}"


def undone(work, undo, name="s"):
    return f'<scope name="{name}"><compensationHandler>{undo}</compensationHandler>{work}</scope>'


def pick(seconds):
    alarm = f"<onAlarm><for>'PT{seconds}S'</for>{B}</onAlarm>"
    return steps(
        ASK, "<assign/>", f'<pick name="w"><onMessage partnerLink="p">{A}</onMessage>{alarm}</pick>'
    )


def deadline(seconds):
    alarm = f"<onAlarm><for>'PT{seconds}S'</for><scope>{THROW}</scope></onAlarm>"
    body = f"<eventHandlers>{alarm}</eventHandlers>{steps(D, A)}"
    return handled(B, body, "catch", 'faultName="x:f"')


CASES = {
    "a backup": (handled(C, A), [11, 11, 0.99]),
    "inside an invoke": (f'<invoke name="a"><catchAll>{C}</catchAll></invoke>', [11, 11, 0.99]),
    "a failure ends the sequence": (handled(B, steps(A, D)), [902, 902, 1]),
    "thrown again": (handled(steps(B, "<rethrow/>"), A), [2, 2, 0.9]),
    "a fault as the reply": (handled(steps(B, '<reply faultName="x:f"/>'), A), [2, 2, 0.9]),
    "a named catch": (handled(B, A, "catch", 'faultName="x:f"'), [1, 1, 0.9]),
    "told to follow": (handled(B, A, "catch", 'faultName="x:f" qos:failures="yes"'), [2, 2, 1]),
    "told not to": (handled(B, A, attributes='qos:failures="no"'), [1, 1, 0.9]),
    "the answer comes first": (pick(2), [1001, 1001, 0.9]),
    "the alarm comes first": (pick(0.5), [510, 1010, 1]),
    "the scope ends first": (deadline(2), [1001, 1001, 0.9]),
    "the deadline comes first": (deadline(0.5), [510, 1010, 1]),
    "a throw compensates": (
        handled("<compensate/>", steps(undone(D, B), MAYBE), "catch", 'faultName="x:f"'),
        [1005, 1005, 1],
    ),
    "so does one that nothing catches": (steps(undone(D, B), MAYBE), [1005, 1005, 1]),
    "but not what is yet to run": (steps(MAYBE, undone(D, B)), [500, 500, 1]),
    "nor another target": (
        handled('<compensateScope target="t"/>', steps(undone(D, B), MAYBE)),
        [1000, 1000, 1],
    ),
    "a saga": (
        handled(steps("<compensate/>", "<rethrow/>"), steps(undone(A, B), undone(B, D, "t"), C)),
        [1 + 0.9 * (110 + 0.1 * 1010)] * 2 + [0.81],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_figures_are_those_on_paper_and_in_the_simulator(name):
    body, expected = CASES[name]
    workflow = read(body)
    assert figures(workflow) == pytest.approx(expected)
    assert figures(load(write_bpel(workflow.given))) == pytest.approx(expected)
    assert disagreements(workflow, runs=2000) == {}


def test_a_profile_stops_a_catch_all_from_following_the_service():
    workflow = read(handled(C, A))
    assert "set failures.p.fault" in assumed(workflow)
    assert figures(workflow, {"failures": {"p.fault": False}}) == pytest.approx([1, 1, 0.9])


@pytest.mark.parametrize("branch", ["onAlarm", "b"])
def test_a_profile_can_still_give_an_alarm_a_share(branch):
    time, *_ = figures(read(pick(2)), {"branches": {"w": {branch: 0.5}}})
    assert time == pytest.approx(1000 + 0.5 * 1 + 0.5 * 2010)


def test_a_saved_scope_of_the_dsl_still_takes_throws_alone():
    workflow = wq.scope("a", catch={"*": "c"})
    assert figures(load(write_bpel(workflow.given))) == pytest.approx([1, 1, 0.9])
