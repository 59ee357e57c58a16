"""From trace files to a workflow, its measured calls and what it takes for granted."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wfqos.errors import InputError, Place, suggest
from wfqos.formats.text import FilePath
from wfqos.formats.traces import collector_paused, read_traces
from wfqos.limits import deep_stack
from wfqos.mining.discovery.activities import Writer, sequence
from wfqos.mining.discovery.assumptions import dependence_note, guesses
from wfqos.mining.discovery.fit import FittedFigure, fit_of, strongest_correlation
from wfqos.mining.discovery.miner import Detail, Miner
from wfqos.mining.discovery.samples import sample_columns
from wfqos.mining.discovery.tasks import MeasuredTask, Tasks, minor_tasks, survived_failures
from wfqos.mining.discovery.ties import Tie, ties_among
from wfqos.mining.traces import Run, Until, runs_of
from wfqos.mining.traces.calls import BY_TIME
from wfqos.workflow.activities import Activity, Sequence
from wfqos.workflow.workflow import Workflow

# The shares of the work that reading the spans and nesting them take.
_READING, _NESTING = 0.7, 0.12
# More spans than this would slow every later command, so then only a random part is used.
MOST_SPANS_USED, SPANS_DRAWN = 300_000, 100_000
_TOLERATED_ERROR = 0.02
_MOST_LITERAL_RUNS, _MOST_LITERAL_CALLS = 10, 1000


@dataclass(frozen=True, eq=False)
class Discovery:
    """What traces show of a workflow.

    Attributes:
        workflow: The workflow, with all that was guessed among its `assumptions`.
        constraints: Rules that keep tasks of one deployment on the same version or region.
        measured: The time of each run, in milliseconds.
        candidates: For each task, its services with their numbers of calls.
        entry: The operation at which these runs start.
        entries: Every entry point in the traces, with its number of runs.
        traces: How many traces were read.
        spans: How many spans were read.
        formats: The formats that they came in.
        used: How many runs the workflow and the samples come from; of very many, a random part.
        fitting: How many of those have their calls in the workflow's order.
        fit: The runs' `mean`, `p50`, `p95` and `p99`, as measured and as the model gives them.
        dependence: If calls are not independent, the evidence and the error in the tail.
        notes: The other guesses and omissions.
        columns: The measured calls by column; `samples` has them by row.
    """

    workflow: Workflow
    constraints: tuple[str, ...]
    measured: list[float] = field(repr=False)
    candidates: dict[str, dict[str, int]] = field(repr=False)
    entry: str
    entries: dict[str, int]
    traces: int
    spans: int
    formats: tuple[str, ...]
    used: int
    fitting: int
    fit: dict[str, FittedFigure]
    dependence: str | None
    notes: tuple[str, ...] = field(repr=False)
    columns: dict[str, list[Any]] = field(repr=False)

    @property
    def samples(self) -> list[dict[str, Any]]:
        """A row for each call, as `Problem` takes them."""
        rows = zip(*self.columns.values(), strict=True)
        return [dict(zip(self.columns, row, strict=True)) for row in rows]


@dataclass(frozen=True)
class _Model:
    root: Activity
    tasks: list[MeasuredTask]
    ties: list[Tie]
    fit: dict[str, FittedFigure]
    miner: Miner


def discover(
    traces: FilePath | Iterable[FilePath],
    *,
    entry: str | None = None,
    until: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Discovery:
    """The workflow in traces, with each task's candidates and their measured calls.

    Args:
        traces: Files or folders of OTLP, Jaeger, Zipkin or X-Ray traces, gzipped or not.
        entry: The operation at which the runs start, or a part of its name. By default the
            commonest.
        until: `answer` ends a run when its entry point answers, and `last` when its last span
            ends. The default is `answer`, but `last` for X-Ray and for runs that a message starts.
        progress: Is called now and then with the share of the work that is done.

    Returns:
        The workflow and the samples for a `Problem`, and how well they fit the traces.

    Raises:
        InputError: If a file is broken or too large, or no trace starts at `entry`.

    Example:
        >>> found = wq.discover("samples/support-traces/traces.jsonl.gz")
        >>> problem = wq.Problem(found.workflow, samples=found.samples, minimize="response_time")
        >>> sorted(problem.services("search articles"))
        ['search 1.4', 'search 2.0']
    """
    if until not in (None, *Until):
        cure = suggest(str(until), [each.value for each in Until])
        raise InputError(f"a run cannot last until '{until}'", Place(detail="until"), cure)
    report = progress or (lambda share: None)
    with collector_paused(), deep_stack():
        read = read_traces(traces, lambda share: report(share * _READING))
        most = SPANS_DRAWN if read.span_count > MOST_SPANS_USED else None
        traced = runs_of(
            read,
            entry,
            until=Until(until) if until else None,
            most_spans=most,
            progress=lambda share: report(_READING + share * _NESTING),
        )
        counts, formats = (len(read.spans), read.span_count), tuple(read.formats)
        del read
        runs = _drawn(traced.runs, most)
        minor = minor_tasks(runs)
        model = _best_model(runs, minor)
        report(1 - (1 - _READING - _NESTING) / 3)
        # Time outside the calls depends on their order too, so it is evidence only of a misfit.
        is_off = any(figure.differs for figure in model.fit.values())
        suspects = [task for task in model.tasks if is_off or not task.is_own_time]
        dependence = dependence_note(model.fit, strongest_correlation(suspects, len(runs)))
        notes = (*guesses(runs, model.tasks, model.miner, minor), *traced.notes)
        if left_out := len(traced.runs) - len(runs):
            notes += (f"its traces were drawn at random, and {left_out:,} more were not needed",)
        # An activity has one note. The worst news has its own, so that it stands out.
        root = replace(model.root, note="; ".join(filter(None, (*notes, model.root.note))))
        return Discovery(
            Workflow(Sequence((root,), note=dependence) if dependence else root),
            tuple(tie.rule for tie in model.ties),
            [round(run.duration, 6) for run in traced.runs],
            {task.name: task.candidates for task in model.tasks},
            traced.entry or "",
            traced.entries,
            *counts,
            formats,
            len(runs),
            len(runs) - len(model.miner.misfits),
            model.fit,
            dependence,
            notes,
            sample_columns(model.tasks),
        )


def _drawn(runs: list[Run], most: int | None) -> list[Run]:
    """The first runs, which of very many are a random part. Calls get the index of their run."""
    calls = 0
    for index, run in enumerate(runs):
        if run.sketch or (most and calls >= most):
            return runs[:index]
        for call in (own := run.walk()):
            call.run = index
        calls += len(own)
    return runs


def _best_model(runs: list[Run], minor: set[str]) -> _Model:
    """The plain model, unless its mean is off and one with more cases is much nearer."""
    best = _model(runs, Miner(minor))
    is_small = len(runs) <= _MOST_LITERAL_RUNS
    for detail, can_help in (
        (Detail.BY_SLOWEST, best.miner.has_dependent_branches),
        (Detail.LITERAL, is_small and sum(len(r.calls()) for r in runs) <= _MOST_LITERAL_CALLS),
    ):
        if can_help and (error := abs(best.fit["mean"].error)) > _TOLERATED_ERROR:
            other = _model(runs, Miner(minor, detail))
            best = other if abs(other.fit["mean"].error) < error / 2 else best
    return best


def _model(runs: list[Run], miner: Miner) -> _Model:
    times = np.array([run.duration for run in runs])
    block, _ = miner.operation([run.entry for run in runs])
    tasks = Tasks(miner.handled | survived_failures(runs, miner.retried), times)
    tasks.add(block)
    root = Writer(tasks).activity(block)
    if any(run.background for run in runs):
        log = [sorted(run.background, key=BY_TIME) for run in runs]
        background, _ = Miner().inside(runs[0].entry, log)
        tasks.add(background, is_background=True)
        root = sequence([root, Writer(tasks, is_timed=False).activity(background)])
    ties = ties_among(tasks.all)
    tied = list(dict.fromkeys(task for tie in ties for task in tie.tasks))
    return _Model(root, tasks.all, ties, fit_of(Workflow(root), tasks.all, tied, times), miner)
