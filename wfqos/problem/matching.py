"""Finds each task's rows in the catalogue."""

from __future__ import annotations

import unicodedata
from collections.abc import Collection, Iterable

from wfqos.arrays import Indices
from wfqos.errors import InputError, near_match, quoted, warn
from wfqos.formats.catalogue.catalogue import Catalogue
from wfqos.workflow.workflow import Workflow


def task_aliases(workflow: Workflow) -> dict[str, str]:
    """Every name that means one task: its own, and the names and ids that only its calls have."""
    meanings: dict[str, set[str]] = {}
    for task, sites in workflow.sites.items():
        for alias in (name for site in sites for name in (site.name, site.id) if name):
            meanings.setdefault(alias, set()).add(task)
    aliases = {alias: tasks.pop() for alias, tasks in meanings.items() if len(tasks) == 1}
    return aliases | {task: task for task in workflow.tasks}


def _as_it_looks(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).split())


def tasks_meant(workflow: Workflow, names: Iterable[str]) -> dict[str, str]:
    """The task of each name that has one. Spacing and Unicode form count only to break a tie."""
    aliases = task_aliases(workflow)
    alike: dict[str, set[str]] = {}
    for alias, task in aliases.items():
        alike.setdefault(_as_it_looks(alias), set()).add(task)
    meant = {}
    for name in names:
        tasks = {aliases[name]} if name in aliases else alike.get(_as_it_looks(str(name)), set())
        if len(tasks) == 1:
            [meant[name]] = tasks
    return meant


def rows_of_tasks(
    workflow: Workflow, needed: Collection[str], catalogue: Catalogue
) -> dict[str, Indices]:
    """The catalogue's rows for each task that is `needed`, in document order."""
    aliases = tasks_meant(workflow, catalogue.rows)
    listed_as: dict[str, str] = {}
    for name, rows in catalogue.rows.items():
        if name in aliases and (other := listed_as.setdefault(aliases[name], name)) != name:
            cause = f"'{other}' and '{name}' are one task, '{aliases[name]}', with one service"
            cure = "List its services once, or tell the calls apart with qos:task."
            raise InputError(cause, catalogue.place(rows[0]), cure)
    strangers = [name for name in catalogue.rows if name not in aliases]
    tasks = [task for task in workflow.tasks if task in needed]
    if missing := [task for task in tasks if task not in listed_as]:
        raise _no_services(workflow, missing, strangers, catalogue)
    if strangers:
        place = catalogue.place(catalogue.rows[strangers[0]][0])
        warn(f"the workflow has no task {quoted(strangers)}", place, "Those rows are ignored.")
    return {task: catalogue.rows[listed_as[task]] for task in tasks}


def _no_services(
    workflow: Workflow, missing: list[str], strangers: list[str], catalogue: Catalogue
) -> InputError:
    task, site = missing[0], workflow.sites[missing[0]][0]
    others = f" (nor {quoted(missing[1:], 5)})" if missing[1:] else ""
    cause = f"the task '{task}' has no services in {catalogue.file or 'the catalogue'}{others}"
    cure = "Add a row for each of its candidates."
    if site.name in strangers:
        cure = f"Calls of several tasks are named '{site.name}', so list it as '{task}'."
    elif match := near_match(task, strangers) or near_match(site.name or task, strangers):
        cure = f"Did you mean it by '{match}' ({catalogue.place(catalogue.rows[match][0])})?"
    return InputError(cause, site.place, cure)
