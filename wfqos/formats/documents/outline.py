"""What the YAML and JSON parsers share: the lines of a document's keys, and its limits."""

from __future__ import annotations

from dataclasses import dataclass, field

from wfqos.errors import InputError, Place
from wfqos.limits import MAX_DEPTH

# One level of a workflow takes up to four levels of a document.
MAX_DOCUMENT_DEPTH = 4 * MAX_DEPTH + 10

Key = str | int


@dataclass(slots=True)
class Outline:
    """For a mapping or a list: the line of each key, and the outlines of those that nest."""

    lines: dict[Key, int] = field(default_factory=dict)
    nested: dict[Key, Outline] = field(default_factory=dict)

    def add(self, key: Key, line: int, file: str | None) -> None:
        if key in self.lines:
            cause = f"the key '{key}' is given twice, first on line {self.lines[key]}"
            raise InputError(cause, Place(file, line), "Keep one of them.")
        self.lines[key] = line

    def line_of(self, keys: tuple[Key, ...]) -> int | None:
        """The line of the last of `keys` that the document has."""
        line, outline = None, self
        for key in keys:
            line = outline.lines.get(key, line)
            if key not in outline.nested:
                break
            outline = outline.nested[key]
        return line


def check_depth(depth: int, file: str | None, line: int) -> None:
    if depth > MAX_DOCUMENT_DEPTH:
        cause = f"the file has more than {MAX_DOCUMENT_DEPTH:,} levels of nesting"
        raise InputError(cause, Place(file, line), "Flatten it, or split it.")
