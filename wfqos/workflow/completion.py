"""Fills in the figures that a workflow leaves out, and records each guess."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, assert_never

from wfqos.assumptions import Assumption
from wfqos.errors import Place, quoted
from wfqos.workflow.activities import (
    Activity,
    Delay,
    Flow,
    Handler,
    Link,
    Loop,
    Scope,
    Stated,
    Switch,
    Task,
    Trigger,
    changed,
)
from wfqos.workflow.branches import ArcNames, branch_names
from wfqos.workflow.checks import SUM_TOLERANCE, check_shares
from wfqos.workflow.diagram import Arc, Boundary, Diagram, Gate, Step
from wfqos.workflow.failures import Timeout
from wfqos.workflow.kinds import known
from wfqos.workflow.links import declared_links

Catcher = TypeVar("Catcher", Handler, Boundary)


def complete(root: Activity) -> tuple[Activity, tuple[Assumption, ...]]:
    """The activities with every probability, count and duration set, and the guesses made.

    Afterwards, links that exclude each other have a `choice`, and no others do.
    """
    completion = _Completion(root)
    filled = completion.fill(root)
    distinct = {str(assumption): assumption for assumption in completion.assumptions}
    return filled, tuple(distinct.values())


def _share_rest(shares: list[float | None]) -> list[float]:
    rest = 1 - sum(share or 0 for share in shares)
    # A rounding error must not open a branch that cannot run.
    each = rest / shares.count(None) if None in shares and rest > 1e-12 else 0.0
    filled = [each if share is None else share for share in shares]
    total = sum(filled)
    return filled if abs(total - 1) < 1e-12 else [share / total for share in filled]


def _listed(shares: list[float], names: list[str]) -> str:
    return ", ".join(f"{share:.3g} ({name})" for share, name in zip(shares, names, strict=True))


class _Completion:
    def __init__(self, root: Activity) -> None:
        self.assumptions: list[Assumption] = []
        self._links = declared_links(root)

    def fill(self, activity: Activity) -> Activity:
        if activity.note and not (isinstance(activity, Delay) and activity.duration is None):
            self._assume(activity.note, activity.place)
        if activity.sources:
            self._settle_links(activity)
        match part := known(activity):
            case Stated():
                pass
            case Delay():
                activity = self._delay(part)
            case Flow():
                return self._flow(part)
            case Switch():
                given = [branch.probability for branch in part.branches]
                filled = self._shares(given, part, partial(branch_names, part))
                shares = zip(part.branches, filled, strict=True)
                branches = [changed(branch, probability=share) for branch, share in shares]
                activity = changed(part, branches=tuple(branches))
            case Loop():
                activity = self._loop(part)
            case Scope():
                activity = self._scope(part)
            case Diagram():
                activity = self._diagram(part)
            case _:
                assert_never(part)
        return activity.map_children(self.fill) if activity.children else activity

    def _delay(self, delay: Delay) -> Delay:
        if delay.duration is not None:
            return delay
        why = f": {delay.note}" if delay.note else ""
        text = f"'{delay.name}' is counted as 0 ms{why}"
        self._assume(text, delay.place, ("delays", f"{delay.name}"), 0)
        return changed(delay, duration=0.0)

    def _loop(self, loop: Loop) -> Loop:
        if loop.iterations is not None or loop.repeat is not None:
            return loop
        text = f"the loop '{loop.name}' makes one pass"
        self._assume(text, loop.place, ("loops", f"{loop.name}"), {"iterations": 1})
        return changed(loop, iterations=1.0)

    def _assume(
        self, text: str, place: Place, key: tuple[str, ...] = (), value: Any = None
    ) -> None:
        self.assumptions.append(Assumption(text, place, key, value))

    def _flow(self, flow: Flow) -> Flow:
        flow = flow.map_children(self.fill)
        return changed(flow, links=tuple(self._links[link.name] for link in flow.links))

    def _shares(
        self, given: list[float | None], decider: Activity, name_branches: Callable[[], list[str]]
    ) -> list[float]:
        shares = _share_rest(given)
        if given.count(None) > 1 and shares[given.index(None)]:
            names = name_branches()
            text = f"have probabilities {_listed(shares, names)}"
            self._assume_branches(decider, text, shares, names)
        return shares

    def _assume_branches(
        self, decider: Activity, text: str, shares: list[float], names: list[str]
    ) -> None:
        text, key = f"the branches of '{decider.name}' {text}", ("branches", f"{decider.name}")
        self.assumptions.append(Assumption(text, decider.place, key, shares, tuple(names)))

    def _settle_links(self, source: Activity) -> None:
        groups: dict[str | None, list[Link]] = {}
        for name in source.sources:
            link = self._links[name]
            if link.conditional or link.probability is not None:
                groups.setdefault(link.choice, []).append(link)
            else:
                self._links[name] = changed(link, probability=1.0, choice=None)
        for choice, links in groups.items():
            self._settle_group(links, source, is_choice=choice is not None and len(links) > 1)

    def _settle_group(self, links: list[Link], source: Activity, is_choice: bool) -> None:
        given = [link.probability for link in links]
        total = sum(share or 0 for share in given)
        if is_choice:
            names = quoted(link.name for link in links)
            check_shares(given, f"the links {names}, which exclude each other,", source.place)
        fits = total <= 1 + SUM_TOLERANCE and (None in given or total >= 1 - SUM_TOLERANCE)
        exclusive = len(links) > 1 and fits
        shares = _share_rest(given) if exclusive else [0.5 if p is None else p for p in given]
        for link, share in zip(links, shares, strict=True):
            if link.probability is None and not (is_choice and given.count(None) == 1):
                text = f"the link '{link.name}' is true with probability {share:.3g}"
                self._assume(text, source.place, ("links", link.name), share)
            choice = links[0].name if exclusive else None
            self._links[link.name] = changed(link, probability=share, choice=choice)

    def _scope(self, scope: Scope) -> Scope:
        beside = [h.body for h in scope.handlers if h.trigger is not Trigger.FAULT]
        handlers = [self._catcher(handler, scope.body, *beside) for handler in scope.handlers]
        return changed(scope, handlers=tuple(map(self._handler, handlers)))

    def _catcher(self, catcher: Catcher, *guarded: Activity) -> Catcher:
        """Settles which failures it takes. One that takes any needs no probability."""
        if catcher.takes_failures is False and not catcher.takes_timeouts:
            return catcher
        inside = {type(part) for activity in guarded for part in activity.walk()}
        failures = catcher.takes_failures is not False and Task in inside
        timeouts = catcher.takes_timeouts and Timeout in inside
        if failures and catcher.takes_failures is None:
            text = f"the handler '{catcher.name}' runs whenever a call that it covers fails"
            self._assume(text, catcher.place, ("failures", f"{catcher.name}"), True)
        chance = (catcher.probability or 0.0) if failures or timeouts else catcher.probability
        return changed(
            catcher, takes_failures=failures, takes_timeouts=timeouts, probability=chance
        )

    def _handler(self, handler: Handler) -> Handler:
        if handler.probability is not None:
            return handler
        inside = list(handler.body.walk())
        tasks = dict.fromkeys(part.task for part in inside if isinstance(part, Task))
        if tasks or any(isinstance(part, Delay) and part.duration != 0 for part in inside):
            calls = f", which calls {quoted(tasks)}," if tasks else ""
            when = "runs only on a throw" if handler.trigger is Trigger.FAULT else "never runs"
            text = f"the {handler.trigger} handler '{handler.name}'{calls} {when}"
            self._assume(text, handler.place, ("handlers", f"{handler.name}"), 0)
        return changed(handler, probability=0.0)

    def _diagram(self, diagram: Diagram) -> Diagram:
        named = ArcNames(diagram)
        shares: dict[Arc, float] = {}
        for step in diagram.steps:
            shares.update(zip(named.leaving[step.id], self._arc_shares(step, named), strict=True))
        activities = {step.id: step.activity for step in diagram.steps}
        boundaries = (self._catcher(way, activities[way.source]) for way in diagram.boundaries)
        return changed(
            diagram,
            arcs=tuple(changed(arc, probability=shares[arc]) for arc in diagram.arcs),
            boundaries=tuple(map(self._boundary, boundaries)),
        )

    def _arc_shares(self, step: Step, named: ArcNames) -> list[float]:
        arcs = named.leaving[step.id]
        if not named.decides(step):
            return [1.0] * len(arcs)
        if step.split is Gate.EXCLUSIVE:
            return self._shares(
                [arc.probability for arc in arcs], step.activity, partial(named.of, step)
            )
        given = [0.0 if arc.default and not step.has_shares else arc.probability for arc in arcs]
        shares = [0.5 if share is None else share for share in given]
        if None in given:
            names = named.of(step)
            text = f"are each taken with probability {_listed(shares, names)}"
            # A profile has the shares of visits, in which the fallback's includes the empty draw.
            defaults = [index for index, arc in enumerate(arcs) if arc.default]
            taken = list(shares)
            taken[(*defaults, shares.index(max(shares)))[0]] += math.prod(1 - p for p in shares)
            self._assume_branches(step.activity, text, taken, names)
        return shares

    def _boundary(self, boundary: Boundary) -> Boundary:
        if boundary.probability is not None:
            return boundary
        when = "never runs" if boundary.faults is None else "runs only on a throw"
        text = f"the handler '{boundary.name}' {when}"
        self._assume(text, boundary.place, ("handlers", f"{boundary.name}"), 0)
        return changed(boundary, probability=0.0)
