"""Turns each machine of states into a diagram."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

from wfqos.errors import suggest, warn
from wfqos.formats.documents import Document
from wfqos.formats.step_functions.failures import (
    named_errors,
    read_catchers,
    read_fail,
    with_time_limit,
)
from wfqos.formats.step_functions.fields import Fields
from wfqos.formats.step_functions.maps import is_distributed, processor, read_map
from wfqos.formats.step_functions.retries import with_retries
from wfqos.formats.step_functions.templates import find_definition
from wfqos.formats.step_functions.vocabulary import list_unknown
from wfqos.formats.unread import Unread
from wfqos.limits import deep_stack
from wfqos.workflow.activities import Activity, Delay, Flow, Task
from wfqos.workflow.diagram import Arc, Boundary, Diagram, Step

_TYPES = ("Task", "Choice", "Parallel", "Map", "Wait", "Pass", "Succeed", "Fail")
_CAN_FAIL = ("Task", "Parallel", "Map")
_MACHINE_FIELDS = ("QueryLanguage", "Comment", "StartAt", "TimeoutSeconds", "Version")
_WAITS = ("Seconds", "SecondsPath", "Timestamp", "TimestampPath")


@deep_stack()
def read_step_functions(document: Document, name: str | None = None) -> Activity:
    """The file's state machine, or that of this name if it has several."""
    unread = Unread()
    machine = find_definition(document, name, unread)
    list_unknown(machine, "the machine", unread)
    diagram = _Reader(machine, unread).diagram(machine, "", ())
    return unread.noted_in(with_time_limit(diagram, machine, unread))


def _states(machine: Fields) -> dict[str, Fields]:
    listed = machine.object("States")
    for name, state in listed.data.items():
        if name in _MACHINE_FIELDS and not isinstance(state, dict):
            cause = f"'{name}' stands inside 'States', where a state is expected"
            raise listed.error(cause, "Move it up, beside 'States'.", name)
    return {
        name: Fields.of(listed.document, (*listed.keys, name), state, f"the state '{name}'")
        for name, state in listed.data.items()
    }


def _type(state: Fields) -> str:
    if (word := state.text("Type")) not in _TYPES:
        raise state.error(f"there is no state of type '{word}'", suggest(word, _TYPES), "Type")
    return word


def _inner_machines(state: Fields) -> list[Fields]:
    match _type(state):
        case "Parallel":
            return state.objects("Branches")
        case "Map":
            return [processor(state)]
    return []


def _all_names(machine: Fields) -> Iterator[str]:
    pending = [machine]
    while pending:
        for name, state in _states(pending.pop()).items():
            yield name
            pending += _inner_machines(state)


def _successions(state: Fields, name: str) -> list[tuple[Fields, str]]:
    """The fields that name what may come next."""
    word = _type(state)
    goes_on, ends = "Next" in state, state.data.get("End") in (True, "true")
    if word in ("Choice", "Succeed", "Fail"):
        if goes_on:
            raise state.error(f"a {word} state cannot have 'Next'", "Remove it.", "Next")
        rules = [(rule, "Next") for rule in state.objects("Choices")] if word == "Choice" else []
        return [*rules, (state, "Default")] if rules and "Default" in state else rules
    if goes_on == ends:
        cause = f"the state '{name}' has {'both Next and' if ends else 'neither Next nor'} End"
        raise state.error(cause, "Give it either the next state or End: true.")
    return [(state, "Next")] if goes_on else []


class _Reader:
    def __init__(self, machine: Fields, unread: Unread) -> None:
        self._uses = Counter(_all_names(machine))
        self._unread = unread

    def diagram(self, machine: Fields, path: str, awaited: tuple[str, ...]) -> Diagram:
        """`awaited` holds the errors that the states around this machine name."""
        states = _states(machine)
        ids = {name: name if self._uses[name] == 1 else path + name for name in states}

        def target(fields: Fields, key: str) -> str:
            if (name := fields.text(key)) not in ids:
                where = " at this level" if name in self._uses else ""
                raise fields.error(f"there is no state '{name}'{where}", suggest(name, ids), key)
            return ids[name]

        start = target(machine, "StartAt")
        steps: list[Step] = []
        arcs: list[Arc] = []
        boundaries: list[Boundary] = []
        for name, state in states.items():
            _list_the_rest(state, self._unread)
            own = ids[name]
            activity = self._activity(state, name, own, awaited)
            targets = [target(*field) for field in _successions(state, name)]
            default = targets[-1] if _type(state) == "Choice" and "Default" in state else None
            arcs += [Arc(own, to, default=to == default) for to in dict.fromkeys(targets)]
            if _type(state) in _CAN_FAIL:
                activity = with_retries(activity, state, self._unread)
                targets = [target(rule, "Next") for rule in state.objects("Catch", optional=True)]
                boundaries += read_catchers(state, own, targets, self._unread)
            steps.append(Step(own, activity))
        diagram = Diagram(tuple(steps), tuple(arcs), start, tuple(boundaries), place=machine.line)
        for step in diagram.unreachable_steps():
            cause = f"nothing leads to the state '{step.id}', so it never runs"
            warn(cause, step.activity.place, "Connect it, or remove it.")
        return diagram

    def _activity(self, state: Fields, name: str, id: str, awaited: tuple[str, ...]) -> Activity:
        word = _type(state)
        labels: dict[str, Any] = {"name": name, "id": id, "element": word, "place": state.line}
        inner = []
        for number, machine in enumerate(_inner_machines(state), 1):
            list_unknown(
                machine, "an item processor" if word == "Map" else "a branch", self._unread
            )
            # The error of a distributed Map's item goes no further than the item.
            names = () if is_distributed(state) else dict.fromkeys([*named_errors(state), *awaited])
            inner.append(self.diagram(machine, f"{id}/{number}/", tuple(names)))
        match word:
            case "Task":
                return with_time_limit(Task(id, **labels), state, self._unread)
            case "Parallel":
                return Flow(tuple(inner), **labels)
            case "Map":
                return read_map(state, inner[0], labels, self._unread)
            case "Wait":
                return _wait(state, labels)
            case "Fail":
                return read_fail(state, labels, awaited)
        return Delay(**labels)


def _list_the_rest(state: Fields, unread: Unread) -> None:
    """Lists what the state has, but no activity holds."""
    word = _type(state)
    list_unknown(state, f"a {word} state", unread)
    if word == "Choice":
        for rule in state.objects("Choices"):
            list_unknown(rule, "a choice rule", unread)
        if "Default" not in state:
            unread.assume("in a Choice with no Default, some rule always matches", state.line)
    if word != "Task":
        return
    if state.has_any("HeartbeatSeconds"):
        unread.assume("a task's heartbeats always come within its HeartbeatSeconds", state.line)
    resource = str(state.data.get("Resource"))
    arguments = state.data.get("Parameters") or state.data.get("Arguments")
    is_event = isinstance(arguments, dict) and arguments.get("InvocationType") == "Event"
    if resource.endswith(":startExecution") or (is_event and "waitForTaskToken" not in resource):
        text = "a task that starts work without waiting for it takes its service's whole time"
        unread.assume(text, state.line)
    if resource.endswith(":http:invoke"):
        unread.assume("an HTTP task ends within AWS's limit of 60 s", state.line)


def _wait(state: Fields, labels: dict[str, Any]) -> Delay:
    given = [key for key in _WAITS if key in state]
    if len(given) != 1:
        cause = f"the state '{labels['name']}' has {len(given)} fields that say how long it waits"
        raise state.error(cause, f"Give one of {', '.join(_WAITS)}.")
    if (seconds := state.number("Seconds")) is not None:
        return Delay(1000 * seconds, **labels)
    return Delay(None, note=f"the definition does not fix the wait ({given[0]})", **labels)
