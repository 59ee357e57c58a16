"""Checks an answer on simulated runs before the user gets it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wfqos.attributes import Kind
from wfqos.errors import InputError
from wfqos.expressions.nodes import nodes_of
from wfqos.expressions.walk import walk
from wfqos.modes import Mode
from wfqos.problem.evaluation import service_numbers
from wfqos.problem.leaves import leaf_table
from wfqos.problem.model import Limit
from wfqos.problem.problem import Problem
from wfqos.reduction.reduction import Reduction
from wfqos.simulation import chosen_services, simulate
from wfqos.simulation.causes import has_few_outcomes, named, spread_suspects, suspects
from wfqos.simulation.measures import (
    affordable_runs,
    breaks,
    differs,
    statistic_of,
)
from wfqos.simulation.sample import Estimate, Sample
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
    if problem.mode not in (Mode.AVERAGE, Mode.EXPECTED):
        return []
    root, attributes = problem.workflow.root, problem.catalogue.attributes
    services = chosen_services(problem, result.binding) if problem.catalogue.spreads else {}
    by_rule = {name: suspects(root, each, problem.mode) for name, each in attributes.items()}
    by_spread = {
        name: spread_suspects(root, name, services) if each.kind is Kind.DURATION else []
        for name, each in attributes.items()
    }
    doubtful = [name for name in attributes if by_rule[name] or by_spread[name]]
    if not doubtful:
        return []
    sample = _fresh_runs(problem, result.binding, doubtful, [seed, 0], _TO_REVIEW, spread=True)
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
        if not by_spread[name] and any(found.low < edge < found.high for edge in edges):
            found = _exact_mean(problem, result.binding, name, by_rule[name]) or found
        broken = [limit.text for limit in limits if breaks(limit, found)]
        if broken or differs(value, found, NOTABLE):
            causes = named(list(dict.fromkeys(by_rule[name] + by_spread[name])), name, sample)
            cure = " Mode expected optimises the true mean." if by_rule[name] else ""
            if by_spread[name]:
                cure += " The services' spread counts in this, and in percentiles, but in no mode."
            notes.append(f"{_mean_note(problem, name, value, found, broken)}: see {causes}.{cure}")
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
        # A service's spread counts in percentiles, and not in means.
        spread, part = statistic.level is not None, statistic.activity
        wanted = [statistic.attribute]
        sample = _fresh_runs(problem, binding, wanted, seed, _TO_CONFIRM, spread=spread, part=part)
        if not sample:
            notes.append(f"The estimate of {name} is not confirmed: {_TOO_LONG}.")
            continue
        found = statistic.estimate(sample)
        shown = _figure(problem, name, found)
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
    *,
    spread: bool,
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
            spread=spread,
            part=part,
            budget=_BUDGET,
        )
    except InputError:
        return None


def _exact_mean(
    problem: Problem, binding: Mapping[str, str], name: str, constructs: list[Activity]
) -> Estimate | None:
    """The true mean by the reducer, for a call too close for the runs, where that is cheap."""
    catalogue = problem.catalogue
    attribute = catalogue.attributes[name]
    if len(problem.tasks) > _MOST_TASKS_REDUCED:
        return None
    if attribute.kind is Kind.DURATION and not all(map(has_few_outcomes, constructs)):
        return None
    try:
        reduction = Reduction(problem.workflow, Mode.EXPECTED)
        expression = reduction.expression(attribute)
    except InputError:
        return None
    numbers = zip(problem.rows.items(), service_numbers(problem, binding), strict=True)
    rows = {task: own[[number]] for (task, own), number in numbers}
    values = walk(
        nodes_of(expression), lambda leaf: leaf_table(leaf, catalogue, rows[leaf.task]), 1
    )
    value = float(values[expression][0])
    return None if reduction.sampled else Estimate(value, value, value)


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
    is_time = problem.model.measures[measure].attribute.kind is Kind.DURATION
    return f"{float(f'{found.value:.{digits}g}'):,.12g}{' ms' if is_time else ''}"
