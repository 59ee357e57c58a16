"""One run of a study: what is asked, and what came of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wfqos.problem.evaluation import service_numbers
from wfqos.problem.problem import Problem
from wfqos.solvers.registry import Solver
from wfqos.solvers.result import INTERRUPTED, Progress, Status
from wfqos.solvers.run import run, stop_rule


@dataclass(frozen=True)
class Job:
    """`problem` and `label` are the names by which the study shows the problem and the solver."""

    problem: str
    label: str
    solver: str | Solver
    parameters: Mapping[str, Any]
    seed: int
    evaluations: int | None
    time_limit: float | None


@dataclass(frozen=True)
class Run:
    """`violation` is 0 for a feasible binding, and else says by how much it misses."""

    problem: str
    solver: str
    seed: int
    status: Status
    objective: float
    violation: float
    bound: float | None
    evaluations: int
    seconds: float
    binding: Mapping[str, str] = field(repr=False)
    history: tuple[Progress, ...] = field(repr=False)

    @property
    def feasible(self) -> bool:
        return self.status in (Status.OPTIMAL, Status.FEASIBLE)


def execute(problem: Problem, job: Job) -> Run:
    """Raises on Ctrl-C, where `solve` would not: a run that was cut short must not count."""
    model, stop = problem.model, stop_rule(evaluations=job.evaluations, time_limit=job.time_limit)
    result = run(model, job.solver, stop, seed=job.seed, parameters=job.parameters)
    if INTERRUPTED in result.notes:
        raise KeyboardInterrupt
    row = service_numbers(problem, result.binding)[np.newaxis]
    return Run(
        problem=job.problem,
        solver=job.label,
        seed=job.seed,
        status=result.status,
        objective=result.objective,
        violation=float(model.violation(row, model.evaluator(1)(row))[0]),
        bound=result.bound,
        evaluations=result.evaluations,
        seconds=result.seconds,
        binding=dict(result.binding),
        history=result.history,
    )
