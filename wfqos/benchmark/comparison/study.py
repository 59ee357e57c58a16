"""Plans a study, runs what its store lacks, and sums it up."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from wfqos.benchmark.comparison import design, workers
from wfqos.benchmark.comparison.identity import job_key, problem_digest
from wfqos.benchmark.comparison.jobs import Job, Run
from wfqos.benchmark.comparison.legacy import legacy_digest, legacy_keys
from wfqos.benchmark.comparison.significance import Significance, losses, significance
from wfqos.benchmark.comparison.store import Store, open_store
from wfqos.benchmark.comparison.summary import Reference, SolverSummary, reference_of, summarise
from wfqos.errors import InputError
from wfqos.formats.text import FilePath
from wfqos.json_values import plain
from wfqos.problem.dominance import undominated_services
from wfqos.problem.problem import Problem

USUAL_EVALUATIONS = 20_000
_MOST_TO_TRY = 10**8

Progressed = Callable[[int, int], None]
Runner = Callable[[Mapping[str, Problem], Mapping[str, Job]], workers.Finished]


@dataclass(frozen=True)
class Comparison:
    """A finished study. `resumed` counts the runs that came from its store."""

    evaluations: int | None
    time_limit: float | None
    target: float
    resumed: int
    references: tuple[Reference, ...]
    summaries: tuple[SolverSummary, ...]
    tests: tuple[Significance, ...]
    runs: tuple[Run, ...] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The study, less the runs' histories, as `wfqos compare --json` prints it.

        Returns:
            Plain values, which `json.dumps` takes.

        Example:
            >>> study = wq.compare(wq.generate_problem(3, 2), "ga", runs=2, evaluations=50)
            >>> [run["seed"] for run in study.to_dict()["runs"]]
            [0, 1]
        """
        runs = [{k: v for k, v in vars(run).items() if k != "history"} for run in self.runs]
        return {"version": 1, **plain(vars(self) | {"runs": runs})}


def compare(
    problems: design.Problems,
    solvers: design.Solvers,
    *,
    runs: int = 10,
    evaluations: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    parameters: Mapping[str, Mapping[str, Any]] | None = None,
    target: float = 0.95,
    reference_time: float = 10.0,
    store: FilePath | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progressed | None = None,
) -> Comparison:
    """Runs each solver on each problem with several seeds, under one budget.

    Args:
        problems: Problems or their files: one, a list, or a mapping from the names to show.
        solvers: Names or functions of a `Search`: one, a list, or such a mapping.
        runs: The number of seeds.
        evaluations: The budget of each run; 20,000 unless this or `time_limit` is given.
        time_limit: The seconds of each run.
        seed: The first seed.
        parameters: For a solver's name as it is shown, its parameters.
        target: The share of the reference whose time is reported.
        reference_time: Seconds in which `auto` looks for each problem's optimum or a bound.
        store: A file that keeps each finished run, so that it is not made again.
        jobs: A number of local processes.
        scheduler: The address of a Dask cluster, in the place of `jobs`.
        progress: Is called with the number of runs done and the number of all.

    Returns:
        The runs, their summaries and the tests of significance.

    Raises:
        InputError: If a setting, a problem or the store cannot be used, or a worker dies.

    Example:
        >>> study = wq.compare(wq.generate_problem(4, 5), ["ga", "random"], runs=2, evaluations=200)
        >>> [(row.solver, row.runs) for row in study.summaries], study.references[0].kind
        ([('ga', 2), ('random', 2)], 'optimum')
    """
    if evaluations is None and time_limit is None:
        evaluations = USUAL_EVALUATIONS
    _check_settings(runs, seed, evaluations, time_limit, reference_time, target)
    runner = _runner(jobs, scheduler)
    entrants = design.named_solvers(solvers, parameters or {})
    named = design.named_problems(problems)
    trials = [
        Job(name, label, solver, own, int(seed + number), evaluations, time_limit)
        for name in named
        for label, (solver, own) in entrants.items()
        for number in range(runs)
    ]
    proofs = [
        Job(name, "auto", "auto", {}, 0, None, reference_time)
        for name, problem in named.items()
        if reference_time and _can_be_proved(problem)
    ]
    with open_store(store) as stored:
        done, is_old = _complete(named, proofs + trials, stored, runner, progress)
    found = done[len(proofs) :]
    references = tuple(
        reference_of(name, problem.model.objective.maximises, _of_problem(done, name))
        for name, problem in named.items()
    )
    summaries, tests = _judged(named, found, references, list(entrants), runs, target)
    resumed = sum(is_old[len(proofs) :])
    return Comparison(
        evaluations, time_limit, target, resumed, references, summaries, tests, tuple(found)
    )


def _check_settings(
    runs: int,
    seed: int,
    evaluations: int | None,
    time_limit: float | None,
    reference_time: float,
    target: float,
) -> None:
    design.check_whole("runs", runs, 1)
    design.check_whole("the seed", seed, 0)
    if evaluations is not None:
        design.check_whole("evaluations", evaluations, 1)
    if time_limit is not None:
        design.check_seconds("the time limit", time_limit)
    design.check_seconds("the reference time", reference_time)
    if not (isinstance(target, Real) and 0 < target <= 1):
        raise InputError(f"the target cannot be {target!r}", cure="Give a share such as 0.95.")


def _runner(jobs: int, scheduler: str | None) -> Runner:
    design.check_whole("jobs", jobs, 1)
    if scheduler is None:
        return workers.here if jobs == 1 else partial(workers.in_processes, count=jobs)
    if jobs > 1 or not scheduler.strip():
        cause = (
            "there are both jobs and a scheduler" if jobs > 1 else "the scheduler has no address"
        )
        raise InputError(cause, cure="Give either a number of jobs or a scheduler's address.")
    return partial(workers.on_cluster, address=scheduler)


def _can_be_proved(problem: Problem) -> bool:
    """No solver bounds a formula that is not linear, unless it can try all that is undominated."""
    model = problem.model.essential()
    if not model.objective.formula:
        return True
    return math.prod(map(len, undominated_services(model))) <= _MOST_TO_TRY


def _complete(
    problems: Mapping[str, Problem],
    jobs: Sequence[Job],
    store: Store,
    runner: Runner,
    progress: Progressed | None,
) -> tuple[list[Run], list[bool]]:
    """Each job's run, and whether the store had it."""
    digests = {name: problem_digest(problem) for name, problem in problems.items()}
    keys = [job_key(digests[job.problem], job) for job in jobs]
    planned = dict(zip(keys, jobs, strict=True))
    done = {key: run for key in planned if (run := store.find(key))}
    done |= _adopt(problems, {key: job for key, job in planned.items() if key not in done}, store)
    missing = {key: job for key, job in planned.items() if key not in done}
    tell = progress or (lambda *_: None)
    tell(len(done), len(planned))
    if missing:
        with closing(runner(problems, missing)) as finished:
            for key, run in finished:
                store.add(key, run)
                done[key] = run
                tell(len(done), len(planned))
    runs = [
        replace(done[key], problem=job.problem, solver=job.label)
        for key, job in zip(keys, jobs, strict=True)
    ]
    return runs, [key not in missing for key in keys]


def _adopt(
    problems: Mapping[str, Problem], jobs: Mapping[str, Job], store: Store
) -> dict[str, Run]:
    """The runs that the store has under the keys of release 0.1.0. They get today's keys too."""
    if not jobs or store.is_empty():
        return {}
    digests = {name: legacy_digest(problem.model) for name, problem in problems.items()}
    adopted = {}
    for key, job in jobs.items():
        old_keys = legacy_keys(digest, job) if (digest := digests[job.problem]) else ()
        if run := next(filter(None, map(store.find, old_keys)), None):
            adopted[key] = run
            # A finished study can be read from a store that cannot be written.
            with suppress(InputError):
                store.add(key, run)
    return adopted


def _of_problem(runs: Sequence[Run], name: str) -> list[Run]:
    return [run for run in runs if run.problem == name]


def _judged(
    problems: Mapping[str, Problem],
    runs: Sequence[Run],
    references: Sequence[Reference],
    solvers: Sequence[str],
    seeds: int,
    target: float,
) -> tuple[tuple[SolverSummary, ...], tuple[Significance, ...]]:
    summaries: list[SolverSummary] = []
    tables = {}
    for reference in references:
        own = _of_problem(runs, reference.problem)
        by_solver = [own[first : first + seeds] for first in range(0, len(own), seeds)]
        problem = problems[reference.problem]
        summaries += [summarise(group, reference, target, problem) for group in by_solver]
        tables[reference.problem] = losses(by_solver, reference.maximises)
    if len(solvers) == 1:
        return tuple(summaries), ()
    tests = [significance(name, solvers, table) for name, table in tables.items()]
    if len(tables) > 1:
        means = np.column_stack([table.mean(axis=1) for table in tables.values()])
        tests.append(significance(None, solvers, means))
    return tuple(summaries), tuple(tests)
