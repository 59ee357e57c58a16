"""Where the runs take place: here, in local processes or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Generator, Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import suppress
from multiprocessing.connection import Connection

from wfqos.benchmark.comparison.jobs import Job, Run, execute
from wfqos.errors import InputError, Place
from wfqos.problem.problem import Problem

# Each job's key with its run, as they finish.
Finished = Generator[tuple[str, Run], None, None]

_CONNECT_SECONDS = 10
_RESUME = "With a store, the same study again goes on from here."

# A worker process's own copies.
_problems: dict[str, Problem] = {}


def here(problems: Mapping[str, Problem], jobs: Mapping[str, Job]) -> Finished:
    for key, job in jobs.items():
        yield key, execute(problems[job.problem], job)


def in_processes(problems: Mapping[str, Problem], jobs: Mapping[str, Job], count: int) -> Finished:
    _check_portable(jobs)
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    size = min(count, len(jobs))
    pool = ProcessPoolExecutor(size, context, _start_worker, (dict(problems), lifeline))
    try:
        keys = {pool.submit(_execute_in_worker, job): key for key, job in jobs.items()}
        for future in as_completed(keys):
            yield keys[future], future.result()
        pool.shutdown()
    except BrokenExecutor:
        guard = (
            "In a script, define solvers at the top and compare under `if __name__ == '__main__':`."
        )
        raise InputError("a worker process died", cure=f"{_RESUME} {guard}") from None
    finally:
        held.close()
        pool.shutdown()
        lifeline.close()


def on_cluster(problems: Mapping[str, Problem], jobs: Mapping[str, Job], address: str) -> Finished:
    place = Place(detail=f"scheduler {address}")
    try:
        import distributed
    except ImportError:
        raise InputError("Dask is not installed", place, "Install wfqos[dask].") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cure = "Start one with `dask scheduler`, and give the address that it prints."
        raise InputError(f"cannot connect ({error})", place, cure) from None
    with client:
        # Unlike scattered data, a task's result is made again when its worker dies.
        copies = {
            name: client.submit(pickle.loads, pickle.dumps(problem))
            for name, problem in problems.items()
        }
        keys = {
            client.submit(execute, copies[job.problem], job, pure=False): key
            for key, job in jobs.items()
        }
        try:
            for future, run in distributed.as_completed(keys, with_results=True, loop=client.loop):
                if not isinstance(run, Run):
                    raise InputError("the cluster dropped a run", place, _RESUME)
                yield keys[future], run
        except distributed.KilledWorker:
            raise InputError("one run has killed several workers", place, _RESUME) from None


def _check_portable(jobs: Mapping[str, Job]) -> None:
    for label, job in {job.label: job for job in jobs.values()}.items():
        try:
            pickle.dumps(job)
        except (pickle.PicklingError, AttributeError, TypeError):
            cause = f"the solver '{label}' cannot be sent to another process"
            raise InputError(cause, cure="Define it at the top level of a module.") from None


def _start_worker(problems: Mapping[str, Problem], lifeline: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=[lifeline], daemon=True).start()
    _problems.update(problems)


def _end_with(lifeline: Connection) -> None:
    """The pipe closes when the study ends, however it ends, so no worker is left behind."""
    with suppress(EOFError, OSError):
        lifeline.recv()
    os._exit(1)


def _execute_in_worker(job: Job) -> Run:
    return execute(_problems[job.problem], job)
