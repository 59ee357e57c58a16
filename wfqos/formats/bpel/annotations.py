"""The qos: attributes: where each may stand, and what it holds."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from wfqos.attributes import Kind
from wfqos.errors import InputError, suggest, warn
from wfqos.formats.bpel.document import ACTIVITIES, BRANCHES, HANDLERS, INSTANT, LOOPS, Document
from wfqos.formats.bpel.names import unescape
from wfqos.formats.xml import Element, iso_duration, local_name
from wfqos.units import read_figure

QOS = "urn:wfqos:1"


def _probability(text: str) -> float:
    return read_figure(text, Kind.PROBABILITY)


def _number(text: str) -> float:
    return read_figure(text, Kind.ADDITIVE)


def _count(text: str) -> int:
    if not (number := _number(text)).is_integer():
        raise ValueError(f"'{text}' is not a whole number")
    return int(number)


def _duration(text: str) -> float:
    duration = None if text.startswith("-") else iso_duration(text)
    return read_figure(text, Kind.DURATION) if duration is None else duration


def _name(text: str) -> str:
    if not text:
        raise ValueError("it is empty")
    return unescape(text)


def _names(text: str) -> list[str]:
    return [unescape(name) for name in text.split()]


def _flag(text: str) -> bool:
    if text not in ("yes", "no"):
        raise ValueError(f"'{text}' is neither yes nor no")
    return text == "yes"


def _following(text: str) -> bool | None:
    return None if text == "assumed" else _flag(text)


class Annotation(NamedTuple):
    read: Callable[[str], Any]
    example: str
    hosts: frozenset[str]


_EXTENSIONS = frozenset({"", "extensionActivity", "opaqueActivity"})
_CALLS = _EXTENSIONS | {"invoke", "receive"}
_WAITS = _EXTENSIONS | INSTANT | {"wait", "receive", "onMessage", "onAlarm"}
_WAYS = BRANCHES | {"if"}

ANNOTATIONS = {
    "task": Annotation(_name, "payment", _CALLS),
    "probability": Annotation(_probability, "0.25", _WAYS | HANDLERS | {"source"}),
    "iterations": Annotation(_number, "2.5", LOOPS),
    "repeat": Annotation(_probability, "0.1", LOOPS),
    "maxIterations": Annotation(_count, "5", LOOPS),
    "concurrency": Annotation(_count, "4", LOOPS),
    "duration": Annotation(_duration, "2 s", _WAITS),
    "attempts": Annotation(_count, "3", _CALLS),
    "interval": Annotation(_duration, "2 s", _CALLS),
    "backoff": Annotation(_number, "2", _CALLS),
    "maxInterval": Annotation(_duration, "30 s", _CALLS),
    "choice": Annotation(_name, "risk", frozenset({"source"})),
    "label": Annotation(unescape, "in stock", _WAYS | HANDLERS),
    "alsoCatches": Annotation(_names, "late lost", frozenset({"catch"})),
    "failures": Annotation(_following, "no", frozenset({"catch", "catchAll"})),
    "timeouts": Annotation(_flag, "yes", frozenset({"catch", "catchAll"})),
    "timeout": Annotation(_duration, "2 s", frozenset({"scope"})),
    "implicit": Annotation(_flag, "yes", frozenset({"else"})),
    "id": Annotation(_name, "step7", ACTIVITIES),
    "element": Annotation(_name, "pick", ACTIVITIES),
    "note": Annotation(_name, "stock never runs out", ACTIVITIES),
}


def read_annotations(document: Document) -> dict[Element, dict[str, Any]]:
    """The values of the annotations, for each element that has any."""
    found: dict[Element, dict[str, Any]] = {}
    for element in document.position:
        for key, text in element.items():
            uri, _, name = key.lstrip("{").rpartition("}")
            if uri.strip() == QOS:
                found.setdefault(element, {})[name] = _value(document, element, name, text)
            elif name in ANNOTATIONS or "wfqos" in uri:
                _check_stray(document, element, uri, name)
    return found


def _value(document: Document, element: Element, name: str, text: str) -> Any:
    if name not in ANNOTATIONS:
        cause = f"there is no annotation 'qos:{name}'"
        raise InputError(cause, document.place(element), suggest(name, ANNOTATIONS))
    read, example, hosts = ANNOTATIONS[name]
    if document.word(element) not in hosts:
        cause = f"qos:{name} has no meaning on <{local_name(element)}>"
        cure = f"Put it on one of: {', '.join(sorted(hosts - {''}))}."
        raise InputError(cause, document.place(element), cure)
    try:
        return read(text.strip())
    except ValueError as error:
        cure = f'Write it like qos:{name}="{example}".'
        raise InputError(f"qos:{name}: {error}", document.place(element), cure) from None


def _check_stray(document: Document, element: Element, uri: str, name: str) -> None:
    """Catches an annotation that would be lost because its namespace is wrong or missing."""
    cure = f'Declare xmlns:qos="{QOS}", and write qos:{name}.'
    if "wfqos" in uri:
        raise InputError(f"the namespace '{uri}' is unknown", document.place(element), cure)
    word = document.word(element)
    is_meant = element.nsmap.get("qos") == uri if uri else name not in ("id", "label")
    if is_meant and word and word in ANNOTATIONS[name].hosts:
        cause = f"the attribute '{name}' is ignored, as it is not in the namespace {QOS}"
        warn(cause, document.place(element), cure)
