"""Finds the definition in a file: on its own, in a template, or as the AWS CLI prints it."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from wfqos.errors import InputError, Place, quoted, suggest
from wfqos.formats.documents import Document, parse_document
from wfqos.formats.documents.outline import Key
from wfqos.formats.step_functions.fields import Fields
from wfqos.formats.unread import Unread

_HOLDERS = ("definition", "Definition", "DefinitionString")
_POINTERS = ("DefinitionUri", "DefinitionS3Location")
_NAMES = ("name", "id", "Name", "StateMachineName")
_TYPES = ("type", "Type", "StateMachineType")
_TEXT_OR_PLACEHOLDER = re.compile(r'"(?:[^"\\]++|\\.)*+"?|((?:\$\{[^{}\n]*+\})++)')
# A whole value between YAML's braces or brackets, where its own brace would end the mapping.
_IN_YAML_FLOW = re.compile(r"(?<=[ \[,])\$\{[^{}\n]*+\}(?= *+[,}\]])")


class _Machine(NamedTuple):
    """`settings` are the fields that stand beside the definition, which `keys` lead to."""

    keys: tuple[Key, ...]
    settings: dict[str, Any]

    @property
    def name(self) -> str:
        return next((str(key) for key in self.keys[-2::-1] if key != "Properties"), "")

    def is_called(self, name: str) -> bool:
        aliases = [self.name, ".".join(map(str, self.keys)), *map(self.settings.get, _NAMES)]
        return name in aliases


def parse_with_placeholders(text: str, file: str) -> Document:
    """Terraform and SAM fill in a bare `${name}`, which is no JSON until they have."""
    try:
        return parse_document(_with_placeholders_quoted(text), file)
    except InputError:
        if "${" in text:
            with suppress(InputError):
                return parse_document(_IN_YAML_FLOW.sub(lambda m: json.dumps(m[0]), text), file)
        raise


def _with_placeholders_quoted(text: str) -> str:
    if "${" not in text or not re.match(r"\s*\{", text):
        return text
    return _TEXT_OR_PLACEHOLDER.sub(lambda m: json.dumps(m[1]) if m[1] else m[0], text)


def find_definition(document: Document, name: str | None, unread: Unread) -> Fields:
    top = Fields.of(document, (), document.data, "the definition")
    if "States" in top or "StartAt" in top:
        if name:
            cause = "'process' chooses among the machines of a template, and this is one machine"
            raise InputError(cause, Place(document.file), "Leave it out.")
        return top
    machines = list(_machines(document))
    fitting = _called(name, machines, top) if name and machines else machines
    spelt_out = [machine for machine in fitting if _is_spelt_out(machine)]
    if not spelt_out:
        cause = (
            f"the file does not spell out {f'the machine {name!r}' if name else 'a state machine'}"
        )
        raise top.error(
            cause, "Give the file that has StartAt and States, such as a DefinitionUri."
        )
    if len(spelt_out) > 1:
        cause = f"the file has {len(spelt_out)} state machines: {quoted(_labels(spelt_out))}"
        raise top.error(cause, "Choose one with --process, or 'process' in the problem file.")
    [(keys, settings)] = spelt_out
    definition = Fields(document, keys, _content(settings[str(keys[-1])], document, keys))
    if others := [machine.name for machine in fitting if machine.keys != keys]:
        text = f"the machine meant is '{spelt_out[0].name}', the only one that the file spells out"
        unread.assume(f"{text}, and not {quoted(others)}", definition.line)
    if "EXPRESS" in map(settings.get, _TYPES):
        unread.assume("a run of an Express machine ends within its 5 minutes", definition.line)
    return definition


def _called(name: str, machines: list[_Machine], top: Fields) -> list[_Machine]:
    if found := [machine for machine in machines if machine.is_called(name)]:
        return found
    raise top.error(f"the file has no state machine '{name}'", suggest(name, _labels(machines)))


def _labels(machines: list[_Machine]) -> list[str]:
    names = [machine.name or str(machine.settings.get("name", "")) for machine in machines]
    if all(names) and len(set(names)) == len(names):
        return names
    return [".".join(map(str, machine.keys)) for machine in machines]


def _machines(document: Document) -> Iterator[_Machine]:
    level: list[tuple[tuple[Key, ...], Any]] = [((), document.data)]
    # CloudFormation and the Serverless Framework both hold it on the fourth level.
    for _ in range(4):
        holders = [(keys, holder) for keys, holder in level if isinstance(holder, dict)]
        level = [((*keys, key), part) for keys, holder in holders for key, part in holder.items()]
        for keys, holder in holders:
            for key in (*_HOLDERS, *_POINTERS):
                machine = _Machine((*keys, key), holder)
                is_elsewhere = key in _POINTERS or "${file(" in _text(holder.get(key))[:7]
                if key in holder and (is_elsewhere or _is_spelt_out(machine)):
                    yield machine


def _is_spelt_out(machine: _Machine) -> bool:
    key = str(machine.keys[-1])
    part = machine.settings[key]
    has_states = isinstance(part, dict) and "States" in part
    return key in _HOLDERS and (has_states or '"States"' in _text(part))


def _content(part: Any, document: Document, keys: tuple[Key, ...]) -> dict[str, Any]:
    if not (isinstance(part, dict) and "States" in part):
        try:
            part = json.loads(_with_placeholders_quoted(_text(part)))
        except (ValueError, RecursionError):
            cure = "Save the definition in a file of its own, and give that."
            raise InputError(
                f"'{keys[-1]}' is not valid JSON", document.place(*keys), cure
            ) from None
    return Fields.of(document, keys, part, f"'{keys[-1]}'").data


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
