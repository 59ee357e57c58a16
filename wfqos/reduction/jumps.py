"""Rewrites scopes, handlers, throws and exits as jumps whose landing place is known."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Self

from wfqos.errors import InputError
from wfqos.reduction.endings import EXIT
from wfqos.workflow.activities import (
    Activity,
    Branch,
    Delay,
    Exit,
    Flow,
    Handler,
    Rewrite,
    Scope,
    Sequence,
    Switch,
    Throw,
    Trigger,
)
from wfqos.workflow.diagram import Boundary, Diagram, Step
from wfqos.workflow.links import declared_links

_ENDINGS_PER_HANDLER = 2**18
_ENDINGS_PER_SCOPE = 2**36


@dataclass(frozen=True, eq=False)
class Jump(Activity):
    kind = "jump"
    ending: int


@dataclass(frozen=True, eq=False)
class Catch(Activity):
    """Runs its body, and then the handler for the way in which that ended, if it has one."""

    kind = "catch"
    body: Activity
    handlers: dict[int, Activity]

    @property
    def children(self) -> tuple[Activity, ...]:
        return (self.body, *self.handlers.values())

    def map_children(self, rewrite: Rewrite) -> Self:
        body = rewrite(self.body)
        handlers = {ending: rewrite(handler) for ending, handler in self.handlers.items()}
        return replace(self, body=body, handlers=handlers)


@dataclass(frozen=True, eq=False)
class Routed(Diagram):
    """A diagram that knows, for each step, where the endings that its boundaries catch lead."""

    landings: dict[str, dict[int, str]] = field(default_factory=dict)


def with_jumps(root: Activity) -> Activity:
    return _Resolver().resolve(root)


@dataclass
class _OpenScope:
    """The fault handlers of a scope, and the endings by which its body reaches them."""

    handlers: list[Handler]
    first_ending: int
    reached: dict[tuple[int, str | None], int] = field(default_factory=dict)

    def catcher(self, fault: str | None) -> int | None:
        naming = (index for index, h in enumerate(self.handlers) if fault in h.faults)
        general = (index for index, h in enumerate(self.handlers) if not h.faults)
        return next(naming, next(general, None))

    def ending(self, index: int, fault: str | None) -> int:
        # Where a handler throws its fault again, each fault needs a copy of its own.
        inside = self.handlers[index].body.walk()
        rethrows = any(isinstance(part, Throw) and part.fault is None for part in inside)
        fresh = self.first_ending - index * _ENDINGS_PER_HANDLER - len(self.reached)
        return self.reached.setdefault((index, fault if rethrows else None), fresh)


class _Resolver:
    def __init__(self) -> None:
        self._open: list[_OpenScope] = []
        self._scopes_seen = 0
        self._handling: str | None = None

    def resolve(self, activity: Activity) -> Activity:
        match activity:
            case Exit():
                return Jump(EXIT, **_outside(activity))
            case Throw():
                return Jump(self._landing(activity.fault or self._handling), **_outside(activity))
            case Scope():
                return self._scope(activity)
            case Diagram():
                return self._diagram(activity)
        return activity.map_children(self.resolve)

    def _landing(self, fault: str | None) -> int:
        for scope in reversed(self._open):
            if (index := scope.catcher(fault)) is not None:
                return scope.ending(index, fault)
        return EXIT

    def _enter(self, catchers: list[Handler]) -> _OpenScope:
        self._scopes_seen += 1
        self._open.append(_OpenScope(catchers, EXIT - self._scopes_seen * _ENDINGS_PER_SCOPE))
        return self._open[-1]

    def _diagram(self, diagram: Diagram) -> Routed:
        catching: dict[str, list[Boundary]] = {}
        for boundary in diagram.boundaries:
            if boundary.interrupts and boundary.faults is not None:
                catching.setdefault(boundary.source, []).append(boundary)
        landings: dict[str, dict[int, str]] = {}

        def resolved(step: Step) -> Step:
            own = catching.get(step.id, [])
            opened = self._enter([Handler(Trigger.FAULT, Delay(), b.faults or ()) for b in own])
            activity = self.resolve(step.activity)
            self._open.pop()
            landings[step.id] = {end: own[at].target for (at, _), end in opened.reached.items()}
            return replace(step, activity=activity)

        steps = tuple([resolved(step) for step in diagram.steps])
        return Routed(**vars(diagram) | {"steps": steps}, landings=landings)

    def _scope(self, scope: Scope) -> Activity:
        catchers = [handler for handler in scope.handlers if handler.trigger is Trigger.FAULT]
        opened = self._enter(catchers)
        body = self._guarded(scope, opened)
        self._open.pop()
        reached = {index for index, _ in opened.reached}
        for index, handler in enumerate(catchers):
            if index not in reached and _has_outer_links(handler):
                opened.ending(index, None)
        if not opened.reached:
            return Sequence((body,), **_outside(scope))
        return Catch(body, self._fault_handlers(opened), **_outside(scope))

    def _guarded(self, scope: Scope, opened: _OpenScope) -> Activity:
        """The body, with the handlers that run by chance."""
        body = self.resolve(scope.body)
        beside: list[Activity] = []
        after: list[Activity] = []
        for handler in scope.handlers:
            chance = handler.probability or 0.0
            if handler.trigger is not Trigger.FAULT and (chance or _has_outer_links(handler)):
                ways = (Branch(Delay(), 1 - chance), Branch(self.resolve(handler.body), chance))
                (beside if handler.trigger is Trigger.EVENT else after).append(Switch(ways))
        faults = [
            Branch(Jump(opened.ending(index, next(iter(handler.faults), None))), chance)
            for index, handler in enumerate(opened.handlers)
            if (chance := handler.probability or 0.0)
        ]
        if faults:
            rest = 1 - sum(branch.probability or 0.0 for branch in faults)
            sound = Branch(Sequence(tuple(after)), rest if rest > 1e-12 else 0.0)
            after = [Switch((sound, *faults))]
        body = Sequence((body, *after)) if after else body
        return Flow((body, *beside)) if beside else body

    def _fault_handlers(self, opened: _OpenScope) -> dict[int, Activity]:
        handlers: dict[int, Activity] = {}
        outer_fault, copied = self._handling, set()
        for (index, self._handling), ending in opened.reached.items():
            handler = opened.handlers[index]
            if index in copied and _has_outer_links(handler):
                cause = f"a link leaves the handler '{handler.name}', which rethrows several faults"
                raise InputError(cause, handler.place, "Give each fault a handler of its own.")
            copied.add(index)
            handlers[ending] = self.resolve(handler.body)
        self._handling = outer_fault
        return handlers


def _has_outer_links(handler: Handler) -> bool:
    ends = {name for part in handler.body.walk() for name in (*part.sources, *part.targets)}
    return not ends <= declared_links(handler.body).keys()


def _outside(activity: Activity) -> dict[str, Any]:
    """What an activity's stand-in takes over from it."""
    return {
        name: getattr(activity, name) for name in ("name", "place", "sources", "targets", "join")
    }
