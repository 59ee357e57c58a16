"""Counts traces, by replaying the calls in them that are the workflow's tasks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from wfqos.errors import quoted
from wfqos.formats.logs.events import Event
from wfqos.formats.traces import Progress, collector_paused, read_traces
from wfqos.limits import deep_stack
from wfqos.mining.profiling.cases import count_cases, tasks_named
from wfqos.mining.profiling.evidence import Evidence
from wfqos.mining.profiling.sources import Sources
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
    traced = runs_of(read_traces(sources.files, progress), entry)
    evidence.notes += traced.notes
    if others := [name for name in traced.entries if name != traced.entry]:
        note = f"only the runs of '{traced.entry}' count; other entry points: {quoted(others, 5)}"
        evidence.notes.append(note)
    # A trace's id is not copied: it leads to whatever else the trace holds.
    runs = {str(number): run for number, run in enumerate(traced.runs, 1)}
    selection = _Selection(_activities(workflow, traced.runs), _looped(workflow))
    with collector_paused(), deep_stack():
        cases = {name: selection.events(run) for name, run in runs.items()}
        count_cases(workflow, cases, sources.place, evidence)
    for name, run in runs.items():
        if name not in evidence.misfits:
            evidence.add_run(name, round(run.duration, 3), run.entry.failed)
    if selection.callers:
        note = f"the time of {quoted(selection.callers, 5)} is without that of the tasks called"
        evidence.notes.append(note)


def _activities(workflow: Workflow, runs: list[Run]) -> dict[str, str]:
    """For the calls that are tasks, the name that says so: with their owner, or without."""
    names = {
        call.task: (call.task, f"{call.owner} {call.operation}", call.operation)
        for run in runs
        for call in run.walk()
    }
    known = tasks_named(workflow, {name for own in names.values() for name in own})
    found = {task: next((n for n in own if n in known), None) for task, own in names.items()}
    return {task: name for task, name in found.items() if name}


def _looped(workflow: Workflow) -> set[str]:
    """The tasks whose further attempts can only be passes of a loop."""
    loops = (part for part in workflow.root.walk() if isinstance(part, Loop))
    tasks = (part for loop in loops for part in loop.walk() if isinstance(part, Task))
    return {task.task for task in tasks if not task.retry}


@dataclass
class _Selection:
    """What a task calls is part of it. A call that is no task stands for those that it makes."""

    activities: Mapping[str, str]
    looped: set[str]
    callers: dict[str, None] = field(default_factory=dict)

    def events(self, run: Run) -> list[Event]:
        events: list[Event] = []
        for top in (run.entry, *run.background):
            self._add(top, events, in_task=False)
        return sorted(events, key=lambda event: event.time)

    def _add(self, call: Call, events: list[Event], in_task: bool) -> list[Call]:
        """Adds the events of a call and those below it. Returns the outermost that are tasks."""
        name, position = self.activities.get(call.task), len(events)
        in_task = in_task or bool(name)
        inner = [task for child in call.children for task in self._add(child, events, in_task)]
        if name is None:
            if not (in_task or call.children):
                events.append(Event(call.task, call.start))
            return inner
        if inner:
            self.callers[name] = None
        own = round(max(call.end - call.start - sum(_covered(inner)), 0), 6)
        is_retry = call.attempt > 1 and name not in self.looped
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
