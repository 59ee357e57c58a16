"""A `Map` state: how many passes it makes, how many at once, and how an item's failure shows."""

from __future__ import annotations

import json
import math
import re
from typing import Any

from wfqos.formats.step_functions.fields import Fields, is_filled_in_later
from wfqos.formats.step_functions.vocabulary import list_unknown
from wfqos.formats.unread import Unread
from wfqos.limits import MAX_PASSES
from wfqos.workflow.activities import Activity, Delay, Handler, Loop, Scope, Throw, Trigger

# The most items that AWS runs at once.
_INLINE_SLOTS, _DISTRIBUTED_SLOTS = 40, 10_000
_TOLERANCES = ("ToleratedFailureCount", "ToleratedFailurePercentage")
_JSONATA_LIST = re.compile(r"\{%\s*(\[.*\])\s*%\}", re.DOTALL)
_JSONATA_RANGE = re.compile(r"\[\s*(\d{1,9})\s*\.\.\s*(\d{1,9})\s*\]")

TOO_MANY_FAILURES = "States.ExceedToleratedFailureThreshold"


def processor(state: Fields) -> Fields:
    return state.object("Iterator" if "Iterator" in state else "ItemProcessor")


def is_distributed(state: Fields) -> bool:
    return state.data.get("Type") == "Map" and _config(state).data.get("Mode") == "DISTRIBUTED"


def read_map(state: Fields, body: Activity, labels: dict[str, Any], unread: Unread) -> Loop:
    _list_the_rest(state, unread)
    name = labels["name"]
    slots = _DISTRIBUTED_SLOTS if is_distributed(state) else _INLINE_SLOTS
    wanted = state.number("MaxConcurrency", whole=True)
    notes = []
    if wanted is None and state.has_any("MaxConcurrency"):
        notes.append(
            f"'{name}' runs up to {slots:,} items at once, unless loops.{name}.concurrency is set"
        )
    if _tolerates_all(state):
        body = _with_item_handler(body, Delay(place=labels["place"]), labels, takes_all=True)
    else:
        if any(state.has_any(key) and state.number(key) != 0 for key in _TOLERANCES):
            notes.append(
                f"'{name}' fails if any item does: the failures it tolerates are not counted"
            )
        if is_distributed(state) and any(isinstance(part, Throw) for part in body.walk()):
            # The Map reports its own error, not that of the item.
            report = Throw(TOO_MANY_FAILURES, place=labels["place"])
            body = _with_item_handler(body, report, labels, takes_all=False)
    count, most = _passes(state, unread)
    return Loop(
        body,
        iterations=count,
        max_passes=most,
        concurrency=min(int(wanted or slots), slots),
        note="; ".join(notes) or None,
        **labels,
    )


def _config(state: Fields) -> Fields:
    return processor(state).object("ProcessorConfig", optional=True)


def _tolerates_all(state: Fields) -> bool:
    """The Map fails as soon as either of its thresholds is exceeded."""
    items = None if "ItemReader" in state else _listed_items(state.data.get("Items"))
    limits = [
        (key, all_)
        for key, all_ in zip(_TOLERANCES, (items, 100), strict=True)
        if state.has_any(key)
    ]
    return bool(limits) and all(
        n is not None and (state.number(key) or 0) >= n for key, n in limits
    )


def _with_item_handler(
    body: Activity, instead: Activity, labels: dict[str, Any], takes_all: bool
) -> Activity:
    name, place = f"{labels['id']}.item", labels["place"]
    handler = Handler(Trigger.FAULT, instead, (), 0.0, name, place, takes_all, takes_all)
    return Scope(body, (handler,), place=place)


def _passes(state: Fields, unread: Unread) -> tuple[int | None, int | None]:
    """How many it makes, and the most that it can make."""
    count = most = _listed_items(state.data.get("Items"))
    if "ItemReader" in state:
        config = state.object("ItemReader").object("ReaderConfig", optional=True)
        count, most = None, int(config.number("MaxItems", whole=True) or 0) or None
    size: float | None = 1
    if "ItemBatcher" in state:
        batcher = state.object("ItemBatcher")
        list_unknown(batcher, "an ItemBatcher", unread)
        size = batcher.number("MaxItemsPerBatch", 1, whole=True)
        if count is None or size is None:
            unread.assume("with an ItemBatcher, a pass is one batch, not one item", batcher.line)
        if size and most and batcher.has_any("MaxInputBytesPerBatch"):
            unread.assume("no batch is cut short by MaxInputBytesPerBatch", batcher.line)
    if size is None or most is None:
        return None, None
    most = math.ceil(most / size)
    if count is None:
        return None, most if most <= MAX_PASSES else None
    return most, most


def _listed_items(items: Any) -> int | None:
    if isinstance(items, str) and (constant := _JSONATA_LIST.fullmatch(items)):
        if bounds := _JSONATA_RANGE.fullmatch(constant[1]):
            return max(int(bounds[2]) - int(bounds[1]) + 1, 0)
        try:
            items = json.loads(constant[1].replace("'", '"'))
        except (ValueError, RecursionError):
            return None
    return len(items) if isinstance(items, list) else None


def _list_the_rest(state: Fields, unread: Unread) -> None:
    config = _config(state)
    list_unknown(config, "a ProcessorConfig", unread)
    if config.data.get("Mode") not in (None, "INLINE", "DISTRIBUTED"):
        unread.assume("a Map whose Mode is not DISTRIBUTED counts as inline", config.line)
    kind = config.data.get("ExecutionType")
    if is_distributed(state) and (kind == "EXPRESS" or is_filled_in_later(kind)):
        unread.assume("an item that runs as Express ends within its 5 minutes", config.line)
    for key in ("ItemReader", "ResultWriter"):
        if key in state:
            unread.assume(f"a Map's {key} takes no time, is free and never fails", state.at(key))
