"""Checks an answer on simulated runs before the user gets it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from wfqos.attributes import Kind
from wfqos.errors import InputError
from wfqos.expressions.nodes import nodes_of
from wfqos.expressions.variables import is_sampled
from wfqos.expressions.walk import walk
from wfqos.figures import percent
from wfqos.modes import Mode
from wfqos.problem.evaluation import service_numbers
from wfqos.problem.leaves import leaf_table
from wfqos.problem.model import Limit
from wfqos.problem.problem import Problem
from wfqos.problem.timing import Services
from wfqos.reduction.reduction import Reduction
from wfqos.simulation import chosen_services, simulate
from wfqos.simulation.causes import named, spread_suspects, suspects
from wfqos.simulation.measures import (
    affordable_runs,
    breaks,
    differs,
    statistic_of,
)
from wfqos.simulation.sample import FOR_95_PERCENT, Estimate, Sample
from wfqos.solvers.result import Result
from wfqos.workflow.activities import Activity

NOTABLE = 0.01

# The most calls, and the most runs.
_TO_REVIEW = (2e6, 20_000)
_TO_CONFIRM = (1e7, 200_000)
_FEWEST_RUNS = 100
_BUDGET = 1e8
_MOST_TASKS_REDUCED = 500
_TOO_LONG = "the runs are too long to simulate"


@dataclass(frozen=True)
class Confirmation:
    """What fresh runs say of an answer. `broken` has each limit that they clearly miss."""

    notes: tuple[str, ...] = ()
    broken: tuple[tuple[Limit, float], ...] = ()


def true_mean_notes(problem: Problem, result: Result, seed: int) -> list[str]:
    """Warns where the true mean is more than 1% off the answer's figure, or breaks a limit."""
    if problem.mode is not Mode.AVERAGE:
        return []
    root, attributes = problem.workflow.root, problem.catalogue.attributes
    varies = problem.catalogue.spreads or problem.catalogue.samples
    services = chosen_services(problem, result.binding) if varies else {}
    by_rule = {name: suspects(root, each, problem.mode) for name, each in attributes.items()}
    by_spread = {
        name: spread_suspects(root, name, services) if each.kind is Kind.DURATION else []
        for name, each in attributes.items()
    }
    doubtful = [name for name in attributes if by_rule[name] or by_spread[name]]
    if not doubtful:
        return []
    sample = _fresh_runs(problem, result.binding, doubtful, [seed, 0], _TO_REVIEW)
    if not sample:
        return [f"The true mean of {', '.join(doubtful)} is not checked: {_TOO_LONG}."]
    notes = []
    for name in doubtful:
        value, found = result.qos[name], sample.mean(name)
        limits = [
            limit
            for limit in problem.model.limits
            if limit.measure == name and not limit.excess(np.array([value]))[0]
        ]
        edges = [value * (1 - NOTABLE), value * (1 + NOTABLE), *(limit.bound for limit in limits)]
        if any(found.low < edge < found.high for edge in edges):
            found = _exact_mean(problem, result.binding, name) or found
        broken = [limit.text for limit in limits if breaks(limit, found)]
        if broken or differs(value, found, NOTABLE):
            causes = named(list(dict.fromkeys(by_rule[name] + by_spread[name])), name, sample)
            note = _mean_note(problem, name, value, found, broken)
            notes.append(f"{note}: see {causes}. Mode expected optimises the true mean.")
    return notes


def confirm(problem: Problem, binding: Mapping[str, str], seed: list[int]) -> Confirmation:
    """Holds the figures that rest on the model's fixed sample against runs that it never saw."""
    model = problem.model
    notes: list[str] = []
    broken: list[tuple[Limit, float]] = []
    for name in (name for name, each in model.essential().measures.items() if each.is_sampled):
        if not (statistic := statistic_of(problem, name)):
            notes.append(f"The estimate of {name} is not confirmed: links cross that part.")
            continue
        wanted, part = [statistic.attribute], statistic.activity
        sample = _fresh_runs(problem, binding, wanted, seed, _TO_CONFIRM, part)
        if not sample:
            notes.append(f"The estimate of {name} is not confirmed: {_TOO_LONG}.")
            continue
        found = statistic.estimate(sample)
        shown = _figure(problem, name, found)
        span = statistic.estimate(sample, FOR_95_PERCENT)
        ends = (_figure(problem, name, replace(span, value=end)) for end in (span.low, span.high))
        shown += f" (95% interval: {' to '.join(ends)})"
        notes.append(f"{len(sample.calls):,} fresh runs put {name} at {shown}.")
        limits = (limit for limit in model.limits if limit.measure == name)
        broken += [(limit, found.value) for limit in limits if breaks(limit, found)]
    return Confirmation(tuple(notes), tuple(broken))


def _fresh_runs(
    problem: Problem,
    binding: Mapping[str, str],
    attributes: list[str],
    seed: list[int],
    most_calls_and_runs: tuple[float, int],
    part: Activity | None = None,
) -> Sample | None:
    runs = max(affordable_runs(problem, *most_calls_and_runs), _FEWEST_RUNS)
    if affordable_runs(problem, _BUDGET, runs) < runs:
        return None
    try:
        return simulate(
            problem,
            binding,
            runs=runs,
            seed=seed,
            attributes=attributes,
            part=part,
            budget=_BUDGET,
        )
    except InputError:
        return None


def _exact_mean(problem: Problem, binding: Mapping[str, str], name: str) -> Estimate | None:
    """The true mean by the reducer, for a call too close for the runs, where that is cheap."""
    catalogue = problem.catalogue
    if len(problem.tasks) > _MOST_TASKS_REDUCED:
        return None
    numbers = zip(problem.rows.items(), service_numbers(problem, binding), strict=True)
    rows = {task: own[[number]] for (task, own), number in numbers}
    services = Services(catalogue)
    services.rows = rows
    varying = [task for task in rows if services.varies(task, name)]
    try:
        reduction = Reduction(problem.workflow, Mode.EXPECTED, timing=services)
        expression = reduction.expression(catalogue.attributes[name], varying, may_list=False)
    except InputError:
        return None
    if is_sampled(expression):
        return None
    values = walk(
        nodes_of(expression), lambda leaf: leaf_table(leaf, catalogue, rows[leaf.task]), 1
    )
    value = float(values[expression][0])
    return Estimate(value, value, value)


def _mean_note(
    problem: Problem, name: str, value: float, found: Estimate, broken: list[str]
) -> str:
    about = "about " if found.low < found.high else ""
    change = f" ({found.value / value - 1:+.1%})" if value and math.isfinite(value) else ""
    breaking = f", which breaks {' and '.join(map(repr, broken))}" if broken else ""
    true, given = (
        _figure(problem, name, found),
        _figure(problem, name, Estimate(value, value, value)),
    )
    return f"The true mean of {name} is {about}{true}{change}, not {given}{breaking}"


def _figure(problem: Problem, measure: str, found: Estimate) -> str:
    """With no more digits than the interval supports."""
    width, digits = found.high - found.low, 6
    if 0 < width < math.inf and found.value > 0:
        digits = min(max(int(math.log10(found.value / width)) + 2, 3), 9)
    kind = problem.model.measures[measure].attribute.kind
    if kind is Kind.PROBABILITY:
        return percent(found.value, digits)
    return f"{float(f'{found.value:.{digits}g}'):,.12g}{' ms' if kind is Kind.DURATION else ''}"
