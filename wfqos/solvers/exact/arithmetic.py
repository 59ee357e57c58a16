"""How the merits of two parts of a workflow combine. In every channel, more is better.

`shape` holds, for a MIX, the power that loops raise it to and the range of its *tilt*: the
log-odds of the first branch's share in the probability. Outside that range a MIX follows its
tangent, which lies below it, so splitting the range splits the problem.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from wfqos.arrays import Floats
from wfqos.solvers.exact.kernels import kernel

Integers = NDArray[np.int64]

ADD, MIN, MIX = range(3)
POWER, LEAST_TILT, MOST_TILT = range(3)


@kernel
def first_share(tilt: float) -> float:
    odds = math.exp(-abs(tilt))
    return (1.0 if tilt > 0 else odds) / (1.0 + odds)


@kernel
def mix(a: float, b: float, power: float, least_tilt: float, most_tilt: float) -> float:
    """power·log(exp(a/power) + exp(b/power)): convex, and rising in both."""
    tilt = (a - b) / power
    held = min(max(tilt, least_tilt), most_tilt)
    bend = math.log1p(math.exp(-abs(held)))
    if held == tilt:
        return max(a, b) + power * bend
    lesser = first_share(-abs(held))
    major, minor = (a, b) if held > 0 else (b, a)
    return major + lesser * (minor - major) + power * (bend + lesser * abs(held))


@kernel
def node_merits(children: Integers, rules: Integers, shape: Floats, leaves: Floats) -> Floats:
    """From merits by row, leaf and channel, those by row, node and channel."""
    rows, units, channels = leaves.shape
    merits = np.empty((rows, len(children), channels))
    for row in range(rows):
        for node in range(len(children)):
            for c in range(channels):
                if node < units:
                    merits[row, node, c] = leaves[row, node, c]
                    continue
                a, b = merits[row, children[node, 0], c], merits[row, children[node, 1], c]
                if rules[node, c] == MIX:
                    merit = mix(a, b, shape[node, c, 0], shape[node, c, 1], shape[node, c, 2])
                else:
                    merit = a + b if rules[node, c] == ADD else min(a, b)
                merits[row, node, c] = merit
    return merits


@kernel
def influences(children: Integers, rules: Integers, shape: Floats, merits: Floats) -> Floats:
    """By row, node and channel, the derivative of the root's merit, for channels without MIN."""
    rows, nodes, channels = merits.shape
    slopes = np.empty((rows, nodes, channels))
    for row in range(rows):
        for c in range(channels):
            slopes[row, nodes - 1, c] = 1.0
            for node in range(nodes - 1, nodes // 2, -1):
                a, b = children[node, 0], children[node, 1]
                slopes[row, a, c] = slopes[row, b, c] = slopes[row, node, c]
                if rules[node, c] == MIX:
                    tilt = (merits[row, a, c] - merits[row, b, c]) / shape[node, c, POWER]
                    tilt = min(max(tilt, shape[node, c, LEAST_TILT]), shape[node, c, MOST_TILT])
                    slopes[row, a, c] *= first_share(tilt)
                    slopes[row, b, c] *= first_share(-tilt)
    return slopes


@kernel
def needs(
    children: Integers, rules: Integers, shape: Floats, best: Floats, floors: Floats
) -> Floats:
    """The least merit of each node with which the root can reach its floors, rounded down."""
    nodes, channels = best.shape
    needed = np.empty((nodes, channels))
    for c in range(channels):
        needed[nodes - 1, c] = floors[c]
        for node in range(nodes - 1, nodes // 2, -1):
            for side in range(2):
                need, other = needed[node, c], best[children[node, 1 - side], c]
                if rules[node, c] == ADD:
                    need -= other + 1e-15 * (abs(need) + abs(other))
                elif rules[node, c] == MIX:
                    power = shape[node, c, POWER]
                    need -= 1e-13 * (power + abs(need))
                    rest = -math.expm1((other - need) / power) if other < need else 0.0
                    need = need + power * math.log(rest) if rest > 0 else -math.inf
                needed[children[node, side], c] = need
    return needed
