"""A damaged file is read or refused with a message; it never crashes."""

import json
import random
import re
from contextlib import suppress
from pathlib import Path

import pytest

import wfqos as wq
from tests.diagrams import evaluated

SAMPLES = Path(__file__).parents[2] / "samples"
ODD_VALUES = [None, True, -1, 0, 2.5, 1e308, "", "x", "${x}", "{% 3 %}", [], [[]], [{}], {}]
ODD_WORDS = [
    *("task", "subProcess", "callActivity", "startEvent", "endEvent", "boundaryEvent", "process"),
    *("parallelGateway", "inclusiveGateway", "intermediateThrowEvent", "sequenceFlow", "lane"),
    *("linkEventDefinition", "terminateEventDefinition", "compensateEventDefinition"),
]

pytestmark = pytest.mark.filterwarnings("ignore::wfqos.InputWarning")


def mutated_xml(text, rng):
    for _ in range(rng.randint(1, 3)):
        values = list(re.finditer(r'(?<=")[^"<>= ]*(?=")', text))
        tags = list(re.finditer(r"(\w+)(?=( [^<>]*)?/>)", text))
        spot, word = rng.choice(
            [
                (rng.choice(values), rng.choice(values)[0]),
                (rng.choice(values), rng.choice(["", "-1", "nan", "1", "0", "true"])),
                (rng.choice(tags), rng.choice(ODD_WORDS)),
            ]
        )
        text = text[: spot.start()] + word + text[spot.end() :]
    return text


def mutated_json(text, rng):
    data = json.loads(text)
    slots, pending = [], [data]
    while pending:
        holder = pending.pop()
        keys = list(holder) if isinstance(holder, dict) else range(len(holder))
        slots += [(holder, key) for key in keys]
        pending += [holder[key] for key in keys if isinstance(holder[key], dict | list)]
    for _ in range(rng.randint(1, 2)):
        (holder, key), (other, other_key) = rng.choice(slots), rng.choice(slots)
        holder[key] = json.loads(json.dumps(rng.choice([other[other_key], rng.choice(ODD_VALUES)])))
    return json.dumps(data)


@pytest.mark.parametrize(
    ("sample", "mutate"),
    [
        ("claims-bpmn/claims.bpmn", mutated_xml),
        ("video-step-functions/video.asl.json", mutated_json),
    ],
)
def test_mutants_are_read_or_refused(tmp_path, sample, mutate):
    text, path, read = (SAMPLES / sample).read_text(), tmp_path / "mutant", 0
    for seed in range(150):
        path.write_text(mutate(text, random.Random(seed)))
        with suppress(wq.InputError):
            assert 0 <= evaluated(wq.read_workflow(path))["availability"] <= 1 + 1e-12
            read += 1
    assert 10 < read < 140
