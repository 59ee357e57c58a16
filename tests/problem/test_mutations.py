"""A damaged file gives a problem or an InputError, and never anything else."""

import json
import random
import re

import pandas as pd
import pytest

import wfqos as wq
from tests.formats.test_workflow_json import every_construct

ROUNDS = 200
PIECES = [
    *rb"""-1 0 2 1e999 1e-400 nan 1,234 1.2.3 50% 3s VG null true [] {} [[]] {"a":1} "" "a" " ' , ;
    : - # & *a !x !Ref << ? | \u0000 \ud800 = ( ) $ task cost version kind""".split(),
    *(b"", b"\n", b"\r", b"\t", b"\0", b"\xff", b"\xc2\xb2", b"\xd9\xa3", b"9" * 5000),
]
PROBLEM = """\
version: 1
workflow: w.json
services: {services}
attributes: {{tokens: {{kind: additive, better: lower}}}}
profile: profile.yaml
mode: average
weights: {{latency: 0.4, cost: 0.6}}
constraints:
  - latency <= 2 s
"""


def mutated(data, rng):
    tokens = re.findall(rb'"\w*"|[\w.]+|\s+|.', data, re.DOTALL)
    for _ in range(rng.randint(1, 2)):
        start = rng.randrange(len(tokens))
        piece = rng.choice(rng.choice([PIECES, PIECES, tokens]))
        tokens[start : start + rng.choice([0, 1, 1, 1, 1, 6])] = [piece]
    return b"".join(tokens)


@pytest.fixture
def folder(tmp_path):
    workflow = every_construct(guards=False)
    wq.write_workflow(workflow, tmp_path / "w.json")
    figures = {"latency (s)": 0.5, "latency_sd": 0.1, "cost": "$1,200.5", "availability": "99%"}
    rows = [{"task": task, "service": "s", "tokens": 3} | figures for task in workflow.tasks]
    pd.DataFrame(rows).to_csv(tmp_path / "s.csv", index=False)
    pd.DataFrame(rows).to_excel(tmp_path / "s.xlsx", index=False)
    (tmp_path / "s.json").write_text(json.dumps(rows))
    (tmp_path / "profile.yaml").write_text(
        "branches: {switch#1: [0.2, 80%]}\nlinks: {l: 0.5}\n"
        "loops:\n  while#1: {iterations: 2, max: 3}\n"
    )
    return tmp_path


@pytest.mark.filterwarnings("ignore::wfqos.InputWarning")
@pytest.mark.parametrize("name", ["p.yaml", "profile.yaml", "w.json", "s.csv", "s.json", "s.xlsx"])
def test_no_traceback(folder, name):
    services = name if name.startswith("s.") else "s.csv"
    (folder / "p.yaml").write_text(PROBLEM.format(services=services))
    assert wq.evaluate(wq.load_problem(folder / "p.yaml"))["tokens"] > 0
    original, rng, refused = (folder / name).read_bytes(), random.Random(name), 0
    for _ in range(ROUNDS):
        (folder / name).write_bytes(mutated(original, rng))
        try:
            wq.load_problem(folder / "p.yaml")
        except wq.InputError as error:
            assert error.place.file and str(error).encode()
            refused += 1
    assert refused > ROUNDS / 4
