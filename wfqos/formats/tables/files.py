"""Tells a workbook from delimited text by its content."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping

from wfqos.errors import InputError, Place
from wfqos.formats.tables.delimited import parse_delimited
from wfqos.formats.tables.table import Required, Table
from wfqos.formats.tables.workbook import parse_workbook
from wfqos.formats.text import FilePath, decode, read_bytes

MAX_TABLE_BYTES = 100_000_000

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def read_table(
    path: FilePath,
    required: Required | Iterable[str] = (),
    *,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Table:
    """The table in a CSV, TSV or xlsx file.

    The header is the first row that has the `required` columns or, if none are given, the first
    that is about as wide as the rows below it.
    """
    data = read_bytes(path, MAX_TABLE_BYTES)
    return parse_table(data, os.fspath(path), required, sheet=sheet, encoding=encoding)


def parse_table(
    data: bytes,
    file: str | None,
    required: Required | Iterable[str] = (),
    *,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Table:
    columns: Required = required if isinstance(required, Mapping) else dict.fromkeys(required, ())
    if data.startswith(_ZIP):
        return parse_workbook(data, file, columns, sheet)
    if data.startswith(_OLD_OFFICE):
        cause = "this is an xls workbook, or one with a password"
        raise InputError(cause, Place(file), "Save it as xlsx without a password, or as CSV.")
    if sheet:
        cause = f"there is no sheet '{sheet}', as this is not a workbook"
        raise InputError(cause, Place(file), "Leave the sheet out.")
    return parse_delimited(decode(data, file, encoding), file, columns)
