"""Unfolds a flow with links into events, which wait for each other and pass on marks.

Every activity that a link reaches into has a start and an end event. An activity that does not
run still has both, in no time, which is BPEL's dead-path elimination.

A mark is a number under a name. It is 0 until written, and when written twice the larger value
stays. The marks of an activity's state are `RUNS`, `SKIPPED`, or the early ending that stops it;
those of a link are false, true, or likewise an ending.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field

from wfqos.reduction.blocks import NOTHING, Block, averaged
from wfqos.reduction.endings import NORMAL, Endings
from wfqos.reduction.jumps import Catch
from wfqos.workflow.activities import Activity, Flow, Link, Sequence, Switch
from wfqos.workflow.links import declared_links

RUNS, SKIPPED = 0, 1
FALSE, TRUE = 0, 1

Mark = tuple[str, Hashable]
Marks = Mapping[Mark, int]
Outcome = tuple[float, Marks, Block]
RESULT: Mark = ("result", None)


@dataclass(eq=False)
class Event:
    """`act` gives, for the marks so far, each outcome's probability, new marks and work."""

    act: Callable[[Marks], list[Outcome]]
    reads: list[Mark]
    writes: list[Mark]
    has_work: bool = False
    after: list[Event] = field(default_factory=list)
    # Events that it waits for only while a mark has the given value.
    after_if: list[tuple[Event, Mark, int]] = field(default_factory=list)


def unfold(flow: Flow, reduce: Callable[[Activity], Endings]) -> list[Event]:
    """The flow's events. The mark `RESULT` tells how it ends. `reduce` takes what has no links."""
    return _Unfolding(flow, reduce).events


def _stop(value: int) -> int:
    return value if value > 1 else 0


class _Unfolding:
    def __init__(self, flow: Flow, reduce: Callable[[Activity], Endings]) -> None:
        self.events: list[Event] = []
        self._flow = flow
        self._links = declared_links(flow)
        inside = list(flow.walk())
        self._position = {activity: index for index, activity in enumerate(inside)}
        self._source = {name: part for part in inside[1:] for name in part.sources}
        self._target = {name: part for part in inside[1:] for name in part.targets}
        self._measure(inside)
        self._atoms: dict[Activity, Endings] = {}
        self._catchers: dict[int, Activity] = {}
        self._find_atoms(flow, reduce)
        self._can_stop = any(endings.keys() != {NORMAL} for endings in self._atoms.values())
        self._starts: dict[Activity, Event] = {}
        self._draws: dict[str, Event] = {}
        self._add(flow, self._event(lambda marks: [(1.0, {}, NOTHING)], [], []), RESULT, False)
        for name, draw in self._draws.items():
            self._starts[self._target[name]].after.append(draw)

    def _measure(self, inside: list[Activity]) -> None:
        """Finds, by positions in document order, how far each activity's links reach."""
        at = self._position
        declared = {link.name: at[f] for f in inside if isinstance(f, Flow) for link in f.links}
        self._last: dict[Activity, int] = {}
        self._outermost: dict[Activity, int] = {}
        self._waits: dict[Activity, tuple[int, int]] = {}
        for part in reversed(inside):
            children = part.children
            self._last[part] = self._last[children[-1]] if children else at[part]
            flows = [declared[name] for c in children for name in (*c.sources, *c.targets)]
            flows += [self._outermost[child] for child in children]
            self._outermost[part] = min([at[part], *flows])
            awaited = [at[self._source[name]] for name in part.targets if name in self._source]
            awaited += [at[part], *(end for child in children for end in self._waits[child])]
            self._waits[part] = min(awaited), max(awaited)

    def _contains(self, whole: Activity, position: int) -> bool:
        return self._position[whole] <= position <= self._last[whole]

    def _find_atoms(self, activity: Activity, reduce: Callable[[Activity], Endings]) -> None:
        if isinstance(activity, Catch):
            self._catchers.update(dict.fromkeys(activity.handlers, activity.body))
        for child in activity.children:
            if self._outermost[child] < self._position[child]:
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
            self._add_children(activity, start, end, may_skip or self._can_stop)
        if activity is not self._flow:
            self._add_draws(activity, end)
        return end

    def _add_children(self, parent: Activity, start: Event, end: Event, may_skip: bool) -> None:
        if isinstance(parent, Switch):
            start = self._decision(parent, start)
        chooses = isinstance(parent, Switch | Catch)
        endings = [NORMAL, *parent.handlers] if isinstance(parent, Catch) else []
        children = parent.children
        held_up = any(self._waits_beyond(child, parent) for child in children)
        for index, child in enumerate(children):
            handles = endings[index] if endings else NORMAL
            child_start = self._start(child, parent, index, handles)
            child_start.after.append(start)
            report = ("handler stop" if handles else "stop", parent)
            child_end = self._add(
                child, child_start, report, may_skip or chooses or bool(child.targets or child.join)
            )
            if isinstance(parent, Sequence) or (isinstance(parent, Catch) and not handles):
                start = child_end
            if isinstance(parent, Sequence) and index < len(children) - 1:
                continue
            # What is not entered does not hold its parent up, though its own links still wait.
            if isinstance(parent, Switch) and self._waits_beyond(child, child):
                end.after_if.append((child_end, ("branch", parent), index + 1))
            elif may_skip and not isinstance(parent, Switch) and held_up:
                end.after_if.append((child_end, ("state", parent), RUNS))
            else:
                end.after.append(child_end)

    def _waits_beyond(self, activity: Activity, whole: Activity) -> bool:
        """Whether a link from outside `whole` ends at the activity or below it."""
        return not all(self._contains(whole, position) for position in self._waits[activity])

    def _decision(self, switch: Switch, start: Event) -> Event:
        state, branch = ("state", switch), ("branch", switch)
        taken: list[Outcome] = [
            (way.probability, {branch: index + 1}, NOTHING)
            for index, way in enumerate(switch.branches)
            if way.probability
        ]
        decision = self._event(
            lambda marks: [(1.0, {}, NOTHING)] if state in marks else taken, [state], [branch]
        )
        decision.after.append(start)
        return decision

    def _start(self, activity: Activity, parent: Activity, index: int, handles: int) -> Event:
        outer, stop, branch = ("state", parent), ("stop", parent), ("branch", parent)
        links = list(dict.fromkeys(map(self._link_mark, activity.targets)))

        def act(marks: Marks) -> list[Outcome]:
            state = marks.get(outer, RUNS)
            if state == RUNS and isinstance(parent, Switch):
                state = RUNS if marks[branch] == index + 1 else SKIPPED
            elif state == RUNS and isinstance(parent, Sequence):
                state = marks.get(stop, RUNS)
            elif state == RUNS and handles:
                state = RUNS if marks.get(stop) == handles else SKIPPED
            if state == RUNS and (links or activity.join):
                strongest = max((marks.get(link, FALSE) for link in links), default=FALSE)
                joined = strongest == TRUE
                if activity.join:
                    joined = activity.join.holds(lambda name: ("link", name) in marks)
                state = _stop(strongest) or (RUNS if joined else SKIPPED)
            return [(1.0, {("state", activity): state}, NOTHING)]

        reads = [outer, *links]
        reads += [branch] if isinstance(parent, Switch) else []
        reads += [stop] if self._can_stop and (handles or isinstance(parent, Sequence)) else []
        return self._event(act, reads, [("state", activity)])

    def _end(self, activity: Activity, report: Mark) -> Event:
        state, ended = ("state", activity), ("ended", activity)
        stop, handler_stop = ("stop", activity), ("handler stop", activity)
        atom = self._atoms.get(activity)
        caught = activity.handlers if isinstance(activity, Catch) else {}

        def act(marks: Marks) -> list[Outcome]:
            if state in marks:
                return [(1.0, {ended: marks[state], report: _stop(marks[state])}, NOTHING)]
            if atom is not None:
                return [(p, {ended: e, report: e}, block) for e, (p, block) in atom.items()]
            ending = marks.get(handler_stop if marks.get(stop) in caught else stop, NORMAL)
            return [(1.0, {ended: ending, report: ending}, NOTHING)]

        stops = [stop, handler_stop] if self._can_stop else []
        end = self._event(act, [state, *stops], [ended, report] if self._can_stop else [ended])
        end.has_work = any(block is not NOTHING for _, block in (atom or {}).values())
        return end

    def _link_mark(self, name: str) -> Mark:
        """Links into a default join share one mark, as it matters only whether any is true."""
        target = self._target[name]
        return ("link", name) if target.join else ("any link", target)

    def _add_draws(self, source: Activity, end: Event) -> None:
        groups: dict[tuple[bool, str], list[Link]] = {}
        for link in map(self._links.__getitem__, source.sources):
            groups.setdefault((link.choice is None, link.choice or link.name), []).append(link)
        for links in groups.values():
            draw = self._draw(source, links)
            draw.after.append(end)
            self._draws.update((link.name, draw) for link in links)

    def _draw(self, source: Activity, links: list[Link]) -> Event:
        ended = ("ended", source)
        drawn: list[Outcome] = [
            (link.probability, {self._link_mark(link.name): TRUE}, NOTHING)
            for link in links
            if link.probability
        ]
        if links[0].choice is None and (none := 1 - (links[0].probability or 0.0)):
            drawn.append((none, {}, NOTHING))

        def act(marks: Marks) -> list[Outcome]:
            if ended not in marks:
                return drawn
            ending = _stop(marks[ended])
            stopped = [link.name for link in links if self._stops(ending, self._target[link.name])]
            return [(1.0, {self._link_mark(name): ending for name in stopped}, NOTHING)]

        return self._event(act, [ended], [self._link_mark(link.name) for link in links])

    def _stops(self, ending: int, target: Activity) -> bool:
        """Whether the ending stops a link's target too. If not, the link is merely false."""
        if ending not in self._catchers:
            return bool(ending)
        return self._contains(self._catchers[ending], self._position[target])
