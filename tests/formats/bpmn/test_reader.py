import json

import pytest

import wfqos as wq
from tests.formats.bpmn.models import CONDITION, event, flows, tasks, time_of


def test_a_task_goes_by_its_name_unless_that_is_missing_or_shared(model):
    body = (
        '<userTask id="a" name="Check&#10; it"/><task id="b"/><task id="c" name="Send"/>'
        '<sendTask id="d" name="Send"/><task id="e" name="Again" qos:task="Check it"/>'
    )
    assert wq.read_workflow(model(body)).tasks == ("Check it", "b", "c", "d")


def test_implicit_splits_are_parallel_and_implicit_merges_pass_each_token(model, calls):
    path = model(tasks("abcd") + flows("a b d", "a c d"))
    assert calls(path) == {"a": 1, "b": 1, "c": 1, "d": 2}
    assert time_of(path) == 3


@pytest.mark.parametrize(
    ("extra", "expected"), [("", {"d": 0}), (flows("a d"), {"d": 1})], ids=["alone", "mixed"]
)
def test_a_default_flow_is_taken_when_the_condition_fails(model, calls, extra, expected):
    body = (
        f'<startEvent id="s"/><task id="a" default="a-c"/>{tasks("bcd")}{flows("s a c")}{extra}'
        f'<sequenceFlow sourceRef="a" targetRef="b" qos:probability="30%">'
        f"{CONDITION}</sequenceFlow>"
    )
    assert calls(model(body)) == {"a": 1, "b": 0.3, "c": 0.7, **expected}


def test_an_inclusive_gateway_takes_its_default_if_it_draws_nothing(model, calls):
    body = '<inclusiveGateway id="i" default="i-c"/><inclusiveGateway id="j"/>' + tasks("abcd")
    path = model(body + flows("i a j d", "i b j", "i c j"))
    assert calls(path) == {"a": 0.5, "b": 0.5, "c": 0.25, "d": 1}


def test_start_events_are_alternatives(model, calls):
    body = '<startEvent id="s" qos:probability="0.2"/><startEvent id="t"/>' + tasks("ab")
    assert calls(model(body + flows("s a b", "t b"))) == {"a": 0.2, "b": 1}


@pytest.mark.parametrize("text", ["PT2S", "R3/PT2S", '= duration("PT2S")', '="PT2S"', "${'PT2S'}"])
def test_links_and_timers(model, text):
    timer = f"<timerEventDefinition><timeDuration>{text}</timeDuration></timerEventDefinition>"
    body = (
        event("intermediateThrow", "go", "link", inner='name="L"')
        + event("intermediateCatch", "land", "link", inner='name="L"')
        + f'<intermediateCatchEvent id="wait">{timer}</intermediateCatchEvent>'
    )
    assert time_of(model(body + tasks("ab") + flows("a go", "land wait b"))) == 2002


@pytest.mark.parametrize(("sequential", "time"), [("true", 4), ("false", 1)])
def test_instances_run_in_turn_or_at_once(model, calls, sequential, time):
    word = "multiInstanceLoopCharacteristics"
    marker = f'<{word} isSequential="{sequential}"><loopCardinality>4</loopCardinality></{word}>'
    path = model(f'<task id="a">{marker}</task>')
    assert (calls(path), time_of(path)) == ({"a": 4}, time)


@pytest.mark.parametrize(("first", "passes"), [("", 2), ('testBefore="true"', 1)])
def test_a_loop_marker_tests_last_unless_it_says_otherwise(model, calls, first, passes):
    body = f'<task id="a"><standardLoopCharacteristics {first} qos:repeat="0.5"/></task>'
    assert calls(model(body)) == {"a": passes}


@pytest.mark.parametrize(
    ("thrown", "caught", "after", "handled"),
    [
        ("error", "error", 0.5, 0.5),
        ("error", "escalation", 0.5, 0),
        ("escalation", "escalation", 0.5, 0.5),
        ("escalation", "error", 1, 0),
        ("cancel", "cancel", 0.5, 0.5),
        ("terminate", "error", 1, 0),
    ],
)
def test_how_a_sub_process_ends_early(model, calls, thrown, caught, after, handled):
    end = event("end", "e", thrown, inner=f'{thrown}Ref="code"' * thrown.startswith("e"))
    inside = '<exclusiveGateway id="x"/>' + end + tasks("a") + flows("x e", "x a")
    body = f'<subProcess id="s">{inside}</subProcess>' + tasks("bh") + flows("s b", "c h")
    path = model(body + event("boundary", "c", caught, 'attachedToRef="s"'))
    assert calls(path) == {"a": 0.5, "b": after, "h": handled}


def test_terminate_all_ends_the_run_from_a_sub_process(model, calls):
    end = event("end", "e", "terminate", inner='xmlns:v="urn:engine" v:terminateAll="true"')
    inside = '<exclusiveGateway id="x"/>' + end + tasks("a") + flows("x e", "x a")
    path = model(f'<subProcess id="s">{inside}</subProcess>' + tasks("b") + flows("s b"))
    assert calls(path) == {"a": 0.5, "b": 0.5}


@pytest.mark.parametrize(
    ("attribute", "extension", "words"),
    [
        ('v:skipExpression="x"', "", ["skipExpression"]),
        ('completionQuantity="2"', "", ["quantities"]),
        ("", "<v:failedJobRetryTimeCycle>R5/PT5M</v:failedJobRetryTimeCycle>", ["retries"]),
        ("", '<v:taskDefinition retries="5"/>', ["retries"]),
        ('startQuantity="1" qos:attempts="5"', '<v:taskDefinition retries="5"/>', []),
    ],
)
def test_settings_that_are_not_counted_are_assumptions(model, attribute, extension, words):
    inside = f"<extensionElements>{extension}</extensionElements>"
    path = model(f'<task id="a" xmlns:v="urn:engine" {attribute}>{inside}</task>')
    for word, assumption in zip(words, wq.read_workflow(path).assumptions, strict=True):
        assert word in assumption.text


def test_a_parallel_branch_sends_the_work_back_by_an_error(model, calls):
    gateways = '<parallelGateway id="p"/><exclusiveGateway id="x"/><parallelGateway id="j"/>'
    inside = gateways + event("end", "e", "error") + tasks("ab") + flows("p a x j", "p b j", "x e")
    back = event("boundary", "r", "error", 'attachedToRef="s"')
    body = f'<startEvent id="o"/><subProcess id="s">{inside}</subProcess>{back}{tasks("cd")}'
    path = model(body + flows("o s c", "r d s"))
    assert (calls(path), time_of(path)) == ({"a": 2, "b": 2, "c": 1, "d": 1}, 4)


def test_handlers_run_by_their_probability(model, calls):
    beside = 'attachedToRef="a" cancelActivity="false" qos:probability="0.3"'
    body = (
        event("boundary", "n", "message", beside)
        + event("boundary", "i", "timer", 'attachedToRef="a" qos:probability="0.1"')
        + event("boundary", "k", "compensate", 'attachedToRef="b" qos:probability="0.5"')
        + '<association sourceRef="k" targetRef="u"/><subProcess id="s" triggeredByEvent="true">'
        + event("start", "t", "message", 'isInterrupting="false" qos:probability="0.2"')
        + f"{tasks('e')}{flows('t e')}</subProcess>{tasks('abcdu')}{flows('a b', 'n c', 'i d')}"
    )
    assert calls(model(body)) == {"a": 1, "b": 0.9, "c": 0.3, "d": 0.1, "u": 0.45, "e": 0.2}


def test_pools_run_side_by_side_unless_one_is_chosen(model, calls):
    body = '<callActivity id="c" calledElement="sub"/><callActivity id="far" calledElement="x"/>'
    path = model(
        body + flows("c far"),
        f'<process id="sub">{tasks("a")}</process><process id="other">{tasks("b")}</process>'
        '<collaboration><participant name="Shop" processRef="other"/></collaboration>',
    )
    assert calls(path) == {"a": 1, "far": 1, "b": 1}
    assert "side by side" in wq.read_workflow(path).assumptions[0].text
    assert calls(path, "--process", "Shop") == {"b": 1}
    with pytest.raises(wq.InputError, match="Did you mean 'Shop'"):
        wq.read_workflow(path, process="shoop")


def bpsim(**values):
    figures = "".join(
        f'<ElementParameters elementRef="x-{key}"><ControlParameters><Probability>'
        f'<FloatingParameter value="{value}"/></Probability>'
        "</ControlParameters></ElementParameters>"
        for key, value in values.items()
    )
    return f'<BPSimData xmlns="urn:bpsim"><Scenario>{figures}</Scenario></BPSimData>'


CHOICE = '<exclusiveGateway id="x"/>' + tasks("ab") + flows("x a", "x b")


@pytest.mark.parametrize(
    "extension",
    [
        bpsim(a=25, b=75),
        bpsim(a=0.25),
        bpsim(a=10, b=30),
        '<sequenceFlow xmlns="urn:qbp" elementId="x-a" executionProbability="0.25"/>',
    ],
)
def test_probabilities_of_simulation_tools(model, calls, extension):
    assert calls(model(CHOICE, extension)) == {"a": 0.25, "b": 0.75}


@pytest.mark.parametrize(
    "gateways",
    [{"x": {"x-a": "0.25"}}, [{"probabilities": [{"path_id": "x-a", "value": 0.25}]}]],
)
def test_a_prosimos_file_overrides_the_model(model, calls, tmp_path, gateways):
    file = tmp_path / "parameters.json"
    file.write_text(json.dumps({"gateway_branching_probabilities": gateways}))
    assert calls(model(CHOICE, bpsim(a=90)), "--probabilities", file) == {"a": 0.25, "b": 0.75}


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (tasks("a") + flows("a b"), "line 3: the targetRef of 'a-b' is 'b', which is no node"),
        (tasks("aa"), "line 3: the id 'a' is used twice"),
        ('<task name="a"/>', "has no id"),
        ("", "no process with any steps"),
        ('<callActivity id="c" calledElement="main"/>', "calls itself"),
        (tasks("ab") + flows("a b a"), "no place to start"),
        (event("intermediateThrow", "go", "link"), "no link event catches"),
        ('<task id="a" qos:iteration="2"/>', "Did you mean 'iterations'"),
        ('<task id="a" qos:probability="1"/>', "no meaning on <task>"),
        (CHOICE + '<parallelGateway id="p"/>' + flows("a p", "b p"), "line 3: a run can deadlock"),
    ],
)
def test_inspect_refuses_a_faulty_model(model, cli, body, message):
    result = cli("inspect", model(body))
    assert result.exit_code == 2
    assert message in " ".join(result.stderr.split())
