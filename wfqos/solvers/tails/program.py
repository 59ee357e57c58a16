"""The instructions by which a stage makes a state from two others, and the loop that runs them.

A *state* has numbers and curves, and less is better in each. A figure that is wanted high is held
with its sign changed. No instruction's result falls when an operand rises, so a state that is
nowhere above another leads to figures that are no worse.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats, Indices
from wfqos.jit import inner_kernel, vector_kernel
from wfqos.solvers.tails.curves import (
    Curves,
    Work,
    add,
    copy,
    dot,
    move,
    percentile,
    place_point,
    window,
)

# Each instruction has a result, operands a and b, and constants x, y and z.
LINEAR = 0  # x·a + y·b + z
PRODUCT = 1  # a^x · b^y
MAX = 2
MIN = 3
MEAN_POWER = 4  # the mean of a^N, for the passes (x, y, z)
MEAN = 5  # of the curve a, whose grid ends at x
NEAR = 6  # x·(the curve a, averaged around z) + y: a percentile, made linear
PERCENTILE = 7  # of the curve a, whose grid ends at x, with the tail y
LIMIT = 8  # the state is dropped if x·a is above limit number b
RULE = 9  # the state is dropped if the table at x, with y columns, forbids the classes a and b
POINT = 10  # the curve of the number a, on a grid that ends at x
ADD = 11
LARGER = 12
LARGEST = 13  # of x draws of a
MIX = 14  # b with probability x, and else a
MOVE = 15  # the curve of x·a + y·b, where b is a number and the grid ends at 1

# A class of services in a state that stands for several.
ANY_CLASS = -1.0
# The class of every service under a rule that is left out.
NO_CLASS = -2.0

# Allow for single precision and for the evaluator's own error, as shares of a tail and a figure.
_TAIL_MARGIN, _FIGURE_MARGIN = 5e-5, 1e-4


class States(NamedTuple):
    """A row for each state. Its curves stand one after the other."""

    numbers: Floats
    curves: Curves


class Program(NamedTuple):
    """The first registers take the two states, and the `outputs` name those of the result."""

    codes: Indices
    constants: Floats
    signs: Floats
    number_outputs: Indices
    curve_outputs: Indices


class Machine(NamedTuple):
    """The registers, with one curve to spare, and what all programs of a sweep share."""

    numbers: Floats
    curves: Curves
    work: Work
    limits: Floats
    rules: Floats
    is_bound: bool


@inner_kernel
def load(program: Program, machine: Machine, left: States, a: int, right: States, b: int) -> None:
    width, points = left.numbers.shape[1], machine.curves.shape[1]
    for slot in range(width):
        machine.numbers[slot] = program.signs[slot] * left.numbers[a, slot]
    for slot in range(right.numbers.shape[1]):
        machine.numbers[width + slot] = program.signs[width + slot] * right.numbers[b, slot]
    count = left.curves.shape[1] // points
    for slot in range(count):
        copy(left.curves[a, slot * points :], machine.curves[slot])
    for slot in range(right.curves.shape[1] // points):
        copy(right.curves[b, slot * points :], machine.curves[count + slot])


@inner_kernel
def store(program: Program, machine: Machine, states: States, row: int) -> None:
    points = machine.curves.shape[1]
    for slot, register in enumerate(program.number_outputs):
        states.numbers[row, slot] = program.signs[register] * machine.numbers[register]
    for slot, register in enumerate(program.curve_outputs):
        copy(machine.curves[register], states.curves[row, slot * points :])


@inner_kernel
def run(program: Program, machine: Machine) -> bool:
    """Runs every instruction, and says whether the result keeps the limits and the rules."""
    numbers, is_kept = machine.numbers, True
    for line in range(len(program.codes)):
        code, out = program.codes[line, 0], program.codes[line, 1]
        a, b = program.codes[line, 2], program.codes[line, 3]
        x, y, z = program.constants[line, 0], program.constants[line, 1], program.constants[line, 2]
        if code <= MEAN_POWER:
            numbers[out] = calculate(code, numbers[a], numbers[b], x, y, z)
        elif code == NEAR:
            near = machine.curves[-1]
            window(z, near)
            numbers[out] = x * dot(machine.curves[a], near) + y
        elif code <= PERCENTILE:
            numbers[out] = x * _statistic(code, machine.curves[a], y, machine.is_bound)
        elif code == LIMIT:
            is_kept &= x * numbers[a] <= machine.limits[b]
        elif code == RULE:
            if numbers[a] >= 0 and numbers[b] >= 0:
                is_kept &= machine.rules[int(x + y * numbers[a] + numbers[b])] > 0
        else:
            _on_curves(code, machine, a, b, x, y, machine.curves[out])
    return is_kept


@inner_kernel
def calculate(code: int, a: float, b: float, x: float, y: float, z: float) -> float:
    if code == LINEAR:
        return (x * a if x else 0.0) + (y * b if y else 0.0) + z
    if code == PRODUCT:
        return float((a if x == 1 else a**x) * (b if y == 1 else b**y))
    if code == MEAN_POWER:
        return float(a**x * (1 - y + y * a) * (1 - z) / (1 - z * a))
    return max(a, b) if code == MAX else min(a, b)


@inner_kernel
def _statistic(code: int, curve: Curves, tail: float, is_bound: bool) -> float:
    """As a share of the grid."""
    if code == MEAN:
        value = -0.5 * (curve[0] + curve[-1])
        for survival in curve:
            value += survival
    elif is_bound:
        value = percentile(curve, tail * (1 + _TAIL_MARGIN))
    else:
        # Past the grid, this still tells the nearer from the further.
        value = percentile(curve, tail) * (1 + max(curve[-1] - tail, 0.0))
    return float(value * (1 - _FIGURE_MARGIN if is_bound else 1.0) / (len(curve) - 1))


@inner_kernel
def _on_curves(
    code: int, machine: Machine, a: int, b: int, x: float, y: float, out: Curves
) -> None:
    cells = len(out) - 1
    if code == POINT:
        place_point(cells * machine.numbers[a] / x, machine.is_bound, machine.work, out)
        return
    first = machine.curves[a]
    if code == MOVE:
        offset = cells * y * machine.numbers[b] if y else 0.0
        move(first, x, offset, machine.is_bound, machine.work, out)
        return
    second, share, one = machine.curves[b], np.float32(x), np.float32(1)
    if code == ADD:
        add(first, second, machine.is_bound, machine.work, out)
    elif code == MIX:
        for k in range(len(out)):
            out[k] = (one - share) * first[k] + share * second[k]
    elif code == LARGER:
        # Both this and the next bulge upwards between the points, so their chords are bounds.
        for k in range(len(out)):
            out[k] = first[k] + second[k] * (one - first[k])
    else:
        for k in range(len(out)):
            out[k] = -np.expm1(x * np.log1p(-min(np.float64(first[k]), 1.0)))


@vector_kernel
def run_rows(
    program: Program, machine: Machine, left: States, right: States, pairs: Indices, out: States
) -> None:
    """The state of each pair of rows, whether or not it keeps the limits."""
    for row in range(len(pairs)):
        load(program, machine, left, pairs[row, 0], right, pairs[row, 1])
        run(program, machine)
        store(program, machine, out, row)
