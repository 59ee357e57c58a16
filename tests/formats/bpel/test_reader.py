"""Each figure is worked out on paper: a, b, c and d take 1, 10, 100 and 1,000 ms."""

import pytest

from tests.formats.bpel.processes import V1, V2, A, B, C, D, assumed, load, process, qos, read
from wfqos import InputError

BOUNDS = "<startCounterValue>{}</startCounterValue><finalCounterValue>{}</finalCounterValue>"
ENOUGH = "<completionCondition><branches>2</branches></completionCondition>"
ASK = '<invoke qos:task="a" partnerLink="p" operation="ask"/>'
ANSWER = '<receive partnerLink="p" operation="answer"/>'


def each(first, last, more="", parallel="no"):
    bounds = BOUNDS.format(first, last)
    return f'<forEach parallel="{parallel}">{bounds}{more}<scope>{B}</scope></forEach>'


def steps(*parts):
    return f"<sequence>{''.join(parts)}</sequence>"


@pytest.mark.parametrize(
    ("body", "time", "cost"),
    [
        (steps(A, f"<flow>{B}{C}</flow>", "<assign/><empty/><reply/>"), 101, 111),
        (f'<if qos:probability="0.2"><condition>$x</condition>{B}</if>', 2, 2),
        (
            f'<if qos:probability="50%">{B}<elseif qos:probability=".25">{C}</elseif>'
            f"<else>{D}</else></if>",
            280,
            280,
        ),
        (f'<if qos:probability="0.9"><else>{C}</else><then>{B}</then></if>', 19, 19),
        (
            f'<switch><case qos:probability=".9">{B}</case><otherwise>{C}</otherwise></switch>',
            19,
            19,
        ),
        (
            f'<pick createInstance="yes"><onMessage qos:probability="0.9">{B}</onMessage>'
            f"<onAlarm><for>'PT2S'</for>{C}</onAlarm></pick>",
            219,
            19,
        ),
        (f'<while qos:iterations="2.5">{B}</while>', 25, 25),
        (f'<while qos:repeat="0.75">{B}</while>', 30, 30),
        (f'<repeatUntil qos:repeat="0.75">{B}</repeatUntil>', 40, 40),
        (each(0, "'3'"), 40, 40),
        (each(1, 3, parallel="yes"), 10, 30),
        (steps(A, each(2, 1)), 1, 1),
        (each(1, 5, ENOUGH), 20, 20),
        (f'<x:flowN N="4">{B}</x:flowN>', 10, 40),
        (steps(A, '<wait><for>"PT1M"</for></wait>', "<wait for=\"'PT1S'\"/>"), 61_001, 1),
        (steps(A, '<wait qos:duration="2 s"><until>$then</until></wait>'), 2001, 1),
        (steps(A, '<if qos:probability="0.25"><exit/></if>', C), 76, 76),
        (steps(A, '<if qos:probability="0.25"><terminate/></if>', C), 76, 76),
        (steps(ASK, ANSWER), 1, 1),
        (
            steps(ASK, f"<if>{ANSWER}<else>{ANSWER}</else></if>").replace(
                "<if", '<if qos:probability="1"'
            ),
            1,
            1,
        ),
        (
            f'<invoke name="a"><catchAll qos:probability="0.1" qos:failures="no">'
            f"{C}</catchAll></invoke>",
            11,
            11,
        ),
        (
            "<eventHandlers><onAlarm qos:probability=\"0.5\"><for>'PT1S'</for>"
            f"<scope>{B}</scope></onAlarm></eventHandlers>{C}",
            505,
            105,
        ),
        (
            steps(A, '<extensionActivity><x:peopleActivity name="d"/></extensionActivity>'),
            1001,
            1001,
        ),
        (steps('<extensionActivity qos:task="b"><x:GET/></extensionActivity>'), 10, 10),
        (steps(A, f"<documentation>{B}</documentation><x:annotation/>"), 1, 1),
        (steps(A, f"<assign><copy><from><literal>{B}</literal></from></copy></assign>"), 1, 1),
        (f'{A}<variables/><import location="missing.wsdl"/><x:layout/>', 1, 1),
    ],
)
@pytest.mark.filterwarnings("ignore::wfqos.InputWarning")
def test_constructs_that_need_no_guess(body, time, cost):
    workflow = read(body)
    assert qos(workflow) == pytest.approx({"response_time": time, "cost": cost})
    assert assumed(workflow) == ""


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("<wait><for>$x</for></wait>", "not a constant (set delays.wait#1"),
        ("<wait><for>concat('PT', 1, 'S')</for></wait>", "not a constant"),
        ("<wait until=\"'2030-01-01'\"/>", "deadline"),
        ('<opaqueActivity name="plan"/>', "opaque (set delays.plan"),
        ("<extensionActivity><x:doIt/></extensionActivity>", "<doIt> is an extension"),
        ("<scope><x:exec/></scope>", "<exec> is an extension"),
        ("<invok/>", "is it <invoke>?"),
        (f"<x:retry>{B}</x:retry>", "run once, in sequence"),
        (f"<scope>{B}{C}</scope>", "run in sequence"),
        (ANSWER, "answers no one-way invoke (set delays.p.answer"),
        (ASK + ANSWER + ANSWER, "answers no one-way invoke"),
        (ASK.replace("/>", ' outputVariable="v"/>') + ANSWER, "answers no one-way invoke"),
        (f"<if>{ASK}<else>{ANSWER}</else></if>", "answers no one-way invoke"),
        (f"<flow>{ASK}{ANSWER}</flow>", "answers no one-way invoke"),
        (f"<while>{steps(ASK, B)}</while>{ANSWER}", "work in between"),
        (f'{ASK}<pick><onMessage partnerLink="p"/><onAlarm for="PT1S"/></pick>', "alarm's wait"),
        (f"<scope><reply/></scope><empty/>{B}", "after the reply"),
        (f"<while><sequence>{B}<reply/></sequence></while>", "after the reply"),
        (f"<flow>{B}<reply/></flow>", "after the reply"),
        (each(1, "$n"), "makes one pass"),
        (each(1, 5, ENOUGH, "yes"), "completionCondition"),
        (f"<scope><compensationHandler>{B}</compensationHandler>{C}</scope>", "'b', never runs"),
        ('<invoke name="b" x:skipCondition="$x"/>', "skipCondition"),
    ],
)
def test_nothing_is_zero_in_silence(body, words):
    assert words in assumed(read(steps(A, body)))


@pytest.mark.parametrize(
    "body",
    [
        f"<if>{steps('<reply/><exit/>')}</if>{B}",
        f"<if><reply/><else>{B}</else></if>",
        f"<flow>{steps(B, '<reply/>')}<empty/></flow>",
    ],
)
def test_a_last_reply_is_not_reported(body):
    assert "reply" not in assumed(read(steps(A, body)))


def test_task_names():
    body = steps(
        '<invoke qos:task="own" partnerLink="p" operation="o" name="n"/>',
        '<invoke partnerLink="p" operation="o" name="n"/>',
        '<invoke partner="p" operation="o"/>',
        '<invoke partnerLink="" operation="o" name="n"/>',
        '<invoke partnerLink="p" operation="##opaque"/>',
    )
    sites = {task: len(calls) for task, calls in read(body).sites.items()}
    assert sites == {"own": 1, "p.o": 2, "n": 1, "invoke#5": 1}


def test_literal_bounds_are_the_maximum_too():
    assert qos(read(each(1, 3)), mode="worst")["cost"] == 30


@pytest.mark.parametrize("dialect", [V2, V1, "", f" {V2}", V2.replace("executable", "abstract")])
def test_dialects(dialect):
    assert read(steps(A, B), dialect).tasks == ("a", "b")


@pytest.mark.parametrize(
    ("data", "line", "words"),
    [
        (b"<sequence/>", 1, "root element is <sequence>"),
        (b'<process xmlns="urn:other"><a/></process>', 1, "'urn:other'"),
        (process(f"<faultHandlers><catchAll>{A}</catchAll></faultHandlers>"), 1, "no activity"),
        (process(f"<switch>\n{A}</switch>"), 3, "<invoke> in this <switch>"),
        (process(f"<sequence><else>{A}</else></sequence>"), 2, "<invoke> in this <else>"),
        (process("<flow><links><link/></links></flow>"), 2, "has no name"),
        (process("<invoke/>" * 50_001), None, "more than 50,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(data, line, words):
    with pytest.raises(InputError) as caught:
        load(data)
    assert (caught.value.place.line, words in caught.value.cause) == (line, True)


def test_the_deepest_process_is_read():
    assert read("<scope>" * 248 + A + "</scope>" * 248).tasks == ("a",)
