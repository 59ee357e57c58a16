"""Reads files and folders of traces, within the limits."""

from __future__ import annotations

import codecs
import gc
import io
import json
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from wfqos.errors import InputError, Place, quoted
from wfqos.figures import counted
from wfqos.formats.tables import MAX_TABLE_BYTES, parse_table
from wfqos.formats.text import FilePath, decode
from wfqos.formats.traces import table
from wfqos.formats.traces.files import files_in, unpacked
from wfqos.formats.traces.records import LISTS, Records
from wfqos.formats.traces.spans import Traces
from wfqos.formats.traces.stream import WINDOW, CutShort, JsonStream

MAX_SPANS = 2_000_000
MAX_BYTES = 4_000_000_000
# After this share of a limit, input that is on course for 1.5 times the limit is refused.
_FORECAST_AFTER, _FORECAST_MARGIN = 0.05, 1.5

# Gets the share of the work that is done, from 0 to 1.
Progress = Callable[[float], None]

_FORMATS = (
    "Give OTLP, Jaeger, Zipkin or X-Ray traces as JSON, or a table with the columns trace, "
    "operation, start, duration, and kind or parent_id."
)
_JSON_START = re.compile(r'[\s\x1e]*(?:\[\s*)*(?:\{\s*["}]|\])')
_TRACE_KEY = re.compile(
    r'"(?:resource_?[sS]pans|(?:scope|instrumentation_?[lL]ibrary)_?[sS]pans|spanI[Dd]|span_id'
    r'|resourceMetrics|operationName|localEndpoint|traceI[Dd]|Segments|Traces)"\s*:|\\?"trace_id\\?"\s*:\s*\\?"1-'
)
# Definitions, saved workflows and execution histories may quote a trace in their input.
_OTHER_KEY = re.compile(r'"(?:States|StartAt|previousEventId|\w+EventDetails|events?Id)"\s*:')


def is_traces(path: FilePath) -> bool:
    """Whether a file holds traces, by its content; or a folder has such a file."""
    if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises on a name that is too long
        return any(map(is_traces, files_in(Path(path))))
    if not os.path.isfile(path):  # noqa: PTH113 - and looking into a pipe would use it up
        return False
    try:
        with unpacked(Path(path)) as (content, _):
            data = content.read(WINDOW // 4)
    except (InputError, ValueError):
        return False
    if not _JSON_START.match(head := _glimpse(data)):
        return table.has_span_header(head) or _is_binary_otlp(data)
    found = _TRACE_KEY.search(head)
    return found is not None and not _OTHER_KEY.search(head, 0, found.start())


def read_traces(paths: FilePath | Iterable[FilePath], progress: Progress | None = None) -> Traces:
    """The spans in files and folders, gzipped or not, in any mix of formats.

    A trace may be spread over several files. Files in a folder that hold no traces are counted
    among the omissions. Raises `InputError` for a broken file, and past the limits.
    """
    named = [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    files: dict[str, Path] = {}
    skipped: list[str] = []
    for path in named:
        is_folder = os.path.isdir(path)  # noqa: PTH112
        for file in files_in(path) if is_folder else [path]:
            if is_folder and not _may_be_traces(file):
                skipped.append(str(file.relative_to(path)))
            else:
                files.setdefault(os.path.realpath(file), file)
    reading = _Reading(list(files.values()), progress)
    with collector_paused():
        for file in files.values():
            if not reading.read(file):
                if file in named:
                    raise InputError("there are no spans in this file", Place(str(file)), _FORMATS)
                skipped.append(file.name)
    traces = reading.traces
    if not traces.spans:
        place = Place(", ".join(map(str, named[:3])))
        raise InputError("there are no traces here", place, _FORMATS)
    if skipped:
        left_out = f"{counted(len(skipped), 'file')} without traces: {quoted(skipped, 3)}"
        traces.omissions.append(f"left out {left_out}")
    return traces


@contextmanager
def collector_paused() -> Iterator[None]:
    """Millions of objects that all stay would be searched for cycles again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _may_be_traces(file: Path) -> bool:
    """One that cannot be opened may be, and must not be passed over."""
    with unpacked(file) as (content, _):
        head = _glimpse(content.read(4096))
    return bool(_JSON_START.match(head)) or table.has_span_header(head)


def _is_binary_otlp(head: bytes) -> bool:
    return b"\n\x0cservice.name\x12" in head[:4096]


def _glimpse(head: bytes) -> str:
    return head.decode(json.detect_encoding(head), "replace").lstrip("\ufeff")


class _Reading:
    def __init__(self, files: list[Path], progress: Progress | None) -> None:
        self.traces, self._progress = Traces(), progress
        self._total = sum(file.stat().st_size for file in files if os.path.isfile(file))  # noqa: PTH113
        self._done = self._unpacked = 0
        if self._total > MAX_BYTES:
            raise _too_large(f"{MAX_BYTES / 1e9:g} GB", files[0])

    def read(self, file: Path) -> bool:
        """Adds a file's spans, and says whether it had any."""
        before = self.traces.span_count
        with unpacked(file) as (content, packed):

            def more(size: int) -> bytes:
                data = content.read(size)
                self._unpacked += len(data)
                self._check(file, packed)
                return data

            head = more(WINDOW)
            if (text := _glimpse(head[:20_000])).lstrip()[:1] in ("{", "[", "\x1e"):
                self._read_json(_text_reader(head, more, str(file)), str(file))
            elif table.has_span_header(text):
                self._read_table(head + more(MAX_TABLE_BYTES), file)
            elif _is_binary_otlp(head):
                cure = "Export it as JSON, as the collector's file exporter does by default."
                raise InputError("this is OTLP in binary form", Place(str(file)), cure)
            elif _TRACE_KEY.search(text):
                cause = "other text stands before the JSON"
                raise InputError(cause, Place(str(file), 1), "Remove it.")
            self._check(file, packed)
            self._done += packed.tell() if packed.seekable() else 0
        return self.traces.span_count > before

    def _read_table(self, data: bytes, file: Path) -> None:
        if len(data) > MAX_TABLE_BYTES:
            raise _too_large(f"{MAX_TABLE_BYTES / 1e6:g} MB in one table", file)
        table.read_spans(parse_table(data, str(file), table.COLUMNS), self.traces)
        self.traces.formats[table.NAME] += 1

    def _read_json(self, read: Callable[[int], str], file: str) -> None:
        records = Records(self.traces)
        stream = JsonStream(read, file, records.take, LISTS)
        whole = self.traces.span_count
        has_whole_document = False
        try:
            while stream.next_document():
                has_whole_document |= self.traces.span_count > whole
                whole = self.traces.span_count
        except CutShort as error:
            # A file of lines that is still being written ends like this.
            if not has_whole_document:
                raise
            self.traces.keep_first(whole)
            self.traces.omissions.append(f"left out the last record of {error.place}: it is cut")
        self.traces.formats.update(records.formats)
        if records.formats and records.strays:
            strays = counted(records.strays, "record")
            self.traces.omissions.append(f"left out {strays} without spans in {file}")

    def _check(self, file: Path, packed: BinaryIO) -> None:
        done = self._done + (packed.tell() if packed.seekable() else 0)
        share = done / self._total if 0 < done <= self._total else 1.0
        for count, limit, words in (
            (self.traces.span_count, MAX_SPANS, f"{MAX_SPANS:,} spans"),
            (self._unpacked, MAX_BYTES, f"{MAX_BYTES / 1e9:g} GB"),
        ):
            is_on_course = count > _FORECAST_AFTER * limit
            if count > limit or (is_on_course and count / share > _FORECAST_MARGIN * limit):
                raise _too_large(words, file)
        if self._progress:
            self._progress(share)


def _text_reader(head: bytes, more: Callable[[int], bytes], file: str) -> Callable[[int], str]:
    if len(head) < WINDOW:
        return io.StringIO(decode(head, file), newline="\n").read
    decoder = codecs.getincrementaldecoder(json.detect_encoding(head))("replace")
    pending = [head]
    return lambda size: decoder.decode(pending.pop() if pending else more(size))


def _too_large(limit: str, file: Path) -> InputError:
    cure = "Export a shorter period: a few thousand traces are enough."
    return InputError(f"the traces come to more than the limit of {limit}", Place(str(file)), cure)
