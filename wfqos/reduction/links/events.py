"""Unfolds a flow with links into events.

Every activity that a link reaches into has a start and an end event, and so has each of its
children. A child that no link reaches into is an *atom*, which is reduced as a whole. An activity
that does not run still has both events, in no time, which is BPEL's dead-path elimination.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from wfqos.reduction.blocks import NOTHING, averaged
from wfqos.reduction.endings import Endings
from wfqos.reduction.episodes import NORMAL, is_throw
from wfqos.reduction.links.marks import (
    FALSE,
    NO_EFFECT,
    RESULT,
    RUNS,
    SKIPPED,
    TRUE,
    Event,
    Guarded,
    Mark,
    Marks,
    Outcome,
    Topic,
    ending_in,
)
from wfqos.reduction.links.reach import Reach
from wfqos.reduction.resolved import Catch
from wfqos.workflow.activities import Activity, Flow, Link, Sequence, Switch
from wfqos.workflow.links import declared_links


def unfold(flow: Flow, reduce: Callable[[Activity], Endings]) -> list[Event]:
    """The flow's events. The mark `RESULT` tells how it ends. `reduce` takes the atoms."""
    return _Unfolding(flow, reduce).events


class _Turn(NamedTuple):
    """Whether it is a child's turn while its parent runs: `state` says so, from what it `reads`."""

    state: Callable[[Marks], int]
    reads: list[Mark]


_ALWAYS = _Turn(lambda marks: RUNS, [])


class _Parent(NamedTuple):
    """An activity whose children are being added. One that `may_skip` does not run every time."""

    activity: Activity
    start: Event
    end: Event
    may_skip: bool


class _Unfolding:
    def __init__(self, flow: Flow, reduce: Callable[[Activity], Endings]) -> None:
        self.events: list[Event] = []
        self._flow = flow
        self._links = declared_links(flow)
        self._reach = Reach(flow)
        self._atoms: dict[Activity, Endings] = {}
        # For each ending that is caught in the flow, the bodies that it can stop, from outside in.
        self._stopped_by: dict[int, list[Activity]] = {}
        self._find_atoms(flow, reduce)
        self._can_stop = any(endings.keys() != {NORMAL} for endings in self._atoms.values())
        self._starts: dict[Activity, Event] = {}
        self._draws: dict[str, Event] = {}
        self._add(flow, self._event(lambda marks: NO_EFFECT, [], []), RESULT, may_skip=False)
        for name, draw in self._draws.items():
            self._starts[self._reach.target[name]].after.append(draw)

    def _find_atoms(self, activity: Activity, reduce: Callable[[Activity], Endings]) -> None:
        if isinstance(activity, Catch):
            for ending in activity.handlers:
                self._stopped_by.setdefault(ending, []).append(activity.body)
        for child in activity.children:
            if self._reach.is_entered(child):
                self._find_atoms(child, reduce)
            else:
                self._atoms[child] = {e: (p, averaged(b)) for e, (p, b) in reduce(child).items()}

    def _event(
        self, act: Callable[[Marks], list[Outcome]], reads: list[Mark], writes: list[Mark]
    ) -> Event:
        self.events.append(Event(act, reads, writes))
        return self.events[-1]

    def _add(self, activity: Activity, start: Event, report: Mark, may_skip: bool) -> Event:
        """Adds what follows the activity's start, and gives its end, which writes `report`."""
        self._starts[activity] = start
        end = self._end(activity, report)
        end.after.append(start)
        if activity not in self._atoms:
            self._add_children(_Parent(activity, start, end, may_skip or self._can_stop))
        if activity is not self._flow:
            self._add_draws(activity, end)
        return end

    def _add_children(self, parent: _Parent) -> None:
        match parent.activity:
            case Flow(branches=branches):
                ends = [self._add_child(b, parent, parent.start, _ALWAYS) for b in branches]
                self._await(parent, ends)
            case Sequence(steps=steps):
                self._add_steps(steps, parent)
            case Switch() as switch:
                self._add_branches(switch, parent)
            case Catch() as catch:
                self._add_handlers(catch, parent)
            case other:
                raise TypeError(f"a {other.kind} lets links in, so it needs events of its own")

    def _add_steps(self, steps: tuple[Activity, ...], parent: _Parent) -> None:
        ending = Mark(Topic.CHILD_ENDING, parent.activity)
        turn = _Turn(lambda marks: marks.get(ending, RUNS), [ending] if self._can_stop else [])
        last = parent.start
        for step in steps:
            last = self._add_child(step, parent, last, turn)
        self._await(parent, [last])

    def _add_branches(self, switch: Switch, parent: _Parent) -> None:
        started, taken = Mark(Topic.STARTED, switch), Mark(Topic.BRANCH, switch)
        ways = [
            Outcome(branch.probability, {taken: number})
            for number, branch in enumerate(switch.branches, 1)
            if branch.probability
        ]
        decision = self._event(
            lambda marks: NO_EFFECT if started in marks else ways, [started], [taken]
        )
        decision.after.append(parent.start)
        for number, body in enumerate(switch.children, 1):
            turn = _Turn(_when(taken, number), [taken])
            end = self._add_child(body, parent._replace(may_skip=True), decision, turn)
            # A branch that is not taken does not hold the switch up, though its own links wait.
            if self._reach.waits_beyond(body, body):
                parent.end.after_if.append(Guarded(end, taken, number))
            else:
                parent.end.after.append(end)

    def _add_handlers(self, catch: Catch, parent: _Parent) -> None:
        thrown, choosing = Mark(Topic.CHILD_ENDING, catch), parent._replace(may_skip=True)
        ends = [self._add_child(catch.body, choosing, parent.start, _ALWAYS)]
        for ending, handler in catch.handlers.items():
            turn = _Turn(_when(thrown, ending), [thrown] if self._can_stop else [])
            ends.append(self._add_child(handler, choosing, ends[0], turn, Topic.HANDLER_ENDING))
        self._await(parent, ends)

    def _add_child(
        self,
        child: Activity,
        parent: _Parent,
        after: Event,
        turn: _Turn,
        report: Topic = Topic.CHILD_ENDING,
    ) -> Event:
        start = self._start(child, parent.activity, turn)
        start.after.append(after)
        may_skip = parent.may_skip or bool(child.targets or child.join)
        return self._add(child, start, Mark(report, parent.activity), may_skip)

    def _await(self, parent: _Parent, ends: list[Event]) -> None:
        """A parent that does not run is not held up by its children, though their links wait."""
        whole = parent.activity
        if parent.may_skip and any(self._reach.waits_beyond(c, whole) for c in whole.children):
            parent.end.after_if += [Guarded(end, Mark(Topic.STARTED, whole), RUNS) for end in ends]
        else:
            parent.end.after += ends

    def _start(self, activity: Activity, parent: Activity, turn: _Turn) -> Event:
        started, parent_started = Mark(Topic.STARTED, activity), Mark(Topic.STARTED, parent)
        links = list(dict.fromkeys(map(self._link_mark, activity.targets)))

        def act(marks: Marks) -> list[Outcome]:
            state = marks.get(parent_started, RUNS)
            if state == RUNS:
                state = turn.state(marks)
            if state == RUNS and (links or activity.join):
                state = _joined(activity, links, marks)
            return [Outcome(1.0, {started: state})]

        return self._event(act, [parent_started, *links, *turn.reads], [started])

    def _end(self, activity: Activity, report: Mark) -> Event:
        started, ended = Mark(Topic.STARTED, activity), Mark(Topic.ENDED, activity)
        of_child = Mark(Topic.CHILD_ENDING, activity)
        of_handler = Mark(Topic.HANDLER_ENDING, activity)
        atom = self._atoms.get(activity)
        caught = activity.handlers if isinstance(activity, Catch) else {}

        def act(marks: Marks) -> list[Outcome]:
            if (state := marks.get(started, RUNS)) != RUNS:
                return [Outcome(1.0, {ended: state, report: ending_in(state)})]
            if atom is not None:
                return [Outcome(p, {ended: e, report: e}, work) for e, (p, work) in atom.items()]
            ending = marks.get(of_handler if marks.get(of_child) in caught else of_child, NORMAL)
            return [Outcome(1.0, {ended: ending, report: ending})]

        if self._can_stop:
            end = self._event(act, [started, of_child, of_handler], [ended, report])
        else:
            end = self._event(act, [started], [ended])
        end.has_work = any(work is not NOTHING for _, work in (atom or {}).values())
        return end

    def _link_mark(self, name: str) -> Mark:
        """Links into a default join share one mark, as it matters only whether any is true."""
        target = self._reach.target[name]
        return Mark(Topic.LINK, name) if target.join else Mark(Topic.ANY_LINK, target)

    def _add_draws(self, source: Activity, end: Event) -> None:
        """One draw for each set of links that exclude each other, and one for each other link."""
        groups: dict[str | Link, list[Link]] = {}
        for link in map(self._links.__getitem__, source.sources):
            groups.setdefault(link.choice or link, []).append(link)
        for links in groups.values():
            draw = self._draw(source, links)
            draw.after.append(end)
            self._draws.update((link.name, draw) for link in links)

    def _draw(self, source: Activity, links: list[Link]) -> Event:
        ended = Mark(Topic.ENDED, source)
        drawn = [
            Outcome(link.probability, {self._link_mark(link.name): TRUE})
            for link in links
            if link.probability
        ]
        if links[0].choice is None and (none := 1 - (links[0].probability or 0.0)):
            drawn.append(Outcome(none, {}))

        def act(marks: Marks) -> list[Outcome]:
            if ended not in marks:
                return drawn
            ending = ending_in(marks[ended])
            stopped = [link.name for link in links if self._stops_target(ending, link)]
            return [Outcome(1.0, {self._link_mark(name): ending for name in stopped})]

        return self._event(act, [ended], [self._link_mark(link.name) for link in links])

    def _stops_target(self, ending: int, link: Link) -> bool:
        """Whether the ending stops a link's target too. If not, the link is merely false."""
        reach, bodies = self._reach, self._stopped_by.get(ending, [])
        around = [body for body in bodies if reach.contains(body, reach.source[link.name])]
        if not (stopped := around or (bodies if is_throw(ending) else [])):
            return ending != NORMAL
        return reach.contains(stopped[-1], reach.target[link.name])


def _when(mark: Mark, value: int) -> Callable[[Marks], int]:
    return lambda marks: RUNS if marks.get(mark) == value else SKIPPED


def _joined(target: Activity, links: list[Mark], marks: Marks) -> int:
    """The state in which its links leave a target."""
    strongest = max((marks.get(link, FALSE) for link in links), default=FALSE)
    if (ending := ending_in(strongest)) != NORMAL:
        return ending
    if target.join:
        return RUNS if target.join.holds(lambda n: Mark(Topic.LINK, n) in marks) else SKIPPED
    return RUNS if strongest == TRUE else SKIPPED
