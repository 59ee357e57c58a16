"""Finds the logs among files and folders, and tells their kind by their content."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from wfqos.errors import InputError, Place, quoted
from wfqos.figures import counted
from wfqos.formats.histories import is_history
from wfqos.formats.logs import read_log
from wfqos.formats.logs.events import Cases
from wfqos.formats.text import FilePath
from wfqos.formats.traces import is_traces
from wfqos.formats.traces.files import files_in, unpacked

# The first event's type may stand behind an input of 256 KB, with its quotes escaped.
_HEAD = 1 << 20


class LogKind(StrEnum):
    """Of the files in a folder, those of the first kind here are read."""

    HISTORIES = "execution histories"
    TRACES = "traces"
    EVENTS = "event logs"


@dataclass(frozen=True)
class Sources:
    """Files of one kind, and `notes` of those left out. Only `named` ones must be logs."""

    kind: LogKind
    files: list[Path]
    named: list[Path]
    notes: list[str]

    @property
    def place(self) -> Place:
        return Place(", ".join(map(str, self.named[:3])) + ", ..." * (len(self.named) > 3))


def find_sources(paths: FilePath | Iterable[FilePath]) -> Sources:
    named = [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    listed = [f for path in named for f in (files_in(path) if os.path.isdir(path) else [path])]  # noqa: PTH112
    kinds = {file: _kind(file) for file in {os.path.realpath(f): f for f in listed}.values()}
    if not kinds:
        place = Place(", ".join(map(str, named[:3])))
        raise InputError("there are no logs here", place, "Name a log, or a folder that has some.")
    kind = next(kind for kind in LogKind if kind in kinds.values())
    stray = next((file for file in named if kinds.get(file, kind) is not kind), None)
    if stray and (kinds[stray] is not LogKind.EVENTS or _is_event_log(stray)):
        cause = f"this file holds {kinds[stray]}, and others hold {kind}"
        raise InputError(cause, Place(str(stray)), "Give one kind, so that no run counts twice.")
    others = [str(file) for file, own in kinds.items() if own is not kind]
    notes = [f"left out {counted(len(others), 'file')} without {kind}: {quoted(others, 3)}"]
    files = [file for file, own in kinds.items() if own is kind]
    return Sources(kind, files, named, notes if others else [])


def _kind(file: Path) -> LogKind:
    # Looking into a pipe would use it up; and the reader of logs names a missing file.
    if not os.path.isfile(file):  # noqa: PTH113 - Path.is_file raises on a name that is too long
        return LogKind.EVENTS
    try:
        with unpacked(file) as (content, _):
            head = content.read(_HEAD)
    except InputError:
        return LogKind.EVENTS
    if is_traces(file):
        return LogKind.TRACES
    return LogKind.HISTORIES if is_history(head) else LogKind.EVENTS


def _is_event_log(file: Path) -> bool:
    """A pattern such as *.json also names definitions and broken files, which are passed over."""
    try:
        return bool(read_log(file))
    except InputError:
        if not os.path.lexists(file):
            raise
        return False


def read_logs(sources: Sources) -> tuple[Cases, list[str]]:
    """The cases of several event logs, and notes. A case does not go on in another file."""
    cases: Cases = {}
    faults, repeats = [], 0
    for file in sources.files:
        try:
            own = read_log(file)
        except InputError as error:
            if file in sources.named:
                raise
            faults.append(error)
            continue
        repeats += len(own.keys() & cases.keys())
        cases |= {f"{case} ({file})" if case in cases else case: own[case] for case in own}
    if not cases:
        raise faults[0]
    notes = [f"left out {fault.place}: {fault.cause}" for fault in faults]
    if repeats:
        notes.append(
            f"{counted(repeats, 'case')} with the id of one in another file: each counts on its "
            "own, so join the files if a case goes on in the next"
        )
    return cases, notes
