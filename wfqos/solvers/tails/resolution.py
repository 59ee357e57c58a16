"""Gives each stage as coarse a grid as it can afford.

The curves of many tasks together are smooth, and it is their stages that have the most states.
Cell counts are powers of two, so that a finer grid holds a coarser curve exactly.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from wfqos.jit import vector_kernel
from wfqos.solvers.tails.curves import Curves
from wfqos.solvers.tails.guide import Tangents
from wfqos.solvers.tails.program import States


def regridded(states: States, points: int, wanted: int, is_bound: bool) -> States:
    if points == wanted or not states.curves.size:
        return states
    rows, curves = len(states.curves), states.curves.reshape(-1, points)
    while points != wanted:
        points = 2 * points - 1 if points < wanted else (points + 1) // 2
        out = np.empty((len(curves), points), dtype=np.float32)
        if points > curves.shape[1]:
            out[:, 0::2], out[:, 1::2] = curves, (curves[:, 1:] + curves[:, :-1]) / 2
        else:
            _halve(curves, is_bound, out)
        curves = out
    return States(states.numbers, curves.reshape(rows, -1))


def for_grid(tangents: Tangents, points: int, wanted: int) -> Tangents:
    """The same tangents, for curves on another grid."""
    numbers, curves = tangents.weights
    if points == wanted or not curves.size:
        return tangents
    if wanted < points:
        pooled = curves.reshape(-1, points) @ _interpolation(wanted, points).T
    else:
        pooled = np.zeros((curves.size // points, wanted), dtype=np.float32)
        pooled[:, :: (wanted - 1) // (points - 1)] = curves.reshape(-1, points)
    return tangents._replace(weights=States(numbers, pooled.reshape(len(curves), -1)))


@cache
def _interpolation(coarse: int, fine: int) -> Curves:
    units = States(np.zeros((coarse, 0)), np.eye(coarse, dtype=np.float32))
    return regridded(units, coarse, fine, False).curves


@vector_kernel
def _halve(curves: Curves, is_bound: bool, out: Curves) -> None:
    """Drops every other point. A bound's line must then pass below the point that was dropped."""
    for row in range(len(curves)):
        fine, coarse = curves[row], out[row]
        value: Any = np.float32(0.0)
        last, after = len(coarse) - 1, np.float32(np.inf)
        for k in range(last, -1, -1):
            before = (fine[2 * k - 2] + fine[2 * k]) / 2 - fine[2 * k - 1] if k else after
            if not is_bound:
                highest = min(fine[2 * k] - (before + (after if k < last else before)) / 4, 1.0)
            else:
                highest = fine[2 * k] - max(min(before, after), 0.0)
                highest = min(highest, 2 * fine[2 * k + 1] - value) if k < last else highest
            value, after = max(highest, value), before
            coarse[k] = value
