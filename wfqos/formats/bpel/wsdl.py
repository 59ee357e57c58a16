"""The one thing that control flow needs from WSDL: the element that makes up a message."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

from wfqos.errors import InputError
from wfqos.formats.bpel.document import Document
from wfqos.formats.text import read_bytes
from wfqos.formats.xml import Element, parse_xml
from wfqos.limits import MAX_WORKFLOW_BYTES

_MOST_FILES = 100


def message_elements(document: Document) -> dict[str, str | None]:
    """For each message, its only part's element, or None if it is not made of one element.

    It looks in the local files that the process imports, and then in those beside it. A message on
    which those disagree is left out, as is a file that cannot be read.
    """
    folder = Path(document.file).parent
    locations = [element.get("location", "") for element in document.every("import")]
    imported = [
        folder / place for place in locations if place.endswith(".wsdl") and ":" not in place
    ]
    beside: list[Path] = []
    with suppress(OSError):
        beside = sorted(folder.glob("*.wsdl"))
    return _agreed(beside) | _agreed(imported)


def _agreed(paths: list[Path]) -> dict[str, str | None]:
    found: dict[str, set[str | None]] = {}
    for path in filter(os.path.isfile, paths[:_MOST_FILES]):
        try:
            root = parse_xml(read_bytes(path, MAX_WORKFLOW_BYTES), os.fspath(path))
        except InputError:
            continue
        for message in root.iterfind("{*}message"):
            name = _expanded(root.get("targetNamespace", ""), message.get("name", ""))
            found.setdefault(name, set()).add(_only_element(message))
    return {name: elements.pop() for name, elements in found.items() if len(elements) == 1}


def _only_element(message: Element) -> str | None:
    parts = message.findall("{*}part")
    if len(parts) != 1 or not (name := parts[0].get("element")):
        return None
    prefix, _, local = name.strip().rpartition(":")
    return _expanded(parts[0].nsmap.get(prefix or None, prefix), local)


def _expanded(uri: str, local: str) -> str:
    return f"{{{uri.strip()}}}{local}" if uri.strip() else local
