import json

import pytest

import wfqos as wq
from tests.diagrams import disagreements
from tests.formats.bpmn.models import assumed, event, figures, flows, gateways, tasks, timer


@pytest.mark.parametrize("shares", [(0.3, 0.3), (0.7, 0.6), (0.2, 0)])
def test_a_flow_whose_condition_is_false_is_never_taken(model, calls, shares):
    path = model(tasks("abc") + flows(f"a ?{shares[0]} b", f"a ?{shares[1]} c"))
    assert calls(path) == {"a": 1, "b": shares[0], "c": shares[1]}
    assert disagreements(wq.read_workflow(path)) == {}


def test_a_profile_lists_only_the_flows_that_are_drawn(model):
    path = model(tasks("abc") + flows("a ?.1 b", "a ?.1 c"))
    assert figures(path, profile={"branches": {"a": [0.2, 0.4]}})[1] == pytest.approx(1.6)


def test_an_inclusive_join_is_not_reached_if_no_condition_holds(model, calls):
    body = tasks("abcd") + gateways("inclusive", "j") + flows("a ?.4 b j d", "a ?.5 c j")
    assert calls(model(body)) == {"a": 1, "b": 0.4, "c": 0.5, "d": 1 - 0.6 * 0.5}


@pytest.mark.parametrize("mark", ["?.25", ".25"])
@pytest.mark.parametrize("source", ["task", "intermediateThrowEvent", "exclusiveGateway"])
def test_the_only_flow_out_of_a_node_may_be_conditional(model, calls, source, mark):
    assert (
        calls(model(f'<{source} id="a"/>{tasks("b")}{flows(f"a {mark} b")}')).expected["b"] == 0.25
    )


def test_a_lone_condition_with_no_figure_holds_until_a_profile_says_otherwise(model):
    path = model(tasks("ab") + flows("a ? b"))
    assert "only flow out of 'a' always holds" in assumed(path)
    assert figures(path)[1] == 2
    assert figures(path, profile={"branches": {"a": {"b": 0.4}}})[1] == pytest.approx(1.4)


def test_a_parallel_gateway_says_that_it_ignores_probabilities(model, calls):
    path = model(gateways("parallel", "p") + tasks("ab") + flows("p .3 a", "p b"))
    assert calls(path) == {"a": 1, "b": 1}
    assert "whatever their qos:probability" in assumed(path)


@pytest.fixture
def prosimos(tmp_path):
    def write(**values):
        rows = [{"path_id": f"g-{k}"} | ({"value": v} if v else {}) for k, v in values.items()]
        file = tmp_path / "parameters.json"
        gateway = {"gateway_id": "g", "probabilities": rows}
        file.write_text(json.dumps({"gateway_branching_probabilities": [gateway]}))
        return file

    return write


@pytest.mark.parametrize("default", ["", 'default="g-c"'])
@pytest.mark.parametrize("last", [0.2, None])
def test_prosimos_draws_one_branch_if_it_has_drawn_none(model, calls, prosimos, default, last):
    body = f'<inclusiveGateway id="g" {default}/>{gateways("inclusive", "j")}{tasks("abcd")}'
    path, file = model(body + flows("g a j d", "g b j", "g c j")), prosimos(a=0.5, b=0.3, c=last)
    more = 1 + 0.5 * 0.7 * 0.8
    expected = {"a": 0.5 * more, "b": 0.3 * more, "c": 0.2 * more, "d": 1}
    assert calls(path, "--probabilities", file) == expected
    assert disagreements(wq.read_workflow(path, probabilities=file)) == {}


def test_flows_with_no_value_share_what_prosimos_leaves(model, calls, prosimos):
    path = model(gateways("exclusive", "g") + tasks("abc") + flows("g a", "g b", "g c"))
    file = prosimos(a="0.6", b=None, c=None)
    assert calls(path, "--probabilities", file) == {"a": 0.6, "b": 0.2, "c": 0.2}
    assert not assumed(path, probabilities=file)


def test_taking_the_likeliest_branch_is_listed(model):
    body = gateways("inclusive", "g") + tasks("ab")
    assert "takes its likeliest" in assumed(model(body + flows("g .6 a", "g .5 b")))
    assert not assumed(model(body + flows("g 1 a", "g .5 b")))


@pytest.mark.parametrize(
    ("known", "expected"),
    [
        ("", {"a": 0.5, "b": 0.5, "c": 0}),
        ('qos:duration="1 s"', {"a": 1, "b": 0, "c": 0}),
        ('qos:duration="3 s"', {"a": 0, "b": 1, "c": 0}),
    ],
)
def test_of_events_with_known_times_only_the_earliest_can_win(model, calls, known, expected):
    events = (
        event("intermediateCatch", "m", "message", known)
        + timer("intermediateCatch", "soon", "PT2S")
        + timer("intermediateCatch", "late", "PT9S")
    )
    body = gateways("eventBased", "g") + events + tasks("abc")
    assert calls(model(body + flows("g m a", "g soon b", "g late c"))) == expected


def test_a_shop_answers_calls_until_a_terminate_event_and_its_customer_keeps_asking(model, calls):
    shop = (
        '<startEvent id="s"/>'
        + gateways("parallel", "p")
        + event("intermediateCatch", "call", "message")
        + event("end", "done", "terminate")
        + tasks(["soothe", "cook"])
        + flows("s p cook done", "p call soothe call")
    )
    customer = (
        '<startEvent id="t"/>'
        + gateways("eventBased", "g")
        + event("intermediateCatch", "meal", "message")
        + timer("intermediateCatch", "hour", "PT1H")
        + tasks(["ask", "eat"])
        + flows("t g .8 meal eat", "g hour ask g")
    )
    path = model(shop, f'<process id="customer">{customer}</process>')
    assert "branches.call.again" in assumed(path)
    never = {"branches": {"call.again": {"call": 0}}}
    assert figures(path, profile=never)[:2] == pytest.approx((0.25 * 3_600_001 + 1, 2.25), abs=1e-6)
    assert 2.25 < figures(path)[1] <= 3.25 + 1e-9
    assert disagreements(wq.read_workflow(path)) == {}


def test_a_cycle_that_nothing_can_stop_is_still_refused(model):
    body = '<startEvent id="s"/>' + gateways("parallel", "p") + tasks("ab")
    with pytest.raises(wq.InputError, match="can never end"):
        figures(model(body + flows("s p a", "p b b")))
