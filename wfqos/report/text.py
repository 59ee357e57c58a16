"""Tables and sections of text, and a terminal in which users' text stays text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from wfqos.printable import printable

_GUTTER = "  "


@dataclass(frozen=True)
class Table:
    """Text in rows, for a terminal or a page. Columns in `right` hold figures, in `bars` shares."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    right: Sequence[int] = ()
    bars: Sequence[int] = ()


@dataclass(frozen=True)
class Section:
    """One topic. `plot` is the address of an image, which only a page shows."""

    title: str
    lines: Sequence[str] = ()
    tables: Sequence[Table] = ()
    plot: str | None = None


def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def print_line(text: str = "", style: str = "") -> None:
    console().print(Text(printable(text), style))


def print_list(title: str, items: Iterable[object]) -> None:
    """Prints nothing if there are no items."""
    if lines := [f"{_GUTTER}{printable(str(item))}" for item in items]:
        print_line()
        print_line(title, "bold")
        print("\n".join(lines))


def print_table(table: Table) -> None:
    """A row is one line however long, so that no name is cut and `grep` finds it."""
    if not table.rows:
        return
    # Rich's own tables shorten or fold cells, and take seconds for 10,000 rows.
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    header, *lines = (_aligned(row, widths, table.right) for row in rows)
    print_line()
    if table.title:
        print_line(table.title, "bold")
    print_line(header, "dim")
    print("\n".join(lines))


def print_sections(sections: Iterable[Section]) -> None:
    for section in sections:
        print_list(section.title, section.lines)
        for table in section.tables:
            print_table(table)


def _aligned(row: Sequence[str], widths: Sequence[int], right: Sequence[int]) -> str:
    line = ""
    for column, (cell, width) in enumerate(zip(row, widths, strict=True)):
        padding = " " * (width - cell_len(cell))
        line += _GUTTER + (padding + cell if column in right else cell + padding)
    return line.rstrip()
