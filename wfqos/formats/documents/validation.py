"""Checks data against a pydantic model, and reports the first fault in the user's terms."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from wfqos.errors import InputError, Place, near_match, suggest
from wfqos.formats.documents.outline import Key

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

Locate = Callable[..., Place]
Model = TypeVar("Model", bound=BaseModel)

_EXPECTED = {
    "bool": "true or false",
    "dict": "keys with values",
    "finite": "a finite number",
    "float": "a number",
    "int": "a whole number",
    "list": "a list",
    "model": "keys with values",
    "string": "text",
    "tuple": "a list",
}


def within(locate: Locate, *outer: Key) -> Locate:
    """Finds keys below `outer`."""
    return lambda *keys: locate(*outer, *keys)


def check_version(data: Any, newest: int, locate: Locate) -> None:
    """Refuses a newer format as such, before its new keys are taken for misspellings."""
    version = data.get("version") if isinstance(data, Mapping) else None
    if isinstance(version, int | float) and version > newest:
        cause = f"the file has format version {version}, and this wfqos reads up to {newest}"
        raise InputError(cause, locate("version"), "Upgrade wfqos.")


def validate(model: type[Model], data: Any, locate: Locate) -> Model:
    """The data as a model. `locate(*keys)` gives the place of a key, as `Document.place` does."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        faults = [(_keys(error, data), error) for error in failure.errors()]
    # A misspelt key also leaves one missing, and of a union's members the deepest fits best.
    keys, error = max(faults, key=lambda f: (f[1]["type"] == "extra_forbidden", len(f[0])))
    if error["type"] == "extra_forbidden":
        known = list(dict.fromkeys(_field_names(model, keys[:-1])))
        raise InputError(f"unknown key '{keys[-1]}'", locate(*keys), suggest(f"{keys[-1]}", known))
    if error["type"] == "missing":
        raise InputError(f"the key '{error['loc'][-1]}' is missing", locate(*keys), "Add it.")
    cause, cure = _describe([other for at, other in faults if at == keys])
    raise InputError(cause, locate(*keys), cure)


def _keys(error: ErrorDetails, data: Any) -> tuple[Key, ...]:
    """The error's path, without the names that pydantic adds for the members of a union."""
    keys = []
    for key in error["loc"]:
        in_list = isinstance(data, list | tuple) and isinstance(key, int) and key < len(data)
        if in_list or (isinstance(data, Mapping) and key in data):
            keys.append(key)
            data = data[key]
    return tuple(keys)


def _field_names(annotation: Any, keys: tuple[Key, ...]) -> Iterator[str]:
    """The keys that are allowed at the end of a path."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (dict, list, tuple):
        if keys:
            yield from _field_names(arguments[origin is dict], keys[1:])
    elif origin:
        for member in arguments:
            yield from _field_names(member, keys)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {field.alias or name: field for name, field in annotation.model_fields.items()}
        if not keys:
            yield from fields
        elif keys[0] in fields:
            yield from _field_names(fields[f"{keys[0]}"].annotation, keys[1:])


def _describe(errors: list[ErrorDetails]) -> tuple[str, str]:
    """The cause and the cure for one value, which may have failed several members of a union."""
    given = _shown(errors[0]["input"])
    for error in errors:
        context = error.get("ctx", {})
        if error["type"] == "value_error":
            return f"{context['error']}", "Correct it."
        if error["type"] in ("enum", "literal_error"):
            match = near_match(f"{error['input']}", f"{context['expected']}".split("'")[1::2])
            cure = f"Did you mean '{match}'?" if match else f"Give {context['expected']}."
            return f"{given} is not allowed here", cure
        if error["type"].partition("_")[0] not in _EXPECTED or error["type"].endswith("short"):
            rule = error["msg"].removeprefix("Input ").replace(" after validation", "")
            return f"{given} is not allowed here", f"{'It ' * rule[0].islower()}{rule}."
    expected = dict.fromkeys(_EXPECTED[error["type"].partition("_")[0]] for error in errors)
    return f"{given} is not allowed here", f"Give {', or '.join(expected)}."


def _shown(value: Any) -> str:
    if value is None or (isinstance(value, str) and not value):
        return "an empty value"
    if isinstance(value, Mapping | list | tuple):
        noun = "mapping" if isinstance(value, Mapping) else "list"
        return f"a {noun}" if value else f"an empty {noun}"
    return f"'{value!s:.60}'"
