"""Pairs two hierarchies of states, and opens a pair of clusters only where that matters."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats, Indices
from wfqos.jit import inner_kernel, vector_kernel
from wfqos.solvers.tails.clusters import Hierarchy, Tolerance, index_of
from wfqos.solvers.tails.curves import dot
from wfqos.solvers.tails.guide import Tangents
from wfqos.solvers.tails.program import Machine, Program, States, load, run, store

# Pairs per call, after which the caller can look at the clock.
_PAIRS_PER_CALL = 5000
_LEVELS_DEALT = 4


class Frontier(NamedTuple):
    """`stack[:counts[0]]` has the pairs to look at, and `found[:counts[1]]` those kept."""

    stack: Indices
    found: Indices
    counts: Indices


def new_frontier(left: Hierarchy, right: Hierarchy, room: int, start: Indices) -> Frontier:
    stack = np.zeros((len(left.best) + len(right.best) + len(start) + 2, 2), dtype=np.intp)
    stack[: len(start)] = start
    counts = np.array([len(start), 0], dtype=np.intp)
    return Frontier(stack, np.empty((room, 2), dtype=np.intp), counts)


def first_pairs(left: Hierarchy, right: Hierarchy, shares: int) -> list[Indices]:
    """Pairs of clusters that cover all pairs between them, dealt out like cards."""
    tops = []
    for hierarchy in (left, right):
        top = np.zeros(1, dtype=np.intp)
        for _ in range(_LEVELS_DEALT):
            is_leaf = hierarchy.children[top, 0] < 0
            top = np.concatenate([top[is_leaf], hierarchy.children[top[~is_leaf]].ravel()])
        tops.append(top)
    rows, columns = np.indices((len(tops[0]), len(tops[1]))).reshape(2, -1)
    pairs = np.column_stack([tops[0][rows], tops[1][columns]])
    return [pairs[(rows + columns) % shares == share] for share in range(shares)]


@vector_kernel
def pair_up(
    program: Program,
    machine: Machine,
    left: Hierarchy,
    right: Hierarchy,
    guide: Tangents,
    tolerance: Tolerance,
    least: float,
    frontier: Frontier,
    out: States,
) -> float:
    """Adds states to `out` until it is full. Gives the `least` value of a pair of leaves."""
    stack, found, counts = frontier
    for _ in range(_PAIRS_PER_CALL):
        if not counts[0] or counts[1] == len(found):
            break
        counts[0] -= 1
        a, b, row = stack[counts[0], 0], stack[counts[0], 1], counts[1]
        load(program, machine, left.states, a, right.states, b)
        if not run(program, machine):
            continue
        store(program, machine, out, row)
        if left.children[a, 0] < 0 and right.children[b, 0] < 0:
            least = min(least, _value(guide, 0, out, row))
        else:
            loss = left.loss[a] + right.loss[b]
            if not _is_close_enough(guide, out, row, loss, tolerance, least):
                _open(left, a, right, b, frontier)
                continue
            if not machine.is_bound:
                _push(frontier, left.best[a], right.best[b])
                continue
        found[row, 0], found[row, 1] = a, b
        counts[1] += 1
    return least


@vector_kernel
def best_pairs(
    program: Program,
    machine: Machine,
    left: Hierarchy,
    right: Hierarchy,
    objective: Floats,
    cap: float,
    frontier: Frontier,
    out: States,
    values: Floats,
) -> None:
    """Keeps the pairs of leaves with the least objective below `cap`. `out` has a row to spare."""
    stack, found, counts = frontier
    spare, worst = len(found), index_of(values, 1.0)
    for _ in range(_PAIRS_PER_CALL):
        if not counts[0]:
            break
        counts[0] -= 1
        a, b = stack[counts[0], 0], stack[counts[0], 1]
        load(program, machine, left.states, a, right.states, b)
        if not run(program, machine):
            continue
        store(program, machine, out, spare)
        value = 0.0
        for slot in range(len(objective)):
            value += objective[slot] * out.numbers[spare, slot] if objective[slot] else 0.0
        if value >= min(cap, values[worst]):
            continue
        if left.children[a, 0] >= 0 or right.children[b, 0] >= 0:
            _open(left, a, right, b, frontier)
            continue
        store(program, machine, out, worst)
        found[worst, 0], found[worst, 1], values[worst] = a, b, value
        worst = index_of(values, 1.0)


@inner_kernel
def _is_close_enough(
    guide: Tangents, states: States, row: int, loss: float, tolerance: Tolerance, least: float
) -> bool:
    if loss <= tolerance.loss or loss == np.inf:
        return loss <= tolerance.loss
    needed = least - loss + (loss - tolerance.loss) / tolerance.share
    for tangent in range(len(guide.levels) // 2):
        if _value(guide, tangent, states, row) < needed:
            return False
    return True


@inner_kernel
def _value(guide: Tangents, tangent: int, states: States, row: int) -> float:
    rest, tails = _part(guide, 2 * tangent, states, row), _part(guide, 2 * tangent + 1, states, row)
    return float(rest + tails + max(tails, 0.0) ** 2 / (2 * guide.reach))


@inner_kernel
def _part(guide: Tangents, part: int, states: States, row: int) -> float:
    value = guide.levels[part] + dot(states.curves[row], guide.weights.curves[part])
    for slot in range(states.numbers.shape[1]):
        value += guide.weights.numbers[part, slot] * states.numbers[row, slot]
    return float(value)


@inner_kernel
def _open(left: Hierarchy, a: int, right: Hierarchy, b: int, frontier: Frontier) -> None:
    """Splits the looser cluster. Its better half is looked at first."""
    if left.children[a, 0] >= 0 and (right.children[b, 0] < 0 or left.loss[a] >= right.loss[b]):
        _push(frontier, left.children[a, 1], b)
        _push(frontier, left.children[a, 0], b)
    else:
        _push(frontier, a, right.children[b, 1])
        _push(frontier, a, right.children[b, 0])


@inner_kernel
def _push(frontier: Frontier, a: int, b: int) -> None:
    frontier.stack[frontier.counts[0], 0], frontier.stack[frontier.counts[0], 1] = a, b
    frontier.counts[0] += 1
