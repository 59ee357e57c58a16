"""Reads a table as a catalogue."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from wfqos.attributes import KNOWN_ATTRIBUTES, Attribute
from wfqos.errors import InputError, near_match, quoted, warn
from wfqos.formats.catalogue.catalogue import Catalogue
from wfqos.formats.catalogue.figures import Figures, Floats
from wfqos.formats.catalogue.headers import NAME_COLUMNS, Heading, Headings
from wfqos.formats.catalogue.margins import without_margins
from wfqos.formats.catalogue.numerals import Numerals
from wfqos.formats.catalogue.sources import (
    CatalogueFile,
    catalogue_table,
    file_table,
    python_table,
)
from wfqos.formats.tables import Table


def read_catalogue(source: Any, attributes: Mapping[str, Attribute]) -> Catalogue:
    """The services in a file, a list of dicts or a data frame.

    `attributes` are those that the user declares, on top of the known ones.
    """
    if isinstance(source, str | os.PathLike):
        source = CatalogueFile(source)
    if isinstance(source, CatalogueFile):
        return _catalogue(file_table(source), attributes, source.decimal)
    if isinstance(source, Catalogue):
        if attributes.items() <= source.attributes.items():
            return source
        return _catalogue(catalogue_table(source), {**source.attributes, **attributes})
    return _catalogue(source if isinstance(source, Table) else python_table(source), attributes)


def _catalogue(
    table: Table, declared: Mapping[str, Attribute], decimal: str | None = None
) -> Catalogue:
    name_columns = [table.require(key, *aliases) for key, aliases in NAME_COLUMNS.items()]
    table = without_margins(table, *name_columns)
    if not len(table):
        raise InputError("there are no services", table.place(), "Add a row for each candidate.")
    tasks, services = (_names(table, column) for column in name_columns)
    others = [i for i, name in enumerate(table.header) if name and i not in name_columns]
    headings = _headings(table, others, declared)
    values: dict[str, Floats] = {}
    spreads: dict[str, dict[str, Floats]] = {}
    for heading, figures in _figures(table, headings, decimal):
        if heading.spread:
            spreads.setdefault(heading.attribute.name, {})[heading.spread] = figures
        else:
            values[heading.attribute.name] = figures
    _check_percentiles(table, spreads)
    return Catalogue(
        rows=_rows_by_task(table, _one_spelling(tasks), services),
        services=services,
        attributes={h.attribute.name: h.attribute for h in headings.values() if not h.spread},
        values=values,
        spreads=spreads,
        text=_text(table, [column for column in others if column not in headings]),
        file=table.file,
        lines=table.lines,
    )


def _names(table: Table, column: int) -> list[str]:
    names = table.texts(column)
    if "" in names:
        cure = "Give every row its task and its service, or delete the row."
        raise InputError("the name is missing", table.place(names.index(""), column), cure)
    return names


def _one_spelling(names: list[str]) -> list[str]:
    """Names that look alike are one: composed or decomposed accents, and any kind of space."""
    folded = {name: " ".join(normalize("NFKC", name).split()) for name in dict.fromkeys(names)}
    chosen: dict[str, str] = {}
    for name, key in folded.items():
        chosen.setdefault(key, key if key in folded else name)
    return names if len(chosen) == len(folded) else [chosen[folded[name]] for name in names]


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


def _headings(
    table: Table, columns: list[int], declared: Mapping[str, Attribute]
) -> dict[int, Heading]:
    reader = Headings({**KNOWN_ATTRIBUTES, **declared})
    headings = {i: heading for i in columns if (heading := reader.read(table.header[i]))}
    taken: dict[tuple[str, str | None], int] = {}
    for column, heading in headings.items():
        name = heading.attribute.name
        if (other := taken.setdefault((name, heading.spread), column)) != column:
            both = quoted((table.header[other], table.header[column]))
            cause = f"the columns {both} mean the same"
            raise InputError(cause, table.place(), "Keep one, or rename the other.")
    for (name, _), column in taken.items():
        if (name, None) not in taken:
            cause = f"there is a spread of {name}, but no mean"
            raise InputError(cause, table.place(None, column), f"Add a column '{name}'.")
        if not headings[column].unit:  # A spread is in the unit of its mean.
            headings[column] = replace(headings[column], unit=headings[taken[name, None]].unit)
    unread = [table.header[column] for column in columns if column not in headings]
    for name in declared:
        if (name, None) not in taken:
            match = near_match(name, unread)
            cure = f"Did you mean '{match}'?" if match else "Add it, or remove the declaration."
            raise InputError(f"the attribute '{name}' has no column", table.place(), cure)
    if not headings:
        cause = "no column is an attribute" + (f", not {quoted(unread)}" if unread else "")
        cure = "Name one such as response_time or cost, or declare your own under `attributes`."
        raise InputError(cause, table.place(), cure)
    absent = [name for name in KNOWN_ATTRIBUTES if (name, None) not in taken]
    for column in (column for column in columns if column not in headings):
        _warn_of_misspelling(table, column, absent)
    return headings


def _warn_of_misspelling(table: Table, column: int, absent: list[str]) -> None:
    key = table.keys[column]
    if key == "provider":
        return
    match = near_match(key, absent) or next((n for n in absent if f"_{n}_" in f"_{key}_"), None)
    if match and any(letter.isdigit() for letter in str(table.columns[column][0])[:2]):
        cure = f"If it is {match}, name it so; or declare it under `attributes`."
        warn("this is no known attribute, so it does not count", table.place(None, column), cure)


def _figures(
    table: Table, headings: dict[int, Heading], decimal: str | None
) -> list[tuple[Heading, Floats]]:
    columns = {column: Numerals(table, column) for column in headings}

    def file_marks() -> set[str]:
        return {mark for numerals in columns.values() for mark in numerals.marks}

    figures = []
    for column, numerals in columns.items():
        reader = Figures(table, column, headings[column], numerals)
        figures.append((headings[column], reader.checked(numerals.numbers(decimal, file_marks))))
    return figures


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
    return {key: _one_spelling(table.texts(table.require(key))) for key in keys if key}
