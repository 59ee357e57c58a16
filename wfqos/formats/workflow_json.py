"""The JSON format of a workflow: each activity is an object with its `kind` and its fields.

The format is derived from the activities' dataclasses, so that it cannot lose a field; the test
of schemas/ shows when it changes. Objects are checked one level at a time, because pydantic
stops at a depth that a workflow may pass.
"""

from __future__ import annotations

import json
import operator
from dataclasses import MISSING, fields, is_dataclass
from functools import cache, reduce
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel, ConfigDict, Field, StrictBool, WithJsonSchema, create_model

from wfqos.errors import InputError, Place, suggest
from wfqos.formats.documents import Document, check_version, validate, within
from wfqos.limits import deep_stack
from wfqos.workflow import activities, diagram, failures
from wfqos.workflow.activities import Activity, Switch
from wfqos.workflow.diagram import Diagram

FORMAT = "wfqos-workflow"
VERSION = 1

Keys = tuple[str | int, ...]

_PARTS: dict[str, Any] = {
    name: part
    for module in (activities, diagram, failures)
    for name, part in vars(module).items()
    if is_dataclass(part) and part.__module__ == module.__name__
}
_KINDS = {part.kind: part for part in _PARTS.values() if hasattr(part, "kind")}
_CONFIG = ConfigDict(extra="forbid", coerce_numbers_to_str=True)
_SCALARS: dict[Any, Any] = {
    bool: StrictBool,
    int: Annotated[int, Field(strict=True, ge=0, le=2**53)],
    float: Annotated[float, Field(strict=True, allow_inf_nan=False)],
}
_Object = dict[str, Any]


class _File(BaseModel):
    """A workflow, as wfqos saves it."""

    model_config = ConfigDict(extra="forbid", title="wfqos workflow")

    schema_url: str = Field("", alias="$schema")
    format: Literal["wfqos-workflow"]
    version: Literal[1]
    root: Annotated[_Object, WithJsonSchema({"part": "Activity"})]


def read_workflow_json(document: Document) -> Activity:
    check_version(document.data, VERSION, document.place)
    file = validate(_File, document.data, document.place)
    with deep_stack():
        root: Activity = _read(Activity, file.root, ("root",), document)
    return root


def write_workflow_json(root: Activity) -> bytes:
    with deep_stack():
        content = {"format": FORMAT, "version": VERSION, "root": _plain(root)}
        return (json.dumps(content, indent=1, ensure_ascii=False) + "\n").encode()


def workflow_schema() -> dict[str, Any]:
    parts = {name: _model(part).model_json_schema() for name, part in _PARTS.items()}
    parts["Activity"] = {"oneOf": [{"part": part.__name__} for part in _KINDS.values()]}
    for schema in list(parts.values()):
        parts |= schema.pop("$defs", {})
    # Pydantic refuses a reference to a model that it has not seen, so they are linked up here.
    text = json.dumps(_File.model_json_schema() | {"$defs": parts})
    return dict(json.loads(text.replace('"part": "', '"$ref": "#/$defs/')))


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if not is_dataclass(value):
        return value
    # What nests goes last, below the names that say what it belongs to.
    part: Any = type(value)
    nested = _nested_parts(part)
    entries = {"kind": value.kind} if isinstance(value, Activity) else {}
    for field in sorted(fields(value), key=lambda field: field.name in nested):
        if field.name != "place" and getattr(value, field.name) != field.default:
            entries[field.name] = _plain(getattr(value, field.name))
    return entries


def _shallow(annotation: Any) -> Any:
    """The annotation with any object in the place of a nested part."""
    if isinstance(annotation, type) and is_dataclass(annotation):
        return Annotated[_Object, WithJsonSchema({"part": annotation.__name__})]
    if get_origin(annotation) is tuple:
        return tuple[_shallow(get_args(annotation)[0]), ...]  # type: ignore[misc]
    if get_origin(annotation) in (Union, UnionType):
        return reduce(operator.or_, map(_shallow, get_args(annotation)))
    return _SCALARS.get(annotation, annotation)


@cache
def _model(part: Any) -> type[BaseModel]:
    hints = get_type_hints(part)
    shape: dict[str, Any] = {"kind": (Literal[part.kind], ...)} if hasattr(part, "kind") else {}
    for field in fields(part):
        if field.name != "place":
            default = ... if field.default is MISSING else field.default
            shape[field.name] = (_shallow(hints[field.name]), default)
    return create_model(part.__name__, __config__=_CONFIG, **shape)


@cache
def _nested_parts(part: Any) -> dict[str, Any]:
    """For each field that holds other parts, their class."""

    def inside(annotation: Any) -> list[Any]:
        inner = [found for argument in get_args(annotation) for found in inside(argument)]
        return [annotation] if annotation in _PARTS.values() else inner

    return {
        name: found[0] for name, hint in get_type_hints(part).items() if (found := inside(hint))
    }


def _read(part: Any, data: Any, keys: Keys, document: Document) -> Any:
    if isinstance(data, tuple):
        return tuple([_read(part, item, (*keys, i), document) for i, item in enumerate(data)])
    if not isinstance(data, dict):
        return data
    if part is Activity:
        part = _kind(data, keys, document)
    values = dict(validate(_model(part), data, within(document.place, *keys)))
    values.pop("kind", None)
    for name, inner in _nested_parts(part).items():
        values[name] = _read(inner, values[name], (*keys, name), document)
    if hasattr(part, "place"):
        values["place"] = Place(document.file, document.line(*keys))
    result = part(**values)
    _check_shape(result, keys, document)
    return result


def _kind(data: _Object, keys: Keys, document: Document) -> Any:
    kind = data.get("kind")
    if not isinstance(kind, str) or kind not in _KINDS:
        cause = f"'{kind!s:.60}' is not a kind of activity" if kind else "the key 'kind' is missing"
        raise InputError(cause, document.place(*keys, "kind"), suggest(f"{kind or ''}", _KINDS))
    return _KINDS[kind]


def _check_shape(part: Any, keys: Keys, document: Document) -> None:
    """What the other readers can never get wrong."""
    if isinstance(part, activities.Task) and not part.task.strip():
        raise InputError("the task has no name", document.place(*keys, "task"), "Name it.")
    if isinstance(part, Switch) and not part.branches:
        raise InputError("the switch has no branches", document.place(*keys), "Add one.")
    if not isinstance(part, Diagram):
        return
    ids: dict[str, int] = {}
    for index, step in enumerate(part.steps):
        if ids.setdefault(step.id, index) != index:
            place = document.place(*keys, "steps", index, "id")
            raise InputError(f"two steps have the id '{step.id}'", place, "Rename one.")
    uses: list[tuple[str, Keys]] = [(part.start, ("start",))]
    for name, ways in (("arcs", part.arcs), ("boundaries", part.boundaries)):
        for index, way in enumerate(ways):
            uses += [(getattr(way, end), (name, index, end)) for end in ("source", "target")]
    for used, path in uses:
        if used not in ids:
            cause = f"the diagram has no step '{used}'"
            raise InputError(cause, document.place(*keys, *path), suggest(used, ids))
