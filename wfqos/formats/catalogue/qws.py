"""The QWS data set of Al-Masri and Mahmoud, dealt out to a workflow's tasks."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from wfqos.errors import InputError, Place
from wfqos.formats.catalogue.reader import read_catalogue
from wfqos.formats.tables import Table, cell_text
from wfqos.formats.tables.delimited import DELIMITERS, delimited_rows
from wfqos.formats.text import FilePath, decode, read_bytes

_MAX_BYTES = 16_000_000
# A spreadsheet's #DIV/0! or #N/A is a bad figure, not a comment.
_COMMENT = re.compile(r'(?:^|(?<=\r))[ "]*+#(?![A-Z/0]+[!?]|N/A)[^\r\n]*', re.MULTILINE)
_FIGURES = (
    "response_time",
    "availability (%)",
    "throughput",
    "successability (%)",
    "reliability (%)",
    "compliance (%)",
    "best_practices (%)",
    "latency",
    "documentation (%)",
)


def read_qws(
    path: FilePath, tasks: Iterable[str], services: int | None = None, seed: int | None = None
) -> list[dict[str, Any]]:
    """A catalogue that gives each of `tasks` its own `services` rows of a QWS file.

    The rows are dealt out in turn, after a shuffle if there is a `seed`. With no `services`,
    each task gets as many as the file allows. Percentages become fractions, and a name that
    the file repeats gets a number, as in `Weather#2`.

    Args:
        path: A file of QWS 2: in each row nine figures, a name and an address.
        tasks: The tasks to deal to, such as `workflow.tasks`.
        services: How many rows each task gets.
        seed: Shuffles the rows before they are dealt.

    Returns:
        A dict for each service, to give to `Problem` as its `services`.

    Raises:
        InputError: If the file cannot be read, or has too few rows.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("qws.txt").write_text("250,90,7,95,73,78,80,12,30,Weather,weather.wsdl")
        >>> [service] = wq.read_qws("qws.txt", ["forecast"])
        >>> service["service"], service["response_time"], service["availability"]
        ('Weather', 250.0, 0.9)
    """
    names = [tasks] if isinstance(tasks, str) else list(dict.fromkeys(tasks))
    catalogue = read_catalogue(_table(path), {})
    available = len(catalogue.services)
    each = max(available // max(len(names), 1), 1) if services is None else services
    if each < 1 or not 0 < each * len(names) <= available:
        cause = f"{available:,} rows cannot give {len(names):,} tasks {each:,} services each"
        cure = "Ask for at least one, and for no more than the file has."
        raise InputError(cause, Place(catalogue.file), cure)
    if seed is not None and seed < 0:
        raise InputError(f"the seed cannot be {seed}", cure="Give 0 or more.")
    order = (
        np.arange(available) if seed is None else np.random.default_rng(seed).permutation(available)
    )
    return [
        {"task": task, "service": catalogue.services[row]}
        | {name: float(column[row]) for name, column in catalogue.values.items()}
        | {"wsdl": catalogue.text["wsdl"][row]}
        for turn, task in enumerate(names)
        for row in order[turn : each * len(names) : len(names)]
    ]


def _table(path: FilePath) -> Table:
    file = os.fspath(path)
    rows = dict(_rows(decode(read_bytes(path, _MAX_BYTES), file), file))
    seen: Counter[str] = Counter()
    for row in rows.values():
        seen[row[-2]] += 1
        if seen[row[-2]] > 1:
            row[-2] += f"#{seen[row[-2]]}"
    header = ["task", *_FIGURES, "service", "wsdl"]
    columns = [[row[column] for row in rows.values()] for column in range(len(header) - 1)]
    return Table(header, [["qws"] * len(rows), *columns], file, list(rows))


def _rows(text: str, file: str) -> Iterator[tuple[int, list[str]]]:
    text = _COMMENT.sub("", text)
    delimiter = max(DELIMITERS, key=text.count)
    named = len(_FIGURES) + 1
    for line, cells in delimited_rows(text, delimiter, file):
        if not any(map(cell_text, cells)):
            continue
        if len(cells) <= named:
            cure = "A row of QWS 2 has nine numbers, a name and an address."
            raise InputError("the row has too few cells", Place(file, line), cure)
        # The address comes last, and may hold commas.
        yield line, [*map(cell_text, cells[:named]), ",".join(cells[named:]).rstrip(", ")]
