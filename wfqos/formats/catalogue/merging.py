"""Makes one catalogue of the services that are listed and those that were measured."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wfqos.assumptions import Assumption
from wfqos.attributes import Kind
from wfqos.errors import InputError, Place, near_match, quoted, warn
from wfqos.formats.catalogue.catalogue import Catalogue, rows_by_task
from wfqos.formats.catalogue.columns import one_spelling
from wfqos.formats.catalogue.figures import Floats
from wfqos.formats.catalogue.samples import UNNAMED, TasksMeant, service_label

# A listed figure this close to the measured one is that figure, rounded.
_AGREEMENT = 0.01


def merged(listed: Catalogue, measured: Catalogue, tasks_meant: TasksMeant) -> Catalogue:
    """The listed rows, then those only measured. A measured figure replaces a listed one."""
    tasks, services, target, notes = _aligned(listed, measured, tasks_meant)
    size, own = len(tasks), range(len(listed.services))

    def spread_out(column: Floats | None, rows: Sequence[int]) -> Floats:
        full = np.full(size, np.nan)
        if column is not None:
            full[np.asarray(rows, np.intp)] = column
        return full

    attributes = {**measured.attributes, **listed.attributes}
    values, spreads, samples, means_only = {}, {}, {}, set(listed.means_only)
    for name, attribute in attributes.items():
        old = spread_out(listed.values.get(name), own)
        new = spread_out(measured.values.get(name), target)
        unmeasured = np.isnan(new)
        values[name] = np.where(unmeasured, old, new)
        _warn_of_disagreement(listed, name, old, new)
        columns = {
            key: np.where(unmeasured, spread_out(column, own), np.nan)
            for key, column in listed.spreads.get(name, {}).items()
        }
        if columns := {key: kept for key, kept in columns.items() if not np.isnan(kept).all()}:
            spreads[name] = columns
        calls = {row: c for row, c in listed.samples.get(name, {}).items() if unmeasured[row]}
        if calls := calls | {target[row]: c for row, c in measured.samples.get(name, {}).items()}:
            samples[name] = calls
        if attribute.kind is Kind.DURATION:
            means_only -= set(np.flatnonzero(~unmeasured).tolist())
    text = {key: [*cells, *[""] * (size - len(cells))] for key, cells in listed.text.items()}
    for key, cells in measured.text.items():
        column = text.setdefault(key, [""] * size)
        for row, cell in zip(target, cells, strict=True):
            column[row] = column[row] or cell
    added = {row: measured.place(i) for i, row in enumerate(target) if row >= len(own)}
    return replace(
        listed,
        rows=rows_by_task(tasks),
        services=services,
        attributes=attributes,
        values=values,
        spreads=spreads,
        text={key: one_spelling(cells) for key, cells in text.items()},
        samples=samples,
        means_only=frozenset(means_only | {target[row] for row in measured.means_only}),
        assumptions=(*listed.assumptions, *measured.assumptions, *notes),
        places={**listed.places, **added},
        units=_common_units(listed, measured),
    )


def completed(catalogue: Catalogue, tasks_meant: TasksMeant) -> Catalogue:
    """Refuses a service that lacks a figure, unless the workflow has no use for its task."""
    meant, tasks = tasks_meant(catalogue.rows), catalogue.tasks
    gaps = [
        (name, row)
        for name, column in catalogue.values.items()
        for row in np.flatnonzero(np.isnan(column)).tolist()
    ]
    unused = dict.fromkeys(tasks[row] for _, row in gaps if tasks[row] not in meant)
    if unused:
        place = catalogue.place(catalogue.rows[next(iter(unused))][0])
        warn(f"the workflow has no task {quoted(unused)}", place, "Those rows are ignored.")
    for name, row in gaps:
        if tasks[row] in meant:
            raise _missing(catalogue, name, row)
    if not unused:
        return catalogue
    kept = [row for row, task in enumerate(tasks) if task not in unused]
    return catalogue.selected(kept, (tasks[row] for row in kept))


def _aligned(
    listed: Catalogue, measured: Catalogue, tasks_meant: TasksMeant
) -> tuple[list[str], list[str], list[int], list[Assumption]]:
    """The task and service of every row, and the row that each measured service becomes."""
    tasks, count = listed.tasks, len(listed.services)
    spelling = {task: name for name, task in tasks_meant(listed.rows).items()}
    meant = tasks_meant(measured.rows)
    services, target, notes = list(listed.services), [], []
    alike = one_spelling([*listed.services, *measured.services])
    known = {pair: row for row, pair in enumerate(zip(tasks, alike, strict=False))}
    for index, typed in enumerate(measured.tasks):
        task, service = spelling.get(meant.get(typed, typed), typed), measured.services[index]
        row = known.get((task, alike[count + index]))
        if row is None and service == UNNAMED and task in listed.rows:
            row, *rivals = listed.rows[task].tolist()
            if rivals:
                cause = f"the calls of '{task}' do not say which of its services they measured"
                raise InputError(cause, measured.place(index), "Add a column `service`.")
            text = f"the calls of '{task}' are taken to be those of '{services[row]}'"
            notes.append(Assumption(text, measured.place(index)))
        if row is None:
            row = len(tasks)
            tasks.append(task)
            services.append(service)
        target.append(row)
    return tasks, services, target, notes


def _common_units(listed: Catalogue, measured: Catalogue) -> dict[str, str]:
    units = {**measured.units, **listed.units}
    for name, unit in measured.units.items():
        if unit != units[name]:
            cause = f"{name} is in '{units.pop(name)}' here, and in '{unit}' as measured"
            warn(cause, Place(listed.file), "Nothing is converted, so give both in one unit.")
    return units


def _warn_of_disagreement(listed: Catalogue, name: str, old: Floats, new: Floats) -> None:
    is_chance = name in listed.attributes and listed.attributes[name].kind is Kind.PROBABILITY
    # What tells 99.9% from 99.5% is the share of failures.
    scale = np.maximum(1 - old, 1 - new) if is_chance else np.maximum(old, new)
    if len(rows := np.flatnonzero(np.abs(old - new) > _AGREEMENT * scale)):
        row = int(rows[0])
        label = service_label(listed.tasks[row], listed.services[row])
        more = f" ({len(rows) - 1:,} more differ)" if len(rows) > 1 else ""
        cause = f"the {name} of '{label}' is {old[row]:.6g} here, and {new[row]:.6g} as measured"
        cure = "The measured figure counts. Empty this cell, or leave it out of the samples."
        warn(cause + more, listed.place(row), cure)


def _missing(catalogue: Catalogue, name: str, row: int) -> InputError:
    task, service = catalogue.tasks[row], catalogue.services[row]
    count = int(np.isnan(catalogue.values[name]).sum())
    more = f" (nor have {count - 1:,} more)" if count > 1 else ""
    cause = f"the service '{service}' of '{task}' has no {name}{more}"
    cure = f"Give it in the column '{name}' of the services. A missing figure is never 0."
    rows = catalogue.rows[task]
    given = [catalogue.services[i] for i in rows[~np.isnan(catalogue.values[name][rows])]]
    if match := near_match(service, given):
        cure += f" If it is '{match}', spell them alike."
    return InputError(cause, catalogue.place(row), cure)
