"""Turns each machine of states into a diagram."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from wfqos.errors import suggest, warn
from wfqos.formats.documents import Document
from wfqos.formats.step_functions.failures import error_names, read_retry, takes_any_failure
from wfqos.formats.step_functions.fields import Fields
from wfqos.formats.step_functions.templates import find_definition
from wfqos.limits import deep_stack
from wfqos.workflow.activities import Activity, Delay, Flow, Loop, Task, Throw
from wfqos.workflow.diagram import Arc, Boundary, Diagram, Step

_TYPES = ("Task", "Choice", "Parallel", "Map", "Wait", "Pass", "Succeed", "Fail")
_CAN_FAIL = ("Task", "Parallel", "Map")
_MACHINE_FIELDS = ("QueryLanguage", "Comment", "StartAt", "TimeoutSeconds", "Version")
_WAITS = ("Seconds", "SecondsPath", "Timestamp", "TimestampPath")
_READ_FIELDS = ("Next", "End", "Default", "Retry", "Catch", "Error", "Items", "MaxConcurrency")
_OTHER_FIELDS = {
    *_WAITS,
    *("Type", "Comment", "QueryLanguage", "Resource", "Credentials", "Label", "Choices"),
    *("Parameters", "Arguments", "Assign", "Output", "InputPath", "OutputPath", "Branches"),
    *("Cause", "CausePath", "ErrorPath", "Iterator", "MaxConcurrencyPath"),
    *("Result", "ResultPath", "ResultSelector", "ResultWriter"),
    *("ItemsPath", "ItemReader", "ItemBatcher", "ItemSelector", "ItemProcessor"),
    *("TimeoutSeconds", "TimeoutSecondsPath", "HeartbeatSeconds", "HeartbeatSecondsPath"),
}


@deep_stack()
def read_step_functions(document: Document) -> Activity:
    machine = find_definition(document)
    return _Reader(machine).diagram(machine, "")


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
            return [state.object("Iterator" if "Iterator" in state else "ItemProcessor")]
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
    def __init__(self, machine: Fields) -> None:
        self._uses = Counter(_all_names(machine))

    def diagram(self, machine: Fields, path: str) -> Diagram:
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
            state.warn_of_misspelt(_READ_FIELDS, _OTHER_FIELDS)
            own = ids[name]
            steps.append(Step(own, self._activity(state, name, own)))
            targets = [target(*field) for field in _successions(state, name)]
            default = targets[-1] if _type(state) == "Choice" and "Default" in state else None
            arcs += [Arc(own, to, default=to == default) for to in dict.fromkeys(targets)]
            catchers = state.objects("Catch", optional=True) if _type(state) in _CAN_FAIL else []
            can_throw = _type(state) != "Task"
            for catcher in catchers:
                boundaries.append(_boundary(catcher, own, target(catcher, "Next"), can_throw))
                # The first catcher that matches wins, so a wildcard leaves nothing to later ones.
                can_throw = can_throw and not takes_any_failure(catcher)
        diagram = Diagram(tuple(steps), tuple(arcs), start, tuple(boundaries), place=machine.line)
        for step in diagram.unreachable_steps():
            cause = f"nothing leads to the state '{step.activity.name}', so it never runs"
            warn(cause, step.activity.place, "Connect it, or remove it.")
        return diagram

    def _activity(self, state: Fields, name: str, id: str) -> Activity:
        word = _type(state)
        labels: dict[str, Any] = {"name": name, "id": id, "element": word, "place": state.line}
        inner = [
            self.diagram(machine, f"{id}/{number}/")
            for number, machine in enumerate(_inner_machines(state), 1)
        ]
        match word:
            case "Task":
                retry, notes = read_retry(state, id)
                return Task(id, retry=retry, note="; ".join(notes) or None, **labels)
            case "Parallel":
                note = _race(name, inner) if "Catch" in state else None
                return _with_retry(Flow(tuple(inner), note=note, **labels), state)
            case "Map":
                return _with_retry(_map(state, inner[0], labels), state)
            case "Wait":
                return _wait(state, labels)
            case "Fail":
                error = state.data.get("Error")
                return Throw(error if error and isinstance(error, str) else id, **labels)
        return Delay(**labels)


def _boundary(catcher: Fields, source: str, target: str, can_throw: bool) -> Boundary:
    errors = error_names(catcher)
    faults = () if takes_any_failure(catcher) else errors
    name = f"{source}.{errors[0]}"
    return Boundary(
        source, target, faults=faults if can_throw else None, name=name, place=catcher.line
    )


def _race(name: str, branches: list[Diagram]) -> str | None:
    """In AWS the earliest failure decides, which depends on the services."""
    errors = [{part.fault for part in b.walk() if isinstance(part, Throw)} for b in branches]
    if sum(map(bool, errors)) < 2 or len(set().union(*errors)) < 2:
        return None
    return (
        f"if several branches of '{name}' fail, an error that no Catch takes decides, "
        "or else the first Catch that fits, whichever branch fails first"
    )


def _wait(state: Fields, labels: dict[str, Any]) -> Delay:
    given = [key for key in _WAITS if key in state]
    if len(given) != 1:
        cause = f"the state '{labels['name']}' has {len(given)} fields that say how long it waits"
        raise state.error(cause, f"Give one of {', '.join(_WAITS)}.")
    if (seconds := state.number("Seconds")) is not None:
        return Delay(1000 * seconds, **labels)
    return Delay(None, note=f"the definition does not fix the wait ({given[0]})", **labels)


def _map(state: Fields, body: Activity, labels: dict[str, Any]) -> Loop:
    name, notes = labels["name"], []
    items = state.data.get("Items")
    count = len(items) if isinstance(items, list) and "ItemBatcher" not in state else None
    concurrency = state.number("MaxConcurrency", whole=True)
    if concurrency is None and ("MaxConcurrency" in state or "MaxConcurrencyPath" in state):
        notes.append(f"'{name}' runs all items at once, unless loops.{name}.concurrency is set")
    is_tolerant = any(key.startswith("ToleratedFailure") and state.data[key] for key in state.data)
    if is_tolerant:
        notes.append(f"'{name}' fails if any item does: the failures it tolerates are not counted")
    return Loop(
        body,
        iterations=count,
        max_passes=count,
        concurrency=int(concurrency or 0),
        note="; ".join(notes) or None,
        **labels,
    )


def _with_retry(whole: Flow | Loop, state: Fields) -> Activity:
    """Retrying a state is retrying its task if that is all it does. Nothing else is counted."""
    retry, notes = read_retry(state, f"{whole.name}")
    if retry is None:
        return whole
    inside = [part for part in whole.walk() if not isinstance(part, Diagram)][1:]
    task = inside[0]
    is_lone = len(inside) == 1 and isinstance(whole, Flow) and not _has_ways(whole.branches[0])
    if is_lone and isinstance(task, Task) and not task.retry:
        retried = replace(task, retry=retry, note="; ".join(notes) or None)
        return whole.map_children(lambda branch: branch.map_children(lambda _: retried))
    note = f"the Retry of '{whole.name}' is not counted: the figures are those of its first attempt"
    return replace(whole, note=f"{whole.note}; {note}" if whole.note else note)


def _has_ways(branch: Activity) -> bool:
    return isinstance(branch, Diagram) and bool(branch.arcs or branch.boundaries)
