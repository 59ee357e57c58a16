"""Reads the columns of names and of figures that services and samples have in common."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from unicodedata import normalize

from wfqos.attributes import KNOWN_ATTRIBUTES, Attribute
from wfqos.errors import InputError, Place, near_match, quoted, warn
from wfqos.formats.catalogue.figures import Figures, Floats
from wfqos.formats.catalogue.headers import Heading, Headings
from wfqos.formats.catalogue.numerals import Numerals
from wfqos.formats.tables import Table


def read_names(table: Table, column: int) -> list[str]:
    names = table.texts(column)
    if "" in names:
        cure = "Give every row its task and its service, or delete the row."
        raise InputError("the name is missing", table.place(names.index(""), column), cure)
    return names


def one_spelling(names: list[str]) -> list[str]:
    """Names that look alike are one: composed or decomposed accents, and any kind of space."""
    folded = {name: " ".join(normalize("NFKC", name).split()) for name in dict.fromkeys(names)}
    chosen: dict[str, str] = {}
    for name, key in folded.items():
        chosen.setdefault(key, key if key in folded else name)
    return names if len(chosen) == len(folded) else [chosen[folded[name]] for name in names]


def read_headings(
    table: Table, columns: list[int], declared: Mapping[str, Attribute], *, complete: bool
) -> dict[int, Heading]:
    """The columns that are attributes. A `complete` table has all that are declared."""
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
    if complete:
        unread = [table.header[column] for column in columns if column not in headings]
        check_attributes({name for name, _ in taken}, declared, unread, table.place())
    absent = [name for name in KNOWN_ATTRIBUTES if (name, None) not in taken]
    for column in (column for column in columns if column not in headings):
        _warn_of_misspelling(table, column, absent)
    return headings


def check_attributes(
    found: Collection[str], declared: Iterable[str], unread: list[str], place: Place
) -> None:
    for name in declared:
        if name not in found:
            match = near_match(name, unread)
            cure = f"Did you mean '{match}'?" if match else "Add it, or remove the declaration."
            raise InputError(f"the attribute '{name}' has no column", place, cure)
    if not found:
        cause = "no column is an attribute" + (f", not {quoted(unread)}" if unread else "")
        cure = "Name one such as response_time or cost, or declare your own under `attributes`."
        raise InputError(cause, place, cure)


def _warn_of_misspelling(table: Table, column: int, absent: list[str]) -> None:
    key = table.keys[column]
    if key == "provider":
        return
    match = near_match(key, absent) or next((n for n in absent if f"_{n}_" in f"_{key}_"), None)
    if match and any(letter.isdigit() for letter in str(table.columns[column][0])[:2]):
        cure = f"If it is {match}, name it so; or declare it under `attributes`."
        warn("this is no known attribute, so it does not count", table.place(None, column), cure)


def read_figures(
    table: Table, headings: dict[int, Heading], decimal: str | None, *, gaps: bool
) -> list[tuple[Heading, Floats]]:
    """Each column's figures, with its heading, whose `unit` is then that of those figures."""
    columns = {column: Numerals(table, column) for column in headings}

    def file_marks() -> set[str]:
        return {mark for numerals in columns.values() for mark in numerals.marks}

    figures = []
    for column, numerals in columns.items():
        reader = Figures(table, column, headings[column], numerals)
        checked = reader.checked(numerals.numbers(decimal, file_marks), gaps=gaps)
        figures.append((replace(headings[column], unit=reader.unit), checked))
    return figures


def units_of(headings: Iterable[Heading]) -> dict[str, str]:
    """A catalogue's `units`, from the headings that `read_figures` gave."""
    return {h.attribute.name: h.unit for h in headings if h.unit and not h.spread}
