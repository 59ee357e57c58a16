"""Searches whose kernels come late or never."""

import math
from contextlib import nullcontext
from contextvars import copy_context
from itertools import count
from unittest.mock import Mock

import numpy as np
import pytest

import wfqos as wq
from tests.conftest import ROOT
from tests.solvers.tails.problems import made_up_problem
from wfqos import jit
from wfqos.cli import main
from wfqos.solvers.exact import kernels
from wfqos.solvers.search import Search, SearchOver, StopRule


@pytest.fixture
def cold(monkeypatch):
    """`cold(n)`: the kernels are ready from the nth time that one is asked for."""

    def start(ready_at):
        asked = count(1)
        monkeypatch.setattr(kernels, "_compiled", {})
        monkeypatch.setattr(kernels, "_warm_ups", {})
        monkeypatch.setattr(kernels, "_SECONDS_BETWEEN_LOOKS", -1)
        monkeypatch.setattr(jit, "is_in_background", lambda: True)
        monkeypatch.setattr(jit, "load", lambda *_, **__: next(asked) >= ready_at)
        return asked

    return start


def add_ones(totals, passes):
    for _ in range(passes):
        for index in range(len(totals[0])):
            totals[0][index] += 1


def runner(seconds):
    return kernels.KernelRunner(Search(wq.generate_problem(13, 2).model, StopRule(seconds), 0))


def test_a_change_over_within_a_call_starts_from_the_same_arrays(cold, monkeypatch):
    run, totals = runner(math.inf), np.zeros(3)
    asked = cold(6)
    monkeypatch.setattr(kernels, "_dispatcher", lambda function: function)
    run(add_ones, (totals,), 10)
    assert next(asked) == 7
    assert totals.tolist() == [10, 10, 10]


def test_the_time_limit_ends_a_plain_call(cold):
    run, totals = runner(0.3), np.zeros(1)
    run._has_climbed = True
    cold(math.inf)
    with pytest.raises(SearchOver):
        run(add_ones, (totals,), 10**12)


@pytest.mark.parametrize("ready_at", [40, 700, math.inf])
def test_the_answer_does_not_depend_on_when_the_kernels_come(cold, ready_at):
    problem = wq.generate_problem(13, 5, seed=1, data="tradeoff")
    warm = wq.solve(problem)
    asked = cold(ready_at)
    late = wq.solve(problem)
    assert next(asked) > min(ready_at, 700)
    assert late.status == "optimal"
    assert (late.binding, late.evaluations) == (warm.binding, warm.evaluations)


def test_a_percentile_gets_a_feasible_binding_without_its_kernels(cold):
    problem = made_up_problem(6, 6, seed=0)
    cold(math.inf)
    result = wq.solve(problem, time_limit=20, evaluations=30)
    assert result.feasible
    assert result.solver != "tails"


def test_a_seeded_heuristic_finds_the_same_without_the_compiled_evaluator(cold):
    problem = wq.generate_problem(50, 20)
    warm = wq.solve(problem, "ga", evaluations=20_000)
    asked = cold(math.inf)
    assert wq.solve(problem, "ga", evaluations=20_000).binding == warm.binding
    assert next(asked) > 1


def test_only_a_command_with_a_time_limit_does_not_wait(cli, monkeypatch, tmp_path):
    limits, problem = [], str(ROOT / "samples/serverless/problem.yaml")
    monkeypatch.setattr(jit, "in_background", lambda limit: limits.append(limit) or nullcontext())
    monkeypatch.setattr("wfqos.cli.gc", Mock())
    study = ["compare", problem, "--solvers", "unknown", "--out", str(tmp_path)]
    for words in (
        ["solve", problem],
        ["solve", problem, "--time-limit", "2"],
        [*study, "--time-limit", "3"],
    ):
        monkeypatch.setattr("sys.argv", ["wfqos", *words])
        with pytest.raises(SystemExit):
            copy_context().run(main)
    cli("solve", problem, "--time-limit", 4)
    assert limits == [2]
