"""The calls in Lambda's logs as samples, with a service for each memory size."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from wfqos.assumptions import Assumption
from wfqos.attributes import KNOWN_ATTRIBUTES
from wfqos.errors import InputError, Place, quoted, warn
from wfqos.formats.aws_lambda.exports import Export
from wfqos.formats.aws_lambda.insights import field_table, has_cold_starts, table_reports
from wfqos.formats.aws_lambda.prices import cost_units
from wfqos.formats.aws_lambda.reports import Report, find_reports, json_values
from wfqos.formats.catalogue import Catalogue
from wfqos.formats.catalogue.samples import Calls
from wfqos.formats.text import decode, read_bytes

MAX_LOG_BYTES = 250_000_000

_LOG_GROUP = re.compile(r"/aws/lambda/([\w.-]+)")
_JSON_EXPORT = re.compile(
    r'\s*(?:\[\s*\{|\{.{0,2000}?"(?:events|logEvents|results)"\s*:)', re.DOTALL
)
_FIELD_NAME = re.compile(r"billed[ _]?duration(?!:)", re.IGNORECASE)


def read_lambda_reports(exports: Sequence[Export], *, cold_starts: bool = True) -> Catalogue:
    """A call takes its duration and its cold start, and costs what was billed."""
    notes: list[Assumption] = []
    calls = _distinct_calls(exports, notes)
    # The sizes of a task are listed from the least, whatever the order of the log.
    calls.sort(key=lambda call: call[1].megabytes)
    reports, place = [report for _, report, _ in calls], exports[0].place
    starts = np.array([report.start for report in reports])
    times = np.array([report.duration for report in reports]) + starts * cold_starts
    costs = np.array([e.prices.cost(r.billed, r.megabytes) for e, r, _ in calls if e.prices])
    failed = np.array([report.failed for report in reports])
    texts = [
        f"{np.count_nonzero(starts):,} of {len(calls):,} calls had a cold start, "
        + ("and each size keeps its share of them" if cold_starts else "whose time is left out"),
        "only time-outs and crashes count as failures, as a log need not show a handler's errors"
        if failed.any()
        else "the logs show no failure, but need not show a handler's errors, so they give no "
        "availability",
        *dict.fromkeys(f"Lambda costs {export.prices}" for export in exports),
    ]
    catalogue = Calls(
        [export.task for export, _, _ in calls],
        [export.service(report.megabytes) for export, report, _ in calls],
        lambda call: Place(calls[call][2]),
    ).catalogue(
        {KNOWN_ATTRIBUTES["response_time"]: times, KNOWN_ATTRIBUTES["cost"]: costs},
        failed if failed.any() else None,
        {},
        None,
    )
    notes += [Assumption(text, place) for text in texts]
    units = cost_units(export.prices.currency for export in exports if export.prices)
    return replace(catalogue, assumptions=(*notes, *catalogue.assumptions), units=units)


def _distinct_calls(
    exports: Sequence[Export], notes: list[Assumption]
) -> list[tuple[Export, Report, str]]:
    """Exports can overlap. A retry has its request's id too, but not the same duration."""
    calls: dict[tuple[object, ...], tuple[Export, Report, str]] = {}
    for export in exports:
        found = repeats = 0
        for file in _files(Path(export.source)):
            for report in _reports(file, export.task, notes):
                found += 1
                key = (export.task, report.request or len(calls), report.duration, report.megabytes)
                if (first := calls.setdefault(key, (export, report, file))[1]) is not report:
                    first.failed |= report.failed
                    repeats += 1
        place = Place(os.fspath(export.source))
        if not found:
            cure = "Export the function's log with the lines that start 'REPORT RequestId:'."
            raise InputError("there is no whole REPORT line", place, cure)
        if repeats:
            notes.append(Assumption(f"{repeats:,} reports repeat others, and count once", place))
    return list(calls.values())


def _files(path: Path) -> Iterator[str]:
    """An export to S3 is a folder with a folder for each log stream."""
    if not path.is_dir():
        yield os.fspath(path)
        return
    for file in sorted(path.rglob("*")):
        if file.is_file() and not any(part[0] == "." for part in file.relative_to(path).parts):
            yield os.fspath(file)


def _reports(file: str, task: str, notes: list[Assumption]) -> list[Report]:
    text = decode(read_bytes(file, MAX_LOG_BYTES), file).replace("\u00a0", " ")
    table = None
    if _JSON_EXPORT.match(text) and not json_values(text)[0]:
        warn("the JSON is cut or damaged", Place(file), "Only its whole reports count.")
    if reports := find_reports(text):
        if len(groups := dict.fromkeys(_LOG_GROUP.findall(text))) > 1:
            cause = f"the log names the functions {quoted(groups, 5)}, and all count as '{task}'"
            warn(cause, Place(file), "If it has calls of several, export each on its own.")
    elif _FIELD_NAME.search(text, 0, 100_000):
        table = field_table(text, file)
        reports = table_reports(table, task)
        if not has_cold_starts(table):
            notes.append(Assumption("with no Init Duration, cold starts are missed", Place(file)))
    if broken := [report for report in reports if not report.is_whole]:
        cause = f"{len(broken):,} of {len(reports):,} reports are cut or damaged, and are left out"
        first = broken[0].offset
        place = table.place(first) if table else Place(file, text.count("\n", 0, first) + 1)
        warn(cause, place, "Export the log again.")
        notes.append(Assumption(cause, place))
        return [report for report in reports if report.is_whole]
    return reports
