"""Gives a unique name to each thing that a profile can refer to."""

from __future__ import annotations

from collections import ChainMap, Counter
from typing import assert_never

from wfqos.errors import NOWHERE, InputError, Place, suggest
from wfqos.workflow.activities import (
    Activity,
    Delay,
    Flow,
    Handler,
    Join,
    Link,
    Loop,
    Scope,
    Stated,
    Switch,
    changed,
)
from wfqos.workflow.diagram import Boundary, Diagram, Step
from wfqos.workflow.kinds import known


def with_unique_names(root: Activity) -> tuple[Activity, list[Link]]:
    """A copy in which no activity stands twice, and the links that nothing uses, which it lacks.

    A name that is missing or not unique gives way to the id, or gets a number: `if#1`, `check#2`.
    """
    # A first round takes every name for unique, and is done again if it counts one twice.
    first = _Namer(Counter())
    named = first.rename(root)
    if any(first.seen[name] > 1 for name in first.taken_for_unique):
        named = _Namer(first.seen).rename(root)
    return named, first.unused


def _profile_section(activity: Activity) -> str | None:
    """The section of a profile in which the activity's own name is a key."""
    match part := known(activity):
        case Stated() | Flow() | Scope() | Diagram():
            return None
        case Delay():
            return "delays" if part.duration is None else None
        case Switch():
            return "branches"
        case Loop():
            return "loops"
        case _:
            assert_never(part)


class _Namer:
    def __init__(self, totals: Counter[tuple[str, str]]) -> None:
        self.totals = totals
        self.seen: Counter[tuple[str, str]] = Counter()
        self.taken_for_unique: set[tuple[str, str]] = set()
        self.unused: list[Link] = []
        self._taken: set[tuple[str, str]] = set()
        self._by_id: dict[tuple[str, str | None, Place], str] = {}
        self._links: ChainMap[str, str] = ChainMap()
        self._used: set[str] = set()

    def rename(self, activity: Activity) -> Activity:
        if activity.sources or activity.targets or activity.join:
            activity = changed(
                activity,
                sources=tuple([self._link(name, activity) for name in activity.sources]),
                targets=tuple([self._link(name, activity) for name in activity.targets]),
                join=activity.join and self._join(activity.join, activity),
            )
        if section := _profile_section(activity):
            word = activity.element or activity.kind
            name = self._name(section, activity.name, activity.id, word, activity.place)
            activity = changed(activity, name=name)
        match part := known(activity):
            case Stated() | Delay() | Switch() | Loop():
                pass
            case Flow():
                if part.links:
                    return self._flow(part)
            case Scope():
                handlers = [self._handler(handler, part) for handler in part.handlers]
                activity = changed(part, handlers=tuple(handlers))
            case Diagram():
                activity = self._diagram(part)
            case _:
                assert_never(part)
        return activity.map_children(self.rename)

    def _name(
        self, section: str, name: str | None, id: str | None, word: str, place: Place = NOWHERE
    ) -> str:
        # A process that is called twice stands here twice, and is still one thing to a profile.
        if (section, id, place) in self._by_id:
            return self._by_id[section, id, place]
        stem = name or id or word
        self.seen[section, stem] += 1
        number = self.seen[section, stem]
        is_unique = bool(name or id) and self.totals[section, stem] <= 1
        if is_unique:
            self.taken_for_unique.add((section, stem))
        chosen = stem if is_unique else id or f"{stem}#{number}"
        while (section, chosen) in self._taken:
            chosen = f"{chosen}#{number}"
        self._taken.add((section, chosen))
        if id:
            self._by_id[section, id, place] = chosen
        return chosen

    def _flow(self, flow: Flow) -> Flow:
        declared: dict[str, str] = {}
        for link in flow.links:
            if link.name in declared:
                cause = f"the link '{link.name}' is declared twice in one flow"
                raise InputError(cause, link.place, "Rename or remove one of them.")
            declared[link.name] = self._name("links", link.name, None, "link")
        self._links = self._links.new_child(declared)
        flow = flow.map_children(self.rename)
        self._links = self._links.parents
        used = [link for link in flow.links if declared[link.name] in self._used]
        self.unused += [link for link in flow.links if declared[link.name] not in self._used]
        return changed(flow, links=tuple(changed(link, name=declared[link.name]) for link in used))

    def _link(self, name: str, user: Activity) -> str:
        if name not in self._links:
            cure = suggest(name, self._links) if self._links else "Declare it in a flow around it."
            raise InputError(f"no enclosing flow declares the link '{name}'", user.place, cure)
        self._used.add(self._links[name])
        return self._links[name]

    def _join(self, join: Join, user: Activity) -> Join:
        operands = [
            self._join(operand, user) if isinstance(operand, Join) else self._link(operand, user)
            for operand in join.operands
        ]
        return Join(join.operator, tuple(operands))

    def _handler(self, handler: Handler, scope: Scope) -> Handler:
        # A fault is a qualified name, of which people know the last part.
        what = handler.faults[0].rpartition("}")[2] if handler.faults else handler.trigger
        name = handler.name or f"{scope.name or scope.element or scope.kind}.{what}"
        return changed(handler, name=self._name("handlers", name, None, "handler"))

    def _diagram(self, diagram: Diagram) -> Diagram:
        leaving = diagram.arcs_by_source()
        steps = [self._decider(step) if leaving[step.id][1:] else step for step in diagram.steps]
        boundaries = [self._boundary(boundary) for boundary in diagram.boundaries]
        return changed(diagram, steps=tuple(steps), boundaries=tuple(boundaries))

    def _decider(self, step: Step) -> Step:
        if _profile_section(step.activity):
            return step
        name = self._name("branches", step.activity.name, step.id, "gateway", step.activity.place)
        return changed(step, activity=changed(step.activity, name=name))

    def _boundary(self, boundary: Boundary) -> Boundary:
        name = self._name("handlers", boundary.name, boundary.id, "catch", boundary.place)
        return changed(boundary, name=name)
