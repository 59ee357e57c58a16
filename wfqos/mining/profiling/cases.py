"""Counts the cases of an event log, by replaying their calls on the workflow."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace

from wfqos.errors import InputError, Place, quoted, warn
from wfqos.figures import counted
from wfqos.formats.logs.events import Cases, Event
from wfqos.limits import deep_stack
from wfqos.mining.profiling.choices import Fit, Section
from wfqos.mining.profiling.evidence import Call, Evidence
from wfqos.mining.profiling.moves import Rules
from wfqos.mining.profiling.replay import Calls, replay
from wfqos.problem.matching import tasks_meant
from wfqos.workflow.activities import Activity, Flow
from wfqos.workflow.links import declared_links
from wfqos.workflow.workflow import Workflow


def count_cases(
    workflow: Workflow,
    cases: Cases,
    place: Place,
    evidence: Evidence,
    meanings: dict[str, tuple[str, ...]] | None = None,
) -> None:
    """`meanings` has each activity's tasks. A case that is a misfit already gives only calls."""
    logged = Counter(event.activity for events in cases.values() for event in events)
    meanings = meanings or tasks_named(workflow, logged)
    if not meanings:
        cause = f"none of the log's activities ({quoted(logged, 5)}) is a task of the workflow"
        raise InputError(cause, place, f"Name them like its tasks: {quoted(workflow.tasks, 5)}.")
    known = {name for part in workflow.root.walk() for name in (part.name, part.id)}
    evidence.ignored = {a: n for a, n in logged.items() if a not in meanings and a not in known}
    if evidence.ignored:
        cause = f"the workflow has no task {quoted(evidence.ignored)}"
        warn(cause, place, "Those events are ignored.")
    cases = {case: [e for e in events if e.activity in meanings] for case, events in cases.items()}
    calls = {
        case: tuple(meanings[event.activity] for event in events if not event.is_retry)
        for case, events in cases.items()
        if case not in evidence.misfits
    }
    variants = Counter(calls.values())
    with deep_stack():
        fits = _replay_all(workflow, variants)
    for variant, fit in fits.items():
        if isinstance(fit, Fit):
            evidence.tally.add(fit, variants[variant])
    evidence.cases += len(cases)
    evidence.misfits |= {c: why for c, own in calls.items() if isinstance(why := fits[own], str)}
    unplaced: Counter[str] = Counter()
    for case, events in cases.items():
        tasks = _tasks_called(events, meanings, fits[calls[case]] if case in calls else None)
        for event, task in zip(events, tasks, strict=True):
            if task is None:
                unplaced[event.activity] += 1
            else:
                evidence.calls.append(Call(case, task, event))
    evidence.notes += [
        f"the services leave out {counted(count, 'call')} of '{name}', "
        f"which could be any of the tasks {quoted(meanings[name])}"
        for name, count in unplaced.items()
    ]


def tasks_named(workflow: Workflow, names: Collection[str]) -> dict[str, tuple[str, ...]]:
    """The tasks that each name can mean: one as in a catalogue, or else all that share the name."""
    sharing: dict[str, dict[str, None]] = {}
    for task, sites in workflow.sites.items():
        for site in sites:
            sharing.setdefault(" ".join((site.name or task).split()), {})[task] = None
    shared = {name: tuple(sharing.get(" ".join(name.split()), ())) for name in names}
    own = {name: (task,) for name, task in tasks_meant(workflow, names).items()}
    # A name that is one task's own, and the label of others too, can mean any of them.
    return own | {name: tasks for name, tasks in shared.items() if tasks[1:]}


def _tasks_called(
    events: list[Event], meanings: dict[str, tuple[str, ...]], fit: Fit | str | None
) -> Iterable[str | None]:
    """For each event its task, or None if the replay does not show which of several it is."""
    shown = {}
    if isinstance(fit, Fit) and any(meanings[event.activity][1:] for event in events):
        shown = {
            int(name): taken[0]
            for section, name, taken in fit.choices
            if section is Section.CALLS and (section, name) not in fit.unclear
            if isinstance(taken, tuple)
        }
    position = -1
    latest: dict[str, str | None] = {}
    for event in events:
        tasks = meanings[event.activity]
        if not event.is_retry:
            position += 1
            latest[event.activity] = tasks[shown[position]] if position in shown else None
        yield latest.get(event.activity) if tasks[1:] else tasks[0]


def _replay_all(workflow: Workflow, variants: Counter[Calls]) -> dict[Calls, Fit | str]:
    """Links that were only guessed to exclude each other are freed, if more cases then fit."""

    def attempt(keep_guesses: bool) -> tuple[int, dict[Calls, Fit | str]]:
        rules = Rules(with_drawn_links(workflow, keep_guesses))
        fits = {calls: replay(rules, calls) for calls in variants}
        return sum(variants[calls] for calls, fit in fits.items() if isinstance(fit, str)), fits

    misfits, fits = attempt(keep_guesses=True)
    if misfits and any(link.choice for link in declared_links(workflow.root).values()):
        fewer, freer = attempt(keep_guesses=False)
        return freer if fewer < misfits else fits
    return fits


def with_drawn_links(workflow: Workflow, keep_guesses: bool) -> Activity:
    """The activities as given, with each link's `conditional` and `choice` made plain."""
    guessed = declared_links(workflow.root)

    def rewrite(activity: Activity) -> Activity:
        if isinstance(activity, Flow):
            links = [
                replace(
                    link,
                    conditional=link.conditional or link.probability is not None,
                    choice=guessed[link.name].choice if keep_guesses or link.choice else None,
                )
                for link in activity.links
            ]
            activity = replace(activity, links=tuple(links))
        return activity.map_children(rewrite)

    with deep_stack():
        return rewrite(workflow.named)
