"""Follows the flow of control through a workflow, and gives the block that a run makes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import assert_never, cast

from wfqos.errors import InputError, quoted
from wfqos.limits import deep_stack
from wfqos.modes import Mode
from wfqos.reduction import endings as ends
from wfqos.reduction.blocks import NOTHING, Block, Call, Wait, choice, series
from wfqos.reduction.diagrams import EndlessError, reduce_diagram
from wfqos.reduction.endings import NORMAL, Endings
from wfqos.reduction.jumps import Catch, Jump, Routed, with_jumps
from wfqos.reduction.links.network import reduce_network
from wfqos.workflow.activities import (
    Activity,
    Delay,
    Exit,
    Flow,
    Join,
    Link,
    Loop,
    Scope,
    Sequence,
    Switch,
    Task,
    Throw,
)
from wfqos.workflow.completion import Assumption
from wfqos.workflow.diagram import Diagram, Step
from wfqos.workflow.failures import Fallback, Race, Retried, Timeout
from wfqos.workflow.kinds import AnyActivity
from wfqos.workflow.links import declared_links


@dataclass(frozen=True, eq=False)
class Site(Task):
    """A call that knows its node in the workflow's graph."""

    site: int = 0


@deep_stack()
def run_of(
    root: Activity, mode: Mode, sites: Mapping[Activity, int]
) -> tuple[Block, list[Assumption]]:
    """What one run of `root` does. Links to or from the outside of `root` are left out."""
    activities = with_jumps(_prepared(root, sites))
    if mode is Mode.HOT_PATH:
        activities = _likeliest(activities, declared_links(activities))
    control = _Control(mode)
    endings = control.endings(activities, is_last=True)
    control.refuse_unbounded()
    return choice(list(endings.values())), control.assumptions


def _prepared(root: Activity, sites: Mapping[Activity, int]) -> Activity:
    links = declared_links(root)

    def prepare(activity: Activity) -> Activity:
        if isinstance(activity, Task):
            activity = Site(**vars(activity), site=sites[activity])
        if not all(name in links for name in activity.sources):
            activity = replace(activity, sources=tuple(n for n in activity.sources if n in links))
        if not all(name in links for name in activity.targets):
            targets = tuple(name for name in activity.targets if name in links)
            activity = replace(activity, targets=targets, join=Join("all", ()))
        return activity.map_children(prepare) if activity.children else activity

    return prepare(root)


def _likeliest(activity: Activity, links: dict[str, Link]) -> Activity:
    """Gives all probability to the likeliest way at each decision, the first on a tie."""
    leaving = [links[name] for name in activity.sources]
    for link in leaving:
        rivals = [other for other in leaving if link.choice and other.choice == link.choice]
        winner = max(rivals, key=lambda rival: rival.probability or 0.0, default=None)
        is_true = link is winner if winner else (link.probability or 0.0) >= 0.5
        links[link.name] = replace(link, probability=float(is_true))
    activity = activity.map_children(lambda child: _likeliest(child, links))
    if isinstance(activity, Flow):
        return replace(activity, links=tuple(links[link.name] for link in activity.links))
    if isinstance(activity, Switch):
        best = max(activity.branches, key=lambda branch: branch.probability or 0.0)
        branches = [replace(way, probability=float(way is best)) for way in activity.branches]
        return replace(activity, branches=tuple(branches))
    return activity


class _Control:
    def __init__(self, mode: Mode) -> None:
        self.assumptions: list[Assumption] = []
        self._mode = mode
        self._unbounded: list[Activity] = []

    def endings(self, activity: Activity, is_last: bool = False) -> Endings:
        """Where nothing follows an activity (`is_last`), all its ways to end count as one."""
        found = self._endings(activity, is_last)
        return ends.deterministic(choice(list(found.values()))) if is_last else found

    def refuse_unbounded(self) -> None:
        if self._unbounded:
            first = self._unbounded[0]
            names = quoted(dict.fromkeys(f"{loop.name}" for loop in self._unbounded))
            cause = f"mode 'worst' needs a maximum for every loop, and there is none for {names}"
            cure = f"Set loops.{first.name}.max in the profile."
            raise InputError(cause, first.place, cure)

    def _endings(self, activity: Activity, is_last: bool) -> Endings:
        part = cast("AnyActivity | Jump | Catch", activity)
        match part:
            case Site():
                return ends.deterministic(Call(part.task, part.site, part.retry))
            case Delay():
                return ends.deterministic(Wait(part.duration) if part.duration else NOTHING)
            case Jump():
                return ends.deterministic(NOTHING, part.ending)
            case Sequence():
                return self._sequence(part.steps, is_last)
            case Flow(links=()):
                return ends.together(*[self.endings(branch) for branch in part.branches])
            case Flow():
                return reduce_network(part, self.endings)
            case Switch():
                ways = [(way.probability, way.body) for way in part.branches]
                return ends.mixed([(p, self.endings(body, is_last)) for p, body in ways if p])
            case Loop():
                return self._loop(part)
            case Routed():
                return self._diagram(part, is_last)
            case Catch():
                body = self.endings(part.body)
                reached = [ending for ending in body if ending in part.handlers]
                handled = {end: self.endings(part.handlers[end], is_last) for end in reached}
                return ends.followed(body, handled)
            case Task() | Exit() | Throw() | Scope() | Diagram():
                raise TypeError(f"a {part.kind} is rewritten before it is reduced")
            case Fallback() | Timeout() | Retried() | Race():
                raise InputError(f"a {part.kind} cannot be reduced", part.place)
            case _:
                assert_never(part)

    def _sequence(self, steps: tuple[Activity, ...], is_last: bool) -> Endings:
        """Folds from the right, so that what precedes an early end is counted in one place."""
        stretches: list[Endings] = []
        plain: list[Block] = []
        for index, step in enumerate(steps):
            found = self.endings(step, is_last and index == len(steps) - 1)
            if found.keys() == {NORMAL}:
                plain.append(found[NORMAL][1])
                continue
            stretches += [ends.deterministic(series(plain)), found]
            plain = []
            if NORMAL not in found:
                break
        rest = ends.deterministic(series(plain))
        for stretch in reversed(stretches):
            rest = ends.then(stretch, rest)
            rest = ends.deterministic(choice(list(rest.values()))) if is_last else rest
        return rest

    def _diagram(self, diagram: Routed, is_last: bool) -> Endings:
        deciders: list[Step] = []
        try:
            found = reduce_diagram(diagram, self.endings, self._mode, deciders, is_last)
        except EndlessError:
            if self._mode is not Mode.HOT_PATH:
                raise
            text = "no single path can stand for a cycle here, so it counts as in mode average"
            self.assumptions.append(Assumption(text, diagram.place))
            return _Control(Mode.AVERAGE).endings(diagram, is_last)
        self._unbounded += [replace(s.activity, name=s.activity.name or s.id) for s in deciders]
        return found

    def _loop(self, loop: Loop) -> Endings:
        body = self.endings(loop.body)
        if self._mode is Mode.WORST:
            if loop.max_passes is None and body.get(NORMAL, (1.0, NOTHING))[1] is not NOTHING:
                self._unbounded.append(loop)
            most = 1 if loop.max_passes is None else loop.max_passes
            unfolded = ends.counted(body, most, loop.concurrency)
            if loop.tests_first and NORMAL not in unfolded:
                # Only a run that makes no pass gets to what follows, and that may be the worst.
                return ends.mixed([(0.5, unfolded), (0.5, ends.deterministic(NOTHING))])
            return unfolded
        if loop.repeat is not None:
            return ends.geometric(body, loop.repeat, loop.tests_first)
        return ends.counted(body, loop.iterations or 0.0, loop.concurrency)
