"""Reads a table of measured calls as a catalogue, with a row for each service."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfqos.assumptions import Assumption
from wfqos.attributes import KNOWN_ATTRIBUTES, RETRY_ATTRIBUTE, Attribute, Kind
from wfqos.errors import InputError, Place, quoted, warn
from wfqos.formats.catalogue.catalogue import VARYING, Catalogue, rows_by_task
from wfqos.formats.catalogue.columns import one_spelling, read_headings, read_names, units_of
from wfqos.formats.catalogue.figures import Floats, Mask
from wfqos.formats.catalogue.headers import NAME_COLUMNS
from wfqos.formats.catalogue.margins import without_margins
from wfqos.formats.catalogue.model_prices import ModelPrices
from wfqos.formats.catalogue.sources import SAMPLES, source_table
from wfqos.formats.catalogue.tokens import priced_figures
from wfqos.formats.tables import Table

# The name of a task's one service, where the samples name none.
UNNAMED = "measured"

# Gives the workflow's task for each of the names that has one.
TasksMeant = Callable[[Iterable[str]], Mapping[str, str]]

_FLAGS = dict.fromkeys(("1", "1.0", "true", "yes", "y", "t", "failed"), True) | dict.fromkeys(
    ("0", "0.0", "false", "no", "n", "f", "ok", ""), False
)
# Columns that other tools have in the place of `failed`, each with a meaning of its own.
_OUTCOMES = ("error", "errors", "failure", "fail", "is_error", "success", "succeeded", "ok")


def read_samples(
    source: Any,
    declared: Mapping[str, Attribute],
    tasks_meant: TasksMeant,
    prices: ModelPrices | None = None,
) -> Catalogue:
    """The services whose calls are in a file, a list of dicts or a data frame.

    A service none of whose calls has a figure gets NaN for it, for other sources to fill.
    """
    table, decimal = source_table(source, SAMPLES)
    task = table.require("task", *NAME_COLUMNS["task"])
    service = table.find("service", *NAME_COLUMNS["service"])
    table = without_margins(table, task, task if service is None else service)
    if not len(table):
        raise InputError("there are no samples", table.place(), "Add a row for each call.")
    tasks = one_spelling(read_names(table, task))
    meant = tasks_meant(dict.fromkeys(tasks))
    services = [UNNAMED] * len(table) if service is None else read_names(table, service)
    calls = Calls([meant.get(name, name) for name in tasks], one_spelling(services), table.place)

    outcome = table.find("failed")
    reserved = (task, service, outcome, table.find("run"))
    others = [i for i, name in enumerate(table.header) if name and i not in reserved]
    headings = read_headings(table, others, declared, complete=False)
    for column, heading in headings.items():
        if heading.spread:
            cure = "Delete the column; or, if the rows are no single calls, give them as services."
            raise InputError("a single call has no spread", table.place(None, column), cure)
        if outcome is not None and heading.attribute.name == RETRY_ATTRIBUTE:
            cause = f"`failed` gives the {RETRY_ATTRIBUTE} already"
            raise InputError(cause, table.place(None, column), "Keep one of the two columns.")
    columns, notes = priced_figures(table, headings, decimal, services, prices, gaps=True)
    text = {table.keys[i]: table.texts(i) for i in others if i not in headings and table.keys[i]}
    if outcome is None and (key := next((key for key in _OUTCOMES if key in text), None)):
        cure = "For failures to count, give a column `failed`, of true and false."
        warn("this column is not read", table.place(None, table.keys.index(key)), cure)
    failed = None if outcome is None else _flags(table, outcome)
    catalogue = calls.catalogue({h.attribute: c for h, c in columns}, failed, text, table.file)
    units = units_of(heading for heading, _ in columns)
    return replace(catalogue, assumptions=(*catalogue.assumptions, *notes), units=units)


class Calls:
    """Calls grouped by service, in the order in which the services first appear."""

    def __init__(
        self, tasks: Sequence[str], services: Sequence[str], locate: Callable[[int], Place]
    ) -> None:
        numbers: dict[tuple[str, str], int] = {}
        pairs = zip(tasks, services, strict=True)
        self._row = np.array([numbers.setdefault(pair, len(numbers)) for pair in pairs])
        self._names, self._locate = list(numbers), locate
        self._order = np.argsort(self._row, kind="stable")
        self._counts = np.bincount(self._row)
        self._starts = np.cumsum(self._counts) - self._counts
        self._first = self._order[self._starts]
        self._warn_of_look_alikes()

    def catalogue(
        self,
        figures: Mapping[Attribute, Floats],
        failed: Mask | None,
        text: Mapping[str, Sequence[str]],
        file: str | None,
    ) -> Catalogue:
        """`figures`, `failed` and `text` have an entry for each call."""
        notes = [note for item in figures.items() for note in self._omissions(*item, failed)]
        if failed is not None:
            notes += self._failure_notes(figures, failed, Place(file))
            figures = {**figures, KNOWN_ATTRIBUTES[RETRY_ATTRIBUTE]: (~failed).astype(float)}
        own = {attribute: self._by_service(column) for attribute, column in figures.items()}
        return Catalogue(
            rows=rows_by_task(task for task, _ in self._names),
            services=[service for _, service in self._names],
            attributes={attribute.name: attribute for attribute in figures},
            values={a.name: np.array([_mean(part) for part in parts]) for a, parts in own.items()},
            spreads={},
            text={key: kept for key, cells in text.items() if (kept := self._constant(cells))},
            file=file,
            samples={
                attribute.name: {row: part for row, part in enumerate(parts) if len(part)}
                for attribute, parts in own.items()
                if attribute.kind in VARYING
            },
            assumptions=tuple(notes),
            places=dict(enumerate(map(self._locate, self._first.tolist()))),
        )

    def _warn_of_look_alikes(self) -> None:
        """A slip in one row would make a candidate of a single call."""
        seen: dict[tuple[str, str], str] = {}
        for (task, service), call in zip(self._names, self._first.tolist(), strict=True):
            other = seen.setdefault((task, service.casefold().rstrip(".")), service)
            if other != service:
                cause = f"'{other}' and '{service}' count as two services of '{task}'"
                warn(cause, self._locate(call), "If they are one, spell them alike.")

    def _by_service(self, column: Floats) -> list[Floats]:
        return [part[~np.isnan(part)] for part in np.split(column[self._order], self._starts[1:])]

    def _count(self, calls: Mask) -> NDArray[np.intp]:
        return np.bincount(self._row[calls], minlength=len(self._names))

    def _label(self, row: int) -> str:
        return service_label(*self._names[row])

    def _constant(self, cells: Sequence[str]) -> list[str] | None:
        """Text such as a provider describes the service; text that varies describes the call."""
        known = [""] * len(self._names)
        for row, cell in zip(self._row.tolist(), cells, strict=True):
            if cell and cell != known[row]:
                if known[row]:
                    return None
                known[row] = cell
        return one_spelling(known)

    def _omissions(
        self, attribute: Attribute, column: Floats, failed: Mask | None
    ) -> Iterator[Assumption]:
        empty = np.isnan(column)
        empty &= (self._count(~empty) > 0)[self._row]
        if not empty.any():
            return
        name = attribute.name
        text = f"{empty.sum():,} of {len(empty):,} calls have no {name}"
        text += ", and are taken to be like the other calls of their service"
        yield Assumption(text, self._locate(int(empty.argmax())))
        if (doubtful := empty if failed is None else empty & ~failed).any():
            place = self._locate(int(doubtful.argmax()))
            warn(f"the call has no {name}", place, "It is left out of that figure, and is not 0.")

    def _failure_notes(
        self, figures: Mapping[Attribute, Floats], failed: Mask, place: Place
    ) -> Iterator[Assumption]:
        if len(flawless := np.flatnonzero(self._count(failed) == 0)):
            fewest = int(self._counts[flawless].min())
            names = quoted(map(self._label, flawless.tolist()), 3)
            # The exact one-sided 95% interval of a binomial with no failures.
            text = f"no call of {names} failed, so availability "
            text += f"counts as 1; {fewest:,} such calls only show that it is above "
            yield Assumption(f"{text}{0.05 ** (1 / fewest):.4g}, with 95% confidence", place)
        for attribute, column in figures.items():
            if attribute.kind is not Kind.DURATION or not failed.any():
                continue
            bad, good = (
                np.array([_mean(part) for part in self._by_service(np.where(m, column, np.nan))])
                for m in (failed, ~failed)
            )
            if (apart := np.nan_to_num(np.abs(bad - good))).any():
                row = int(apart.argmax())
                text = f"failed calls count in {attribute.name}, and failing is taken to be "
                text += f"independent of it; those of '{self._label(row)}' took {bad[row]:,.6g} ms "
                yield Assumption(f"{text}on average, and the others {good[row]:,.6g} ms", place)


def service_label(task: str, service: str) -> str:
    return task if service == UNNAMED else f"{task}: {service}"


def _mean(values: Floats) -> float:
    """Equal values give exactly that value, which their sum need not."""
    if not len(values):
        return np.nan
    return float(np.clip(values.mean(), values.min(), values.max()))


def _flags(table: Table, column: int) -> Mask:
    cells = table.texts(column)
    meanings = {cell: _FLAGS.get(cell.lower()) for cell in dict.fromkeys(cells)}
    for cell, meaning in meanings.items():
        if meaning is None:
            cause = f"'{cell:.60}' does not say whether the call failed"
            cure = "Write true or false, or 1 or 0."
            raise InputError(cause, table.place(cells.index(cell), column), cure)
    return np.array([meanings[cell] for cell in cells], bool)
