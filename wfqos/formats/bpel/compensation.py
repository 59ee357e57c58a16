"""Runs the compensation of a finished scope when a later step's fault leads to it."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from wfqos.formats.bpel.notes import noted
from wfqos.formats.bpel.tree import holds, is_linked, is_work
from wfqos.workflow.activities import (
    Activity,
    Delay,
    Handler,
    Loop,
    Scope,
    Sequence,
    Switch,
    Task,
    Throw,
    Trigger,
    changed,
)

# Whether a fault handler compensates a scope.
Undoes = Callable[[Handler, Scope], bool]


def with_compensation(body: Activity, catches: list[Handler], undoes: Undoes) -> Activity:
    """The body of a scope whose fault handlers, the implied one included, are `catches`.

    What follows a finished scope is put under a handler that compensates it and throws again. The
    faults that a run meets thus undo just the scopes that it has finished, the latest first.
    """
    steps = list(_flattened(body))
    is_changed = False
    for index in reversed(range(len(steps) - 1)):
        scope, rest = steps[index], steps[index + 1 :]
        if not isinstance(scope, Scope) or not (undo := _compensation(scope)):
            continue
        name = f"{scope.name or scope.element}.compensate"
        if handlers := _handlers(undo, name, catches, [undoes(c, scope) for c in catches], rest):
            others = [h for h in scope.handlers if h is not undo]
            done = changed(scope, handlers=(*others, changed(undo, probability=0.0)))
            cause = "throws or fails" if handlers[-1].takes_failures is None else "throws"
            done = noted(done, f"it is compensated when a later step {cause}, and only then")
            later = Sequence(tuple(rest), element="sequence", place=rest[0].place)
            steps[index:] = [done, Scope(later, handlers, place=later.place)]
            is_changed = True
    return Sequence(tuple(steps), element="sequence", place=body.place) if is_changed else body


def _flattened(activity: Activity) -> Iterator[Activity]:
    if isinstance(activity, Sequence) and not (is_linked(activity) or activity.note):
        for step in activity.steps:
            yield from _flattened(step)
    else:
        yield activity


def _compensation(scope: Scope) -> Handler | None:
    """Its handler, if the scope is sure to have finished and the handler can stand twice."""
    if scope.targets or any(handler.trigger is Trigger.FAULT for handler in scope.handlers):
        return None
    undo = next((h for h in scope.handlers if h.trigger is Trigger.COMPENSATION), None)
    if undo is None or undo.probability is not None or not holds([undo.body], is_work):
        return None
    return None if holds([undo.body], _has_profile_key) else undo


def _copy(activity: Activity) -> Activity:
    return activity.map_children(_copy)


def _has_profile_key(activity: Activity) -> bool:
    if isinstance(activity, Scope):
        return bool(activity.handlers)
    is_open = isinstance(activity, Delay) and activity.duration is None
    return is_open or isinstance(activity, Switch | Loop) or is_linked(activity)


def _handlers(
    undo: Handler, name: str, catches: list[Handler], undoing: list[bool], rest: list[Activity]
) -> tuple[Handler, ...]:
    """One for the faults that lead to the compensation. It is none if nothing can."""
    taken = {
        fault: undoes for c, undoes in zip(catches, undoing, strict=True) for fault in c.faults
    }
    last, otherwise = next(
        pair for pair in zip(catches, undoing, strict=True) if not pair[0].faults
    )
    inside = [part for step in rest for part in step.walk()]
    thrown = dict.fromkeys(part.fault for part in inside if isinstance(part, Throw) and part.fault)
    faults = tuple(fault for fault in thrown if taken.get(fault, otherwise))
    has_calls = any(isinstance(part, Task) for part in inside)
    follows = otherwise and has_calls and last.takes_failures is not False
    if not (faults or follows):
        return ()
    body = Sequence((_copy(undo.body), Throw(None, place=undo.place)), place=undo.place)
    handler = Handler(Trigger.FAULT, body, faults or ("(failure)",), 0.0, name, undo.place)
    return (changed(handler, takes_failures=None if follows else False),)
