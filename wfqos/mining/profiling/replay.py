"""Finds the runs of a workflow that make exactly the calls of one case."""

from __future__ import annotations

from collections import Counter, deque
from typing import Any

from wfqos.mining.profiling.choices import Choice, Fit, Section
from wfqos.mining.profiling.moves import MOST_MOVES, Rules
from wfqos.mining.profiling.states import Move, NextCall, Node, Phase, Settled, waiting

# For each call of a case, the tasks that its name can mean: one, unless tasks share the name.
Calls = tuple[tuple[str, ...], ...]

# The run, the links, and how many of the calls have been made.
_State = tuple[Node[Any], Settled, int]
# For each state by its number, the moves that lead to it: from where, and with which choices.
_Arrivals = list[list[tuple[int, tuple[Choice, ...]]]]

_MOST_STATES = 20_000
_MOST_STATES_PER_EVENT = 300


def replay(rules: Rules, calls: Calls) -> Fit | str:
    """How the calls fit the workflow with the fewest failures, or else why they do not."""
    states: list[_State] = [(waiting(rules.root), frozenset(), 0)]
    numbers = {states[0]: 0}
    arrivals: _Arrivals = [[]]
    ends: list[int] = []
    # Moves that suppose one more failure wait until the states from `first` on have led nowhere.
    failing: list[tuple[int, Move]] = []
    first = 0

    def follow(source: int, move: Move) -> None:
        state = (move.node, move.links, states[source][2] + move.takes_call)
        if (target := numbers.setdefault(state, len(states))) == len(states):
            states.append(state)
            arrivals.append([])
        if target >= first:
            arrivals[target].append((source, move.choices))

    for number, (node, links, position) in enumerate(states):
        call = NextCall(calls[position] if position < len(calls) else (), position)
        if node.phase is Phase.DONE and not call.tasks:
            ends.append(number)
        moves = rules.moves(node, links, call)
        if len(moves) >= MOST_MOVES or number > _MOST_STATES + _MOST_STATES_PER_EVENT * len(calls):
            return "it has too many possible readings to try"
        for move in moves:
            if move.supposes_failure:
                failing.append((number, move))
            else:
                follow(number, move)
        if number + 1 == len(states) and not ends:
            first = len(states)
            while failing:
                follow(*failing.pop())
    if ends:
        return _fit(arrivals, ends)
    names = ["' or '".join(tasks) for tasks in calls]
    return _why_not(names, max(position for _, _, position in states))


def _fit(arrivals: _Arrivals, ends: list[int]) -> Fit:
    """Works back from the ends. Two ways on from one state show which counts are in doubt."""
    onward: dict[int, tuple[int, tuple[Choice, ...]]] = {}
    depth = dict.fromkeys(ends, 0)
    unclear: set[tuple[Section, str]] = set()
    pending = deque(ends)
    while pending:
        target = pending.popleft()
        for source, choices in arrivals[target]:
            if source not in depth:
                onward[source], depth[source] = (target, choices), depth[target] + 1
                pending.append(source)
                continue
            one, other = Counter[Choice](), Counter(choices)
            first, second = source, target
            while first != second and (depth[first] or depth[second]):
                if depth[first] >= depth[second]:
                    first, made = onward[first]
                    one.update(made)
                else:
                    second, made = onward[second]
                    other.update(made)
            unclear.update((c.section, c.name) for c in (one - other) + (other - one))
    path: list[Choice] = []
    state = 0
    while state in onward:
        state, made = onward[state]
        path += made
    return Fit(tuple(path), frozenset(unclear))


def _why_not(calls: list[str], reached: int) -> str:
    if reached == len(calls):
        return f"it stops early, after '{calls[-1]}'" if calls else "it calls no task"
    if not reached:
        return f"it cannot start with '{calls[0]}'"
    return f"'{calls[reached]}' cannot follow '{calls[reached - 1]}' there"
