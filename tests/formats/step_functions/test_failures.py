"""Each figure is worked out on paper: a call takes 100 ms, costs 1 and fails half the time."""

import pytest

import wfqos as wq
from tests.diagrams import disagreements
from tests.formats.step_functions.machines import assumed, each, figures, machine, read_in, state

ALL, FAILED, LATE = "States.ALL", "States.TaskFailed", "States.Timeout"
EXCEEDED = "States.ExceedToleratedFailureThreshold"
SLOW = {"a": 5000}
FAIL = {"Type": "Fail", "Error": "Bad"}
TWO_STEPS = machine(a=state(then="b"), b=state())


def catch(*errors):
    return [{"ErrorEquals": [error], "Next": "h"} for error in errors]


def retry(*errors):
    return [{"ErrorEquals": [error], "MaxAttempts": 1} for error in errors]


def caught(**fields):
    return machine(a=state(**fields), h=state())


def parallel(*branches, **fields):
    return state("Parallel", Branches=list(branches), **fields)


CASES = {
    "catch all": (caught(Catch=catch(ALL)), {}, [150, 1.5, 0.75]),
    "catch a failed task": (caught(Catch=catch(FAILED, ALL)), {}, [150, 1.5, 0.75]),
    "catch one error": (caught(Catch=catch("Other")), {}, [100, 1, 0.5]),
    "retry, then catch": (caught(Catch=catch(ALL), Retry=retry(ALL)), {}, [675, 1.75, 0.875]),
    "catch, then fail": (
        machine(a=state(Catch=catch(ALL)), h=state(then="f"), f=FAIL),
        {},
        [150, 1.5, 0.5],
    ),
    "in time": (caught(TimeoutSeconds=1, Catch=catch(LATE)), {}, [100, 1, 0.5]),
    "too late": (caught(TimeoutSeconds=1, Catch=catch(LATE)), SLOW, [1100, 2, 0.5]),
    "too late for all": (caught(TimeoutSeconds=1, Catch=catch(FAILED, ALL)), SLOW, [1100, 2, 0.5]),
    "a time-out is no failed task": (
        caught(TimeoutSeconds=1, Catch=catch(FAILED)),
        SLOW,
        [1000, 1, 0],
    ),
    "each attempt has its time": (
        caught(TimeoutSeconds=1, Retry=retry(ALL), Catch=catch(ALL)),
        SLOW,
        [3100, 3, 0.5],
    ),
    "only time-outs are retried": (
        machine(a=state(TimeoutSeconds=1, Retry=retry(LATE))),
        {},
        [100, 1, 0.5],
    ),
    "only failures are retried": (
        caught(TimeoutSeconds=1, Retry=retry(FAILED), Catch=catch(ALL)),
        SLOW,
        [1100, 2, 0.5],
    ),
    "the machine's time": ({**TWO_STEPS, "TimeoutSeconds": 2}, SLOW, [2000, 1, 0]),
    "a failure ends its branch": (
        machine(p=parallel(TWO_STEPS, Catch=catch(ALL)), h=state()),
        {},
        [225, 2.25, 0.625],
    ),
    "a Fail is retried by name": (
        machine(
            p=parallel(
                machine(a=state("Wait", "f", Seconds=2), f=FAIL),
                Retry=retry("Bad"),
                Catch=catch("Bad"),
            ),
            h=state(),
        ),
        {},
        [5100, 1, 0.5],
    ),
    "a Map starts afresh": (
        machine(m=each(Items=[1, 2], MaxConcurrency=1, Retry=retry(ALL))),
        {},
        [150 + 0.75 * 1150, 1.5 * 1.75, 1 - 0.75**2],
    ),
    "a distributed Map's own error": (
        machine(m=each(mode="DISTRIBUTED", Items=[1, 2], Catch=catch(EXCEEDED)), h=state()),
        {},
        [175, 2.75, 0.625],
    ),
    "every failure is tolerated": (
        machine(m=each(TWO_STEPS, "DISTRIBUTED", Items=[1], ToleratedFailurePercentage=100)),
        {},
        [150, 1.5, 1],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_figures_are_those_on_paper_and_in_the_simulator(tmp_path, name):
    definition, times, expected = CASES[name]
    workflow = read_in(tmp_path, definition)
    assert figures(workflow, times) == expected
    assert disagreements(workflow, runs=2000) == {}
    wq.write_workflow(workflow, tmp_path / "saved.json")
    assert figures(wq.read_workflow(tmp_path / "saved.json"), times) == expected


def test_a_catch_that_follows_the_service_is_an_assumption_with_a_key(tmp_path):
    [guess] = read_in(tmp_path, caught(Catch=catch(ALL))).assumptions
    assert guess.key == ("failures", "a.States.ALL")


def test_a_computed_time_out_and_rival_retriers_are_assumptions(tmp_path):
    assert "never reached" in assumed(read_in(tmp_path, machine(a=state(TimeoutSecondsPath="$.t"))))
    rivals = machine(a=state(TimeoutSeconds=1, Retry=retry(LATE, ALL)))
    assert "afresh" in assumed(read_in(tmp_path, rivals))


def test_a_service_that_always_times_out_is_not_chosen(tmp_path):
    services = [
        {"task": "a", "service": "cheap", "response_time": 9000, "cost": 1, "availability": 0.999},
        {"task": "a", "service": "quick", "response_time": 900, "cost": 2, "availability": 0.99},
    ]
    workflow = read_in(tmp_path, machine(a=state(TimeoutSeconds=3)))
    assert wq.solve(wq.Problem(workflow, services, minimize="cost")).binding == {"a": "quick"}
