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
    triggered,
)

THROW = event("intermediateThrow", "t", "compensate")
CHOICE = gateways("exclusive", "x") + '<endEvent id="e"/>' + flows("x .3 t", "x e")


def undoable(names, attributes=""):
    """Tasks whose handlers have their names in capitals."""
    return "".join(
        f'{tasks(name)}<task id="{name.upper()}" isForCompensation="true"/>'
        + event("boundary", f"on-{name}", "compensate", f'attachedToRef="{name}" {attributes}')
        + f'<association sourceRef="on-{name}" targetRef="{name.upper()}"/>'
        for name in names
    )


def test_a_throw_undoes_what_has_completed_and_no_more(model, calls):
    path = model(undoable("abc") + THROW + CHOICE + flows("a b x", "t c"))
    assert calls(path) == {"a": 1, "b": 1, "c": 0.3, "A": 0.3, "B": 0.3, "C": 0}
    assert figures(path)[0] == pytest.approx(2.9)
    assert disagreements(wq.read_workflow(path)) == {}


def test_a_throw_may_name_its_activity_and_nothing_is_undone_twice(model, calls):
    named = event("intermediateThrow", "n", "compensate", inner='activityRef="b"')
    path = model(undoable("ab") + THROW + named + CHOICE + flows("a b n x"))
    assert calls(path) == {"a": 1, "b": 1, "A": 0.3, "B": 1}


def test_parallel_branches_have_both_completed(model, calls):
    body = undoable("ab") + gateways("parallel", "pj") + THROW + CHOICE
    assert calls(model(body + flows("p a j x", "p b j"))) == {"a": 1, "b": 1, "A": 0.3, "B": 0.3}


def test_each_way_to_a_throw_undoes_its_own_steps(model, calls):
    errors = "".join(
        event(
            "boundary",
            f"no-{key}",
            "error",
            f'attachedToRef="{key}" qos:probability="0.2"',
            'errorRef="full"',
        )
        for key in "bc"
    )
    body = undoable("abc") + errors + gateways("exclusive", "m") + THROW
    path = model(body + flows("a b c", "no-b m t", "no-c m"))
    assert calls(path) == {"a": 1, "b": 1, "c": 0.8, "A": 0.36, "B": 0.16, "C": 0}


def test_whether_an_optional_step_has_completed_is_a_listed_guess(model):
    body = undoable("a") + gateways("exclusive", "o") + THROW + CHOICE
    path = model(body + flows("o .2 a x", "o x"))
    assert "branches.t.A" in assumed(path)
    cost = figures(path, profile={"branches": {"t.A": {"completed": 0.2}}})[1]
    assert cost == pytest.approx(0.2 + 0.2 * 0.3)


@pytest.mark.parametrize(
    ("own", "expected"),
    [
        ("", {"A": 0.3}),
        (tasks("h") + flows("c h"), {"A": 0, "h": 0.3}),
        (event("end", "on", "compensate") + tasks("h") + flows("c h on"), {"A": 0.3, "h": 0.3}),
    ],
    ids=["default", "consumed", "passed on"],
)
def test_compensation_reaches_into_a_sub_process(model, calls, own, expected):
    handler = triggered("u", event("start", "c", "compensate") + own) if own else ""
    path = model(sub("s", undoable("a") + handler) + THROW + CHOICE + flows("s x"))
    assert calls(path) == {"a": 1, **expected}


def test_a_cancelled_transaction_is_undone(model, calls):
    inside = undoable("a") + event("end", "t", "cancel") + CHOICE + flows("a x")
    catch = event("boundary", "c", "cancel", 'attachedToRef="s"') + tasks("h") + flows("c h")
    path = model(f'<transaction id="s">{inside}</transaction>{catch}')
    assert calls(path) == {"a": 1, "A": 0.3, "h": 0.3}


def test_an_event_sub_process_undoes_the_work_of_its_scope(model, calls):
    handler = event("start", "c", "error", inner='errorRef="full"') + event(
        "end", "u", "compensate"
    )
    body = undoable("ab") + event("end", "t", "error", inner='errorRef="full"') + CHOICE
    path = model(body + flows("a x b") + triggered("h", handler + flows("c u")))
    assert calls(path) == {"a": 1, "b": 0.35, "A": 0.3, "B": 0}


def test_a_stated_probability_takes_the_place_of_throws(model, calls):
    path = model(undoable("a", 'qos:probability="0.3"') + THROW + CHOICE + flows("a x"))
    assert calls(path) == {"a": 1, "A": 0.3}
    assert "not on each throw" in assumed(path)


def test_undoing_a_repeated_activity_once_is_listed(model):
    body = '<startEvent id="s"/>' + undoable("a") + THROW + CHOICE + flows("s a x a")
    assert "compensated once" in assumed(model(body))
