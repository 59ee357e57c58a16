"""Derives a profile, and the services' figures, from an event log."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wfqos.errors import InputError, Place, quoted, warn
from wfqos.formats.logs import read_log
from wfqos.formats.logs.events import Cases, Event
from wfqos.formats.text import FilePath
from wfqos.formats.workflows import read_workflow
from wfqos.json_values import plain
from wfqos.limits import deep_stack
from wfqos.mining.profiling.choices import Fit
from wfqos.mining.profiling.figures import Counted, Tally
from wfqos.mining.profiling.moves import Rules
from wfqos.mining.profiling.replay import Calls, replay
from wfqos.problem.matching import tasks_meant
from wfqos.workflow.activities import Activity, Flow
from wfqos.workflow.links import declared_links
from wfqos.workflow.workflow import Workflow


@dataclass(frozen=True)
class LogProfile:
    """What a log says of a workflow. `profile` and `services` are what `Problem` takes.

    `misfits` gives the reason for each case that does not fit, and so is not counted. `ignored`
    has the number of events of each activity that the workflow lacks.
    """

    profile: Mapping[str, Any]
    cases: int
    figures: tuple[Counted, ...] = field(repr=False)
    misfits: Mapping[str, str] = field(repr=False)
    ignored: Mapping[str, int]
    services: list[dict[str, Any]] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """As `wfqos profile --json` prints it."""
        return {"version": 1, **plain(vars(self))}


def profile_log(workflow: Workflow | FilePath, log: FilePath) -> LogProfile:
    """Replays each case of an event log (a table or XES), and counts the choices per visit.

    A figure that the log does not determine is left out of the profile, and `figures` says why.
    """
    if not isinstance(workflow, Workflow):
        workflow = read_workflow(workflow)
    cases, place = read_log(log), Place(os.fspath(log))
    tasks, ignored = _match_activities(workflow, cases, place)
    calls: dict[str, Calls] = {
        case: tuple((tasks[event.activity],) for event in events if event.activity in tasks)
        for case, events in cases.items()
    }
    variants = Counter(calls.values())
    with deep_stack():
        fits = _replay_all(workflow, variants)
    tally = Tally()
    for variant, fit in fits.items():
        if isinstance(fit, Fit):
            tally.add(fit, variants[variant])
    misfits = {case: why for case, own in calls.items() if isinstance(why := fits[own], str)}
    if len(misfits) == len(cases):
        case, why = next(iter(misfits.items()))
        cause = f"no case fits the workflow; in the case '{case}', {why}"
        raise InputError(cause, place, "Check that the log is of this workflow.")
    figures = Rules(_with_drawn_links(workflow, keep_guesses=True)).figures(tally)
    profile: dict[str, Any] = {}
    for figure in figures:
        if figure.value is not None:
            profile.setdefault(figure.section, {})[figure.name] = figure.value
    return LogProfile(
        profile, len(cases), tuple(figures), misfits, ignored, _services(cases, tasks)
    )


def _match_activities(
    workflow: Workflow, cases: Cases, place: Place
) -> tuple[dict[str, str], dict[str, int]]:
    logged = Counter(event.activity for events in cases.values() for event in events)
    tasks = tasks_meant(workflow, logged)
    if not tasks:
        cause = f"none of the log's activities ({quoted(logged, 5)}) is a task of the workflow"
        raise InputError(cause, place, f"Name them like its tasks: {quoted(workflow.tasks, 5)}.")
    known = {name for part in workflow.root.walk() for name in (part.name, part.id)}
    ignored = {name: n for name, n in logged.items() if name not in tasks and name not in known}
    if ignored:
        warn(f"the workflow has no task {quoted(ignored)}", place, "Those events are ignored.")
    return tasks, ignored


def _replay_all(workflow: Workflow, variants: Counter[Calls]) -> dict[Calls, Fit | str]:
    """Links that were only guessed to exclude each other are freed, if more cases then fit."""

    def attempt(keep_guesses: bool) -> tuple[int, dict[Calls, Fit | str]]:
        rules = Rules(_with_drawn_links(workflow, keep_guesses))
        fits = {calls: replay(rules, calls) for calls in variants}
        return sum(variants[calls] for calls, fit in fits.items() if isinstance(fit, str)), fits

    misfits, fits = attempt(keep_guesses=True)
    if misfits and any(link.choice for link in declared_links(workflow.root).values()):
        fewer, freer = attempt(keep_guesses=False)
        return freer if fewer < misfits else fits
    return fits


def _with_drawn_links(workflow: Workflow, keep_guesses: bool) -> Activity:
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


def _services(cases: Cases, tasks: Mapping[str, str]) -> list[dict[str, Any]]:
    """A catalogue's rows, with each figure that the log has for all of them."""
    calls: dict[tuple[str, str], list[Event]] = {}
    for event in (event for events in cases.values() for event in events):
        if event.activity in tasks:
            calls.setdefault((tasks[event.activity], event.service or "observed"), []).append(event)
    rows: list[dict[str, Any]] = [
        {"task": task, "service": service, "calls": len(own)}
        for (task, service), own in calls.items()
    ]
    for name, read in (("response_time", _duration), ("cost", lambda event: event.cost)):
        columns = [[v for event in own if (v := read(event)) is not None] for own in calls.values()]
        for row, values in zip(rows, columns, strict=True) if all(columns) else []:
            row[name] = round(float(np.mean(values)), 12)
            row[f"{name}_sd"] = round(float(np.std(values, ddof=1)), 12) if values[1:] else None
    return sorted(rows, key=lambda row: (row["task"], row["service"]))


def _duration(event: Event) -> float | None:
    if event.duration is not None or event.start is None or event.end is None:
        return event.duration
    return round(event.end - event.start, 3)
