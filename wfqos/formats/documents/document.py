"""A YAML or JSON file, told apart by its content."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable
from functools import cache
from typing import Any

from wfqos.errors import InputError, Place
from wfqos.formats.documents.json_parser import outline_json, parse_json
from wfqos.formats.documents.outline import Key, Outline
from wfqos.formats.documents.yaml_parser import parse_yaml
from wfqos.formats.text import FilePath, decode, read_bytes
from wfqos.limits import MAX_WORKFLOW_BYTES

_MOST_KEYS_SHOWN = 8


class Document:
    """`data` is made of dicts with text keys, lists, text, numbers, booleans and None."""

    def __init__(self, data: Any, file: str | None, outline: Callable[[], Outline]) -> None:
        self.data = data
        self.file = file
        self._outline = cache(outline)

    def line(self, *keys: Key) -> int | None:
        """The line of a key or, if the document lacks it, of the nearest key above it."""
        return self._outline().line_of(keys)

    def place(self, *keys: Key) -> Place:
        """The file, the line and the path of a key, such as `constraints.1`."""
        shown = keys if len(keys) <= _MOST_KEYS_SHOWN else ("..", *keys[-_MOST_KEYS_SHOWN:])
        return Place(self.file, self.line(*keys), ".".join(map(str, shown)) or None)


def read_document(path: FilePath) -> Document:
    return parse_document(read_bytes(path, MAX_WORKFLOW_BYTES), os.fspath(path))


def parse_document(data: bytes | str, file: str | None) -> Document:
    text = decode(data, file) if isinstance(data, bytes) else data
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    is_named_json = f"{file}".lower().endswith(".json")
    if re.match(r"\s*[\[{/]" if is_named_json else r"\s*[\[{]", text):
        try:
            return Document(parse_json(text, file), file, lambda: outline_json(text, file))
        except json.JSONDecodeError as error:
            if is_named_json:
                cause = f"this is not valid JSON: {error.msg.lower().removesuffix(' at')}"
                cure = "Check the commas, brackets and double quotes; JSON has no comments."
                place = Place(file, error.lineno, f"column {error.colno}")
                raise InputError(cause, place, cure) from None
    if len(text) > MAX_WORKFLOW_BYTES:
        cause = f"the file is larger than the limit of {MAX_WORKFLOW_BYTES / 1e6:g} MB for YAML"
        raise InputError(cause, Place(file), "Save it as CSV or JSON.")
    content, outline = parse_yaml(text, file)
    return Document(content, file, lambda: outline)
