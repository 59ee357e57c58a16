"""A choice of services: the JSON that `solve` printed, or a table of task and service."""

from __future__ import annotations

import os
from collections.abc import Mapping

from wfqos.attributes import Kind
from wfqos.errors import InputError, Place
from wfqos.formats.catalogue import Catalogue
from wfqos.formats.documents import Document, parse_document
from wfqos.formats.tables import MAX_TABLE_BYTES, Table, cell_text, csv_bytes, parse_table
from wfqos.formats.text import FilePath, read_bytes

_FORMATS = "Give the JSON that `wfqos solve --json` printed, or a CSV of task,service."


def read_binding(path: FilePath) -> dict[str, str]:
    data, file = read_bytes(path, MAX_TABLE_BYTES), os.fspath(path)
    # PowerShell redirects output as UTF-16.
    start = data[:4000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith((b"{", b"[")) or file.lower().endswith((".yaml", ".yml")):
        return _from_document(parse_document(data, file))
    try:
        table = parse_table(data, file, ["task", "service"])
    except InputError as error:
        if not error.cause.startswith("there is no column") or "Rename" in error.cure:
            raise
        raise InputError(error.cause, error.place, _FORMATS) from None
    return _from_table(table)


def binding_csv(catalogue: Catalogue, rows: Mapping[str, int]) -> bytes:
    """Each task with its chosen row of the catalogue, as a table that `read_binding` reads."""
    text = {key: cells for key, cells in catalogue.text.items() if key not in ("task", "service")}
    figures = [
        f"{name} (ms)" if catalogue.attributes[name].kind is Kind.DURATION else name
        for name in catalogue.values
    ]
    lines = (
        [
            task,
            catalogue.services[row],
            *(cells[row] for cells in text.values()),
            *(float(f"{column[row]:.12g}") for column in catalogue.values.values()),
        ]
        for task, row in rows.items()
    )
    return csv_bytes([["task", "service", *text, *figures], *lines])


def _from_document(document: Document) -> dict[str, str]:
    data = document.data
    keys = ("binding",) if isinstance(data, dict) and isinstance(data.get("binding"), dict) else ()
    chosen = data["binding"] if keys else data
    if not isinstance(chosen, dict) or list(data) == ["error"]:
        raise InputError("the file holds no binding", Place(document.file), _FORMATS)
    for task, service in chosen.items():
        if not isinstance(service, str | int | float):
            cause = f"'{task}' is not given the name of one service"
            raise InputError(cause, document.place(*keys, task), _FORMATS)
    return {
        task: name if isinstance(name, str) else cell_text(name) for task, name in chosen.items()
    }


def _from_table(table: Table) -> dict[str, str]:
    tasks, services = (table.texts(table.require(key)) for key in ("task", "service"))
    chosen: dict[str, str] = {}
    for row, (task, service) in enumerate(zip(tasks, services, strict=True)):
        if not (task and service):
            missing = "service" if task else "task"
            raise InputError(f"the row has no {missing}", table.place(row), "Fill it in.")
        if chosen.setdefault(task, service) != service:
            raise InputError(f"'{task}' is given two services", table.place(row), "Keep one.")
    return chosen
