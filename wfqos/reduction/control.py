"""Follows the flow of control through a workflow, and gives the block that a run makes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import assert_never, cast

from wfqos.assumptions import Assumption
from wfqos.errors import InputError, quoted
from wfqos.limits import deep_stack
from wfqos.modes import Mode
from wfqos.reduction import endings as ends
from wfqos.reduction import guards
from wfqos.reduction.blocks import NOTHING, Block, Call, Wait, series
from wfqos.reduction.endings import Endings
from wfqos.reduction.episodes import LOST, NORMAL, Group, Guarded, TopUp, endings_of
from wfqos.reduction.jumps import has_outer_links, with_jumps
from wfqos.reduction.likeliest import likeliest, with_likeliest_arcs
from wfqos.reduction.resolved import Again, ByChance, Catch, Jump, Lose, Routed, Site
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
)
from wfqos.workflow.diagram import Diagram, Step
from wfqos.workflow.failures import Fallback, Race, Retried, Timeout
from wfqos.workflow.kinds import AnyActivity
from wfqos.workflow.links import declared_links

# A cap on a loop that fewer runs than this reach is no cap.
_NEGLIGIBLE = 1e-16


@deep_stack()
def run_of(
    root: Activity, mode: Mode, sites: Mapping[Activity, int]
) -> tuple[Block, list[Assumption]]:
    """What one run of `root` does. Links to or from the outside of `root` are left out."""
    control = _Control(mode, [])
    activities = with_jumps(_prepared(root, sites), control.assumptions)
    if mode is Mode.HOT_PATH:
        activities = likeliest(activities, declared_links(activities))
    endings = control.endings(activities, is_last=True)
    control.refuse_unbounded()
    return ends.as_one(endings), list(dict.fromkeys(control.assumptions))


def _prepared(root: Activity, sites: Mapping[Activity, int]) -> Activity:
    links = declared_links(root)

    def prepare(activity: Activity) -> Activity:
        if isinstance(activity, Task) and not isinstance(activity, Site):
            activity = Site(**vars(activity), site=sites[activity])
        if not all(name in links for name in activity.sources):
            activity = replace(activity, sources=tuple(n for n in activity.sources if n in links))
        if not all(name in links for name in activity.targets):
            targets = tuple(name for name in activity.targets if name in links)
            activity = replace(activity, targets=targets, join=Join("all", ()))
        return activity.map_children(prepare) if activity.children else activity

    return prepare(root)


class _Control:
    def __init__(self, mode: Mode, assumptions: list[Assumption]) -> None:
        self.assumptions = assumptions
        self._mode = mode
        self._unbounded: list[Activity] = []
        self._weighted: dict[Activity, Endings] = {}

    def endings(self, activity: Activity, is_last: bool = False) -> Endings:
        """Where nothing follows an activity (`is_last`), all its ways to end count as one."""
        if is_last:
            return ends.deterministic(ends.as_one(self._endings(activity, is_last)))
        found = self._weighted.get(activity) or ends.regrouped(self._endings(activity, is_last))
        if any(block.is_weighted for _, block in found.values()):
            self._weighted[activity] = found
        return found

    def refuse_unbounded(self) -> None:
        if self._unbounded:
            first = self._unbounded[0]
            names = quoted(dict.fromkeys(f"{loop.name}" for loop in self._unbounded))
            cause = f"mode 'worst' needs a maximum for every loop, and there is none for {names}"
            cure = f"Set loops.{first.name}.max in the profile."
            raise InputError(cause, first.place, cure)

    def _endings(self, activity: Activity, is_last: bool) -> Endings:
        part = cast("AnyActivity | Jump | Catch | Lose | ByChance", activity)
        match part:
            case Site():
                call = Call(part.task, part.site, part.retry)
                return endings_of(Guarded(call)) if part.is_guarded else ends.deterministic(call)
            case Delay():
                return ends.deterministic(Wait(part.duration) if part.duration else NOTHING)
            case Jump():
                return ends.deterministic(NOTHING, part.ending)
            case Sequence():
                return self._sequence(part.steps, is_last)
            case Flow(links=()):
                return ends.together(*[self.endings(branch) for branch in part.branches])
            case Flow():
                return self._network(part)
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
            case Lose():
                return ends.deterministic(LOST)
            case ByChance():
                alone = (
                    _prepared(part.measured, {})
                    if has_outer_links(part.measured)
                    else part.measured
                )
                return endings_of(TopUp(Group((self.endings(alone),)), part.shares))
            case Fallback():
                return guards.fallback([self.endings(step) for step in part.steps])
            case Again():
                return guards.retried(self.endings(part.body), part.retry, part.taken)
            case Timeout():
                return guards.limited(self.endings(part.body), part)
            case Race():
                return guards.race([self.endings(branch) for branch in part.branches], part.need)
            case Task() | Exit() | Throw() | Scope() | Diagram() | Retried():
                raise TypeError(f"a {part.kind} is rewritten before it is reduced")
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
            rest = ends.deterministic(ends.as_one(rest)) if is_last else ends.regrouped(rest)
        return rest

    def _network(self, flow: Flow) -> Endings:
        from wfqos.reduction.links.network import reduce_network

        found, cancels_all = reduce_network(flow, self.endings)
        if not cancels_all:
            name = f" '{flow.name}'" if flow.name else ""
            self._count_in_full(f"links tie the branches of the flow{name} together", flow)
        return found

    def _count_in_full(self, reason: str, where: Activity) -> None:
        text = f"{reason}, so what runs there beside an exit, a throw or a failure is not cancelled"
        self.assumptions.append(Assumption(text, where.place))

    def _diagram(self, diagram: Routed, is_last: bool) -> Endings:
        from wfqos.reduction.diagrams import EndlessError, WeighedError, reduce_diagram

        deciders: list[Step] = []
        unnested: list[Step] = []
        try:
            found = reduce_diagram(diagram, self.endings, self._mode, deciders, unnested, is_last)
        except (EndlessError, WeighedError) as error:
            if self._mode is not Mode.HOT_PATH:
                raise
            if diagram.has_cycle():
                text = "no single path can stand for a cycle here, so it counts as in mode average"
                self.assumptions.append(Assumption(text, diagram.place))
            diagram = with_likeliest_arcs(diagram) if isinstance(error, WeighedError) else diagram
            return _Control(Mode.AVERAGE, self.assumptions).endings(diagram, is_last)
        for fork in unnested:
            name = fork.activity.name or fork.id
            self._count_in_full(f"the branches of '{name}' do not nest", fork.activity)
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
        cap = loop.max_passes if loop.stops_at_max else None
        if loop.repeat is None:
            passes = loop.iterations or 0.0
            return ends.counted(body, passes if cap is None else min(passes, cap), loop.concurrency)
        if cap is not None and loop.repeat ** max(cap - 1, 0) > _NEGLIGIBLE:
            return ends.capped(body, loop.repeat, loop.tests_first, cap)
        return ends.geometric(body, loop.repeat, loop.tests_first)
