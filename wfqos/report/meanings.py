"""In a few words, how a figure of the whole workflow follows from those of its calls."""

from __future__ import annotations

from collections.abc import Iterable
from typing import assert_never

from wfqos.attributes import RETRY_ATTRIBUTE, Attribute, Kind
from wfqos.figures import percent
from wfqos.modes import Mode
from wfqos.problem.problem import Problem
from wfqos.report.notation import attribute_of
from wfqos.report.text import print_list
from wfqos.workflow.activities import Task
from wfqos.workflow.kinds import is_guard

HEADER = "how it is combined"

_RUNS = {
    Mode.AVERAGE: "on average",
    Mode.EXPECTED: "on average",
    Mode.WORST: "in the worst case",
    Mode.HOT_PATH: "on the likeliest path",
}


def meaning(problem: Problem, name: str) -> str:
    measure = problem.model.measures.get(name)
    # A front may use a percentile that the problem does not.
    level = measure.level if measure else float(name[1:].partition("(")[0]) / 100
    if level:
        runs = "its executions" if measure and measure.part else "the runs"
        words = f"{percent(level, 9)} of {runs} stay within it"
    else:
        words = _combined(problem, attribute_of(problem, name))
        words += ", in one execution of that part" if measure and measure.part else ""
    return f"{words} (an estimate)" if measure and measure.is_sampled else words


def print_meanings(problem: Problem, names: Iterable[str]) -> None:
    print_list("How the model combines each", (f"{n}: {meaning(problem, n)}" for n in names))


def _combined(problem: Problem, attribute: Attribute) -> str:
    mode, runs = problem.mode, _RUNS[problem.mode]
    among = "on the likeliest path" if mode is Mode.HOT_PATH else "that can run"
    match attribute.kind:
        case Kind.DURATION if mode is Mode.AVERAGE:
            return "sum of the mean times along the longest path"
        case Kind.DURATION:
            return f"time from start to end, {runs}"
        case Kind.ADDITIVE:
            return f"sum over the calls of a run, {runs}"
        case Kind.PROBABILITY:
            chance = "chance that every call of a run succeeds"
            if attribute.name == RETRY_ATTRIBUTE and _handles_failures(problem):
                chance = "chance that a run succeeds, once failures are handled"
            path = {Mode.WORST: ", on the worst path", Mode.HOT_PATH: f", {runs}"}
            return chance + path.get(mode, "")
        case Kind.BOTTLENECK:
            return f"{'lowest' if attribute.higher_is_better else 'highest'} of the tasks {among}"
        case Kind.AVERAGE:
            mean = "mean over the calls" + (f" {runs}" if runs != _RUNS[Mode.AVERAGE] else "")
            is_share = attribute.name == "accuracy"
            return f"{mean}, not the chance that all are right" if is_share else mean
        case Kind.FIXED:
            return "sum over the tasks that can run, once each, however many runs or calls"
        case Kind.CAPACITY:
            return "runs carried: the least of each task's figure over its calls per run"
        case _:
            assert_never(attribute.kind)


def _handles_failures(problem: Problem) -> bool:
    parts = problem.workflow.root.walk()
    return any(is_guard(part) or (isinstance(part, Task) and part.retry) for part in parts)
