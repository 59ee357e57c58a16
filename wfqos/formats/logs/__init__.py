"""Event logs, and measurements of whole runs."""

from __future__ import annotations

import gzip
import io
import os
import re
import zlib

from wfqos.errors import InputError, Place
from wfqos.formats.logs.events import Cases
from wfqos.formats.logs.tabular import LOG_COLUMNS, cases_of_table
from wfqos.formats.logs.xes import parse_xes
from wfqos.formats.tables import MAX_TABLE_BYTES, parse_table
from wfqos.formats.text import FilePath, read_bytes

_JSON = re.compile(rb'(?:\[\s*)*(?:\{\s*(?:["}]|$)|\]|$)')


def read_log(path: FilePath) -> Cases:
    """The events of each case in their order, from a table or XES, gzipped or not."""
    file, data = os.fspath(path), read_unpacked(path)
    start = data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start and _JSON.match(start):
        cause = "this JSON has no events of an execution and no spans, or is cut short"
        raise InputError(cause, Place(file), "Give an event log as a table or as XES.")
    if start.startswith(b"<"):
        cases = parse_xes(data, file)
    else:
        cases = cases_of_table(parse_table(data, file, LOG_COLUMNS))
    if not any(cases.values()):
        raise InputError("the log has no events", Place(file), "Give one event per call.")
    return cases


def read_unpacked(path: FilePath) -> bytes:
    """The content of a log's file, gzipped or not."""
    file, data = os.fspath(path), read_bytes(path, MAX_TABLE_BYTES)
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_TABLE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("the gzip file is damaged", Place(file), "Pack it again.") from None
    if len(unpacked) > MAX_TABLE_BYTES:
        cause = f"the log unpacks to more than {MAX_TABLE_BYTES // 10**6} MB"
        raise InputError(cause, Place(file), "Use a part of its cases.")
    return unpacked
