"""Rewrites scopes, handlers, throws and exits as jumps whose landing place is known."""

from __future__ import annotations

from collections.abc import Sequence as Several
from dataclasses import replace
from typing import Any, assert_never

from wfqos.assumptions import Assumption
from wfqos.errors import InputError
from wfqos.reduction.carriers import with_carriers
from wfqos.reduction.catchers import Catcher, OpenScope, Scopes
from wfqos.reduction.episodes import EXIT, FAILED, TIMED_OUT, Share, carrying, is_failure
from wfqos.reduction.resolved import Again, ByChance, Catch, Jump, Lose, Routed, outside, renamed
from wfqos.workflow.activities import (
    Activity,
    Branch,
    Delay,
    Exit,
    Flow,
    Handler,
    Loop,
    Scope,
    Sequence,
    Stated,
    Switch,
    Task,
    Throw,
    Trigger,
    changed,
)
from wfqos.workflow.diagram import Boundary, Diagram, Step
from wfqos.workflow.failures import Fallback, Race, Retried, Timeout
from wfqos.workflow.kinds import is_guard, known
from wfqos.workflow.links import declared_links

Taker = Handler | Boundary


def with_jumps(root: Activity, assumptions: list[Assumption]) -> Activity:
    return _Resolver(any(map(is_guard, root.walk())), assumptions).resolve(root, handling=None)


def has_outer_links(activity: Activity) -> bool:
    ends = {name for part in activity.walk() for name in (*part.sources, *part.targets)}
    return not ends <= declared_links(activity).keys()


class _Resolver:
    """Throughout, `handling` is the fault of the enclosing handler, which a rethrow throws."""

    def __init__(self, has_guards: bool, assumptions: list[Assumption]) -> None:
        self._scopes = Scopes(has_guards)
        self._assumptions = assumptions

    def resolve(self, activity: Activity, handling: str | None) -> Activity:
        match part := known(activity):
            case Task():
                return changed(part, is_guarded=True) if self._scopes.is_guarded else part
            case Exit():
                return Jump(EXIT, **outside(part))
            case Throw():
                self._scopes.throw(ending := self._scopes.landing(part.fault or handling))
                return Jump(ending, **outside(part))
            case Scope():
                return self._scope(part, handling)
            case Diagram():
                return self._diagram(part, handling)
            case Fallback() | Timeout() | Retried() | Race():
                return self._guard(part, handling)
            case Stated() | Delay() | Flow() | Switch() | Loop():
                return part.map_children(lambda child: self.resolve(child, handling))
            case _:
                assert_never(part)

    def _guard(self, guard: Activity, handling: str | None) -> Activity:
        catchers = [Catcher(guard.faults, rethrows=True)] if isinstance(guard, Retried) else []
        with self._scopes.inside(catchers, is_guard=True) as opened:
            inner = guard.map_children(lambda child: self.resolve(child, handling))
        inner = changed(inner, sources=(), targets=(), join=None)
        rethrown: dict[int, int] = {}
        for entry, ending in opened.endings.items():
            landing = self._scopes.landing(entry.fault)
            rethrown |= {ending: landing, carrying(ending): carrying(landing)}
        self._scopes.throw(*(rethrown.get(ending, ending) for ending in opened.thrown))
        if isinstance(inner, Retried):
            inner = Again(**vars(inner), taken=frozenset({*rethrown, *_taken([inner], opened)}))
        jumps = {ending: Jump(landing) for ending, landing in rethrown.items()}
        return Catch(inner, jumps | self._losses(), **outside(guard))

    def _losses(self) -> dict[int, Activity]:
        """What becomes of the failures that leave a guard."""
        return {} if self._scopes.is_guarded else {FAILED: Lose(), TIMED_OUT: Lose()}

    def _diagram(self, diagram: Diagram, handling: str | None) -> Routed:
        interrupting: dict[str, list[Boundary]] = {step.id: [] for step in diagram.steps}
        for boundary in diagram.boundaries:
            if boundary.interrupts:
                interrupting[boundary.source].append(boundary)
        steps, landings, thrown = [], {}, {}
        for step in diagram.steps:
            activity, landings[step.id], thrown[step.id] = self._step(
                step, interrupting[step.id], handling
            )
            steps.append(replace(step, activity=activity))
        # The steps that are guards make these draws themselves.
        drawn = {way for own in interrupting.values() if any(map(_takes, own)) for way in own}
        ways = tuple(changed(b, probability=0.0) if b in drawn else b for b in diagram.boundaries)
        changes: dict[str, Any] = {"steps": tuple(steps), "boundaries": ways}
        routed = Routed(**vars(diagram) | changes, landings=landings)
        if any(map(is_failure, set[int]().union(*thrown.values()))):
            routed, thrown = with_carriers(routed, diagram, thrown, self._assumptions)
        for key, endings in thrown.items():
            self._scopes.throw(*endings - routed.landings[key].keys())
        return routed

    def _step(
        self, step: Step, boundaries: list[Boundary], handling: str | None
    ) -> tuple[Activity, dict[int, str], set[int]]:
        """Its activity, where its endings lead, and those early endings that it may have."""
        guards = any(map(_takes, boundaries))
        with self._scopes.inside([Catcher(way.faults) for way in boundaries], guards) as opened:
            activity = self.resolve(step.activity, handling)
        taken = _taken(boundaries, opened)
        if guards and any(way.probability for way in boundaries):
            activity = Sequence(
                (activity, _by_chance(activity, boundaries, opened)), **outside(activity)
            )
        if guards and (losses := {e: lose for e, lose in self._losses().items() if e not in taken}):
            activity = Catch(activity, losses, **outside(activity))
        for entry, ending in opened.endings.items():
            taken |= dict.fromkeys((ending, carrying(ending)), entry.catcher)
        landings = {ending: boundaries[catcher].target for ending, catcher in taken.items()}
        return activity, landings, opened.thrown | ({FAILED, TIMED_OUT} & taken.keys())

    def _scope(self, scope: Scope, handling: str | None) -> Activity:
        handlers = [handler for handler in scope.handlers if handler.trigger is Trigger.FAULT]
        catchers, guards = [Catcher(h.faults, _rethrows(h)) for h in handlers], is_guard(scope)
        with self._scopes.inside(catchers, guards) as opened:
            body = self.resolve(scope.body, handling)
            beside, after = self._other_handlers(scope, handling)
        failures = _failure_entries(handlers, opened)
        self._scopes.throw(*opened.passing() - failures.keys())
        if guards and any(handler.probability for handler in handlers):
            after.insert(0, _by_chance(Flow((body, *beside)) if beside else body, handlers, opened))
        else:
            after = _unless_fault(after, handlers, opened)
        body = Sequence((body, *after)) if after else body
        body = Flow((body, *beside)) if beside else body
        reached = {entry.catcher for entry in opened.endings}
        for index, handler in enumerate(handlers):
            # A handler that never runs must still make the links that leave it false.
            if index not in reached and has_outer_links(handler.body):
                opened.ending(index, None)
        if not opened.endings:
            return Sequence((body,), **outside(scope))
        copies = self._fault_handlers(handlers, opened) | (self._losses() if guards else {})
        return Catch(renamed(body, failures), copies, **outside(scope))

    def _other_handlers(
        self, scope: Scope, handling: str | None
    ) -> tuple[list[Activity], list[Activity]]:
        """Those that run by chance beside the body, and those that run by chance after it."""
        beside: list[Activity] = []
        after: list[Activity] = []
        for handler in scope.handlers:
            chance = handler.probability or 0.0
            if handler.trigger is not Trigger.FAULT and (chance or has_outer_links(handler.body)):
                work = self.resolve(handler.body, handling)
                perhaps = Switch((Branch(Delay(), 1 - chance), Branch(work, chance)))
                (beside if handler.trigger is Trigger.EVENT else after).append(perhaps)
        return beside, after

    def _fault_handlers(self, handlers: list[Handler], opened: OpenScope) -> dict[int, Activity]:
        """A copy of its handler for each ending."""
        copies: dict[int, Activity] = {}
        copied: set[Handler] = set()
        for entry, ending in opened.endings.items():
            handler = handlers[entry.catcher]
            if handler in copied and has_outer_links(handler.body):
                cause = f"a link leaves the handler '{handler.name}', which rethrows several faults"
                raise InputError(cause, handler.place, "Give each fault a handler of its own.")
            copied.add(handler)
            with self._scopes.inside([]) as own:
                copies[ending] = self.resolve(handler.body, entry.fault)
            carried = {throw: carrying(throw) for throw in own.thrown if entry.is_failure}
            copies[ending] = renamed(copies[ending], carried)
            self._scopes.throw(*(carried.values() or own.thrown))
        return copies


def _takes(taker: Taker) -> bool:
    return bool(taker.takes_failures or taker.takes_timeouts)


def _taken(takers: Several[Taker | Retried], opened: OpenScope) -> dict[int, int]:
    """Which of them takes a time-out, a failure, and each passing throw if it carries a failure."""
    taken: dict[int, int] = {}
    for index, taker in reversed(list(enumerate(takers))):
        if taker.takes_failures:
            taken |= dict.fromkeys([FAILED, *map(carrying, opened.passing())], index)
        if taker.takes_timeouts:
            taken[TIMED_OUT] = index
    return taken


def _failure_entries(handlers: list[Handler], opened: OpenScope) -> dict[int, int]:
    """For each ending by which a handler takes a failure, the ending that leads to its copy."""
    entries = {end: (index, None) for end, index in _taken(handlers, opened).items()}
    own = {carrying(end): (entry.catcher, entry.fault) for entry, end in opened.endings.items()}
    return {
        ending: opened.ending(index, fault, is_failure=_throws(handlers[index]))
        for ending, (index, fault) in (entries | own).items()
        if ending in (FAILED, TIMED_OUT, *opened.thrown)
    }


def _by_chance(measured: Activity, takers: Several[Taker], opened: OpenScope) -> ByChance:
    taken = _taken(takers, opened)
    shares = [
        Share(
            opened.ending(index, next(iter(own.faults or ()), None)) if own.probability else 0,
            own.probability or 0.0,
            frozenset(ending for ending in (FAILED, TIMED_OUT) if taken.get(ending) == index),
        )
        for index, own in enumerate(takers)
    ]
    return ByChance(measured, tuple(shares))


def _unless_fault(
    after: list[Activity], handlers: list[Handler], opened: OpenScope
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


def _throws(handler: Handler) -> bool:
    return any(isinstance(part, Throw) for part in handler.body.walk())


def _rethrows(handler: Handler) -> bool:
    return any(isinstance(part, Throw) and part.fault is None for part in handler.body.walk())
