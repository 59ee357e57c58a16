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

BESIDE = 'attachedToRef="a" cancelActivity="false" qos:probability="0.5"'


def throwing(kind, reference, word="end"):
    """Calls `w`, unless it has thrown, which it does in 30% of the runs."""
    throw = event(word, "t", kind, inner=f'{kind}Ref="{reference}"')
    onward = flows("t w") if word != "end" else ""
    return gateways("exclusive", "x") + throw + tasks("w") + flows("x .3 t", "x w") + onward


@pytest.mark.parametrize("code", ["", '{}Code=""', '{}Code=" "'])
@pytest.mark.parametrize("kind", ["error", "escalation"])
def test_an_event_with_no_code_takes_what_no_sibling_names(model, calls, kind, code):
    declared = f'<{kind} id="any" {code.format(kind)}/><{kind} id="one" {kind}Code="1"/>'
    catch = event("boundary", "c", kind, 'attachedToRef="s"', f'{kind}Ref="any"')
    body = sub("s", throwing(kind, "one")) + catch + tasks("h") + flows("c h")
    assert calls(model(body, declared)) == {"w": 0.7, "h": 0.3}
    exact = event("boundary", "d", kind, 'attachedToRef="s"', f'{kind}Ref="one"')
    path = model(body + exact + tasks("i") + flows("d i"), declared)
    assert calls(path) == {"w": 0.7, "h": 0, "i": 0.3}


def test_a_computed_code_is_an_assumption(model):
    path = model(throwing("error", "e"), '<error id="e" errorCode="=reason"/>')
    assert "code that an expression gives" in assumed(path)


@pytest.mark.parametrize("as_subprocess", [False, True])
@pytest.mark.parametrize("near_interrupts", [False, True])
@pytest.mark.parametrize("far_interrupts", [False, True])
def test_the_nearest_event_takes_an_escalation(
    model, calls, as_subprocess, near_interrupts, far_interrupts
):
    inside = throwing("escalation", "late", "intermediateThrow")
    if as_subprocess:
        start = event("start", "c", "escalation", f'isInterrupting="{near_interrupts}"')
        near = sub("s", inside + triggered("e", start + tasks("n") + flows("c n")))
    else:
        catch = event(
            "boundary", "c", "escalation", f'attachedToRef="s" cancelActivity="{near_interrupts}"'
        )
        near = sub("s", inside) + catch + tasks("n") + flows("c n")
    far = event(
        "boundary", "d", "escalation", f'attachedToRef="o" cancelActivity="{far_interrupts}"'
    )
    path = model(sub("o", near) + far + tasks("f") + flows("d f"))
    assert calls(path) == {"w": 0.7 if near_interrupts else 1, "n": 0.3, "f": 0}
    assert disagreements(wq.read_workflow(path)) == {}


def test_each_call_of_a_process_has_its_own_catcher(model, calls):
    called = f'<process id="inner">{throwing("escalation", "late", "intermediateThrow")}</process>'
    body = "".join(f'<callActivity id="{key}" calledElement="inner"/>' for key in "ab")
    body += event("boundary", "c", "escalation", 'attachedToRef="a" cancelActivity="false"')
    body += event("boundary", "d", "escalation", 'attachedToRef="b"')
    path = model(body + tasks("hi") + flows("a b", "c h", "d i"), called)
    assert calls(path) == {"w": 1.7, "h": 0.3, "i": 0.3}


def test_an_escalation_whose_handler_joins_other_branches_is_an_assumption(model):
    body = sub("s", throwing("escalation", "late")) + gateways("inclusive", "j") + tasks("h")
    body += event("boundary", "c", "escalation", 'attachedToRef="s" cancelActivity="false"')
    assert "does not start a handler" in assumed(model(body + flows("s j", "c h j")))


@pytest.mark.parametrize("text", ["R4/PT2S", '=cycle(4, duration("PT2S"))', "${'R4/PT2S'}"])
@pytest.mark.parametrize("as_subprocess", [False, True])
def test_a_timer_cycle_starts_its_handler_at_each_firing(model, text, as_subprocess):
    handler = tasks("h") + flows("t h")
    if as_subprocess:
        start = timer("start", "t", text, 'isInterrupting="false"')
        path = model(tasks("a") + triggered("e", start + handler, 'qos:probability="0.5"'))
    else:
        path = model(tasks("a") + timer("boundary", "t", text, BESIDE) + handler)
    services = {"a": (9000, 0, 1), "h": (3000, 1, 0.9)}
    assert figures(path, **services) == pytest.approx((10_000, 2, 0.5 + 0.5 * 0.9**4))
    assert figures(path, "worst", **services) == pytest.approx((11_000, 4, 0.9**4))
    assert "all 4 times" in assumed(path)


def test_a_profile_counts_the_firings_of_a_cycle_with_no_end(model):
    path = model(tasks("ah") + timer("boundary", "t", "R/PT1S", BESIDE) + flows("t h"))
    assert "loops.t" in assumed(path)
    assert figures(path, profile={"loops": {"t": {"iterations": 6}}})[1] == pytest.approx(4)


def test_a_cycle_may_have_joins_of_its_own_and_share_the_end(model, calls):
    body = tasks("ahiz") + gateways("parallel", "pj") + timer("boundary", "t", "R2/PT1S", BESIDE)
    path = model(body + flows("a z", "t p h j z", "p i j"))
    assert calls(path) == {"a": 1, "h": 1, "i": 1, "z": 2}


def test_a_cycle_that_joins_other_branches_is_an_assumption(model):
    body = tasks("ah") + gateways("inclusive", "j") + timer("boundary", "t", "R2/PT1S", BESIDE)
    assert "fires only once" in assumed(model(body + flows("a j", "t h j")))


def test_the_timer_of_an_event_sub_process_first_waits(model):
    start = timer("start", "t", "PT7S", 'isInterrupting="false" qos:probability="1"')
    path = model(tasks("a") + triggered("e", start + tasks("h") + flows("t h")))
    assert figures(path, a=(8000, 1, 1), h=(4000, 1, 1))[0] == 11_000
