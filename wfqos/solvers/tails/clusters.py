"""Arranges a stage's states in a hierarchy of clusters, and merges those that differ little.

A cluster's *envelope* is the least of its members in every number and at every point of every
curve. It flatters them all, so it can stand for them in a bound. Its *loss* is by how much it
flatters the best of them, in the Lagrangian.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats, Indices, Mask
from wfqos.jit import inner_kernel, vector_kernel
from wfqos.solvers.tails.curves import Curves
from wfqos.solvers.tails.guide import Tangents, merit
from wfqos.solvers.tails.program import ANY_CLASS, States

# States are compared by their weighted curves, summed over this many stretches.
_STRETCHES = 32
_SAMPLED_STATES = 200
_TINY = np.float32(1e-25)


class Tolerance(NamedTuple):
    """A merge may cost `loss`, and a `share` of what its best member is behind the stage's best."""

    loss: float
    share: float


class Hierarchy(NamedTuple):
    """Cluster 0 is the root. A leaf has the children -1; the `best` of a leaf is itself."""

    states: States
    children: Indices
    loss: Floats
    best: Indices


class Clustering(NamedTuple):
    """For each cluster, the row of its best `member`, and whether that is its only one."""

    hierarchy: Hierarchy
    member: Indices
    is_single: Mask


def cluster(
    states: States, guide: Tangents, is_class: Mask, tolerance: Tolerance, is_bound: bool
) -> Clustering:
    """Without `is_bound`, a leaf is its best member. No leaf mixes the classes of a rule."""
    parts, slopes = _summaries(states, guide.weights)
    classes = np.ascontiguousarray(states.numbers[:, is_class])
    sums = guide.parts(states)
    sums[:, 0::2] -= merit(sums[:, 0], sums[:, 1], guide.reach).min()
    values = merit(sums[:, 0::2], sums[:, 1::2], guide.reach)
    order, spans, children, member = _split(
        parts, slopes, sums, values, guide.reach, classes, tolerance
    )
    count = len(member)
    envelopes = States(
        np.empty((count, states.numbers.shape[1])),
        np.empty((count, states.curves.shape[1]), dtype=np.float32),
    )
    _envelop(states, order, spans, children, member, is_class, is_bound, envelopes)
    best, loss = _losses(children, guide.merits(envelopes))
    loss[(envelopes.numbers[:, is_class] == ANY_CLASS).any(axis=1)] = np.inf
    hierarchy = Hierarchy(envelopes, children, loss, best)
    return Clustering(hierarchy, member, spans[:, 1] - spans[:, 0] == 1)


def _summaries(states: States, weights: States) -> tuple[Curves, Curves]:
    """Each state in a few numbers, and each tangent's slopes in terms of those."""
    # Counted from the first state, the numbers lose little in single precision.
    numbers = np.nan_to_num(states.numbers - states.numbers[0], posinf=0, neginf=0)
    scales = np.abs(numbers).max(axis=0) + 1e-300
    parts, slopes = _stretches(states.curves, weights.curves)
    return _singles(numbers / scales, parts), _singles(weights.numbers * scales, slopes)


def _singles(*tables: Floats | Curves) -> Curves:
    return np.ascontiguousarray(np.hstack(tables, dtype=np.float32))


def _stretches(curves: Curves, weights: Curves) -> tuple[Curves, Curves]:
    """Each curve summed over stretches, which are short where the curves differ most."""
    if curves.shape[1] <= _STRETCHES + 1:
        return curves, weights
    sample = curves[:: len(curves) // _SAMPLED_STATES + 1]
    sizes = weights.sum(axis=1, keepdims=True) + _TINY
    usual = (weights / (sizes + 0.1 * sizes.mean())).mean(axis=0) + _TINY
    mass = np.cumsum(np.sqrt(usual * np.ptp(sample, axis=0)), dtype=np.float64)
    stretch = np.minimum(_STRETCHES * mass / (mass[-1] or 1.0), _STRETCHES - 1).astype(np.intp)
    is_in = (stretch[:, np.newaxis] == np.unique(stretch)).astype(np.float32)
    parts = curves @ (is_in * usual[:, np.newaxis])
    spread = np.ptp(sample, axis=0) + np.float32(1e-6)
    return parts, (weights * spread) @ is_in / ((usual * spread) @ is_in + _TINY)


@vector_kernel
def _split(
    parts: Curves,
    slopes: Curves,
    sums: Curves,
    values: Curves,
    reach: float,
    classes: Floats,
    tolerance: Tolerance,
) -> tuple[Indices, Indices, Indices, Indices]:
    """Cluster c has the rows order[spans[c, 0]:spans[c, 1]]. `values` count from the best state."""
    rows = len(parts)
    order, keys = np.arange(rows), np.zeros(rows)
    spans, children = np.zeros((2 * rows, 2), np.intp), np.full((2 * rows, 2), -1, np.intp)
    member = np.zeros(2 * rows, np.intp)
    envelope, lowest = np.empty(parts.shape[1], np.float32), np.empty(values.shape[1], np.float32)
    spans[0, 1], count, node = rows, 1, 0
    while node < count:
        begin, end = spans[node, 0], spans[node, 1]
        own = order[begin:end]
        member[node] = own[0]
        if len(own) > 1:
            _least_of(parts, own, envelope)
            _least_of(values, own, lowest)
            member[node] = _best_of(values, own, index_of(lowest, -1.0))
            tangent = _worst_tangent(
                parts[member[node]], sums[member[node]], slopes, reach, envelope, lowest, tolerance
            )
            is_mixed = _part_by_class(classes, own, member[node], keys)
            if tangent >= 0 and not is_mixed:
                _part_by_rival(
                    parts,
                    slopes[2 * tangent] + slopes[2 * tangent + 1],
                    own,
                    _best_of(values, own, tangent),
                    keys,
                )
            if tangent >= 0 or is_mixed:
                middle = begin + _partition(own, keys)
                spans[count, 0], spans[count, 1] = begin, middle
                spans[count + 1, 0], spans[count + 1, 1] = middle, end
                children[node, 0], children[node, 1] = count, count + 1
                count += 2
        node += 1
    return order, spans[:count], children[:count], member[:count]


@inner_kernel
def index_of(values: Floats | Curves, sign: float) -> int:
    """That of the largest value (+1) or of the least (-1)."""
    found = 0
    for index in range(len(values)):
        found = index if sign * values[index] > sign * values[found] else found
    return found


@inner_kernel
def _least_of(table: Curves, rows: Indices, out: Curves) -> None:
    for column in range(len(out)):
        out[column] = np.inf
    for row in rows:
        own = table[row]
        for column in range(len(out)):
            out[column] = own[column] if own[column] < out[column] else out[column]


@inner_kernel
def _best_of(values: Curves, rows: Indices, tangent: int) -> int:
    best = rows[0]
    for row in rows:
        best = row if values[row, tangent] < values[best, tangent] else best
    return int(best)


@inner_kernel
def _worst_tangent(
    parts: Curves,
    sums: Curves,
    slopes: Curves,
    reach: float,
    envelope: Curves,
    lowest: Curves,
    tolerance: Tolerance,
) -> int:
    """The one under which the envelope's loss is furthest past the tolerance, or -1."""
    worst, most = -1, 0.0
    for tangent in range(len(lowest)):
        rest, tails = sums[2 * tangent], sums[2 * tangent + 1]
        for part in range(len(envelope)):
            rest -= slopes[2 * tangent, part] * (parts[part] - envelope[part])
            tails -= slopes[2 * tangent + 1, part] * (parts[part] - envelope[part])
        loss = lowest[tangent] - (rest + tails + max(tails, 0.0) ** 2 / (2 * reach))
        excess = loss - tolerance.loss - tolerance.share * max(lowest[tangent], 0.0)
        if excess > most:
            worst, most = tangent, excess
    return worst


@inner_kernel
def _part_by_class(classes: Floats, own: Indices, best: int, keys: Floats) -> bool:
    """Marks the rows that differ from the best one in the first class in which any does."""
    for column in range(classes.shape[1]):
        is_mixed = False
        for row in own:
            keys[row] = classes[row, column] != classes[best, column]
            is_mixed |= keys[row] > 0
        if is_mixed:
            return True
    return False


@inner_kernel
def _part_by_rival(parts: Curves, slopes: Curves, own: Indices, best: int, keys: Floats) -> None:
    """Marks the rows that are nearer to the one that undercuts the best most, than to the best."""
    rival, most, leader = best, np.float32(0), parts[best]
    for row in own:
        undercut, mine = np.float32(0), parts[row]
        for part in range(parts.shape[1]):
            difference = slopes[part] * (leader[part] - mine[part])
            undercut += difference if difference > 0 else np.float32(-1e-6) * difference
        if undercut > most:
            rival, most = row, undercut
    for row in own:
        nearer, mine, other = np.float32(0), parts[row], parts[rival]
        for part in range(parts.shape[1]):
            nearer += slopes[part] * (
                abs(mine[part] - leader[part]) - abs(mine[part] - other[part])
            )
        keys[row] = nearer


@inner_kernel
def _partition(own: Indices, keys: Floats) -> int:
    """Moves the marked rows to the back, and gives the first of them, or else the middle."""
    front = 0
    for at in range(len(own)):
        if keys[own[at]] <= 0:
            own[front], own[at] = own[at], own[front]
            front += 1
    return front if 0 < front < len(own) else len(own) // 2


@vector_kernel
def _envelop(
    states: States,
    order: Indices,
    spans: Indices,
    children: Indices,
    member: Indices,
    is_class: Mask,
    is_bound: bool,
    out: States,
) -> None:
    for node in range(len(member) - 1, -1, -1):
        is_leaf = children[node, 0] < 0
        source = states if is_leaf else out
        if not is_leaf:
            rows = children[node]
        else:
            rows = order[spans[node, 0] : spans[node, 1]] if is_bound else member[node : node + 1]
        numbers, curves = out.numbers[node], out.curves[node]
        for slot in range(len(numbers)):
            numbers[slot] = source.numbers[rows[0], slot]
        for k in range(len(curves)):
            curves[k] = np.inf
        for row in rows:
            for slot in range(len(numbers)):
                value = source.numbers[row, slot]
                is_mixed = is_class[slot] and value != numbers[slot]
                numbers[slot] = ANY_CLASS if is_mixed else min(numbers[slot], value)
            own = source.curves[row]
            for k in range(len(curves)):
                curves[k] = own[k] if own[k] < curves[k] else curves[k]


@vector_kernel
def _losses(children: Indices, values: Curves) -> tuple[Indices, Floats]:
    """Each cluster's best leaf, and how far below that its own envelope lies."""
    best, loss, least = np.arange(len(values)), np.zeros(len(values)), np.empty(len(values))
    for node in range(len(values) - 1, -1, -1):
        tangent = index_of(values[node], -1.0)
        least[node] = values[node, tangent]
        if children[node, 0] >= 0:
            first, second = best[children[node, 0]], best[children[node, 1]]
            best[node] = first if least[first] <= least[second] else second
            for column in range(values.shape[1]):
                values[node, column] = min(
                    values[children[node, 0], column], values[children[node, 1], column]
                )
            loss[node] = max(values[node, tangent] - least[node], 0.0)
    return best, loss
