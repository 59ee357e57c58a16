"""Walks a workflow with many runs at once.

An activity that links cross is visited by all lanes, since those that do not enter it must still
settle its links. Any other is visited only by the lanes that run it.
"""

from __future__ import annotations

from collections.abc import Iterable
from collections.abc import Sequence as Listed
from dataclasses import replace
from functools import reduce
from typing import assert_never

import numpy as np

from wfqos.errors import InputError
from wfqos.simulation.ledger import Ledger
from wfqos.simulation.links import Links, Visit, holds, together
from wfqos.simulation.loops import draw_passes, run_passes
from wfqos.simulation.state import (
    EXIT,
    NORMAL,
    Context,
    Endings,
    Faults,
    Lanes,
    Mask,
    Times,
)
from wfqos.workflow.activities import (
    Activity,
    Delay,
    Exit,
    Flow,
    Join,
    Loop,
    Scope,
    Sequence,
    Switch,
    Task,
    Throw,
    Trigger,
)
from wfqos.workflow.diagram import Diagram, Step
from wfqos.workflow.failures import Fallback, Race, Retried, Timeout
from wfqos.workflow.kinds import known

# Visiting an activity costs about as much as this many lanes in it.
_WORK_PER_VISIT = 500


class Walker:
    """`stretch[flow]` sums, per clock, how much longer it took than its slowest branch's mean."""

    def __init__(
        self, root: Activity, ledger: Ledger, random: np.random.Generator, budget: float
    ) -> None:
        self.stretch: dict[Activity, Times] = {}
        self._root = root
        self._ledger = ledger
        self._random = random
        self._budget = budget
        self._clocks = len(ledger.clocks)
        self._faults = Faults(root)
        self._links = Links(root, random)
        self._crossed, self._ending = survey(root)

    def run(self, runs: Lanes) -> Times:
        return self._perform(self._root, self._faults.outermost(runs))[0]

    def _perform(self, activity: Activity, context: Context) -> tuple[Times, Endings]:
        """The duration and ending in each lane, of an activity that no link crosses."""
        count = len(context.runs)
        start, everyone = np.zeros((self._clocks, count)), np.ones(count, dtype=bool)
        visit = self._enter(activity, context, start, everyone, np.full(count, NORMAL))
        while True:
            try:
                next(visit)
            except StopIteration as stop:
                end: tuple[Times, Endings] = stop.value
                return end

    def _visit(
        self, activity: Activity, context: Context, time: Times, live: Mask, endings: Endings
    ) -> Visit:
        """Lanes that are not `live` are on a dead path; those with an ending are cut short."""
        if activity.targets or activity.join:
            signals = self._links.signals
            for name in activity.targets:
                while name not in signals:
                    yield
            for name in activity.targets:
                time = np.maximum(time, signals[name].time)
                endings = np.minimum(endings, self._faults.felt_in(context, signals[name].endings))
            live = live & holds(activity.join or Join("any", activity.targets), signals, len(live))
            for name in activity.targets:
                del signals[name]
        live = live & (endings == NORMAL)
        if activity in self._crossed:
            end, ended = yield from self._enter(activity, context, time, live, endings)
            time, endings = np.where(live, end, time), np.where(live, ended, endings)
        elif live.all():
            took, endings = self._perform(activity, context)
            time = time + took
        elif len(lanes := np.flatnonzero(live)):
            time, endings = time.copy(), endings.copy()
            took, endings[lanes] = self._perform(activity, context.only(lanes))
            for clock, more in zip(time, took, strict=True):
                clock[lanes] += more
        if activity.sources:
            self._links.settle(activity, time, live & (endings == NORMAL), endings)
        return time, endings

    def _enter(
        self, activity: Activity, context: Context, time: Times, live: Mask, endings: Endings
    ) -> Visit:
        self._spend(len(live), activity)
        match part := known(activity):
            case Task():
                return self._ledger.call(part, context.runs), endings
            case Delay():
                return time + (part.duration or 0.0), endings
            case Exit():
                return time, np.full(len(live), EXIT)
            case Throw():
                if part.fault is None:
                    return time, context.routes[context.handling]
                return time, np.full(len(live), context.routes[self._faults.number(part.fault)])
            case Sequence():
                for step in part.steps:
                    time, endings = yield from self._visit(step, context, time, live, endings)
                return time, endings
            case Flow():
                return (yield from self._flow(part, context, time, live, endings))
            case Switch():
                taken = self._pick([branch.probability for branch in part.branches], len(live))
                taken = np.minimum(taken, _last_possible(part))
                options = [(body, context) for body in part.children]
                return (yield from self._one_of(options, taken, time, live, endings))
            case Scope():
                return (yield from self._scope(part, context, time, live, endings))
            case Loop():
                return run_passes(
                    part,
                    draw_passes(part, len(live), self._random),
                    self._clocks,
                    lambda lanes: self._perform(part.body, context.only(lanes)),
                    part in self._ending,
                )
            case Diagram():
                return self._diagram(part, context)
            case Fallback() | Timeout() | Retried() | Race():
                raise InputError(f"a {part.kind} cannot be simulated", part.place)
            case _:
                assert_never(part)

    def _flow(
        self, flow: Flow, context: Context, time: Times, live: Mask, endings: Endings
    ) -> Visit:
        visits = [self._visit(branch, context, time, live, endings) for branch in flow.branches]
        end, slowest = time, time.sum(axis=1, where=live)
        # Branches without links need no turns, so their arrays need not all be held at once.
        is_linked = flow.links or flow in self._crossed
        for group in [visits] if is_linked else ([visit] for visit in visits):
            for own, ended in (yield from together(group)):
                end, endings = np.maximum(end, own), np.minimum(endings, ended)
                slowest = np.maximum(slowest, own.sum(axis=1, where=live))
        self.stretch[flow] = self.stretch.get(flow, 0.0) + end.sum(axis=1, where=live) - slowest
        return end, endings

    def _one_of(
        self,
        options: Listed[tuple[Activity, Context]],
        taken: Lanes,
        time: Times,
        live: Mask,
        endings: Endings,
    ) -> Visit:
        """Each lane runs the option that it has `taken`, if there is one of that number."""
        visits = [
            self._visit(body, context, time, live & (taken == index), endings)
            for index, (body, context) in enumerate(options)
        ]
        is_linked = any(b in self._crossed or b.sources or b.targets for b, _ in options)
        index = 0
        for group in [visits] if is_linked else ([visit] for visit in visits):
            for end, ended in (yield from together(group)):
                chosen = taken == index
                time, endings = np.where(chosen, end, time), np.where(chosen, ended, endings)
                index += 1
        return time, endings

    def _scope(
        self, scope: Scope, context: Context, start: Times, live: Mask, before: Endings
    ) -> Visit:
        count = len(live)
        on_fault = [handler for handler in scope.handlers if handler.trigger is Trigger.FAULT]
        inner = self._faults.inside(context, scope, [handler.faults for handler in on_fault])

        def perhaps(
            body: Activity, share: float | None, at: Times, can: Mask, so: Endings
        ) -> Visit:
            return self._one_of([(body, inner)], self._pick([share], count), at, can, so)

        beside = [
            perhaps(handler.body, handler.probability, start, live, before)
            for handler in scope.handlers
            if handler.trigger is Trigger.EVENT
        ]
        ends = yield from together([self._visit(scope.body, inner, start, live, before), *beside])
        time = reduce(np.maximum, (end for end, _ in ends))
        endings = reduce(np.minimum, (ended for _, ended in ends))
        by_chance = self._pick([handler.probability for handler in on_fault], count)
        by_chance[endings != NORMAL] = len(on_fault)
        unharmed = live & (by_chance == len(on_fault))
        for handler in scope.handlers:
            if handler.trigger in (Trigger.COMPENSATION, Trigger.TERMINATION):
                time, endings = yield from perhaps(
                    handler.body, handler.probability, time, unharmed, endings
                )
        caught = self._faults.caught(endings, scope, len(on_fault))
        options = []
        for handler in on_fault:
            usual = self._faults.number(handler.faults[0] if handler.faults else None)
            handling = np.where(caught < 0, usual, self._faults.fault_of(endings))
            options.append((handler.body, replace(context, handling=handling)))
        taken = np.where(caught < 0, by_chance, caught)
        endings = np.where(caught < 0, endings, NORMAL)
        return (yield from self._one_of(options, taken, time, live, endings))

    def _diagram(self, diagram: Diagram, context: Context) -> tuple[Times, Endings]:
        from wfqos.simulation.diagram import play

        exits: dict[str, list[int]] = {}
        for index, boundary in enumerate(diagram.boundaries):
            if boundary.interrupts:
                exits.setdefault(boundary.source, []).append(index)

        def perform(step: Step, lanes: Lanes) -> tuple[Times, Endings, Lanes]:
            own = exits.get(step.id, [])
            catches = [diagram.boundaries[index].faults for index in own]
            inner = self._faults.inside(context.only(lanes), step, catches)
            took, endings = self._perform(step.activity, inner)
            caught = self._faults.caught(endings, step, len(own))
            return took, np.where(caught < 0, endings, NORMAL), np.array([*own, -1])[caught]

        return play(diagram, len(context.runs), self._clocks, perform, self._random)

    def _pick(self, shares: Iterable[float | None], count: int) -> Lanes:
        """The number of a share for each lane; what the shares leave is one past the last."""
        edges = np.cumsum([share or 0.0 for share in shares])
        return np.searchsorted(edges, self._random.random(count), side="right")

    def _spend(self, lanes: int, activity: Activity) -> None:
        self._budget -= lanes + _WORK_PER_VISIT
        if self._budget < 0:
            cure = "Ask for fewer runs, or check the loops' counts."
            raise InputError("the runs are too long to simulate", activity.place, cure)


def _last_possible(switch: Switch) -> int:
    return max(index for index, branch in enumerate(switch.branches) if branch.probability)


def survey(root: Activity) -> tuple[set[Activity], set[Activity]]:
    """The activities whose boundary a link crosses, and those that hold an exit or a throw."""
    crossed: set[Activity] = set()
    ending: set[Activity] = set()
    loose: dict[Activity, set[str]] = {}
    for activity in reversed(list(root.walk())):
        inside = set[str]().union(*(loose.pop(child) for child in activity.children))
        if isinstance(activity, Flow):
            inside -= {link.name for link in activity.links}
        if inside:
            crossed.add(activity)
        loose[activity] = inside.union(activity.sources, activity.targets)
        if isinstance(activity, Exit | Throw) or not ending.isdisjoint(activity.children):
            ending.add(activity)
    return crossed, ending
