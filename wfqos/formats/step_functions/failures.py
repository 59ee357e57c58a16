"""How a state fails, and which rule takes that: `Fail`, `TimeoutSeconds` and `Catch`."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from typing import Any

from wfqos.formats.step_functions.fields import Fields, is_filled_in_later
from wfqos.formats.step_functions.maps import TOO_MANY_FAILURES, is_distributed
from wfqos.formats.step_functions.vocabulary import list_unknown
from wfqos.formats.unread import Unread
from wfqos.workflow.activities import Activity, Branch, Switch, Throw
from wfqos.workflow.diagram import Boundary
from wfqos.workflow.failures import Timeout

TIMEOUTS = ("States.Timeout", "States.HeartbeatTimeout")
_WILDCARDS = {"States.ALL", "States.TaskFailed"}
_JSONATA_TEXT = re.compile(r"""\{%\s*(?:'([^'\\]+)'|"([^"\\]+)")\s*%\}""")


def error_names(rule: Fields) -> tuple[str, ...]:
    names = rule.items("ErrorEquals")
    if not all(isinstance(name, str) for name in names):
        raise rule.error("an error's name is not text", "Write it in quotes.", "ErrorEquals")
    return tuple(names)


def takes(rule: Fields, error: str | None) -> bool:
    """Whether a retrier or a catcher matches this error. None is one of unknown name."""
    names = error_names(rule)
    is_task_failure = "States.TaskFailed" in names and error not in TIMEOUTS
    return error in names or "States.ALL" in names or is_task_failure


def takes_failures(rule: Fields, state: Fields) -> bool:
    return takes(rule, TOO_MANY_FAILURES if is_distributed(state) else None)


def takes_timeouts(rule: Fields, state: Fields) -> bool:
    return takes(rule, TOO_MANY_FAILURES if is_distributed(state) else TIMEOUTS[0])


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


def read_catchers(
    state: Fields, source: str, targets: list[str], unread: Unread
) -> Iterator[Boundary]:
    """The first catcher that matches wins, so each leaves less to those after it."""
    throws, failures, timeouts = state.data["Type"] != "Task", True, True
    for catcher, target in zip(state.objects("Catch", optional=True), targets, strict=True):
        list_unknown(catcher, "a catcher", unread)
        errors = error_names(catcher)
        is_wildcard = not _WILDCARDS.isdisjoint(errors)
        fails, times_out = takes_failures(catcher, state), takes_timeouts(catcher, state)
        yield Boundary(
            source,
            target,
            faults=None if not throws else () if is_wildcard else errors,
            name=f"{source}.{errors[0]}",
            place=catcher.line,
            takes_failures=None if failures and fails else False,
            takes_timeouts=timeouts and times_out,
        )
        throws = throws and not is_wildcard
        failures, timeouts = failures and not fails, timeouts and not times_out


def with_time_limit(work: Activity, owner: Fields, unread: Unread) -> Activity:
    """The work under the `TimeoutSeconds` of a task or of the machine."""
    if seconds := owner.number("TimeoutSeconds"):
        return Timeout(work, 1000 * seconds, place=work.place)
    if owner.has_any("TimeoutSeconds"):
        text = "a TimeoutSeconds that the definition does not fix is never reached"
        unread.assume(text, owner.at("TimeoutSeconds"))
    return work
