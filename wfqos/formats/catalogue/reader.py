"""Reads a table as a catalogue."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfqos.attributes import Attribute
from wfqos.errors import InputError
from wfqos.formats.catalogue.catalogue import VARYING, Catalogue
from wfqos.formats.catalogue.columns import one_spelling, read_headings, read_names, units_of
from wfqos.formats.catalogue.figures import Floats
from wfqos.formats.catalogue.headers import NAME_COLUMNS
from wfqos.formats.catalogue.margins import without_margins
from wfqos.formats.catalogue.model_prices import ModelPrices
from wfqos.formats.catalogue.sources import SERVICES, catalogue_table, source_table
from wfqos.formats.catalogue.tokens import priced_figures
from wfqos.formats.tables import Table


def read_catalogue(
    source: Any,
    attributes: Mapping[str, Attribute],
    *,
    complete: bool = True,
    prices: ModelPrices | None = None,
) -> Catalogue:
    """The services in a file, a list of dicts or a data frame.

    `attributes` are those that the user declares, on top of the known ones. A source that is not
    `complete` may leave cells and whole attributes for the samples or the `prices` to give.
    """
    if not isinstance(source, Catalogue):
        table, decimal = source_table(source, SERVICES)
        return _catalogue(table, attributes, decimal, complete, prices)
    if attributes.items() <= source.attributes.items():
        return source
    read = _catalogue(
        catalogue_table(source), {**source.attributes, **attributes}, None, complete, None
    )
    return replace(
        source,
        attributes=read.attributes,
        values=read.values,
        spreads=read.spreads,
        text=read.text,
        units={**read.units, **source.units},
        samples={n: s for n, s in source.samples.items() if read.attributes[n].kind in VARYING},
    )


def _catalogue(
    table: Table,
    declared: Mapping[str, Attribute],
    decimal: str | None,
    complete: bool,
    prices: ModelPrices | None,
) -> Catalogue:
    name_columns = [table.require(key, *aliases) for key, aliases in NAME_COLUMNS.items()]
    table = without_margins(table, *name_columns)
    if not len(table):
        raise InputError("there are no services", table.place(), "Add a row for each candidate.")
    tasks, services = (read_names(table, column) for column in name_columns)
    others = [i for i, name in enumerate(table.header) if name and i not in name_columns]
    headings = read_headings(table, others, declared, complete=complete)
    values: dict[str, Floats] = {}
    spreads: dict[str, dict[str, Floats]] = {}
    columns, notes = priced_figures(table, headings, decimal, services, prices, gaps=not complete)
    for heading, figures in columns:
        if heading.spread:
            spreads.setdefault(heading.attribute.name, {})[heading.spread] = figures
        else:
            values[heading.attribute.name] = figures
    _check_percentiles(table, spreads)
    return Catalogue(
        rows=_rows_by_task(table, one_spelling(tasks), services),
        services=services,
        attributes={h.attribute.name: h.attribute for h, _ in columns if not h.spread},
        values=values,
        spreads=spreads,
        text=_text(table, [column for column in others if column not in headings]),
        file=table.file,
        lines=table.lines,
        assumptions=tuple(notes),
        units=units_of(heading for heading, _ in columns),
    )


def _rows_by_task(
    table: Table, tasks: Sequence[str], services: Sequence[str]
) -> dict[str, NDArray[np.intp]]:
    rows: dict[str, dict[str, int]] = {task: {} for task in dict.fromkeys(tasks)}
    for row, (task, service) in enumerate(zip(tasks, services, strict=True)):
        if (first := rows[task].setdefault(service, row)) != row:
            earlier = table.place(first)
            where = f"on line {earlier.line}" if earlier.line else f"in {earlier.detail}"
            cause = f"the service '{service}' of '{task}' is listed twice, first {where}"
            raise InputError(cause, table.place(row), "Delete one, or give it another name.")
    return {task: np.fromiter(named.values(), np.intp) for task, named in rows.items()}


def _check_percentiles(table: Table, spreads: Mapping[str, Mapping[str, Floats]]) -> None:
    for name, columns in spreads.items():
        highest = np.zeros(len(table))
        for level in sorted(columns.keys() - {"sd"}):
            if (falls := columns[level] < highest).any():
                cause = f"the {level} of {name} is less than a lower percentile"
                raise InputError(cause, table.place(int(falls.argmax())), "Correct one of them.")
            highest = np.fmax(highest, columns[level])


def _text(table: Table, columns: list[int]) -> dict[str, list[str]]:
    keys = dict.fromkeys(table.keys[column] for column in columns)
    return {key: one_spelling(table.texts(table.require(key))) for key in keys if key}
