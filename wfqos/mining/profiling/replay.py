"""Finds the runs of a workflow that make exactly the calls of one case."""

from __future__ import annotations

from collections import Counter, deque
from dataclasses import dataclass

from wfqos.mining.profiling.moves import MOST_MOVES, Rules
from wfqos.mining.profiling.states import Choice, Node, Phase, Settled
from wfqos.workflow.activities import Activity

_State = tuple[Node, Settled, int]
# For each state by its number, the moves that lead to it: from where, and with which choices.
_Arrivals = list[list[tuple[int, tuple[Choice, ...]]]]

_MOST_STATES = 20_000
_MOST_STATES_PER_EVENT = 300


@dataclass(frozen=True)
class Fit:
    """The choices of one run that fits, and the points where other such runs count differently."""

    choices: tuple[Choice, ...]
    unclear: frozenset[tuple[str, str]]


def replay(root: Activity, rules: Rules, calls: tuple[str, ...]) -> Fit | str:
    """How the calls fit the workflow, or else why they do not."""
    states: list[_State] = [(Node(root), frozenset(), 0)]
    numbers = {states[0]: 0}
    arrivals: _Arrivals = [[]]
    ends = []
    for number, (node, links, position) in enumerate(states):
        task = calls[position] if position < len(calls) else None
        if node.phase is Phase.DONE and task is None:
            ends.append(number)
        moves = rules.moves(node, links, task, position)
        if len(moves) >= MOST_MOVES or number > _MOST_STATES + _MOST_STATES_PER_EVENT * len(calls):
            return "it has too many possible readings to try"
        for move in moves:
            state = (move.node, move.links, position + move.takes_event)
            if (target := numbers.setdefault(state, len(states))) == len(states):
                states.append(state)
                arrivals.append([])
            arrivals[target].append((number, move.choices))
    return _fit(arrivals, ends) if ends else _why_not(calls, max(state[2] for state in states))


def _fit(arrivals: _Arrivals, ends: list[int]) -> Fit:
    """Works back from the ends. Two ways on from one state show which counts are in doubt."""
    onward: dict[int, tuple[int, tuple[Choice, ...]]] = {}
    depth = dict.fromkeys(ends, 0)
    unclear: set[tuple[str, str]] = set()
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


def _why_not(calls: tuple[str, ...], reached: int) -> str:
    if reached == len(calls):
        return f"it stops early, after '{calls[-1]}'" if calls else "it calls no task"
    if not reached:
        return f"it cannot start with '{calls[0]}'"
    return f"'{calls[reached]}' cannot follow '{calls[reached - 1]}' there"
