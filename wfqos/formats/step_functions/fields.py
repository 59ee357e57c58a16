"""An object of a definition, whose fields are checked as they are read."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

from wfqos.errors import InputError, Place, near_match
from wfqos.formats.documents import Document

_NUMBER = re.compile(r"\s*-?\d+(\.\d+)?\s*")
_JSONATA_NUMBER = re.compile(r"\{%\s*(\d+(?:\.\d+)?)\s*%\}")
# The language's own limit on seconds and attempts.
_LARGEST = 99_999_999


def is_filled_in_later(value: Any) -> bool:
    """Whether only the deployment or the run knows it: a placeholder, a function or JSONata."""
    marks = ("${", "{%", "{{")
    return isinstance(value, dict) or (isinstance(value, str) and any(m in value for m in marks))


@dataclass(frozen=True)
class Fields:
    document: Document
    keys: tuple[str | int, ...]
    data: dict[str, Any]

    @classmethod
    def of(cls, document: Document, keys: tuple[str | int, ...], data: Any, what: str) -> Fields:
        if not isinstance(data, dict):
            cure = "Write it as a mapping of fields, as the States Language requires."
            raise InputError(f"{what} is not an object", document.place(*keys), cure)
        return cls(document, keys, data)

    def __contains__(self, key: str) -> bool:
        return self.data.get(key) is not None

    @property
    def line(self) -> Place:
        return Place(self.document.file, self.document.line(*self.keys))

    def at(self, key: str) -> Place:
        return Place(self.document.file, self.document.line(*self.keys, key))

    def has_any(self, key: str) -> bool:
        """Whether the field is there, or its twin that takes the value from the input."""
        return key in self or f"{key}Path" in self

    def error(self, cause: str, cure: str, *keys: str) -> InputError:
        return InputError(cause, self.document.place(*self.keys, *keys), cure)

    def required(self, key: str) -> Any:
        if key not in self:
            near = near_match(key, self.data.keys() - {key})
            raise self.error(f"'{key}' is missing", f"Is '{near}' meant?" if near else "Add it.")
        return self.data[key]

    def text(self, key: str) -> str:
        value = self.required(key)
        # YAML reads a bare name such as 1 as a number.
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise self.error(f"'{key}' is not text", "Write it in quotes.", key)
        return str(value)

    def object(self, key: str, *, optional: bool = False) -> Fields:
        if optional and key not in self:
            return Fields(self.document, (*self.keys, key), {})
        return Fields.of(self.document, (*self.keys, key), self.required(key), f"'{key}'")

    def items(self, key: str) -> list[Any]:
        value = self.required(key)
        if not isinstance(value, list) or not value:
            raise self.error(f"'{key}' is not a list with entries", "List at least one.", key)
        return value

    def objects(self, key: str, *, optional: bool = False) -> list[Fields]:
        if optional and self.data.get(key) in (None, []):
            return []
        return [
            Fields.of(self.document, (*self.keys, key, index), item, f"an entry of '{key}'")
            for index, item in enumerate(self.items(key))
        ]

    def number(self, key: str, least: float = 0, *, whole: bool = False) -> float | None:
        """None if the field is missing, or is filled in only on deployment or in a run."""
        value: Any = self.data.get(key)
        if isinstance(value, str):
            if constant := _JSONATA_NUMBER.fullmatch(value):
                value = constant[1]
            if _NUMBER.fullmatch(value):
                value = float(value)
        if value is None or is_filled_in_later(value):
            return None
        number: Any = value if type(value) in (int, float) else math.nan
        if not least <= number <= _LARGEST or (whole and number % 1):
            cure = f"Give a {'whole ' * whole}number from {least:g} to {_LARGEST:,}."
            raise self.error(f"'{key}' cannot be {str(value)[:40]!r}", cure, key)
        return float(value)
