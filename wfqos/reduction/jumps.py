"""Rewrites scopes, handlers, throws and exits as jumps whose landing place is known."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, NamedTuple, Self, assert_never

from wfqos.errors import InputError
from wfqos.reduction.endings import EXIT
from wfqos.workflow.activities import (
    Activity,
    Branch,
    Delay,
    Exit,
    Flow,
    Handler,
    Loop,
    Rewrite,
    Scope,
    Sequence,
    Stated,
    Switch,
    Throw,
    Trigger,
)
from wfqos.workflow.diagram import Boundary, Diagram
from wfqos.workflow.kinds import known
from wfqos.workflow.links import declared_links

_ENDINGS_PER_HANDLER = 2**18
_ENDINGS_PER_SCOPE = 2**36


@dataclass(frozen=True, eq=False)
class Jump(Activity):
    """Ends early, in the way that has this number."""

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
    return _Resolver().resolve(root, handling=None)


class _Entry(NamedTuple):
    """A way into a scope's catcher of that index. It has the fault if the catcher rethrows it."""

    catcher: int
    fault: str | None = None


class _Catcher(NamedTuple):
    """A fault handler or a boundary. With no `faults`, it takes what no other names."""

    faults: tuple[str, ...]
    rethrows: bool = False


@dataclass
class _OpenScope:
    """A scope or a step around the present activity, and the endings that lead to its catchers.

    The larger ending wins when parallel branches disagree. So the endings count down from `EXIT`:
    by scope from the outside in, then by catcher, then by the order in which they are met.
    """

    number: int
    catchers: list[_Catcher]
    endings: dict[_Entry, int] = field(default_factory=dict)

    def catcher_of(self, fault: str | None) -> int | None:
        naming = (index for index, own in enumerate(self.catchers) if fault in own.faults)
        general = (index for index, own in enumerate(self.catchers) if not own.faults)
        return next(naming, next(general, None))

    def ending(self, catcher: int, fault: str | None) -> int:
        # Where a handler throws its fault again, each fault needs a copy of its own.
        entry = _Entry(catcher, fault if self.catchers[catcher].rethrows else None)
        rank = self.number * _ENDINGS_PER_SCOPE + catcher * _ENDINGS_PER_HANDLER + len(self.endings)
        return self.endings.setdefault(entry, EXIT - rank)


class _Resolver:
    """Throughout, `handling` is the fault of the enclosing handler, which a rethrow throws."""

    def __init__(self) -> None:
        self._open: list[_OpenScope] = []
        self._numbers = count(1)

    def resolve(self, activity: Activity, handling: str | None) -> Activity:
        match part := known(activity):
            case Exit():
                return Jump(EXIT, **_outside(part))
            case Throw():
                return Jump(self._landing(part.fault or handling), **_outside(part))
            case Scope():
                return self._scope(part, handling)
            case Diagram():
                return self._diagram(part, handling)
            case Stated() | Delay() | Flow() | Switch() | Loop():
                return part.map_children(lambda child: self.resolve(child, handling))
            case _:
                assert_never(part)

    def _landing(self, fault: str | None) -> int:
        for scope in reversed(self._open):
            if (catcher := scope.catcher_of(fault)) is not None:
                return scope.ending(catcher, fault)
        return EXIT

    @contextmanager
    def _inside(self, catchers: list[_Catcher]) -> Iterator[_OpenScope]:
        self._open.append(_OpenScope(next(self._numbers), catchers))
        yield self._open[-1]
        self._open.pop()

    def _diagram(self, diagram: Diagram, handling: str | None) -> Routed:
        catching: dict[str, list[Boundary]] = {step.id: [] for step in diagram.steps}
        for boundary in diagram.boundaries:
            if boundary.interrupts and boundary.faults is not None:
                catching[boundary.source].append(boundary)
        steps, landings = [], {}
        for step in diagram.steps:
            own = catching[step.id]
            with self._inside([_Catcher(boundary.faults or ()) for boundary in own]) as opened:
                steps.append(replace(step, activity=self.resolve(step.activity, handling)))
            landings[step.id] = {
                ending: own[entry.catcher].target for entry, ending in opened.endings.items()
            }
        return Routed(**vars(diagram) | {"steps": tuple(steps)}, landings=landings)

    def _scope(self, scope: Scope, handling: str | None) -> Activity:
        handlers = [handler for handler in scope.handlers if handler.trigger is Trigger.FAULT]
        with self._inside([_Catcher(h.faults, _rethrows(h)) for h in handlers]) as opened:
            body = self.resolve(scope.body, handling)
            beside, after = self._other_handlers(scope, handling)
        after = _unless_fault(after, handlers, opened)
        body = Sequence((body, *after)) if after else body
        body = Flow((body, *beside)) if beside else body
        reached = {entry.catcher for entry in opened.endings}
        for index, handler in enumerate(handlers):
            # A handler that never runs must still make the links that leave it false.
            if index not in reached and _has_outer_links(handler):
                opened.ending(index, None)
        if not opened.endings:
            return Sequence((body,), **_outside(scope))
        return Catch(body, self._fault_handlers(handlers, opened), **_outside(scope))

    def _other_handlers(
        self, scope: Scope, handling: str | None
    ) -> tuple[list[Activity], list[Activity]]:
        """Those that run by chance beside the body, and those that run by chance after it."""
        beside: list[Activity] = []
        after: list[Activity] = []
        for handler in scope.handlers:
            chance = handler.probability or 0.0
            if handler.trigger is not Trigger.FAULT and (chance or _has_outer_links(handler)):
                work = self.resolve(handler.body, handling)
                perhaps = Switch((Branch(Delay(), 1 - chance), Branch(work, chance)))
                (beside if handler.trigger is Trigger.EVENT else after).append(perhaps)
        return beside, after

    def _fault_handlers(self, handlers: list[Handler], opened: _OpenScope) -> dict[int, Activity]:
        """A copy of its handler for each ending."""
        copies: dict[int, Activity] = {}
        copied: set[Handler] = set()
        for entry, ending in opened.endings.items():
            handler = handlers[entry.catcher]
            if handler in copied and _has_outer_links(handler):
                cause = f"a link leaves the handler '{handler.name}', which rethrows several faults"
                raise InputError(cause, handler.place, "Give each fault a handler of its own.")
            copied.add(handler)
            copies[ending] = self.resolve(handler.body, entry.fault)
        return copies


def _unless_fault(
    after: list[Activity], handlers: list[Handler], opened: _OpenScope
) -> list[Activity]:
    """What follows a body: by chance a jump to one of its fault handlers, or else `after`."""
    faults = [
        Branch(Jump(opened.ending(index, next(iter(handler.faults), None))), handler.probability)
        for index, handler in enumerate(handlers)
        if handler.probability
    ]
    if not faults:
        return after
    rest = 1 - sum(branch.probability or 0.0 for branch in faults)
    # A rounding error must not open a branch that cannot run.
    return [Switch((Branch(Sequence(tuple(after)), rest if rest > 1e-12 else 0.0), *faults))]


def _rethrows(handler: Handler) -> bool:
    return any(isinstance(part, Throw) and part.fault is None for part in handler.body.walk())


def _has_outer_links(handler: Handler) -> bool:
    ends = {name for part in handler.body.walk() for name in (*part.sources, *part.targets)}
    return not ends <= declared_links(handler.body).keys()


def _outside(activity: Activity) -> dict[str, Any]:
    """What an activity's stand-in takes over from it."""
    return {
        name: getattr(activity, name) for name in ("name", "place", "sources", "targets", "join")
    }
