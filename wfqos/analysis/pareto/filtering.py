"""Keeps the rows of a table that no other row beats. More is better in every column."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable

import numpy as np

from wfqos.arrays import Floats, Indices

# Figures that differ by less than this share differ by rounding alone.
_SAME = 1e-12
# Parts of figures that differ by less than this share may still end as equal wholes.
_NEAR = 1e-9
_BLOCK = 4096


def unbeaten(merits: Floats, check: Callable[[int], None] = lambda _: None) -> Indices:
    """One of each set of equal rows, best first. `check` hears of the work, and may raise."""
    merits = merits[:, (merits != merits[:1]).any(axis=0)]
    if not merits.shape[1]:
        return np.arange(min(len(merits), 1))
    order = np.lexsort(-merits.T[::-1])
    rest = np.ascontiguousarray(merits[order, 1:].T)
    if not len(rest):
        return order[:1]
    if len(rest) == 1:
        return order[np.r_[True, rest[0, 1:] > np.maximum.accumulate(rest[0])[:-1]]]
    if len(rest) == 2:
        return order[_above_staircase(rest[0], rest[1], check)]
    kept = []
    while len(order):
        check(rest.size)
        kept.append(order[0])
        survives = (rest > rest[:, :1]).any(axis=0)
        order, rest = order[survives], rest[:, survives]
    return np.array(kept, dtype=np.intp)


def distinct_front(merits: Floats, ties: Floats | None = None) -> Indices:
    """The same, where figures that differ by rounding alone are equal.

    Of equal rows it keeps the best in the first column of `ties`, then in the second, and so on.
    """
    order = np.arange(len(merits)) if ties is None else np.lexsort(-_ranks(ties).T[::-1])
    return order[unbeaten(_ranks(merits)[order])]


def level_with(merits: Floats, rows: Indices) -> Indices:
    """Those of these rows that others equal in every column, or nearly, and those others."""
    near = np.arange(len(merits))
    for values in merits.T:
        ranked, own = np.sort(values[rows]), values[near]
        low, high = own * (1 - _NEAR * np.sign(own)), own * (1 + _NEAR * np.sign(own))
        near = near[np.searchsorted(ranked, low) < np.searchsorted(ranked, high, "right")]
    if len(near) == len(rows):
        return near[:0]
    kinds = np.zeros(len(near), dtype=np.intp)
    for ranks in _ranks(merits[near], _NEAR).T.astype(np.intp):
        kinds = np.unique(kinds * len(near) + ranks, return_inverse=True)[1]
    is_given = np.isin(near, rows)
    return near[np.isin(kinds, np.intersect1d(kinds[is_given], kinds[~is_given]))]


def _ranks(merits: Floats, same: float = _SAME) -> Floats:
    ranks = np.zeros(merits.shape)
    for column, values in enumerate(merits.T):
        order = np.argsort(values)
        ranked = values[order]
        is_higher = ~np.isclose(ranked[1:], ranked[:-1], rtol=same, atol=0)
        ranks[order[1:], column] = np.cumsum(is_higher)
    return ranks


def evenly_spread(merits: Floats, count: int) -> Indices:
    """The best row of each column, and then always the one furthest from those taken."""
    spans = np.ptp(merits, axis=0)
    scaled = merits / np.where(spans > 0, spans, 1)
    taken = list(dict.fromkeys(merits.argmax(axis=0).tolist()))
    distances = np.full(len(merits), np.inf)
    for index in range(count):
        distances = np.minimum(distances, ((scaled - scaled[taken[index]]) ** 2).sum(axis=1))
        if index + 1 == len(taken) < count:
            taken.append(int(distances.argmax()))
    return np.unique(taken)


def _above_staircase(first: Floats, second: Floats, check: Callable[[int], None]) -> list[int]:
    """The points that no earlier one matches in both figures. Steps go right and down."""
    kept: list[int] = []
    rights, heights = [np.inf], [-np.inf]
    for start in range(0, len(first), _BLOCK):
        check(_BLOCK)
        xs, ys = first[start : start + _BLOCK], second[start : start + _BLOCK]
        hopeful = np.flatnonzero(ys > np.array(heights)[np.searchsorted(rights, xs)])
        for row, x, y in zip(hopeful, xs[hopeful].tolist(), ys[hopeful].tolist(), strict=True):
            if y > heights[bisect_left(rights, x)]:
                left = end = bisect_right(rights, x)
                while left and heights[left - 1] <= y:
                    left -= 1
                rights[left:end], heights[left:end] = [x], [y]
                kept.append(start + int(row))
    return kept
