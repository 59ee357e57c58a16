"""What each column of a catalogue means, going by its header."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

from wfqos.attributes import Attribute, Kind
from wfqos.formats.catalogue.units import is_known_unit
from wfqos.formats.tables import Required, column_key

NAME_COLUMNS: Required = {
    "task": ("task_name", "tasks", "abstract_service"),
    "service": ("service_name", "services", "candidate", "concrete_service"),
}

_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SYMBOL = re.compile(r"[%$\u00a3\u00a5\u20ac\u20b9]|/\s*\w+$")
_DEVIATION = ("sd", "std", "stdev", "stddev")
_PERCENTILE = re.compile(r"p[1-9][0-9]")
_MEAN = ("mean", "avg", "average")


@dataclass(frozen=True)
class Heading:
    """A column of figures: an attribute's mean or, with `spread`, its `sd` or a percentile."""

    attribute: Attribute
    spread: str | None = None
    unit: str = ""


class Headings:
    def __init__(self, attributes: Mapping[str, Attribute]) -> None:
        self._attributes = attributes
        self._by_letters = {_letters(name): attribute for name, attribute in attributes.items()}

    def read(self, header: str) -> Heading | None:
        """The meaning of a header such as `Response Time (ms)`, or None if it is no attribute."""
        if header in self._attributes:
            return Heading(self._attributes[header])
        if len(header) > 200:
            return None
        bare = _BRACKETED.sub(" ", header)
        notes = [note.strip() for part in _BRACKETED.findall(header) for note in part.split(",")]
        notes += _SYMBOL.findall(bare)
        if not notes and (attribute := self._by_letters.get(_letters(header))):
            return Heading(attribute)
        words = column_key(_SYMBOL.sub(" ", bare)).replace("std_dev", "sd").split("_")
        if words[1:] and _is_statistic(words[0]):
            words = [*words[1:], words[0]]
        for length in range(len(words), 0, -1):
            if attribute := self._by_letters.get("".join(words[:length])):
                return _qualified(attribute, words[length:], notes)
        return None


def may_mean(key: str, name: str) -> bool:
    """Whether a column's key is that name, perhaps with a unit: `rate_limit (req/s)` has one."""
    if not key.startswith(f"{name}_"):
        return key == name
    unit = "/".join(word for word in key.removeprefix(f"{name}_").split("_") if word != "per")
    # A key has lost its signs, so `fee ($/month)` is `fee_month`.
    return is_known_unit(f"$/{unit}", Kind.FIXED) or any(is_known_unit(unit, k) for k in Kind)


def _letters(name: str) -> str:
    return column_key(name).replace("_", "")


def _is_statistic(word: str) -> bool:
    return word in _DEVIATION or word in _MEAN or bool(_PERCENTILE.fullmatch(word))


def _qualified(attribute: Attribute, words: list[str], notes: list[str]) -> Heading | None:
    """Words after the name must be a statistic or a unit: `cost_center` is not a cost."""
    statistics = [word for word in (*words, *map(str.lower, notes)) if _is_statistic(word)]
    suffix = " ".join(word for word in words if word != "in" and not _is_statistic(word))
    if len(statistics) > 1 or (suffix and not is_known_unit(suffix, attribute.kind)):
        return None
    spread = None if not statistics or statistics[0] in _MEAN else statistics[0]
    if spread and attribute.kind is Kind.PROBABILITY:
        return None
    parts = [part for part in (suffix, *notes) if part and not _is_statistic(part.lower())]
    unit = " ".join(parts).removeprefix("in ")
    return Heading(attribute, "sd" if spread in _DEVIATION else spread, unit)
