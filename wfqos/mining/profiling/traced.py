"""Counts traces, by replaying the calls in them that are the workflow's tasks."""

from __future__ import annotations

from collections.abc import Iterator

from wfqos.errors import quoted
from wfqos.formats.logs.events import Event
from wfqos.formats.traces import Progress, read_traces
from wfqos.limits import deep_stack
from wfqos.mining.discovery.tasks import BACKGROUND, OWN_TIME
from wfqos.mining.profiling.cases import count_cases
from wfqos.mining.profiling.evidence import Evidence
from wfqos.mining.profiling.sources import Sources
from wfqos.mining.profiling.span_names import OPENING, SpanNames
from wfqos.mining.traces import Call, Run, runs_of
from wfqos.workflow.activities import Loop, Task
from wfqos.workflow.workflow import Workflow


def count_traces(
    workflow: Workflow,
    sources: Sources,
    entry: str | None,
    progress: Progress | None,
    evidence: Evidence,
) -> None:
    with deep_stack():
        traced = runs_of(read_traces(sources.files, progress), entry)
        # A trace's id is not copied: it leads to whatever else the trace holds.
        runs = {str(number): run for number, run in enumerate(traced.runs, 1)}
        names = SpanNames(workflow, (call for run in traced.runs for call in run.walk()))
        selection = _Selection(names)
        cases = {name: selection.events(run) for name, run in runs.items()}
        count_cases(names.workflow, cases, sources.place, evidence, names.meanings)
    evidence.calls = [
        # Nothing waits for a call in the background, so it takes no time and cannot fail.
        call._replace(event=call.event._replace(duration=0.0, failed=False))
        if BACKGROUND in call.task
        else call
        for call in evidence.calls
        if not call.task.endswith(OPENING)
    ]
    for name, run in runs.items():
        if name not in evidence.misfits:
            evidence.add_run(name, round(run.duration, 3), run.entry.failed)
    notes = evidence.notes
    notes += traced.notes
    if others := [name for name in traced.entries if name != traced.entry]:
        notes.append(f"only runs of '{traced.entry}' count; other entries: {quoted(others, 5)}")
    callers = dict.fromkeys(c.task for c in evidence.calls if c.event.activity in selection.callers)
    if callers:
        notes.append(f"the time of {quoted(callers, 5)} is without that of the tasks called")
    if untraced := [task for task in workflow.tasks if OWN_TIME in task]:
        notes.append(f"no span is {quoted(untraced, 3)}; `wfqos init` measures such times")


class _Selection:
    """What a task calls is part of it. A call that is no task stands for those that it makes."""

    def __init__(self, names: SpanNames) -> None:
        self.callers: set[str] = set()
        self._names = names
        # Discovery puts the calls that nothing waits for at the end.
        self._has_background = any(BACKGROUND in task for task in names.workflow.tasks)
        loops = (part for part in names.workflow.root.walk() if isinstance(part, Loop))
        inside = (part for loop in loops for part in loop.walk() if isinstance(part, Task))
        # The further attempts of these tasks can only be passes of their loop.
        self._looped = {task.task for task in inside if not task.retry}

    def events(self, run: Run) -> list[Event]:
        awaited: list[Event] = []
        self._add(run.entry, None, awaited, in_task=False, in_background=False)
        others: list[Event] = []
        for call in run.background:
            self._add(call, run.entry, others, in_task=False, in_background=True)
        parts = (awaited, others) if self._has_background else (awaited + others,)
        return [event for part in parts for event in sorted(part, key=lambda event: event.time)]

    def _add(
        self,
        call: Call,
        parent: Call | None,
        events: list[Event],
        in_task: bool,
        in_background: bool,
    ) -> list[Call]:
        """Adds the events of a call and those below it. Returns the outermost that are tasks."""
        name = self._names.name_of(call, parent, in_background)
        tasks = self._names.meanings[name] if name else ()
        position, in_task = len(events), in_task or bool(tasks)
        inner = [
            task
            for child in call.children
            for task in self._add(child, call, events, in_task, in_background)
        ]
        if name is None:
            if not (in_task or call.children):
                events.append(Event(call.task, call.start))
            return inner
        if inner:
            self.callers.add(name)
        own = round(max(call.end - call.start - sum(_covered(inner)), 0), 6)
        is_retry = call.attempt > 1 and self._looped.isdisjoint(tasks)
        event = Event(
            name, call.start, call.end, call.service, own, call.cost, call.failed, is_retry
        )
        events.insert(position, event)
        return [call]


def _covered(calls: list[Call]) -> Iterator[float]:
    """The lengths of time in which some of the calls is under way."""
    reached = -float("inf")
    for call in sorted(calls, key=lambda call: call.start):
        yield max(call.end - max(call.start, reached), 0)
        reached = max(reached, call.end)
