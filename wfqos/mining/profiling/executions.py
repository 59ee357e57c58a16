"""Counts the executions of a state machine. A history names every state, so it needs no replay."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

from wfqos.errors import Place, quoted
from wfqos.figures import counted, duration
from wfqos.formats.histories import Execution, Visit
from wfqos.formats.logs.events import Event
from wfqos.mining.profiling.cases import count_cases
from wfqos.mining.profiling.choices import (
    Choice,
    Fit,
    Pass,
    Section,
    branches_taken,
    handler_ran,
    loop_went,
)
from wfqos.mining.profiling.evidence import Call, Evidence
from wfqos.workflow.activities import Activity, Delay, Loop, Task, changed
from wfqos.workflow.diagram import Arc, Boundary, Diagram, Step
from wfqos.workflow.failures import Retried, Timeout
from wfqos.workflow.workflow import Workflow

_WILDCARDS = (".States.ALL", ".States.TaskFailed")
_TYPES = ("Task", "Choice", "Parallel", "Map", "Wait", "Pass", "Succeed", "Fail")
# More than the input of an inline Map can hold.
_MOST_ITEMS = 1_000_000


class _State(NamedTuple):
    step: Step
    arcs: list[Arc]
    catchers: list[Boundary]
    is_first: bool


def count_executions(
    workflow: Workflow, executions: list[Execution], place: Place, evidence: Evidence
) -> None:
    """A workflow that was not read from a definition is replayed, with the Task states as calls."""
    evidence.misfits |= {each.name: each.flaw for each in executions if each.flaw}
    if states := _states(workflow):
        evidence.cases += len(executions)
        for execution in executions:
            _count(execution, states, evidence)
    else:
        cases = {e.name: [call for v in e.visits for call in _calls(v)] for e in executions}
        count_cases(workflow, cases, place, evidence)
    fitting = [each for each in executions if each.name not in evidence.misfits]
    root = _unguarded(workflow.named)
    for execution in fitting:
        # An item of a distributed Map is an execution of its own, but no run of the workflow.
        first = [visit.name for visit in execution.visits[:1]]
        if not (states and isinstance(root, Diagram)) or first in ([], [root.start]):
            evidence.add_run(execution.name, execution.duration, execution.ending != "Succeeded")
    evidence.notes += _notes(fitting)


def _states(workflow: Workflow) -> dict[str, _State]:
    """By name. There are none unless it is a state machine, with unique names as AWS demands."""
    states = []
    for diagram in (part for part in workflow.named.walk() if isinstance(part, Diagram)):
        leaving = diagram.arcs_by_source()
        for step in diagram.steps:
            catchers = [boundary for boundary in diagram.boundaries if boundary.source == step.id]
            own = changed(step, activity=_unguarded(step.activity))
            states.append(_State(own, leaving[step.id], catchers, step.id == diagram.start))
    by_id = {state.step.id: state for state in states if state.step.activity.name == state.step.id}
    is_machine = all(state.step.activity.element in _TYPES for state in states)
    return by_id if is_machine and len(by_id) == len(states) else {}


def _unguarded(activity: Activity) -> Activity:
    """A state or a machine, without its `Retry` and its `TimeoutSeconds`."""
    while isinstance(activity, Retried | Timeout):
        activity = activity.body
    return activity


def _calls(visit: Visit) -> Iterator[Event]:
    for number, attempt in enumerate(visit.attempts):
        start, end = attempt.start, attempt.end
        if start is not None and end is not None and end < start:
            end = None
        yield Event(visit.name, start, end, attempt.service, None, None, attempt.failed, number > 0)


def _count(execution: Execution, states: dict[str, _State], evidence: Evidence) -> None:
    for visit in execution.visits:
        if visit.name in states and isinstance(task := states[visit.name].step.activity, Task):
            evidence.calls += [Call(execution.name, task.task, call) for call in _calls(visit)]
        elif visit.attempts:
            evidence.ignored[visit.name] = evidence.ignored.get(visit.name, 0) + len(visit.attempts)
    faults = (_why_not(visit, states, execution.is_linked) for visit in execution.visits)
    if why := execution.flaw or next(filter(None, faults), None):
        evidence.misfits[execution.name] = why
        return
    choices: list[Choice] = []
    unclear = set()
    for visit in execution.visits:
        state = states[visit.name]
        activity = state.step.activity
        choices += _way_out(visit, state)
        if state.arcs[1:] and visit.has_exited and not (visit.next or execution.is_linked):
            unclear.add((Section.BRANCHES, f"{activity.name}"))
        if isinstance(activity, Loop) and (items := _items(visit)) is None:
            unclear.add((Section.LOOPS, f"{activity.name}"))
        elif isinstance(activity, Loop):
            again, stop = (loop_went(activity.name, how) for how in (Pass.AGAIN, Pass.STOP))
            choices += [choice for count in items or () for choice in (*[again] * count, stop)]
        elif isinstance(activity, Delay) and visit.entered is not None and visit.exited is not None:
            evidence.tally.add_wait(visit.name, max(visit.exited - visit.entered, 0))
    evidence.tally.add(Fit(tuple(choices), frozenset(unclear)))


def _why_not(visit: Visit, states: dict[str, _State], is_linked: bool) -> str | None:
    state = states.get(visit.name)
    if state is None or state.step.activity.element != visit.type:
        return f"the definition has no {visit.type} state '{visit.name}'"
    if visit.previous is None:
        return None if state.is_first or not is_linked else f"it cannot start with '{visit.name}'"
    before = states[visit.previous.name]
    ways: list[Arc | Boundary] = [*before.catchers, *([] if visit.previous.failed else before.arcs)]
    if all(way.target != visit.name for way in ways):
        failure = "a failure of " * visit.previous.failed
        return f"'{visit.name}' cannot follow {failure}'{visit.previous.name}'"
    return None


def _way_out(visit: Visit, state: _State) -> Iterator[Choice]:
    """A caught failure exits its state as a success does, and may lead to the same next one."""
    target = visit.next and visit.next.name
    targets = [arc.target for arc in state.arcs]
    is_caught = bool(target) and (visit.failed or target not in targets)
    if targets[1:] and target and not is_caught:
        yield branches_taken(state.step.activity.name, targets.index(target))
    # The model follows a Fail state by itself; a handler's probability is for the other visits.
    if (visit.has_exited or visit.failed) and not (visit.failed and visit.has_thrown):
        fitting = [each for each in state.catchers if is_caught and each.target == target]
        for names in (_WILDCARDS, (f".{visit.error}",)):
            fitting.sort(key=lambda catcher: not f"{catcher.name}".endswith(names))
        yield from (handler_ran(each.name, each in fitting[:1]) for each in state.catchers)


def _items(visit: Visit) -> list[int] | None:
    """For each attempt of a Map, the items that it was given, though a failure cancels the rest."""
    if visit.is_distributed:
        return None
    known = [count for count in visit.starts if count is not None and count <= _MOST_ITEMS]
    if len(known) == len(visit.starts):
        return known
    return None if visit.starts[1:] or not visit.has_exited or visit.failed else [visit.iterations]


def _notes(executions: list[Execution]) -> Iterator[str]:
    visits = [visit for execution in executions for visit in execution.visits]
    restarts, given, begun = Counter[str](), Counter[str](), Counter[str]()
    for visit in visits:
        restarts[visit.name] += len(visit.starts[1:])
        given[visit.name] += 0 if visit.is_distributed else sum(filter(None, visit.starts))
        begun[visit.name] += visit.iterations
    for name, count in (+restarts).items():
        yield f"Retry started '{name}' again {counted(count, 'time')}; each start counts as a visit"
    for name in given - begun:
        yield (
            f"'{name}' began {counted(begun[name], 'iteration')} for {given[name]:,} items, "
            "as a failure cancels the rest; its passes are its items"
        )
    if distributed := dict.fromkeys(visit.name for visit in visits if visit.is_distributed):
        yield (
            f"the items of the distributed Map {quoted(distributed)} have histories of their own; "
            "those give its calls, but its iterations are yours to give in the profile"
        )
    if redriven := sum(execution.was_redriven for execution in executions):
        yield f"{counted(redriven, 'execution')} went on after a redrive, which is left out"
    if stopped := sum(execution.ending in ("Aborted", "TimedOut") for execution in executions):
        yield f"{counted(stopped, 'execution')} stopped from outside; the visits until then count"
    gaps = [gap for visit in visits for gap in _engine_times(visit)]
    if gaps and (mean := fmean(gaps)) > 0:
        yield f"the engine added {duration(mean)} to a call on average; give that as `overhead`"
    between = [gap for execution in executions for gap in _time_between_states(execution)]
    if between and (mean := round(fmean(between), 3)) > 0:
        yield f"a run spent {duration(mean)} between its states on average, which no figure holds"


def _time_between_states(execution: Execution) -> Iterator[float]:
    stays = [
        None if visit.entered is None or visit.exited is None else visit.exited - visit.entered
        for visit in execution.visits
        if visit.parent is None and visit.type != "Fail"
    ]
    if execution.duration is not None and None not in stays:
        yield execution.duration - sum(filter(None, stays))


def _engine_times(visit: Visit) -> Iterator[float]:
    """For each attempt, the time in its state that is neither the call nor a retry's wait."""
    for attempt in visit.attempts:
        begin = visit.entered if attempt is visit.attempts[0] else attempt.scheduled
        end = visit.exited if attempt is visit.attempts[-1] and visit.has_exited else attempt.end
        if not (begin is None or end is None or attempt.start is None or attempt.end is None):
            yield (attempt.start - begin) + (end - attempt.end)
