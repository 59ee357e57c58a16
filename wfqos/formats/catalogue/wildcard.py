"""The rows whose task is `*`, which are candidates for every task."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from wfqos.errors import InputError, warn
from wfqos.formats.catalogue.catalogue import Catalogue
from wfqos.formats.catalogue.columns import one_spelling
from wfqos.formats.catalogue.samples import TasksMeant
from wfqos.formats.tables.table import MAX_ROWS

EVERY_TASK = "*"


def for_every_task(
    catalogue: Catalogue, tasks: Sequence[str], tasks_meant: TasksMeant
) -> Catalogue:
    """With those rows copied to each task, unless the workflow has a task of that very name."""
    if EVERY_TASK not in catalogue.rows or EVERY_TASK in (meant := tasks_meant(catalogue.rows)):
        return catalogue
    by_name = {name: rows.tolist() for name, rows in catalogue.rows.items()}
    shared = by_name.pop(EVERY_TASK)
    if len(shared) * len(tasks) > MAX_ROWS:
        cause = f"{len(shared):,} services for each of {len(tasks):,} tasks are too many"
        cure = f"Keep it to {MAX_ROWS:,} in all."
        raise InputError(cause, catalogue.place(shared[0]), cure)
    services = one_spelling(list(catalogue.services))
    places = {services[row]: row for row in shared}
    _warn_of_look_alikes(catalogue, services, places)
    spelling = {task: name for name, task in meant.items()}
    for name in (spelling.get(task, task) for task in tasks):
        own = {places.get(services[row], row): row for row in by_name.get(name, ())}
        by_name[name] = [own.get(row, row) for row in sorted({*shared, *own})]
    pairs = [(row, name) for name, rows in by_name.items() for row in rows]
    return catalogue.selected([row for row, _ in pairs], [name for _, name in pairs])


def _warn_of_look_alikes(
    catalogue: Catalogue, services: Sequence[str], shared: Collection[str]
) -> None:
    """A slip in a task's own row would leave the row that it was meant to replace."""
    alike = {name.casefold().rstrip("."): name for name in shared}
    for row, name in enumerate(services):
        if name not in shared and (other := alike.pop(name.casefold().rstrip("."), None)):
            cause = f"'{name}' does not take the place of '{other}', which every task has"
            warn(cause, catalogue.place(row), "If they are one, spell them alike.")
