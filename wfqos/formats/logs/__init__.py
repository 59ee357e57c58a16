"""Event logs, and measurements of whole runs."""

from __future__ import annotations

import gzip
import io
import os
import zlib

from wfqos.errors import InputError, Place
from wfqos.formats.logs.events import Cases
from wfqos.formats.logs.tabular import LOG_COLUMNS, cases_of_table
from wfqos.formats.logs.xes import parse_xes
from wfqos.formats.tables import MAX_TABLE_BYTES, parse_table
from wfqos.formats.text import FilePath, read_bytes


def read_log(path: FilePath) -> Cases:
    """The events of each case in their order, from a table or XES, gzipped or not."""
    file, data = os.fspath(path), read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"\x1f\x8b"):
        data = _unpacked(data, file)
    if data[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
        cases = parse_xes(data, file)
    else:
        cases = cases_of_table(parse_table(data, file, LOG_COLUMNS))
    if not any(cases.values()):
        raise InputError("the log has no events", Place(file), "Give one event per call.")
    return cases


def _unpacked(data: bytes, file: str) -> bytes:
    try:
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_TABLE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("the gzip file is damaged", Place(file), "Pack it again.") from None
    if len(unpacked) > MAX_TABLE_BYTES:
        cause = f"the log unpacks to more than {MAX_TABLE_BYTES // 10**6} MB"
        raise InputError(cause, Place(file), "Use a part of its cases.")
    return unpacked
