"""One-way calls run beside the work before their answer."""

import random

import pytest

from tests.diagrams import disagreements
from tests.formats.bpel.processes import A, B, C, D, assumed, load, qos, read
from wfqos.formats.bpel import write_bpel


def ask(task, inside=""):
    return f'<invoke qos:task="{task}" partnerLink="{task}" operation="ask">{inside}</invoke>'


def answer(task, inside=""):
    return f'<receive partnerLink="{task}" operation="answer">{inside}</receive>'


def steps(*parts):
    return f"<sequence>{''.join(parts)}</sequence>"


def flow(*parts):
    return f"<flow>{''.join(parts)}</flow>"


def thrice(*parts):
    return f'<while qos:iterations="3">{steps(*parts)}</while>'


def half(first, second="<empty/>"):
    return f'<if qos:probability="0.5">{first}<else>{second}</else></if>'


def on(task, body):
    return f'<onMessage partnerLink="{task}" qos:probability="0.5">{body}</onMessage>'


LINKED = flow(
    '<links><link name="x"/><link name="y"/></links>',
    ask("d", '<source linkName="x"/>'),
    '<invoke name="c"><target linkName="x"/><source linkName="y"/></invoke>',
    steps(answer("d", '<target linkName="y"/>'), B),
)


@pytest.mark.parametrize(
    ("body", "time", "cost"),
    [
        (steps(ask("d"), C, answer("d"), A), 1001, 1101),
        (steps(ask("b"), C, answer("b"), A), 101, 111),
        (steps(ask("d"), flow(answer("d"), C)), 1000, 1100),
        (steps(ask("d"), flow(C, steps(answer("d"), B))), 1010, 1110),
        (steps(ask("c"), ask("d"), answer("c"), B, answer("d")), 1000, 1110),
        (steps(ask("d"), ask("c"), answer("d"), B, answer("c")), 1010, 1110),
        (steps(f"<scope>{steps(A, ask('d'), B)}</scope>", C, answer("d")), 1001, 1111),
        (steps(half(ask("d")), C, answer("d"), A), 551, 601),
        (steps(ask("d"), C, f"<pick>{on('d', A)}{on('d', B)}</pick>"), 1005.5, 1105.5),
        (steps(thrice(ask("d")), thrice(answer("d"))), 1000, 3000),
        (steps(thrice(ask("d")), C, thrice(answer("d")), A), 1001, 3101),
        (steps(thrice(thrice(ask("d"))), thrice(thrice(answer("d")))), 1000, 9000),
        (steps(ask("d"), ask("d"), ask("d"), thrice(answer("d"))), 1000, 3000),
        (thrice(ask("d"), C, answer("d")), 3000, 3300),
        (thrice(ask("d"), answer("d")), 3000, 3000),
        (LINKED, 1010, 1110),
    ],
)
def test_the_call_overlaps(body, time, cost):
    workflow = read(body)
    assert assumed(workflow) == ""
    for each in (workflow, load(write_bpel(workflow.given))):
        figures = qos(each, mode="expected")
        assert (figures["response_time"], figures["cost"]) == pytest.approx((time, cost))
    assert disagreements(workflow, runs=500) == {}


@pytest.mark.parametrize(
    ("body", "time", "words"),
    [
        (steps(thrice(B, ask("d")), thrice(answer("d"))), 1030, "when its last pass ends"),
        (steps(thrice(ask("c"), ask("d")), thrice(answer("c"), answer("d"))), 1000, "last pass"),
        (steps(thrice(ask("d")), thrice(answer("d"), B)), 1030, "once all have come"),
        (ask("d", answer("d")), 1000, "not beside the work in between"),
        (steps(ask("d"), half(answer("d"), A)), 1000.5, "a way without its answer"),
        (steps(thrice(half(ask("d")), A), answer("d")), 1503, "not beside the work in between"),
        (steps(ask("d").replace(">", ' inputVariable="v">', 1), A), 1001, "nothing answers"),
    ],
)
def test_what_is_simplified_is_listed(body, time, words):
    workflow = read(body)
    assert qos(workflow)["response_time"] == pytest.approx(time)
    assert words in assumed(workflow)


def test_links_that_put_the_answer_first_leave_the_call_in_place():
    body = flow(
        '<links><link name="x"/><link name="y"/></links>',
        steps(ask("d", '<target linkName="x"/>'), C),
        answer("d", '<target linkName="y"/><source linkName="x"/>'),
        '<empty><source linkName="y"/></empty>',
    )
    assert "not beside the work in between" in assumed(read(body))
    assert qos(read(steps(body, D)))["response_time"] == 2100


def random_process(rng):
    """The XML, and the time of a run, which is worked out while it is written."""
    times = {}

    def task():
        times[name := f"t{len(times)}"] = rng.randint(1, 50)
        return name

    def block(now, due, depth):
        parts = []
        for _ in range(rng.randint(1, 5)):
            draw = rng.random()
            if draw < 0.3:
                name = task()
                due[name] = now + times[name]
                parts.append(ask(name))
            elif draw < 0.6 and due:
                parts.append(answer(name := rng.choice(sorted(due))))
                now = max(now, due.pop(name))
            elif draw < 0.8 or not depth:
                parts.append(f'<invoke name="{(name := task())}"/>')
                now += times[name]
            else:
                # Each open call is left to one branch to await.
                shares = [{} for _ in range(rng.randint(1, 2))]
                while due:
                    rng.choice(shares).update([due.popitem()])
                texts, ends = zip(*(block(now, share, depth - 1) for share in shares), strict=True)
                parts.append(flow(*texts) if shares[1:] else texts[0])
                now = max(ends)
                for share in shares:
                    due.update(share)
        return steps(*parts), now

    due = {}
    text, now = block(0, due, 2)
    last = task()
    whole = steps(text, *map(answer, due), f'<invoke name="{last}"/>')
    return whole, times, max([now, *due.values()]) + times[last]


def test_random_processes_take_as_long_as_their_timeline():
    for seed in range(150):
        body, times, time = random_process(random.Random(seed))
        figures = qos(read(steps('<receive createInstance="yes"/>', body)), times)
        assert figures["response_time"] == pytest.approx(time), seed
        assert figures["cost"] == pytest.approx(sum(times.values())), seed
