"""Applies a profile to a workflow."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, assert_never

from wfqos.errors import InputError, Place, near_match, quoted, suggest
from wfqos.limits import deep_stack
from wfqos.workflow.activities import (
    Activity,
    Delay,
    Flow,
    Loop,
    Scope,
    Stated,
    Switch,
    Task,
)
from wfqos.workflow.branches import ArcNames, branch_names
from wfqos.workflow.checks import check_loop, check_shares
from wfqos.workflow.completion import Catcher
from wfqos.workflow.diagram import Arc, Diagram, Gate, Step
from wfqos.workflow.failures import Retried, Timeout
from wfqos.workflow.kinds import known
from wfqos.workflow.profile import LoopFigures, Profile
from wfqos.workflow.shares import ROUNDING
from wfqos.workflow.workflow import Workflow

Locate = Callable[..., Place]

# The names by which a profile may mean one branch: those that say most come first.
Aliases = list[set[str]]

_TESTED_LOOPS = ("while", "repeatUntil")
_NOUNS = {
    "branches": "switch or gateway",
    "links": "link",
    "loops": "loop",
    "handlers": "handler",
    "failures": "handler",
    "delays": "delay",
}


def key_path(*keys: str | int) -> Place:
    """The place of a key in figures that were given in Python."""
    return Place(detail=".".join(map(str, keys)))


def apply_profile(workflow: Workflow, profile: Profile, locate: Locate = key_path) -> Workflow:
    """A workflow with the profile's figures. `locate(*keys)` finds a key of the profile."""
    overrides = _Overrides(profile, locate)
    with deep_stack():
        root = overrides.apply(workflow.named)
    overrides.refuse_unused()
    return Workflow(root)


def _names(activity: Activity) -> set[str]:
    task = activity.task if isinstance(activity, Task) else None
    return {name for name in (activity.name, activity.id, task) if name}


def _branch_aliases(label: str | None, body: Activity) -> Aliases:
    inside = list(body.walk())
    first_task = next((part for part in inside if isinstance(part, Task)), body)
    return [
        {label} if label else set(),
        _names(body),
        _names(first_task),
        {name for part in inside for name in _names(part)},
    ]


class _Overrides:
    def __init__(self, profile: Profile, locate: Locate) -> None:
        self._profile = profile
        self._locate = locate
        self._known: dict[str, list[str]] = {section: [] for section in _NOUNS}
        self._used: dict[tuple[str, str], str | None] = {}

    def apply(self, activity: Activity) -> Activity:
        match part := known(activity):
            case Stated():
                pass
            case Switch():
                activity = self._switch(part)
            case Loop():
                activity = self._loop(part)
            case Delay():
                if found := self._find("delays", part.name, part.id):
                    note = None if part.duration is None else part.note
                    activity = replace(part, duration=found[1], note=note)
            case Flow():
                links = [
                    replace(link, conditional=True, probability=found[1])
                    if (found := self._find("links", link.name))
                    else link
                    for link in part.links
                ]
                activity = replace(part, links=tuple(links))
            case Scope():
                activity = replace(part, handlers=tuple(map(self._catcher, part.handlers)))
            case Diagram():
                activity = self._diagram(part)
            case _:
                assert_never(part)
        return activity.map_children(self.apply)

    def refuse_unused(self) -> None:
        for section, noun in _NOUNS.items():
            for key in getattr(self._profile, section):
                if (section, key) in self._used:
                    continue
                place, names = self._locate(section, key), self._known[section]
                if numbered := [name for name in names if name.startswith(f"{key}#")]:
                    cause = f"more than one {noun} is named '{key}'"
                    raise InputError(cause, place, f"Choose from {quoted(numbered)}.")
                cause = f"the workflow has no {noun} named '{key}'"
                raise InputError(cause, place, suggest(key, names))

    def _find(self, section: str, name: str | None, *aliases: str | None) -> tuple[str, Any] | None:
        """The profile's key and figure for the thing of this name, if it has one."""
        figures = getattr(self._profile, section)
        if name:
            self._known[section].append(name)
        key = next((key for key in (name, *aliases) if key is not None and key in figures), None)
        if key is None:
            return None
        if (other := self._used.setdefault((section, key), name)) != name:
            cause = f"'{key}' could mean more than one {_NOUNS[section]}"
            raise InputError(cause, self._locate(section, key), f"Use '{other}' or '{name}'.")
        return key, figures[key]

    def _switch(self, switch: Switch) -> Switch:
        found = self._find("branches", switch.name, switch.id)
        if not found:
            return switch
        key, given = found
        branches = switch.branches
        if isinstance(given, list) and branches[-1].implicit and len(given) == len(branches) - 1:
            given = [*given, None]
        aliases = [_branch_aliases(branch.label, branch.body) for branch in branches]
        shares = self._shares(key, given, aliases, branch_names(switch))
        check_shares(shares, f"the branches of '{key}'", self._locate("branches", key))
        pairs = zip(branches, shares, strict=True)
        return replace(switch, branches=tuple(replace(b, probability=p) for b, p in pairs))

    def _shares(
        self,
        key: str,
        given: list[float | None] | dict[str, float],
        branches: list[Aliases],
        names: list[str],
    ) -> list[float | None]:
        if isinstance(given, list):
            if len(given) != len(branches):
                cause = f"'{key}' has {len(branches)} branches, not {len(given)}"
                cure = f"Give one probability for each, in the order {quoted(names)}."
                raise InputError(cause, self._locate("branches", key), cure)
            return given
        shares: list[float | None] = [None] * len(branches)
        for target, share in given.items():
            place = self._locate("branches", key, target)
            index = _branch_named(target, branches, names, key, place)
            if shares[index] is not None:
                cause = f"'{target}' names a branch of '{key}' that has a probability already"
                raise InputError(cause, place, "Give each branch once.")
            shares[index] = share
        return shares

    def _loop(self, loop: Loop) -> Loop:
        body = loop.body.task if isinstance(loop.body, Task) else None
        found = self._find("loops", loop.name, loop.id, body if "#" in f"{loop.name}" else None)
        if not found:
            return loop
        key, figures = found
        if figures.iterations is not None or figures.repeat is not None:
            loop = replace(loop, iterations=figures.iterations, repeat=figures.repeat)
        # The file's maximum no longer holds once the profile gives more passes than that.
        if figures.max is not None or (figures.iterations or 0) > (loop.max_passes or 0):
            stops = loop.stops_at_max and figures.max is not None
            loop = replace(loop, max_passes=figures.max, stops_at_max=stops)
        if figures.concurrency is not None:
            loop = replace(loop, concurrency=figures.concurrency)
        elif loop.repeat is not None and loop.concurrency != 1 and loop.element in _TESTED_LOOPS:
            # Its passes overlap only as none waits for its answer, and such passes are counted.
            check_loop(replace(loop, concurrency=1), self._locate("loops", key))
            mean = 1 / (1 - loop.repeat) - loop.tests_first
            loop = replace(loop, iterations=min(mean, loop.max_passes or mean), repeat=None)
        check_loop(loop, self._locate("loops", key))
        return loop

    def _catcher(self, catcher: Catcher, id: str | None = None) -> Catcher:
        if found := self._find("handlers", catcher.name, id):
            catcher = replace(catcher, probability=found[1])
        if found := self._find("failures", catcher.name, id):
            catcher = replace(catcher, takes_failures=found[1])
        return catcher

    def _diagram(self, diagram: Diagram) -> Diagram:
        named = ArcNames(diagram)
        steps = dict(named.steps)
        shares: dict[Arc, float | None] = {}
        interrupted = {boundary.source for boundary in diagram.boundaries if boundary.interrupts}
        for step in diagram.steps:
            arcs, decides = named.leaving[step.id], named.decides(step)
            if decides or step.id in interrupted:
                steps[step.id] = self._capped(step)
            if decides and (found := self._find("branches", step.activity.name, step.id)):
                key, given = found
                is_implicit = arcs[-1].default and arcs[-1].id is None
                if isinstance(given, list) and is_implicit and len(given) == len(arcs) - 1:
                    given = [*given, None]
                aliases = [_arc_aliases(arc, named) for arc in arcs]
                listed = self._shares(key, given, aliases, named.of(step))
                if step.split is Gate.EXCLUSIVE:
                    check_shares(listed, f"the branches of '{key}'", self._locate("branches", key))
                else:
                    total = sum(share or 0 for share in listed)
                    has_shares = None not in listed and total >= 1 - ROUNDING
                    steps[step.id] = replace(steps[step.id], has_shares=has_shares)
                shares.update(zip(arcs, listed, strict=True))
        return replace(
            diagram,
            steps=tuple(steps.values()),
            arcs=tuple(replace(a, probability=shares.get(a, a.probability)) for a in diagram.arcs),
            boundaries=tuple(self._catcher(way, way.id) for way in diagram.boundaries),
        )

    def _capped(self, step: Step) -> Step:
        activity = step.activity
        while isinstance(activity, Timeout | Retried | Scope):
            activity = activity.body
        if isinstance(activity, Loop):
            return step
        found = self._find("loops", step.activity.name, step.id)
        if not found:
            return step
        key, figures = found
        if figures != LoopFigures(max=figures.max):
            cause = f"the branches of '{key}' decide how often its loop goes round"
            cure = f"Set branches.{key}, and keep only max here."
            raise InputError(cause, self._locate("loops", key), cure)
        return replace(step, max_passes=figures.max)


def _arc_aliases(arc: Arc, named: ArcNames) -> Aliases:
    target = named.steps[arc.target]
    return [
        {arc.target} | _names(target.activity),
        {name for name in (arc.id, arc.name) if name},
        {name for part in target.activity.walk() for name in _names(part)},
        {name for step in named.onward(target) for name in _names(step.activity)},
    ]


def _branch_named(
    target: str, branches: list[Aliases], names: list[str], key: str, place: Place
) -> int:
    """`names` are the full ones, which `init` writes and `inspect` shows."""
    if target in names:
        return names.index(target)
    for tier in zip(*branches, strict=True):
        matches = [index for index, aliases in enumerate(tier) if target in aliases]
        if len(matches) == 1:
            return matches[0]
        if matches:
            cure = f"Choose from {quoted(names[index] for index in matches)}."
            raise InputError(f"'{target}' is in more than one branch of '{key}'", place, cure)
    every = sorted({name for aliases in branches for tier in aliases[:3] for name in tier})
    cure = suggest(target, [*names, *every] if near_match(target, every) else names)
    raise InputError(f"'{key}' has no branch to '{target}'", place, cure)
