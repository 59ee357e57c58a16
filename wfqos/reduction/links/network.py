"""Reduces a flow with links.

Its events are cut into stages, which follow each other, and into groups that no link connects.
Only what cannot be cut further has its outcomes listed one by one, so the outcomes of
independent parts add up and do not multiply.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from graphlib import TopologicalSorter
from itertools import accumulate

from wfqos.errors import InputError, Place
from wfqos.limits import MAX_OUTCOMES
from wfqos.reduction.blocks import NOTHING, Block, Precedence, averaged, series
from wfqos.reduction.endings import Cases, Endings, merge_cases, side_by_side, together
from wfqos.reduction.episodes import NORMAL
from wfqos.reduction.links.events import unfold
from wfqos.reduction.links.marks import NO_EFFECT, RESULT, Event, Mark, Marks, Topic, ending_in
from wfqos.workflow.activities import Activity, Flow

# The marks that a part has written and that later events still read.
State = frozenset[tuple[Mark, int]]
_BLANK: State = frozenset()

_MOST_STEPS = 1_000_000
_STEPS_PER_EVENT = 20
_DEEPEST_CUT = 100
_FEWER_OUTCOMES = "Give some the probability 0 or 1, or split the flow."


def reduce_network(flow: Flow, reduce: Callable[[Activity], Endings]) -> tuple[Endings, bool]:
    """The flow's endings, and whether an early end cancels all in it that it should."""
    events = _in_order(unfold(flow, reduce))
    network = _Network(events, flow)
    endings = {
        dict(state).get(RESULT, NORMAL): (probability, averaged(block))
        for state, (probability, block) in network.solve(events, {}, 0).items()
    }
    return endings, network.cancels_all


def too_many_outcomes(place: Place) -> InputError:
    cause = f"conditional links that depend on each other have over {MAX_OUTCOMES:,} outcomes"
    return InputError(cause, place, _FEWER_OUTCOMES)


def _earlier(event: Event) -> list[Event]:
    return [*event.after, *(guarded.event for guarded in event.after_if)]


def _in_order(events: list[Event]) -> list[Event]:
    return list(TopologicalSorter({event: _earlier(event) for event in events}).static_order())


def _write(marks: dict[Mark, int], written: Iterable[tuple[Mark, int]]) -> dict[Mark, int]:
    for mark, value in written:
        if value > marks.get(mark, 0):
            marks[mark] = value
    return marks


def _merged(first: State, second: State) -> State:
    return frozenset(_write(dict(first), second).items()) if second else first


class _Network:
    def __init__(self, events: list[Event], flow: Flow) -> None:
        self.cancels_all = True
        self._place = flow.place
        self._early_end = Mark(Topic.CHILD_ENDING, flow)
        self._steps_left = _MOST_STEPS + _STEPS_PER_EVENT * len(events)
        self._idle: set[Event] = set()
        # Nothing inside reads the result, so it is never done with.
        self._readers: dict[Mark, set[Event | None]] = {RESULT: {None}}
        for event in reversed(events):
            reads = [guarded.mark for guarded in event.after_if]
            if event.has_work or any(mark in self._readers for mark in event.writes):
                reads += event.reads
            else:
                self._idle.add(event)
            for mark in reads:
                self._readers.setdefault(mark, set()).add(event)

    def solve(self, events: list[Event], given: Marks, depth: int) -> Cases[State]:
        """The outcomes of events in running order, given the marks written before them."""
        if len(events) > 1 and depth < _DEEPEST_CUT:
            if len(groups := _groups(events)) > 1:
                return self._beside(groups, given, depth + 1)
            if len(stages := _stages(events)) > 1:
                return self._in_turn(stages, given, depth + 1)
        return self._listed(events, given)

    def _beside(self, groups: list[list[Event]], given: Marks, depth: int) -> Cases[State]:
        def merge(first: State, second: State) -> State:
            self._spend(1 + len(first) if second else 1)
            return _merged(first, second)

        solved = [self.solve(group, given, depth) for group in groups]
        marks = {mark for cases in solved for state in cases for mark, _ in state}
        if marks == {self._early_end}:
            return self._contested(solved)
        self._note_overlap(
            (mark for cases in solved for state in cases for mark in state),
            sum(any(block is not NOTHING for _, block in cases.values()) for cases in solved),
        )
        # Groups with one outcome go first, while there is one case to add them to.
        solved.sort(key=lambda cases: len(cases) > 1)
        return side_by_side(solved, _BLANK, merge, by_outcome=True)

    def _contested(self, solved: list[Cases[State]]) -> Cases[State]:
        """Groups that tell only how they end the flow. The first to do so cancels the rest."""
        mark = self._early_end
        branches = [
            {dict(state).get(mark, NORMAL): own for state, own in c.items()} for c in solved
        ]
        return {
            frozenset([(mark, ending)] if ending != NORMAL else []): case
            for ending, case in together(*branches, by_outcome=True).items()
        }

    def _note_overlap(self, written: Iterable[tuple[Mark, int]], working: int) -> None:
        if working and any(m.topic is not Topic.BRANCH and ending_in(v) for m, v in written):
            self.cancels_all = False

    def _in_turn(self, stages: list[list[Event]], given: Marks, depth: int) -> Cases[State]:
        done: set[Event] = set()
        certain: list[Block] = []
        cases: Cases[State] = {_BLANK: (1.0, NOTHING)}
        for stage in stages:
            done.update(stage)
            cases = merge_cases(
                (self._live(_merged(state, more), done), p * share, series([block, work]))
                for state, (p, block) in cases.items()
                for more, (share, work) in self.solve(
                    stage, _write(dict(given), state), depth
                ).items()
            )
            if len(cases) == 1:
                [(state, (_, block))] = cases.items()
                certain.append(block)
                cases = {state: (1.0, NOTHING)}
            self._check_count(len(cases))
        prefix = series(certain)
        return {state: (p, series([prefix, block])) for state, (p, block) in cases.items()}

    def _listed(self, events: list[Event], given: Marks) -> Cases[State]:
        runs: list[tuple[float, dict[Mark, int], list[Block]]] = [(1.0, dict(given), [])]
        for event in events:
            grown = []
            for probability, marks, work in runs:
                outcomes = NO_EFFECT if event in self._idle else event.act(marks)
                for share, written, block in outcomes:
                    own_marks, own = (marks.copy(), work.copy()) if outcomes[1:] else (marks, work)
                    own.append(block)
                    grown.append((probability * share, _write(own_marks, written.items()), own))
            runs = grown
            self._check_count(len(runs))
            self._spend(len(runs))
        done = set(events)
        for _, marks, work in runs if events[1:] else ():
            self._note_overlap(marks.items() - given.items(), sum(w is not NOTHING for w in work))
        return merge_cases(
            (self._live(marks.items() - given.items(), done), p, _timed(events, work, marks))
            for p, marks, work in runs
        )

    def _live(self, marks: Iterable[tuple[Mark, int]], done: set[Event]) -> State:
        readers = self._readers
        return frozenset(m for m in marks if m[0] in readers and not readers[m[0]] <= done)

    def _check_count(self, outcomes: int) -> None:
        if outcomes > MAX_OUTCOMES:
            raise too_many_outcomes(self._place)

    def _spend(self, steps: int) -> None:
        self._steps_left -= steps
        if self._steps_left < 0:
            cause = "conditional links that depend on each other have too many outcomes"
            cause += " for a flow of this size"
            raise InputError(cause, self._place, _FEWER_OUTCOMES)


def _groups(events: list[Event]) -> list[list[Event]]:
    """The sets of events that nothing among these connects."""
    from networkx.utils import UnionFind

    inside = set(events)
    connected = UnionFind(events)
    for event in events:
        connected.union(event, *inside.intersection(_earlier(event)))
    groups: dict[Event, list[Event]] = {}
    for event in events:
        groups.setdefault(connected[event], []).append(event)
    return list(groups.values())


def _stages(events: list[Event]) -> list[list[Event]]:
    """Cuts at each event that comes after all before it, and before all after it."""
    count = len(events)
    position = {event: index for index, event in enumerate(events)}
    next_follower, last_leader = [count] * count, [-1] * count
    for index, event in enumerate(events):
        for leader in (position[other] for other in event.after if other in position):
            next_follower[leader] = min(next_follower[leader], index)
            last_leader[index] = max(last_leader[index], leader)
    reach_ahead = [0, *accumulate(next_follower, max)]
    reach_back = [*reversed([*accumulate(reversed(last_leader), min)]), count]
    stages: list[list[Event]] = [[]]
    for index, event in enumerate(events):
        if reach_ahead[index] <= index <= reach_back[index + 1]:
            stages += [[event], []]
        else:
            stages[-1].append(event)
    return [stage for stage in stages if stage]


def _timed(events: list[Event], work: list[Block], marks: Marks) -> Block:
    """The work of one outcome, with who waits for whom."""
    parts: list[Block] = []
    waits_for: list[tuple[int, ...]] = []
    ends_with: dict[Event, int] = {}
    for event, block in zip(events, work, strict=True):
        awaited = [other for other, mark, value in event.after_if if marks.get(mark, 0) == value]
        earlier = sorted({ends_with[e] for e in (*event.after, *awaited) if e in ends_with})
        if block is not NOTHING or len(earlier) > 1:
            waits_for.append(tuple(earlier))
            earlier = [len(parts)]
            parts.append(block)
        if earlier:
            ends_with[event] = earlier[0]
    return Precedence(tuple(parts), tuple(waits_for)) if len(parts) > 1 else series(parts)
