"""Spans as a table, a row each, as a query on a trace store gives them."""

from __future__ import annotations

import math
import re
from sys import intern

from wfqos.errors import InputError
from wfqos.formats.catalogue.numerals import Numerals
from wfqos.formats.tables import Required, Table, column_key
from wfqos.formats.traces.spans import KINDS, Span, SpanKind, Traces, iso_time
from wfqos.units import MILLISECONDS

NAME = "a table of spans"
COLUMNS: Required = {
    "trace": ("trace_id", "traceid"),
    "operation": ("operation_name", "span_name", "name"),
}
_ID = ("span_id", "spanid", "span")
_PARENT = ("parent_span_id", "parent_id", "parentspanid", "parent")
_KIND = ("kind", "span_kind")
_START = ("start", "start_time", "timestamp")
_END = ("end", "end_time")
_DURATION = ("duration",)
_FAILED = ("true", "1", "yes", "error", "status_code_error")
_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d")


def has_span_header(text: str) -> bool:
    """Whether a first line names a trace, an operation, and what no event log has."""
    wanted = [*((key, *others) for key, others in COLUMNS.items()), (*_KIND, *_PARENT)]
    for line in text.splitlines()[:20]:
        keys = {column_key(cell[:100]) for cell in re.split(r"[,;\t|]", line)[:200]}
        if all(keys.intersection(names) for names in wanted):
            return keys.isdisjoint(("activity", "task", "concept_name"))
    return False


def read_spans(table: Table, traces: Traces) -> None:
    trace_ids, names = (table.texts(table.require(key, *more)) for key, more in COLUMNS.items())
    starts = _times(table, _START)
    ends = _times(table, _END, is_needed=False)
    if not ends:
        pairs = zip(starts, _times(table, _DURATION), strict=True)
        ends = [None if start is None or took is None else start + took for start, took in pairs]
    has_ids = table.find(*_ID) is not None and table.find(*_PARENT) is not None
    ids, parents, kinds, services, failures, versions, regions, models = (
        [""] * len(table) if (column := table.find(*keys)) is None else table.texts(column)
        for keys in (
            *(_ID, _PARENT, _KIND, ("service", "service_name")),
            ("failed", "error", "status_code", "status"),
            *(("version", "service_version"), ("region", "cloud_region"), ("model",)),
        )
    )
    unlinked: dict[str, list[Span]] = {}
    for row, trace in enumerate(trace_ids):
        if not trace:
            raise InputError("the span has no trace", table.place(row), "Give its trace's id.")
        if not names[row] and starts[row] is None:
            raise InputError("this row is no span", table.place(row), "Remove it.")
        span = Span(ids[row], parents[row], intern(names[row]), starts[row], ends[row])
        span.kind = KINDS.get(kinds[row].upper(), SpanKind.UNSPECIFIED)
        span.service, span.model = intern(services[row]), intern(models[row])
        span.deployment = intern(versions[row]), intern(regions[row])
        span.failed = failures[row].lower() in _FAILED
        if not has_ids:
            span.id, span.parent = f"row {row}", ""
            unlinked.setdefault(trace, []).append(span)
        # Tables often number their traces, so the same id in two files is two traces.
        traces.add(trace if len(trace) >= 16 else f"{table.file} {trace}", span)
    for spans in unlinked.values():
        _nest(spans)
    if unlinked:
        traces.omissions.append(
            f"{table.file} names no parents, so each span is taken as a part of the shortest one "
            "around it in its service, and a server span as the answer to a client span"
        )


def _nest(spans: list[Span]) -> None:
    timed = [(s.start, s.end, s) for s in spans if s.start is not None and s.end is not None]
    timed.sort(key=lambda each: (each[0], -each[1], each[2].kind is not SpanKind.CLIENT))
    clients: dict[str, list[Span]] = {}
    for _, _, span in reversed(timed):
        if span.kind is SpanKind.CLIENT:
            clients.setdefault(span.name, []).append(span)
    around: list[tuple[int, Span]] = []
    for start, end, span in timed:
        around = [each for each in around[-100:] if each[0] >= start]
        outer = [each for until, each in reversed(around) if until >= end]
        if span.kind is SpanKind.SERVER and clients.get(span.name):
            outer = [clients[span.name].pop()]
        elif span.kind is not SpanKind.SERVER:
            callers = [each for each in outer if each.kind is not SpanKind.CLIENT]
            own = [each for each in callers if each.service == span.service]
            outer = own or callers
        span.parent = outer[0].id if outer else ""
        around.append((end, span))


def _times(table: Table, keys: tuple[str, ...], *, is_needed: bool = True) -> list[int | None]:
    """A column in nanoseconds. Its header names the unit, as `start_us` and `Start (ms)` do."""
    for column, key in enumerate(table.keys):
        stem, _, unit = key.rpartition("_")
        if key in keys or (stem in keys and unit in MILLISECONDS):
            return _column(table, column, "" if key in keys else unit)
    if is_needed:
        cure = f"Add it with its unit, as in {keys[0]}_us."
        raise InputError(f"there is no column '{keys[0]}'", table.place(), cure)
    return []


def _column(table: Table, column: int, unit: str) -> list[int | None]:
    texts = table.texts(column)
    if _DATE.match(next(filter(None, texts), "")):
        return [_instant(table, row, column, text) for row, text in enumerate(texts)]
    numerals = Numerals(table, column)
    times: list[int | None] = []
    for row, number in enumerate(numerals.numbers(None, set).tolist()):
        own = (numerals.units[row] if numerals.units else "") or unit
        if math.isnan(number):
            times.append(None)
        elif own not in MILLISECONDS or math.isinf(number):
            cure = f"Name the unit in the header, as in {table.keys[column]}_us."
            raise numerals.error(row, "is not a time with a known unit", cure)
        else:
            times.append(round(number * MILLISECONDS[own] * 1e6))
    return times


def _instant(table: Table, row: int, column: int, text: str) -> int | None:
    try:
        return iso_time(text)
    except ValueError:
        cure = "Write it like 2025-03-31T14:05:09.250."
        raise InputError("this is not a time", table.place(row, column), cure) from None
