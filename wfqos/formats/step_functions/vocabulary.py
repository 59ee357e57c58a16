"""The fields of each kind of object: those that are read, and those known to move no figure."""

from __future__ import annotations

from wfqos.errors import near_match, warn
from wfqos.formats.step_functions.fields import Fields
from wfqos.formats.unread import Unread

_STATE = "Type QueryLanguage"
_DATA = "InputPath OutputPath Output Assign"
_WORK = f"{_STATE} {_DATA} Next End Retry Catch Parameters Arguments ResultPath ResultSelector"
_MACHINE = "StartAt States QueryLanguage Version"
_COMPARISONS = " ".join(
    f"{kind}{relation}{path}"
    for kind in ("String", "Numeric", "Timestamp")
    for relation in ("Equals", "LessThan", "GreaterThan", "LessThanEquals", "GreaterThanEquals")
    for path in ("", "Path")
)

_FIELDS = {
    "the machine": f"{_MACHINE} TimeoutSeconds",
    "a branch": _MACHINE,
    "an item processor": f"{_MACHINE} ProcessorConfig",
    "a ProcessorConfig": "Mode ExecutionType",
    "an ItemBatcher": """MaxItemsPerBatch MaxItemsPerBatchPath MaxInputBytesPerBatch
        MaxInputBytesPerBatchPath BatchInput""",
    "a retrier": "ErrorEquals MaxAttempts IntervalSeconds BackoffRate MaxDelaySeconds "
    "JitterStrategy",
    "a catcher": "ErrorEquals Next ResultPath Output Assign",
    "a choice rule": f"""Next Condition Variable And Or Not Assign Output {_COMPARISONS}
        BooleanEquals BooleanEqualsPath StringMatches IsNull IsPresent IsNumeric IsString
        IsBoolean IsTimestamp""",
    "a Task state": f"""{_WORK} Resource Credentials TimeoutSeconds TimeoutSecondsPath
        HeartbeatSeconds HeartbeatSecondsPath""",
    "a Parallel state": f"{_WORK} Branches",
    "a Map state": f"""{_WORK} Iterator ItemProcessor Items ItemsPath ItemReader ItemBatcher
        ItemSelector ResultWriter Label MaxConcurrency MaxConcurrencyPath ToleratedFailureCount
        ToleratedFailureCountPath ToleratedFailurePercentage ToleratedFailurePercentagePath""",
    "a Choice state": f"{_STATE} {_DATA} Choices Default",
    "a Wait state": f"{_STATE} {_DATA} Next End Seconds SecondsPath Timestamp TimestampPath",
    "a Pass state": f"{_STATE} {_DATA} Next End Result ResultPath Parameters",
    "a Succeed state": f"{_STATE} {_DATA} End",
    "a Fail state": f"{_STATE} Error ErrorPath Cause CausePath End",
}
_KNOWN = {kind: frozenset([*text.split(), "Comment"]) for kind, text in _FIELDS.items()}
_ANYWHERE = frozenset().union(*_KNOWN.values())


def list_unknown(fields: Fields, kind: str, unread: Unread) -> None:
    """Lists each field that this kind of object does not have, and warns of a misspelt one."""
    for key in fields.data:
        if key not in _KNOWN[kind]:
            place = fields.document.place(*fields.keys, key)
            unread.skip(f"the field '{key}' of {kind}", place)
            if key not in _ANYWHERE and (near := near_match(key, _KNOWN[kind])):
                warn(f"the field '{key}' is ignored", place, f"Did you mean '{near}'?")
