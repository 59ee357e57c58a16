"""Finds Lambda's reports of its invocations in a log, however that was exported."""

from __future__ import annotations

import base64
import json
import math
import re
from bisect import bisect
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

# White space, also as JSON escapes it once or twice.
_GAP = r"(?:\s|\\++(?:[tnr]|u0009))"
_ID = r"[\w<>*.-]{1,80}+"
_REPORT = re.compile(rf"REPORT{_GAP}++RequestId:{_GAP}*+({_ID})?")
# Nearly every line goes on like this, and one match is much quicker than a match for each field.
_USUAL = re.compile(
    r"\tDuration: (\d+\.\d+) ms\tBilled Duration: (\d+) ms\tMemory Size: (\d+) MB\t"
    r"Max Memory Used: \d+ MB\t?\r?\n(?!\s*(?:Init|Rest|Stat))"
)
_FIELD = re.compile(
    rf"{_GAP}*+(?:((?:[A-Z][a-z]++ ){{0,2}}(?:Duration|Size|Used)):{_GAP}*+"
    rf"(\d{{1,12}}+(?:\.\d++)?){_GAP}*+(?:ms|MB)|Status:{_GAP}*+([a-z]++))"
)
_CUT_FIELD = re.compile(rf"{_GAP}*+(?:Init|Rest|Stat|Max)[\w:. ]{{0,40}}+\s*+\Z")
# The words of a failure, and what stands before them.
_FAILURES = {
    "Task timed out": re.compile(rf"({_ID})(?: +Error:)? +$"),
    "Error: Runtime exited": re.compile(rf"RequestId: ({_ID}) +$"),
    "Process exited before completing": re.compile(rf"RequestId: ({_ID}) +$"),
    "Invoke Error": re.compile(rf"({_ID}) +ERROR +$"),
}
FAILED = ("timeout", "error", "failure")
_LOG_RESULT = re.compile(r'"LogResult"\s*:\s*"([A-Za-z0-9+/=]+)"')
_RECORD = "platform.report"
_SPACE = re.compile(r"\s*")
_DECODER = json.JSONDecoder(strict=False)


@dataclass(slots=True)
class Report:
    """One invocation. `start` is its cold start, and `offset` where the log has it.

    A figure that the log has lost is NaN.
    """

    request: str
    duration: float
    billed: float
    megabytes: float
    start: float
    failed: bool
    offset: int

    @property
    def is_whole(self) -> bool:
        is_finite = self.duration + self.billed + self.megabytes + self.start < 1e12
        return is_finite and self.megabytes > 0 and min(self.duration, self.billed, self.start) >= 0


def find_reports(text: str) -> list[Report]:
    """The REPORT lines, and the records that stand for them in Lambda's JSON log format."""
    reports = _report_lines(text)
    for encoded in _LOG_RESULT.finditer(text):
        with suppress(ValueError):
            for report in _report_lines(base64.b64decode(encoded[1]).decode(errors="replace")):
                report.offset = encoded.start()
                reports.append(report)
    if _RECORD in text:
        reports += _platform_reports(text)
    return reports


def json_values(text: str) -> tuple[list[tuple[int, Any]], int]:
    """The JSON values that a text starts with, each with its offset, and where they end."""
    values, offset = [], _after_space(text, 0)
    with suppress(ValueError, RecursionError):
        while text.startswith(("{", "["), offset):
            value, end = _DECODER.raw_decode(text, offset)
            values.append((offset, value))
            offset = _after_space(text, end)
    return values, offset


def _after_space(text: str, offset: int) -> int:
    return space.end() if (space := _SPACE.match(text, offset)) else offset


def _report_lines(text: str) -> list[Report]:
    """No container is parsed: JSON, CSV and plain text all leave the line as it is."""
    reports = []
    for head in _REPORT.finditer(text):
        if usual := _USUAL.match(text, head.end()):
            duration, billed, size = map(float, usual.groups())
            reports.append(Report(head[1] or "", duration, billed, size, 0.0, False, head.start()))
            continue
        figures: dict[str, float] = {}
        status, offset = "", head.end()
        while field := _FIELD.match(text, offset):
            offset = field.end()
            if field[3]:
                status = field[3]
            else:
                figures.setdefault(field[1], float(field[2]))
        if _CUT_FIELD.match(text, offset):
            figures.clear()
        # Billed Duration has Billed Restore Duration in it already.
        reports.append(
            Report(
                head[1] or "",
                figures.get("Duration", math.nan),
                figures.get("Billed Duration", math.nan),
                figures.get("Memory Size", math.nan),
                figures.get("Init Duration", 0.0) + figures.get("Restore Duration", 0.0),
                status in FAILED,
                head.start(),
            )
        )
    _mark_failures(text, reports)
    return reports


def _mark_failures(text: str, reports: list[Report]) -> None:
    """Retries share a request's id, so a line about a failure goes with the nearest report."""
    failures = list(_failures(text))
    attempts: dict[str, list[Report]] = {request: [] for request, _ in failures}
    for report in reports:
        if report.request in attempts:
            attempts[report.request].append(report)
    for request, offset in failures:
        own = attempts[request]
        after = bisect(own, offset, key=lambda report: report.offset)
        if near := own[max(after - 1, 0) : after + 1]:
            min(near, key=lambda report: abs(report.offset - offset)).failed = True


def _failures(text: str) -> Iterator[tuple[str, int]]:
    """The request and the offset of each line that tells of a failure."""
    for phrase, pattern in _FAILURES.items():
        for words in re.finditer(phrase, text):
            before = re.sub(_GAP, " ", text[max(words.start() - 120, 0) : words.start()])
            if request := pattern.search(before):
                yield request[1], words.start()


def _platform_reports(text: str) -> Iterator[Report]:
    values, end = json_values(text)
    for offset, value in values:
        yield from _records(value, offset)
    for line in text[end:].splitlines(keepends=True):
        if _RECORD in line:
            is_csv = f'""{_RECORD}""' in line
            yield from _records(line.replace('""', '"') if is_csv else line, end)
        end += len(line)


def _records(value: Any, offset: int) -> Iterator[Report]:
    waiting = [value]
    while waiting:
        item = waiting.pop()
        if isinstance(item, dict) and item.get("type") == _RECORD:
            yield _from_record(item.get("record"), offset)
        elif isinstance(item, dict | list):
            waiting += reversed(item.values() if isinstance(item, dict) else item)
        elif isinstance(item, str) and re.search(rf'{_RECORD}\\*"', item):
            # A record may follow a time. In a cut export, its line is `"message": "{...}",`.
            quoted = item.strip().rstrip(",")
            inner = (
                json_values(item[max(item.find("{"), 0) :])[0] or json_values(f"{{{quoted}}}")[0]
            )
            if inner:
                waiting += [found for _, found in reversed(inner)]
            else:
                yield _from_record(None, offset)


def _from_record(record: Any, offset: int) -> Report:
    record = record if isinstance(record, dict) else {}
    metrics = record["metrics"] if isinstance(record.get("metrics"), dict) else {}

    def figure(key: str, default: float = math.nan) -> float:
        try:
            return default if metrics.get(key) is None else float(metrics[key])
        except (TypeError, ValueError, OverflowError):
            return math.nan

    return Report(
        str(record.get("requestId", "")),
        figure("durationMs"),
        figure("billedDurationMs"),
        figure("memorySizeMB"),
        figure("initDurationMs", 0.0) + figure("restoreDurationMs", 0.0),
        record.get("status") in FAILED,
        offset,
    )
