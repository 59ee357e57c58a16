"""What engines add to BPMN: retries, and all that is listed because it is not modelled."""

import pytest

import wfqos as wq
from tests.formats.bpmn.models import assumed, event, figures, flows, gateways, tasks, timer

ASYNC = 'engine:asyncBefore="true"'
BACKOFF = (
    '<engine:taskHeaders><engine:header key="retryBackoff" value="PT1S"/></engine:taskHeaders>'
)


def service(attributes="", extension="", key="a"):
    inside = f"<extensionElements>{extension}</extensionElements>"
    return f'<serviceTask id="{key}" {attributes}>{inside}</serviceTask>'


def cycle(text):
    return f"<engine:failedJobRetryTimeCycle>{text}</engine:failedJobRetryTimeCycle>"


@pytest.mark.parametrize(
    ("attributes", "extension", "attempts", "wait"),
    [
        ("", '<engine:taskDefinition type="pay"/>', 3, 0),
        ("", '<engine:taskDefinition retries="=4"/>' + BACKOFF, 4, 1000),
        ("", '<engine:taskDefinition retries="1"/>', 1, 0),
        ('qos:attempts="2"', '<engine:taskDefinition retries="5"/>', 2, 0),
        (ASYNC, "", 3, 0),
        ('engine:async="true"', cycle("R5/PT2S"), 5, 2000),
        (ASYNC, cycle("PT1S, PT1S, PT1S"), 4, 1000),
        ('engine:asyncBefore="false"', cycle("R5/PT2S"), 1, 0),
        ('engine:class="Pay"', "", 1, 0),
    ],
)
def test_an_engine_tries_a_failed_job_again(model, attributes, extension, attempts, wait):
    calls = sum(0.5**failures for failures in range(attempts))
    expected = (10 * calls + wait * (calls - 1), calls, 1 - 0.5**attempts)
    assert figures(model(service(attributes, extension)), a=(10, 1, 0.5)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (service("", '<engine:taskDefinition retries="=n"/>'), "an expression sets"),
        (service(ASYNC, cycle("${later}")), "no fixed count"),
        (service(ASYNC, cycle("PT1S,PT9S")), "mean of the list"),
        (service('engine:type="external"'), "worker sets"),
        (f'<startEvent id="s" {ASYNC}/>', "itself a job"),
        (service('engine:triggerable="true"'), "attribute 'engine:triggerable' of <serviceTask>"),
        (service('timeout="5"'), "attribute 'timeout' of <serviceTask>"),
        (service("", "<engine:executionListener/>"), "element <engine:executionListener>"),
        (service("", "<engine:mapException/>"), "element <engine:mapException>"),
        (tasks("a") + '<choreographyTask id="c"/>', "element <choreographyTask>"),
        (event("end", "e", "compensate", inner='waitForCompletion="false"'), "waitForCompletion"),
        (event("end", "e", "message", inner='engine:class="Send"'), "send its message"),
        (timer("intermediateCatch", "t", "P1M"), "30 days"),
        ('<task id="a"><multiInstanceLoopCharacteristics behavior="One"/></task>', "'behavior'"),
        ('<task id="a"><standardLoopCharacteristics loopMaximum="${n}"/></task>', "limits nothing"),
        (
            '<endEvent id="e"><signalEventDefinition/><terminateEventDefinition/></endEvent>',
            "several definitions",
        ),
        (
            gateways("parallel", "p") + service('engine:class="Pay"') + flows("p a"),
            "takes them in turn",
        ),
    ],
)
def test_what_is_not_modelled_is_listed(model, body, words):
    assert words in assumed(model(body))


def test_a_pool_that_runs_many_times_is_listed(model):
    pool = '<participant processRef="main"><participantMultiplicity maximum="4"/></participant>'
    path = model(tasks("a"), f"<collaboration>{pool}</collaboration>")
    assert "participantMultiplicity" in assumed(path)


def test_what_moves_no_figure_is_not_listed(model):
    data = '<engine:ioMapping><engine:input source="x"/></engine:ioMapping>'
    body = '<laneSet><lane id="l"/></laneSet><dataObject id="d"/><documentation>x</documentation>'
    assert not assumed(model(body + service('engine:assignee="me" implementation="x"', data)))


def test_what_repeats_is_listed_once_and_only_for_the_process_that_is_read(model):
    body = "\n".join(service('engine:odd="1"', key=f"t{number}") for number in range(40))
    path = model(body, f'<process id="other">{tasks("b")}</process>')
    [only] = wq.read_workflow(path, process="main").assumptions
    assert "40 times" in only.text
    assert not assumed(path, process="other")
