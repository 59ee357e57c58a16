"""Builds plain data from YAML's events, so that no tag can make an object or run code.

Scalars follow YAML 1.2: `1e-7` is a number, while `no`, `on`, `007` and `1:30` are text.
Keys are always text.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any, Self

import yaml

from wfqos.errors import InputError, Place
from wfqos.formats.documents.outline import Key, Outline, check_depth

MAX_ALIASED_VALUES = 1_000_000
MAX_ALIASED_CHARACTERS = 16_000_000

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_STANDARD = "tag:yaml.org,2002:"
_PLAIN_TAGS = {_STANDARD + name for name in ("str", "int", "float", "bool", "null", "map", "seq")}
_NUMBER = re.compile(r"[-+]?(?:(?:0|[1-9][0-9]*)(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,299}")
_WORDS: dict[str, bool | None] = {
    spelling: value
    for word, value in (("", None), ("~", None), ("null", None), ("true", True), ("false", False))
    for spelling in (word, word.title(), word.upper())
}
_MERGE = "<<"


class Numeral(float):
    """A number that prints as it was typed, in case it is a name such as version `1.10`."""

    __slots__ = ("_text",)
    _text: str

    @classmethod
    def typed_as(cls, text: str) -> Self:
        numeral = cls(text)
        numeral._text = text
        return numeral

    def __str__(self) -> str:
        return self._text


@dataclass(slots=True)
class _Node:
    """A value, with the size that it would have if all its aliases were written out."""

    data: Any
    event: Any
    outline: Outline | None = None
    values: int = 1
    characters: int = 0
    height: int = 0
    key: str | None = None


def parse_yaml(text: str, file: str | None) -> tuple[Any, Outline]:
    builder = _Builder(file)
    try:
        for event in yaml.parse(text, _LOADER):
            builder.take(event)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, file) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, max(text.find(chr(int(error.character))), 0)) + 1
        cause = "the file holds a control character"
        raise InputError(cause, Place(file, line), "Remove it.") from None
    root = builder.root
    return (root.data, root.outline or Outline()) if root else (None, Outline())


def _syntax_error(error: yaml.MarkedYAMLError, text: str, file: str | None) -> InputError:
    mark, lines = error.problem_mark, text.split("\n")
    line = min(mark.line + 1, len(lines)) if mark else 1
    start = error.context_mark
    context = f" {error.context} from line {start.line + 1}" if start else ""
    cure = "Check the indentation, the brackets and the quotes."
    if "\t" in lines[line - 1]:
        cure = "Use spaces in the place of tabs."
    elif ":\u00a0" in text:
        cure = "A colon is followed by a no-break space; retype it as a plain space."
    elif lines[line - 1].startswith("```"):
        cure = "Remove the Markdown fences."
    return InputError(f"this is not valid YAML: {error.problem}{context}", Place(file, line), cure)


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = event.value
    if event.style or (event.tag and (event.tag not in _PLAIN_TAGS or event.tag.endswith("str"))):
        return text
    if not _NUMBER.fullmatch(text):
        return _WORDS.get(text, text)
    if _WHOLE_NUMBER.fullmatch(text):
        return int(text)
    return number if repr(number := float(text)) == text else Numeral.typed_as(text)


class _Builder:
    def __init__(self, file: str | None) -> None:
        self.root: _Node | None = None
        self._file = file
        self._open: list[_Node] = []
        self._anchors: dict[str, _Node] = {}
        self._aliased_values = self._aliased_characters = 0

    def take(self, event: Any) -> None:
        if isinstance(event, yaml.ScalarEvent):
            self._finish(_Node(_scalar(event), event, characters=len(event.value)))
        elif isinstance(event, yaml.CollectionStartEvent):
            data: Any = {} if isinstance(event, yaml.MappingStartEvent) else []
            self._open.append(_Node(data, event, Outline(), height=1))
            check_depth(len(self._open), self._file, _line(event))
        elif isinstance(event, yaml.CollectionEndEvent):
            self._finish(self._merged(self._open.pop()))
        elif isinstance(event, yaml.AliasEvent):
            self._attach(self._aliased(event), event)

    def _error(self, cause: str, event: Any, cure: str) -> InputError:
        return InputError(cause, Place(self._file, _line(event)), cure)

    def _finish(self, node: _Node) -> None:
        if node.event.tag and node.event.tag not in _PLAIN_TAGS:
            self._apply_tag(node)
        if node.event.anchor:
            self._anchors[node.event.anchor] = node
        self._attach(node, node.event)

    def _apply_tag(self, node: _Node) -> None:
        """Writes a CloudFormation tag in its long form: `!Sub x` is `{"Fn::Sub": x}`."""
        tag = node.event.tag
        if not re.fullmatch(r"![A-Z][\w:]*", tag):
            cause = f"the tag '{tag.replace(_STANDARD, '!!')}' is not read"
            raise self._error(cause, node.event, "Give a plain value, or put the text in quotes.")
        key = tag[1:] if tag in ("!Ref", "!Condition") else f"Fn::{tag[1:]}"
        node.data = {key: node.data}
        node.outline = Outline({key: _line(node.event)}, {key: node.outline or Outline()})
        node.height += 1

    def _aliased(self, alias: yaml.AliasEvent) -> _Node:
        node = self._anchors.get(f"{alias.anchor}")
        if node is None:
            cause = f"the alias '*{alias.anchor}' has no complete anchor before it"
            raise self._error(cause, alias, "Define it first, or put the text in quotes.")
        self._aliased_values += node.values
        self._aliased_characters += node.characters
        for count, limit, what in (
            (self._aliased_values, MAX_ALIASED_VALUES, "values"),
            (self._aliased_characters, MAX_ALIASED_CHARACTERS, "characters"),
        ):
            if count > limit:
                cause = f"the aliases expand to more than {limit:,} {what}"
                raise self._error(cause, alias, "Use fewer aliases.")
        check_depth(len(self._open) + node.height, self._file, _line(alias))
        return node

    def _attach(self, node: _Node, event: Any) -> None:
        if not self._open:
            return self._set_root(node, event)
        parent = self._open[-1]
        assert parent.outline is not None
        parent.values += node.values
        parent.characters += node.characters
        key: Key
        if isinstance(parent.data, list):
            key = len(parent.data)
            parent.outline.lines[key] = _line(event)
            parent.data.append(node.data)
        elif parent.key is None:
            if node.outline:
                raise self._error("a key must be plain text", event, "Put it in quotes.")
            parent.key = node.event.value
            return parent.outline.add(node.event.value, _line(event), self._file)
        else:
            key, parent.key = parent.key, None
            parent.data[key] = node.data
        if node.outline:
            parent.outline.nested[key] = node.outline
            parent.height = max(parent.height, node.height + 1)
        return None

    def _set_root(self, node: _Node, event: Any) -> None:
        if node.data is None:
            return
        if self.root:
            raise self._error("the file holds a second document", event, "Keep one of them.")
        self.root = node

    def _merged(self, node: _Node) -> _Node:
        if isinstance(node.data, dict) and _MERGE in node.data:
            given = node.data.pop(_MERGE)
            for base in given if isinstance(given, list) else [given]:
                if not isinstance(base, dict):
                    raise self._error("'<<' can only merge mappings", node.event, "Remove it.")
                node.data |= {key: value for key, value in base.items() if key not in node.data}
        return node


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
