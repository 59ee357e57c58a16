"""Holds the model's figures against simulated runs, and those against measured ones."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from wfqos.arrays import Floats
from wfqos.assumptions import Assumption
from wfqos.attributes import Kind
from wfqos.errors import InputError
from wfqos.formats.logs.measurements import Measured, read_measurements
from wfqos.json_values import plain
from wfqos.modes import Mode
from wfqos.problem.evaluation import assess, service_numbers
from wfqos.problem.problem import Problem
from wfqos.simulation import chosen_services, simulate
from wfqos.simulation.causes import named, spread_suspects, suspects
from wfqos.simulation.measures import (
    affordable_runs,
    breaks,
    differs,
    statistic_of,
)
from wfqos.simulation.sample import FOR_95_PERCENT, Sample
from wfqos.units import read_figure

DEFAULT_RUNS = 100_000
MAX_RUNS = 10_000_000

_LEVELS = {"p50": 0.5, "p95": 0.95, "p99": 0.99}
_BINS = 60
_WHY_NOT_THE_MEAN = {
    Mode.WORST: "mode worst takes the worst way through {}",
    Mode.HOT_PATH: "mode hot-path takes only the usual way through {}",
    Kind.DURATION: "mode average takes the longest of the mean times in {}, "
    "but each run waits for its own longest branch",
    Kind.PROBABILITY: "mode average takes the mean number of passes of {}, but the number varies",
}


@dataclass(frozen=True)
class Histogram:
    """The share of runs between each two `edges`. The rarest, longest runs lie past the last."""

    edges: tuple[float, ...]
    shares: tuple[float, ...]


@dataclass(frozen=True)
class SimulatedAttribute:
    """One attribute. `interval` holds the true mean with 95% confidence.

    `difference` says why model and mean are further apart than chance allows, and `right_mode`
    is the mode that closes the gap, if one does.
    """

    model: float
    mean: float
    interval: tuple[float, float]
    p50: float
    p95: float
    p99: float
    difference: str | None
    right_mode: str | None
    histogram: Histogram | None = field(repr=False)


@dataclass(frozen=True)
class ConstraintCheck:
    """`share` of the runs keep the limit, which is on the mean or percentile `value`.

    For a limit on a part of the workflow, `attribute` includes the part, as in `pay.cost`.
    """

    constraint: str
    attribute: str
    limit: float
    share: float
    value: float
    holds: bool


@dataclass(frozen=True)
class MeasuredCheck:
    """The mean and percentiles of measured runs, and the simulation's error as a share of each."""

    runs: int
    figures: Mapping[str, float]
    errors: Mapping[str, float]


@dataclass(frozen=True)
class Validation:
    """What simulated runs of one binding show. `unchecked` constraints were not simulated."""

    runs: int
    seed: int
    mode: str
    overhead: float
    binding: Mapping[str, str]
    attributes: Mapping[str, SimulatedAttribute]
    constraints: tuple[ConstraintCheck, ...]
    unchecked: tuple[str, ...]
    measured: Mapping[str, MeasuredCheck]
    assumptions: tuple[Assumption, ...]

    def to_dict(self) -> dict[str, Any]:
        """As `wfqos validate --json` prints it.

        Returns:
            Plain values, which `json.dumps` takes.

        Example:
            >>> wq.validate(wq.generate_problem(3, 1), runs=100).to_dict()["runs"]
            100
        """
        return {"version": 1, **plain(vars(self))}


def validate(
    problem: Problem,
    binding: Mapping[str, str] | None = None,
    *,
    runs: int | None = None,
    seed: int = 0,
    measured: Measured | None = None,
    overhead: float | str = 0.0,
) -> Validation:
    """Runs the workflow many times with one binding, and compares that with the model.

    Args:
        problem: The workflow, its services and its constraints.
        binding: The service of each task. A task with one service may be left out.
        runs: How many runs; 100,000 unless given, or fewer for a very long workflow.
        seed: The same seed gives the same runs.
        measured: Real end-to-end figures: a list of times, lists by attribute, or a table's path.
        overhead: A time that every call takes on top of its service's, in the model and the runs.

    Returns:
        Each attribute's mean and percentiles, and the share of runs that keep each limit.

    Raises:
        InputError: If the binding does not fit the problem, or another argument cannot be used.

    Example:
        >>> services = [{"task": task, "service": "s", "time": 100} for task in "ab"]
        >>> problem = wq.Problem(wq.sequence("a", wq.switch((0.2, "b"), wq.delay(0))), services)
        >>> time = wq.validate(problem, runs=2000).attributes["time"]
        >>> time.model, time.p50, time.p95
        (120.0, 100.0, 200.0)
    """
    if runs is None:
        runs = max(affordable_runs(problem, 1e8, DEFAULT_RUNS), 30)
    if not (isinstance(runs, Integral) and 2 <= runs <= MAX_RUNS):
        raise InputError(f"runs cannot be {runs!r}", cure=f"Give 2 to {MAX_RUNS:,}.")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"the seed cannot be {seed!r}", cure="Give a whole number of 0 or more.")
    real = {} if measured is None else read_measurements(measured, problem.catalogue.attributes)
    if extra := _read_overhead(overhead):
        problem = problem.replace(overhead=problem.catalogue.overhead + extra)
    model = problem.model
    answer = assess(model, service_numbers(problem, binding))
    sample = simulate(problem, answer.binding, runs=runs, seed=seed)
    attributes = {
        name: _simulated(problem, answer.binding, name, answer.qos[name], sample, seed)
        for name in problem.attributes
    }
    checks = tuple(_checks(problem, answer.binding, sample, seed))
    checked = {check.constraint for check in checks}
    return Validation(
        runs=runs,
        seed=seed,
        mode=str(problem.mode),
        overhead=extra,
        binding=answer.binding,
        attributes=attributes,
        constraints=checks,
        unchecked=tuple(text for text in problem.constraints if text not in checked),
        measured={name: _compared(values, attributes[name]) for name, values in real.items()},
        assumptions=problem.assumptions,
    )


def _read_overhead(overhead: float | str) -> float:
    try:
        if (extra := read_figure(str(overhead), Kind.DURATION)) >= 0:
            return extra
    except ValueError:
        pass
    cure = "Give a time of 0 or more, such as 20 or '20 ms'."
    raise InputError(f"the overhead cannot be '{overhead}'", cure=cure)


def _simulated(
    problem: Problem, binding: Mapping[str, str], name: str, value: float, sample: Sample, seed: int
) -> SimulatedAttribute:
    values, mean = sample.values(name), sample.mean(name, FOR_95_PERCENT)
    p50, p95, p99 = np.quantile(values, list(_LEVELS.values()), method="inverted_cdf").tolist()
    difference, mode = _difference(problem, binding, name, value, sample, seed)
    piles_up = sample.attributes[name].kind in (Kind.DURATION, Kind.ADDITIVE)
    histogram = _histogram(values) if piles_up else None
    interval = (mean.low, mean.high)
    return SimulatedAttribute(
        value, mean.value, interval, p50, p95, p99, difference, mode, histogram
    )


def _difference(
    problem: Problem, binding: Mapping[str, str], name: str, value: float, sample: Sample, seed: int
) -> tuple[str | None, str | None]:
    """Why the model's value is not the simulated mean, and the mode in which it would be."""
    if not differs(value, sample.mean(name), 1e-9):
        return None, None
    root, attribute, mode = problem.workflow.root, sample.attributes[name], problem.mode
    reasons, right_mode, steady = [], None, sample
    services = (
        chosen_services(problem, binding)
        if attribute.kind is Kind.DURATION and mode is not Mode.EXPECTED
        else {}
    )
    if widened := spread_suspects(root, name, services):
        runs = len(sample.calls)
        steady = simulate(problem, binding, runs=runs, seed=seed, attributes=[name], spread=False)
    constructs = suspects(root, attribute, mode)
    if constructs and differs(value, steady.mean(name), 1e-9):
        why = _WHY_NOT_THE_MEAN[attribute.kind if mode is Mode.AVERAGE else mode]
        reasons.append(why.format(named(constructs, name, steady)))
        right_mode = str(Mode.EXPECTED)
    if widened and (not reasons or sample.mean(name, 2).low > steady.mean(name, 2).high):
        reasons.append(f"the services' spread lengthens {named(widened, name, sample)}")
        right_mode = str(Mode.EXPECTED)
    if reasons or not differs(value, sample.mean(name), 1e-4):
        return "; and ".join(reasons) or None, right_mode
    if problem.model.measures[name].is_sampled:
        return "the model's value is an estimate from a fixed sample of outcomes", None
    return "no construct explains it, so these runs may have missed rare outcomes", None


def _histogram(values: Floats) -> Histogram:
    low, high = float(values.min()), float(np.quantile(values, 0.999, method="inverted_cdf"))
    if math.isclose(low, high, rel_tol=1e-9):
        low, high = 0.99 * low, 1.01 * high or 1.0
    counts, edges = np.histogram(values, _BINS, (low, high))
    return Histogram(tuple(edges.tolist()), tuple((counts / len(values)).tolist()))


def _checks(
    problem: Problem, binding: Mapping[str, str], whole: Sample, seed: int
) -> Iterator[ConstraintCheck]:
    for limit in problem.model.limits:
        if not (statistic := statistic_of(problem, limit.measure)):
            continue
        name, part, sample = statistic.attribute, statistic.activity, whole
        if part is not problem.workflow.root:
            runs = len(whole.calls)
            sample = simulate(problem, binding, runs=runs, seed=seed, attributes=[name], part=part)
        found = statistic.estimate(sample)
        share = float((limit.excess(sample.values(name)) == 0).mean())
        subject = name if sample is whole else limit.measure
        holds = not breaks(limit, found)
        yield ConstraintCheck(limit.text, subject, limit.bound, share, found.value, holds)


def _compared(values: Floats, simulated: SimulatedAttribute) -> MeasuredCheck:
    figures = {"mean": float(values.mean())}
    figures |= {key: float(np.quantile(values, level)) for key, level in _LEVELS.items()}
    errors = {
        key: getattr(simulated, key) / real - 1 if real else math.nan
        for key, real in figures.items()
    }
    return MeasuredCheck(len(values), figures, errors)
