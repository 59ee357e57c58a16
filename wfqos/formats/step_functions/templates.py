"""Finds the definition in a file: on its own, in a template, or as the AWS CLI prints it."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from wfqos.errors import InputError, quoted
from wfqos.formats.documents import Document
from wfqos.formats.documents.outline import Key
from wfqos.formats.step_functions.fields import Fields

_HOLDERS = ("definition", "Definition", "DefinitionString")
_TEXT_OR_PLACEHOLDER = re.compile(r'"(?:[^"\\]++|\\.)*+"?|(\$\{[^{}\n]*+\})')


def with_placeholders_quoted(text: str) -> str:
    """Terraform and SAM fill in a bare `${name}`, which is no JSON until they have."""
    if "${" not in text or not re.match(r"\s*\{", text):
        return text
    return _TEXT_OR_PLACEHOLDER.sub(lambda m: json.dumps(m[1]) if m[1] else m[0], text)


def find_definition(document: Document) -> Fields:
    top = Fields.of(document, (), document.data, "the definition")
    if "States" in top or "StartAt" in top:
        return top
    found = dict(_definitions(document))
    if not found:
        cause = "the file does not spell out a state machine"
        raise top.error(
            cause, "Give the file that has StartAt and States, such as a DefinitionUri."
        )
    if len(found) > 1:
        names = quoted(".".join(map(str, keys)) for keys in found)
        cause = f"the file has {len(found)} state machines: {names}"
        raise top.error(cause, "Give a copy that has only one.")
    [(keys, content)] = found.items()
    return Fields(document, keys, content)


def _definitions(document: Document) -> Iterator[tuple[tuple[Key, ...], dict[str, Any]]]:
    level: list[tuple[tuple[Key, ...], Any]] = [((), document.data)]
    # CloudFormation and the Serverless Framework both hold it on the fourth level.
    for _ in range(4):
        level = [
            ((*keys, key), part)
            for keys, holder in level
            if isinstance(holder, dict)
            for key, part in holder.items()
        ]
        for keys, part in level:
            if keys[-1] in _HOLDERS and (content := _machine(part, document, keys)):
                yield keys, content


def _machine(part: Any, document: Document, keys: tuple[Key, ...]) -> dict[str, Any] | None:
    text = _text(part)
    if "States" in text:
        try:
            part = json.loads(with_placeholders_quoted(text))
        except (ValueError, RecursionError):
            cure = "Save the definition in a file of its own, and give that."
            raise InputError(
                f"'{keys[-1]}' is not valid JSON", document.place(*keys), cure
            ) from None
    return part if isinstance(part, dict) and "States" in part else None


def _text(part: Any) -> str:
    """What CloudFormation's functions make, with a placeholder for what only deployment knows."""
    match part:
        case str():
            return part
        case {"Fn::Sub": str(text) | [str(text), *_]}:
            return text
        case {"Fn::Join": [str(separator), list(pieces)]}:
            # A separator is repeated for each piece, so a long one could fill the memory.
            if len(separator) <= 2:
                return separator.join(map(_text, pieces))
    return "${unknown}"
