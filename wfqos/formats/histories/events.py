"""One event of a history: as the API gives it, flattened, or as CloudWatch Logs has it."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from wfqos.formats.logs.times import Calendar

_TYPE = re.compile(
    r"""["']type\\?["']\s*:\s*\\?["'](?:Execution(?:Started|Succeeded|Failed|TimedOut|Aborted)"""
    r"|\w+State(?:Entered|Exited)|(?:LambdaFunction|Task|Activity)(?:Scheduled|Succeeded|Failed))\b",
    re.IGNORECASE,
)
_CALENDAR = Calendar()
# The parameters that say which function or model an integration calls.
_CALLEES = ("FunctionName", "ModelId")
_LONGEST_NAME = 200


class HistoryEvent(NamedTuple):
    """`time` is in milliseconds. `name` is a state's, `items` a Map's number of them.

    What the event lacks is None or empty. `execution` is only in events from CloudWatch Logs.
    """

    type: str
    id: int | None
    previous: int | None
    time: float | None
    name: str
    error: str
    service: str
    items: int | None
    execution: str


def is_history(head: bytes) -> bool:
    """Whether a file that starts like this holds events of a history."""
    text = head.decode(json.detect_encoding(head), "replace").lstrip("\ufeff \t\r\n")
    return text[:1] in ("{", "[") and bool(_TYPE.search(text))


def fields_of(record: dict[str, Any]) -> dict[str, Any]:
    """With one spelling for the keys, which SDKs write in their own language's case."""
    return {_plain(key): value for key, value in record.items() if value is not None}


def read_event(fields: dict[str, Any]) -> HistoryEvent | None:
    kind = fields.get("type")
    if isinstance(kind, dict):  # As the SDK for .NET writes it.
        kind = kind.get("Value")
    if not isinstance(kind, str) or "id" not in fields:
        return None
    flat = dict(fields)
    for key, details in fields.items():
        if (key == "details" or key.endswith("eventdetails")) and isinstance(details, dict):
            flat |= fields_of(details)
    return HistoryEvent(
        kind,
        _whole(fields["id"]),
        _whole(fields.get("previouseventid")),
        _time(fields.get("eventtimestamp", fields.get("timestamp"))),
        _text(flat.get("name")),
        _text(flat.get("error")),
        _service(flat) if kind.endswith("Scheduled") else "",
        _whole(flat.get("length")),
        _text(fields.get("executionarn"), 2 * _LONGEST_NAME),
    )


@lru_cache(maxsize=1024)
def _plain(key: str) -> str:
    return key.replace("_", "").lstrip("@").lower()


def _text(value: Any, longest: int = _LONGEST_NAME) -> str:
    return value[:longest].encode(errors="replace").decode() if isinstance(value, str) else ""


def _whole(value: Any) -> int | None:
    digits = str(value).removesuffix(".0")
    return int(digits) if digits.isdecimal() and len(digits) < 10 else None


def _time(value: Any) -> float | None:
    try:
        time = _CALENDAR.read(str(value)) if type(value) in (str, int, float) else None
    except ValueError:
        return None
    return None if time is None else round(time, 3)


def _service(fields: dict[str, Any]) -> str:
    """A function with its version or alias, a model or an activity, without the account."""
    parameters, callee = fields.get("parameters"), ""
    if isinstance(parameters, str) and any(key in parameters for key in _CALLEES):
        with suppress(ValueError, RecursionError):
            parameters = json.loads(parameters)
    if isinstance(parameters, dict):
        callee = next(filter(None, (_text(parameters.get(key)) for key in _CALLEES)), "")
        if callee and (qualifier := _text(parameters.get("Qualifier"))):
            callee += f":{qualifier}"
    own = (_text(fields.get(key)) for key in ("resourcetype", "resource"))
    name = callee or ":".join(filter(None, own))
    if name.startswith("arn:"):
        name = name.split(":", 5)[-1].rpartition("/")[2]
    return re.sub(r"^(?:\d{12}:)?(?:function|activity):|:\$LATEST$", "", name)
