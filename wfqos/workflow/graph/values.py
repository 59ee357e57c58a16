"""The values in a graph. They are plain enough for JSON, and cannot be changed in place."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import is_dataclass
from difflib import get_close_matches
from enum import Enum
from numbers import Real
from types import NoneType, UnionType
from typing import Any, Literal, NoReturn, Union, get_args, get_origin

from wfqos.errors import NOWHERE, InputError, Place, quoted, suggest
from wfqos.workflow.graph.shapes import shape_of

# Close enough for two swapped letters in a key of four, and not for `shape` beside `name`.
_MISSPELT = 0.75
_WORDS = {str: "text", bool: "True or False", int: "a whole number", float: "a number"}


class Record(dict[str, Any]):
    """A dict inside a node or an edge. `graph.copy()` shares it, so it refuses to change."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("copies of the graph share this dict: assign a new one, as in old | {...}")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return Record, (dict(self),)


def plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(plain, value))
    if isinstance(value, Enum):
        return value.value
    if is_dataclass(value):
        return Record({key: plain(item) for key, item in vars(value).items()})
    return value


def typed(value: Any, hint: Any, key: str, place: Place = NOWHERE) -> Any:
    """The value of a key as the type `hint`, which it is checked against."""
    options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    for option in options:
        if option is NoneType and value is None:
            return None
        if get_origin(option) is tuple and isinstance(value, tuple | list):
            return tuple([typed(item, get_args(option)[0], key, place) for item in value])
        if is_dataclass(option) and isinstance(value, Mapping):
            return _part(option, value, key, place)
        if _fits(value, option):
            return value if get_origin(option) is Literal else option(value)
    raise InputError(f"'{key}' cannot be {value!r:.60}", place, f"Give {_wanted(options[0])}.")


def refuse_misspelt(data: Mapping[Any, Any], keys: Collection[str], place: Place) -> None:
    """Any other key that wfqos does not know is the user's own, such as a colour."""
    for key in data:
        if key not in keys and (near := get_close_matches(f"{key}".lower(), keys, 1, _MISSPELT)):
            raise InputError(f"'{key}' is not a key here", place, f"Did you mean '{near[0]}'?")


def _part(part: Any, data: Mapping[Any, Any], key: str, place: Place) -> Any:
    shape = shape_of(part)
    for name in data:
        if name not in shape.hints:
            cure = suggest(f"{name}", shape.hints)
            raise InputError(f"'{name}' is not a key of '{key}'", place, cure)
    for name in shape.hints:
        if name not in data and name not in shape.defaults:
            raise InputError(f"'{key}' lacks the key '{name}'", place, "Add it.")
    return part(**{name: typed(data[name], shape.hints[name], name, place) for name in data})


def _choices(option: Any) -> tuple[str, ...]:
    if isinstance(option, type) and issubclass(option, Enum):
        return tuple(member.value for member in option)
    return get_args(option) if get_origin(option) is Literal else ()


def _fits(value: Any, option: Any) -> bool:
    if option in (int, float):
        if isinstance(value, bool) or not isinstance(value, Real):
            return False
        try:
            return float(value).is_integer() or option is float
        except OverflowError:
            return False
    if option in (str, bool):
        return isinstance(value, option)
    return isinstance(value, str) and value in _choices(option)


def _wanted(option: Any) -> str:
    if is_dataclass(option):
        return f"a dict with the keys {quoted(shape_of(option).hints)}"
    if get_origin(option) is tuple:
        return "a list"
    return _WORDS.get(option) or f"one of {quoted(_choices(option))}"
