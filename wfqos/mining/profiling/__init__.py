"""Derives a profile, and the services' figures, from event logs, histories or traces."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, assert_never

from wfqos.errors import InputError
from wfqos.formats.histories import read_histories
from wfqos.formats.logs import read_unpacked
from wfqos.formats.text import FilePath
from wfqos.formats.traces import Progress, collector_paused
from wfqos.formats.workflows import WorkflowLike, as_workflow
from wfqos.json_values import plain
from wfqos.mining.profiling.cases import count_cases, with_drawn_links
from wfqos.mining.profiling.evidence import Evidence
from wfqos.mining.profiling.executions import count_executions
from wfqos.mining.profiling.figures import ProfileFigure
from wfqos.mining.profiling.moves import Rules
from wfqos.mining.profiling.services import sample_rows, service_rows
from wfqos.mining.profiling.sources import LogKind, Sources, find_sources, read_logs
from wfqos.mining.profiling.traced import count_traces
from wfqos.workflow.workflow import Workflow


@dataclass(frozen=True)
class LogProfile:
    """What a log says of a workflow. `profile`, `services` and `samples` are what `Problem` takes.

    Attributes:
        profile: The probabilities, loop counts and waits that the log determines.
        cases: The number of cases, executions or traces.
        figures: The counts behind each figure, or the reason why it is left out.
        misfits: The reason for each case that does not fit, and so is not in the profile.
        ignored: The number of events of each activity that the workflow lacks.
        services: A row for each service: its `calls`, which count every attempt, its mean
            figures and, if the log tells of them, its `failures` and `availability`.
        samples: A row for each attempt, with its `run`.
        runs: For each execution or trace that fits: its `response_time`, and whether it `failed`.
        notes: What was left out or taken for granted.
    """

    profile: Mapping[str, Any]
    cases: int
    figures: tuple[ProfileFigure, ...] = field(repr=False)
    misfits: Mapping[str, str] = field(repr=False)
    ignored: Mapping[str, int]
    services: list[dict[str, Any]] = field(repr=False)
    samples: list[dict[str, Any]] = field(default_factory=list, repr=False)
    runs: list[dict[str, Any]] = field(default_factory=list, repr=False)
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """As `wfqos profile --json` prints it.

        Returns:
            The `version` of the layout, and each attribute but `samples`, as JSON can hold it.

        Example:
            >>> folder = "samples/checkout"
            >>> found = wq.profile_log(f"{folder}/checkout.bpel", f"{folder}/made-up-log.csv")
            >>> found.to_dict()["cases"]
            40
        """
        return {"version": 1, **plain({k: v for k, v in vars(self).items() if k != "samples"})}


def profile_log(
    workflow: WorkflowLike,
    log: FilePath | Iterable[FilePath],
    *,
    entry: str | None = None,
    progress: Progress | None = None,
) -> LogProfile:
    """Counts the choices that a workflow's runs made, per visit, and measures their calls.

    A figure that the log does not determine is left out of the profile, and `figures` says why.

    Args:
        workflow: A workflow, its networkx graph, or its file.
        log: Files or folders, gzipped or not, of one kind: event logs (tables or XES), execution
            histories of Step Functions, or traces. The kind is told by the content.
        entry: For traces, the entry point whose runs count. By default it is the commonest.
        progress: Is called, while traces are read, with the share that is done.

    Returns:
        The profile, the services and their calls, and what was left out.

    Raises:
        InputError: A file cannot be read, the files are of several kinds, or no case fits.

    Example:
        >>> workflow = wq.read_workflow("samples/checkout/checkout.bpel")
        >>> found = wq.profile_log(workflow, "samples/checkout/made-up-log.csv")
        >>> found.profile["branches"]
        {'risk': [0.12820513, 0.87179487]}
        >>> found.misfits
        {'order-17': "it stops early, after 'charge'"}
        >>> problem = wq.Problem(workflow, found.services, profile=found.profile)
    """
    workflow = as_workflow(workflow)
    sources = find_sources(log)
    with collector_paused():
        found = _evidence(workflow, sources, entry, progress)
    if len(found.misfits) == found.cases:
        case, why = next(iter(found.misfits.items()))
        cause = f"no case fits the workflow; in the case '{case}', {why}"
        raise InputError(cause, sources.place, "Check that the log is whole, and of this workflow.")
    figures = Rules(with_drawn_links(workflow, keep_guesses=True)).figures(found.tally)
    profile: dict[str, Any] = {}
    for figure in figures:
        if figure.value is not None:
            profile.setdefault(figure.section, {})[figure.name] = figure.value
    samples = sample_rows(found.calls)
    services, gaps = service_rows(samples)
    return LogProfile(
        profile,
        found.cases,
        tuple(figures),
        found.misfits,
        found.ignored,
        services,
        samples,
        found.runs,
        (*found.notes, *gaps),
    )


def _evidence(
    workflow: Workflow, sources: Sources, entry: str | None, progress: Progress | None
) -> Evidence:
    evidence = Evidence(notes=list(sources.notes))
    if entry is not None and sources.kind is not LogKind.TRACES:
        cause = f"only traces have entry points, and these are {sources.kind}"
        raise InputError(cause, sources.place, "Leave the entry out.")
    match sources.kind:
        case LogKind.EVENTS:
            cases, notes = read_logs(sources)
            evidence.notes += notes
            count_cases(workflow, cases, sources.place, evidence)
        case LogKind.HISTORIES:
            executions, notes = read_histories((str(f), read_unpacked(f)) for f in sources.files)
            evidence.notes += notes
            count_executions(workflow, executions, sources.place, evidence)
        case LogKind.TRACES:
            count_traces(workflow, sources, entry, progress, evidence)
        case _:
            assert_never(sources.kind)
    return evidence
