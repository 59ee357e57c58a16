"""A state's `Retry` and `Catch`, and the error of a `Fail`."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

from wfqos.formats.step_functions.fields import Fields, is_filled_in_later
from wfqos.formats.step_functions.vocabulary import list_unknown
from wfqos.formats.unread import Unread
from wfqos.limits import MAX_ATTEMPTS
from wfqos.workflow.activities import Activity, Branch, Retry, Switch, Throw

_WILDCARDS = {"States.ALL", "States.TaskFailed"}
_DEFAULTS = {"MaxAttempts": 3.0, "IntervalSeconds": 1.0, "BackoffRate": 2.0}
_JSONATA_TEXT = re.compile(r"""\{%\s*(?:'([^'\\]+)'|"([^"\\]+)")\s*%\}""")


def error_names(rule: Fields) -> tuple[str, ...]:
    names = rule.items("ErrorEquals")
    if not all(isinstance(name, str) for name in names):
        raise rule.error("an error's name is not text", "Write it in quotes.", "ErrorEquals")
    return tuple(names)


def takes_any_failure(rule: Fields) -> bool:
    return not _WILDCARDS.isdisjoint(error_names(rule))


def named_errors(state: Fields) -> list[str]:
    """The errors that the state treats in a way of their own."""
    rules = [*state.objects("Retry", optional=True), *state.objects("Catch", optional=True)]
    return [name for rule in rules for name in error_names(rule) if name not in _WILDCARDS]


def read_fail(state: Fields, labels: dict[str, Any], awaited: Collection[str]) -> Activity:
    """`awaited` holds the errors that the states around this one name."""
    id, error = labels["id"], state.data.get("Error")
    if isinstance(error, str) and (constant := _JSONATA_TEXT.fullmatch(error)):
        error = constant[1] or constant[2]
    if error and isinstance(error, str) and (error in awaited or not is_filled_in_later(error)):
        return Throw(error, **labels)
    nameless = f"{id} (no name)" if id in awaited else id
    names = [name for name in awaited if not name.startswith("States.")]
    if not names or not ("ErrorPath" in state or is_filled_in_later(error)):
        return Throw(nameless, **labels)
    place = labels["place"]
    ways = [Branch(Throw(name, place=place), 0.0, name) for name in names]
    other = Branch(Throw(nameless, place=place), 1.0, "other", implicit=True)
    note = (
        f"the error name of '{id}' is computed, and so unknown: it is taken to match no name in a "
        f"Catch or Retry, unless branches.{id} gives the share of one, such as '{names[0]}'"
    )
    return Switch((*ways, other), note=note, **labels)


def read_retry(state: Fields, unread: Unread) -> Retry | None:
    """The policy for a failed call."""
    retriers = state.objects("Retry", optional=True)
    policies = [_policy(retrier, unread) for retrier in retriers]
    general = [index for index, retrier in enumerate(retriers) if takes_any_failure(retrier)]
    active = [index for index, policy in enumerate(policies) if policy.attempts > 1]
    if not active:
        return None
    chosen = (general or active)[0]
    if len(retriers) > 1 or not general:
        errors = " or ".join(error_names(retriers[chosen]))
        unread.assume(f"every failure of a state is retried like {errors}", retriers[chosen].line)
    return policies[chosen] if chosen in active else None


def _policy(retrier: Fields, unread: Unread) -> Retry:
    list_unknown(retrier, "a retrier", unread)

    def figure(key: str, least: float, whole: bool = False) -> float:
        value = retrier.number(key, least, whole=whole)
        if value is None and key in retrier:
            text = f"{key} is not filled in, and counts as {_DEFAULTS[key]:g}"
            unread.assume(text, retrier.at(key))
        return _DEFAULTS[key] if value is None else value

    # MaxAttempts counts the retries alone.
    attempts = 1 + int(figure("MaxAttempts", 0, whole=True))
    interval, backoff = figure("IntervalSeconds", 0), figure("BackoffRate", 1)
    longest = retrier.number("MaxDelaySeconds")
    if longest is None and "MaxDelaySeconds" in retrier:
        unread.assume("MaxDelaySeconds is not filled in, and is left out", retrier.line)
    if attempts > MAX_ATTEMPTS:
        unread.assume(f"a Retry makes at most {MAX_ATTEMPTS:,} attempts", retrier.line)
    scale, jitter = 1000.0, retrier.data.get("JitterStrategy")
    if jitter == "FULL":
        unread.assume("with full jitter, each wait counts as half its length", retrier.line)
        scale /= 2
    elif jitter not in (None, "NONE"):
        unread.assume("a JitterStrategy other than FULL counts as NONE", retrier.line)
    longest = None if longest is None else longest * scale
    return Retry(min(attempts, MAX_ATTEMPTS), interval * scale, backoff, longest)
