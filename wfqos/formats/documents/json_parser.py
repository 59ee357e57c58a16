"""Parses JSON. Lines cost more than the data does, so they are found only on demand."""

from __future__ import annotations

import json
import re
from typing import Any

from wfqos.errors import InputError, Place
from wfqos.formats.documents.outline import MAX_DOCUMENT_DEPTH, Key, Outline, check_depth
from wfqos.limits import deep_stack

_TOKEN = re.compile(r'("(?:[^"\\]++|\\.)*+")(\s*+:)?|[\[\]{}]|[^\s,:"\[\]{}]++')
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")


def parse_json(text: str, file: str | None) -> Any:
    """The data of a JSON text. Raises JSONDecodeError if it is not JSON."""
    is_doubtful = False

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal is_doubtful
        entries = dict(pairs)
        is_doubtful |= len(entries) < len(pairs)
        return entries

    try:
        with deep_stack():
            data = json.loads(text, object_pairs_hook=mapping, parse_int=_whole_number)
    except RecursionError:
        outline_json(text, file)
        raise InputError("the file is nested too deeply", Place(file), "Flatten it.") from None
    if is_doubtful or _depth(data) > MAX_DOCUMENT_DEPTH:
        outline_json(text, file)  # Finds the line, and refuses.
    if _SURROGATE.search(text):
        _check_characters(text, file)
    return data


def outline_json(text: str, file: str | None) -> Outline:
    top = Outline()
    open_parts = [(top, True)]
    key: Key = 0
    line, position = 1, 0
    for token in _TOKEN.finditer(text):
        if token[0] in "]}":
            open_parts.pop()
            continue
        line += text.count("\n", position, token.start())
        position = token.start()
        outline, is_list = open_parts[-1]
        if is_list or token[2]:
            key = len(outline.lines) if is_list else _unquoted(token[1])
            outline.add(key, line, file)
        if token[0] in "[{":
            check_depth(len(open_parts), file, line)
            outline.nested[key] = Outline()
            open_parts.append((outline.nested[key], token[0] == "["))
    return top.nested.get(0, Outline())


def _unquoted(string: str) -> str:
    return str(json.loads(string)) if "\\" in string else string[1:-1]


def _whole_number(digits: str) -> int | float:
    return int(digits) if len(digits) < 300 else float(digits)


def _depth(data: Any) -> int:
    depth, level = 0, [data] if isinstance(data, dict | list) else []
    while level:
        depth += 1
        level = [
            child
            for part in level
            for child in (part.values() if type(part) is dict else part)
            if type(child) in (dict, list)
        ]
    return depth


def _check_characters(text: str, file: str | None) -> None:
    """Refuses half of a surrogate pair, which could never be printed or saved."""
    for token in _TOKEN.finditer(text):
        if token[1] and re.search("[\ud800-\udfff]", _unquoted(token[1])):
            place = Place(file, text.count("\n", 0, token.start()) + 1)
            raise InputError("a \\u escape is only half of a character", place, "Remove it.")
