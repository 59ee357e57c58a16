"""What the runs of one solver on one problem come to."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from wfqos.benchmark.comparison.jobs import Run
from wfqos.problem.evaluation import Violation, assess, service_numbers
from wfqos.problem.problem import Problem
from wfqos.solvers.result import Status

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Reference:
    """What a problem's runs are measured against. `value` is None where nothing is feasible."""

    problem: str
    maximises: bool
    kind: Literal["optimum", "bound", "best found", "infeasible", "none"]
    value: float | None

    def optimality(self, objective: float) -> float | None:
        """The share of the reference that an objective reaches; None where a ratio says nothing."""
        if self.value is None:
            return None
        if math.isclose(objective, self.value, rel_tol=_ROUNDING):
            return 1.0
        part, whole = (objective, self.value) if self.maximises else (self.value, objective)
        return part / whole if part >= 0 and whole > 0 else None


@dataclass(frozen=True)
class SolverSummary:
    """`best` to `optimality` cover the feasible runs, and `feasible` is their share.

    `reached` is the share of runs that met the target, and the two after it are their medians.
    The violations are those of the infeasible runs, and `nearest_miss` has the constraints that
    the nearest of these breaks.
    """

    problem: str
    solver: str
    runs: int
    feasible: float
    best: float | None
    mean: float | None
    deviation: float | None
    rmse: float | None
    optimality: float | None
    reached: float
    seconds_to_target: float | None
    evaluations_to_target: float | None
    seconds: float
    evaluations: float
    least_violation: float | None = None
    median_violation: float | None = None
    nearest_miss: tuple[Violation, ...] = ()


def reference_of(problem: str, maximises: bool, runs: Sequence[Run]) -> Reference:
    best, tightest = (max, min) if maximises else (min, max)
    found = [run.objective for run in runs if run.feasible]
    if any(run.status is Status.OPTIMAL for run in runs):
        return Reference(problem, maximises, "optimum", best(found))
    if bounds := [run.bound for run in runs if run.bound is not None]:
        return Reference(problem, maximises, "bound", best([tightest(bounds), *found]))
    if found:
        return Reference(problem, maximises, "best found", best(found))
    is_proved = any(run.status is Status.INFEASIBLE for run in runs)
    return Reference(problem, maximises, "infeasible" if is_proved else "none", None)


def summarise(
    runs: Sequence[Run], reference: Reference, target: float, problem: Problem | None = None
) -> SolverSummary:
    found = [run.objective for run in runs if run.feasible]
    shares = [share for value in found if (share := reference.optimality(value)) is not None]
    errors = [value - reference.value for value in found if reference.value is not None]
    arrivals = [moment for run in runs if (moment := arrival(run, reference, target))]
    missing = sorted((run for run in runs if not run.feasible), key=lambda run: run.violation)
    broken: tuple[Violation, ...] = ()
    if problem and missing:
        broken = assess(problem.model, service_numbers(problem, missing[0].binding)).violations
    return SolverSummary(
        problem=runs[0].problem,
        solver=runs[0].solver,
        runs=len(runs),
        feasible=len(found) / len(runs),
        best=(max if reference.maximises else min)(found, default=None),
        mean=statistics.mean(found) if found else None,
        deviation=statistics.stdev(found) if found[1:] and math.isfinite(sum(found)) else None,
        rmse=math.hypot(*errors) / math.sqrt(len(errors)) if errors else None,
        optimality=statistics.mean(shares) if found and len(shares) == len(found) else None,
        reached=len(arrivals) / len(runs),
        seconds_to_target=_median([seconds for seconds, _ in arrivals]),
        evaluations_to_target=_median([count for _, count in arrivals]),
        seconds=statistics.fmean(run.seconds for run in runs),
        evaluations=statistics.fmean(run.evaluations for run in runs),
        least_violation=missing[0].violation if missing else None,
        median_violation=_median([run.violation for run in missing]),
        nearest_miss=broken,
    )


def arrival(run: Run, reference: Reference, target: float) -> tuple[float, int] | None:
    """The seconds and evaluations after which a run first had the target's optimality."""
    for step in run.history:
        if step.feasible and (reference.optimality(step.objective) or 0.0) >= target:
            return step.seconds, step.evaluations
    return None


def _median(values: Sequence[float]) -> float | None:
    return statistics.median(values) if values else None
