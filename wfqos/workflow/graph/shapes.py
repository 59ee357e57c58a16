"""Where each field of a typed part stands in the graph.

All of it is derived from the dataclasses, so a new field or node type needs no change here. An
activity's own fields are the keys of its node. A field that holds activities gives edges, and the
fields of a wrapper around a child (a branch, a handler, a step) are the keys of that edge.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import MISSING, dataclass, fields, is_dataclass
from enum import Enum
from functools import cache
from typing import Any, get_args, get_origin, get_type_hints

from wfqos.workflow.activities import Activity, Handler

CHILD, HANDLER, LINK, ARC = ROLES = ("child", "handler", "link", "arc")

# For each key that wfqos filled in: what the source said, and what was put in its place.
FILLED_IN = "filled_in"
# On an edge: the further links, arcs or boundaries between the same two nodes.
PARALLEL = "parallel"
# On an edge: its rank among its like, since networkx reorders edges in some operations.
ORDER = "order"

# The fields that edges between siblings and cousins stand for.
_CROSS_EDGES = {"sources", "targets", "links", "arcs", "boundaries", "source", "target"}


@dataclass(frozen=True)
class Slot:
    """A field that holds one child or `many`, each perhaps in the field `inner` of a `wrapper`."""

    field: str
    many: bool
    wrapper: Any = None
    inner: str = ""
    role: str = CHILD


@dataclass(frozen=True)
class Shape:
    """`hints` has the type of each key, and the `rich` keys are stored as plain values."""

    hints: dict[str, Any]
    defaults: dict[str, Any]
    rich: tuple[str, ...]
    slots: tuple[Slot, ...]
    has_place: bool


def _shape(part: Any) -> Shape:
    every = get_type_hints(part)
    slots = tuple(slot for field in fields(part) if (slot := _slot(field.name, every[field.name])))
    elsewhere = {"place", *_CROSS_EDGES, *(slot.field for slot in slots)}
    hints = {field.name: every[field.name] for field in fields(part) if field.name not in elsewhere}
    defaults = {field.name: field.default for field in fields(part) if field.default is not MISSING}
    rich = tuple(key for key, hint in hints.items() if _is_rich(hint))
    return Shape(hints, defaults, rich, slots, "place" in every)


shape_of: Callable[[Any], Shape] = cache(_shape)


def _slot(field: str, hint: Any) -> Slot | None:
    many = get_origin(hint) is tuple
    item = get_args(hint)[0] if many else hint
    if item is Activity:
        return Slot(field, many)
    for inner, inner_hint in get_type_hints(item).items() if is_dataclass(item) else ():
        if inner_hint is Activity:
            return Slot(field, many, item, inner, HANDLER if item is Handler else CHILD)
    return None


def _is_rich(hint: Any) -> bool:
    is_enum = isinstance(hint, type) and issubclass(hint, Enum)
    return is_enum or is_dataclass(hint) or any(map(_is_rich, get_args(hint)))
