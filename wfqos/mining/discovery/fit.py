"""Sets the model beside the runs that it came from, and finds calls that are not independent."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wfqos.arrays import Floats
from wfqos.errors import InputWarning
from wfqos.mining.discovery.tasks import MeasuredTask
from wfqos.problem.problem import Problem
from wfqos.simulation import simulate
from wfqos.simulation.measures import affordable_runs
from wfqos.workflow.workflow import Workflow

_TIME, _ANY = "response_time", "any"
_RUNS, _CALLS, _ROWS = 200_000, 6e6, 60_000
_LEVELS = {"p50": 0.5, "p95": 0.95, "p99": 0.99}
# Fewer runs than this say nothing of a tail or a correlation.
ENOUGH_RUNS = 20
_MOST_CORRELATED = 30
_WEAKEST_CORRELATION = 0.15


@dataclass(frozen=True)
class FittedFigure:
    """A figure of the runs' time in ms, as `measured` and as the `model` gives it.

    `differs` says that the two are further apart than chance explains.
    """

    measured: float
    model: float
    differs: bool

    @property
    def error(self) -> float:
        return self.model / self.measured - 1 if self.measured else 0.0


@dataclass(frozen=True)
class Correlation:
    """Spearman's correlation between the times of two tasks, or two calls of one, within a run."""

    tasks: tuple[str, str]
    value: float


def fit_of(
    workflow: Workflow, tasks: Sequence[MeasuredTask], tied: Sequence[MeasuredTask], times: Floats
) -> dict[str, FittedFigure]:
    """Simulates the mix of services that the traces had. `tied` tasks change service together."""
    rows = [row for task in tasks for row in _thinned(task, task in tied, _ROWS // len(tasks))]
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        problem = Problem(workflow, samples=rows, minimize=_TIME)
    runs = max(affordable_runs(problem, _CALLS, _RUNS), 200)
    drawn = []
    for seed, (chosen, share) in enumerate(_bindings(tied, len(times))):
        binding = {task: chosen.get(task, _ANY) for task in problem.tasks}
        count = math.ceil(runs * share)
        drawn.append(simulate(problem, binding, runs=count, seed=seed).values(_TIME))
    model = np.concatenate(drawn)
    mean = float(times.mean())
    # However few the runs, a model that was made from them should come near their mean.
    tolerated = np.clip(3 * times.std() / math.sqrt(len(times)), 0.01 * mean, 0.03 * mean)
    is_off = abs(model.mean() - mean) > tolerated + 3 * model.std() / math.sqrt(len(model))
    fit = {"mean": FittedFigure(mean, float(model.mean()), bool(is_off))}
    for name, level in _LEVELS.items():
        margin = 3 * math.sqrt(level * (1 - level) / len(times))
        levels = np.clip([level, level - margin, level + margin], 0, 1)
        measured, low, high = np.quantile(times, levels).tolist()
        value = float(np.quantile(model, level))
        is_off = value < 0.97 * low or (value > 1.03 * high and level + margin < 1)
        fit[name] = FittedFigure(measured, value, is_off and len(times) >= ENOUGH_RUNS)
    return fit


def strongest_correlation(tasks: Sequence[MeasuredTask], runs: int) -> Correlation | None:
    """Among the tasks that move a run's time most, if chance does not explain it."""
    weights = {task: float(np.var(task.times)) * len(task.times) for task in tasks}
    least = 0.002 * sum(weights.values())
    moving = sorted((t for t in tasks if weights[t] > least), key=lambda t: -weights[t])
    columns = [(t.name, c) for t in moving[:_MOST_CORRELATED] for c in _ranks_by_run(t, runs)]
    if len(columns) < 2:
        return None
    ranks = np.array([column for _, column in columns])
    has, ranks = (~np.isnan(ranks)).astype(float), np.nan_to_num(ranks)
    count = np.maximum(has @ has.T, 1)
    means = ranks @ has.T / count
    variances = np.maximum(ranks**2 @ has.T / count - means**2, 1e-12)
    values = (ranks @ ranks.T / count - means * means.T) / np.sqrt(variances * variances.T)
    # The largest of so many chance correlations passes this about once in a thousand times.
    threshold = math.sqrt(2 * math.log(100 * len(columns) ** 2))
    is_clear = (np.abs(values) * np.sqrt(count) > threshold) & (count >= ENOUGH_RUNS)
    sizes = np.triu(np.abs(values) * is_clear, 1)
    one, other = np.unravel_index(sizes.argmax(), sizes.shape)
    if sizes[one, other] < _WEAKEST_CORRELATION:
        return None
    return Correlation((columns[one][0], columns[other][0]), float(values[one, other]))


def _ranks_by_run(task: MeasuredTask, runs: int) -> Iterator[Floats]:
    """For a run's first call and its second: its rank among the calls of its service, 0 to 1."""
    times, services, ranks = (
        np.round(task.times, 4),
        np.array(task.services),
        np.empty(len(task.times)),
    )
    for service in task.candidates:
        own = services == service
        _, inverse, counts = np.unique(times[own], return_inverse=True, return_counts=True)
        ranks[own] = (np.cumsum(counts) - counts / 2)[inverse] / own.sum()
    # Calls that run side by side are listed as they started or ended, which alone would correlate.
    left = np.random.default_rng(0).permutation(len(times))
    for _ in range(2):
        numbers, first = np.unique(np.array(task.runs)[left], return_index=True)
        if len(numbers) >= ENOUGH_RUNS:
            column = np.full(runs, np.nan)
            column[numbers] = ranks[left[first]]
            yield column
        left = np.delete(left, first)


def _bindings(tied: Sequence[MeasuredTask], runs: int) -> list[tuple[dict[str, str], float]]:
    """The commonest choices of services for the tied tasks, each with its share of the runs."""
    used = [dict(zip(task.runs, task.services, strict=True)) for task in tied]
    usual = [next(iter(task.candidates)) for task in tied]
    choices = Counter(
        tuple(own.get(run, default) for own, default in zip(used, usual, strict=True))
        for run in range(0, runs, runs // 20_000 + 1)
    ).most_common(24)
    total, names = sum(count for _, count in choices), [task.name for task in tied]
    return [(dict(zip(names, choice, strict=True)), count / total) for choice, count in choices]


def _thinned(task: MeasuredTask, is_tied: bool, most: int) -> Iterator[dict[str, Any]]:
    """A task's calls or, of very many, the means of runs of neighbours in their sorted order."""
    times, failed = np.array(task.times), np.array(task.failed)
    services = np.array(task.services) if is_tied else np.full(len(times), _ANY)
    for service in task.candidates if is_tied else [_ANY]:
        own = np.sort(times[services == service])
        if len(own) > (count := max(most, 100)):
            totals = np.interp(
                np.linspace(0, len(own), count + 1), range(len(own) + 1), [0, *own.cumsum()]
            )
            own = np.maximum(np.diff(totals) * count / len(own), 0)
        failures = round(failed[services == service].mean() * len(own))
        for index, time in enumerate(own.tolist()):
            yield {"task": task.name, "service": service, _TIME: time, "failed": index < failures}
