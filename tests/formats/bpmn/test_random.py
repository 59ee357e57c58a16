"""Random models full of events are refused with a message, or have the simulator's figures."""

import random
from contextlib import suppress
from itertools import count

import pytest

import wfqos as wq
from tests.diagrams import disagreements
from tests.formats.bpmn.models import event, flows, gateways, sub, tasks, timer, triggered

THROWS = ["error", "escalation", "escalation", "compensate", "terminate", "message"]


def random_process(seed):
    rng, numbers, parts = random.Random(seed), count(), []

    def fresh():
        return f"n{next(numbers)}"

    def catcher(word, key, attributes):
        beside = 'cancelActivity="false"' if word == "boundary" else 'isInterrupting="false"'
        chance = f'{attributes} qos:probability="0.3"'
        return rng.choice(
            [
                event(word, key, "error", attributes),
                event(word, key, "error", attributes, 'errorRef="code"'),
                event(word, key, "escalation", f"{attributes} {rng.choice(['', beside])}"),
                event(word, key, "message", f"{chance} {rng.choice(['', beside])}"),
                timer(word, key, "PT0.07S", attributes),
                timer(word, key, "R2/PT0.02S", f"{chance} {beside}"),
            ]
        )

    def activity(depth):
        key, other, undo = fresh(), fresh(), fresh()
        parts.append(
            sub(key, contents(depth - 1)) if depth and rng.random() < 0.4 else tasks([key])
        )
        if rng.random() < 0.4:
            parts.append(catcher("boundary", other, f'attachedToRef="{key}"'))
            path(other, 0, 1)
        elif rng.random() < 0.3:
            parts.append(event("boundary", other, "compensate", f'attachedToRef="{key}"'))
            parts.append(f'{tasks([undo])}<association sourceRef="{other}" targetRef="{undo}"/>')
        return key

    def path(source, depth, length):
        for _ in range(length):
            target = activity(depth)
            parts.append(flows(f"{source} {target}"))
            source = target
            if rng.random() < 0.4:
                split, end, kind = fresh(), fresh(), rng.choice(THROWS)
                parts.append(gateways(rng.choice(["exclusive"] * 3 + ["parallel"]), [split]))
                parts.append(event("end", end, kind, inner='errorRef="code"' * (kind == "error")))
                parts.append(flows(f"{source} {split} {end}"))
                source = split

    def contents(depth, start=None):
        first, key = len(parts), fresh()
        parts.append(start(key) if start else f'<startEvent id="{key}"/>')
        path(key, depth, 1 if start else rng.randint(1, 2))
        if not start and rng.random() < 0.3:
            parts.append(triggered(fresh(), contents(0, lambda own: catcher("start", own, ""))))
        text = "".join(parts[first:])
        del parts[first:]
        return text

    return contents(2)


@pytest.mark.filterwarnings("ignore::wfqos.InputWarning")
def test_random_models_agree_with_the_simulator(model):
    agreeing = 0
    for seed in range(40):
        with suppress(wq.InputError):
            assert disagreements(wq.read_workflow(model(random_process(seed)))) == {}, seed
            agreeing += 1
    assert agreeing >= 36
