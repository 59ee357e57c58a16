"""Runs a program backwards, for what each of its inputs adds to a weighted sum of its outputs.

The weights only steer the search. They may be rough, and no bound rests on them.
"""

from __future__ import annotations

import numpy as np

from wfqos.arrays import Floats, Indices
from wfqos.jit import inner_kernel, vector_kernel
from wfqos.solvers.tails import program as codes
from wfqos.solvers.tails.curves import Curves, dot, window
from wfqos.solvers.tails.program import Machine, Program, States, calculate, load, run

# A maximum answers to an operand that is within about this share of it.
_SOFTNESS = 0.05


@vector_kernel
def weigh_rows(
    program: Program,
    machine: Machine,
    left: States,
    right: States,
    pairs: Indices,
    numbers: Floats,
    curves: Curves,
) -> None:
    """For each pair, `numbers` and `curves` weigh the registers. It adds to those of the inputs."""
    for row in range(len(pairs)):
        load(program, machine, left, pairs[row, 0], right, pairs[row, 1])
        run(program, machine)
        _run_backwards(program, machine, numbers[row], curves[row])


@inner_kernel
def _run_backwards(program: Program, machine: Machine, numbers: Floats, curves: Curves) -> None:
    """The machine has just run the program. `numbers` and `curves` weigh each of its registers."""
    cells, spare = curves.shape[1] - 1, machine.curves[-1]
    for line in range(len(program.codes) - 1, -1, -1):
        code, out = program.codes[line, 0], program.codes[line, 1]
        a, b = program.codes[line, 2], program.codes[line, 3]
        x, y, z = program.constants[line, 0], program.constants[line, 1], program.constants[line, 2]
        if code <= codes.MEAN_POWER:
            by_a, by_b = _slopes(code, machine.numbers[a], machine.numbers[b], x, y, z)
            numbers[a] += by_a * numbers[out]
            numbers[b] += by_b * numbers[out]
        elif code == codes.MEAN:
            for k in range(curves.shape[1]):
                curves[a, k] += x / cells * numbers[out] * (1.0 if k else 0.5)
        elif code == codes.NEAR:
            window(z, spare)
            for k in range(curves.shape[1]):
                curves[a, k] += x * numbers[out] * spare[k]
        elif code == codes.POINT:
            numbers[a] += _per_step(machine.curves[out], curves[out]) * cells / x
        elif code == codes.MOVE:
            offset = cells * y * machine.numbers[b] if y else 0.0
            numbers[b] += cells * y * _per_step(machine.curves[out], curves[out])
            _weigh_moved(curves[out], x, offset, curves[a])
        elif code > codes.POINT:
            _weigh_operand(code, machine.curves[b], 1 - x, x, curves[out], spare, curves[a])
            if code != codes.LARGEST:
                _weigh_operand(code, machine.curves[a], x, x, curves[out], spare, curves[b])


@inner_kernel
def _slopes(code: int, a: float, b: float, x: float, y: float, z: float) -> tuple[float, float]:
    if code == codes.MAX or code == codes.MIN:
        lead = (a - b) / (_SOFTNESS * max(abs(a), abs(b), 1e-300))
        share = 0.5 if np.isnan(lead) else 1 / (1 + np.exp(-lead if code == codes.MAX else lead))
        return share, 1 - share
    if code == codes.LINEAR:
        return x, y
    # The operands are probabilities.
    a, b, step = max(a, 1e-3), max(b, 1e-3), 1e-7
    value = calculate(code, a, b, x, y, z)
    by_a = value - calculate(code, a - step, b, x, y, z)
    return by_a / step, (value - calculate(code, a, b - step, x, y, z)) / step


@inner_kernel
def _per_step(curve: Curves, weights: Curves) -> float:
    """What it adds to move the curve one step to the right."""
    total = 0.0
    for k in range(len(curve)):
        total += weights[k] * ((curve[k - 1] if k else 1.0) - curve[k])
    return total


@inner_kernel
def _weigh_moved(result: Curves, stretch: float, offset: float, weights: Curves) -> None:
    for k in range(len(weights)):
        at = offset + stretch * k
        if at <= len(result) - 1:
            cell = min(int(at), len(result) - 2)
            weights[k] += stretch * (result[cell] + (at - cell) * (result[cell + 1] - result[cell]))


@inner_kernel
def _weigh_operand(
    code: int,
    other: Curves,
    share: float,
    copies: float,
    result: Curves,
    masses: Curves,
    weights: Curves,
) -> None:
    if code == codes.ADD:
        for k in range(len(other)):
            later = other[min(k + 1, len(other) - 1)]
            masses[k] = (other[k - 1] - later) / 2 if k else 1 - (other[0] + later) / 2
        for k in range(len(weights)):
            weights[k] += dot(result[k:], masses) * (1.0 if k else 0.5)
        return
    for k in range(len(weights)):
        done = max(1.0 - other[k], 0.0)
        if code == codes.MIX:
            weights[k] += share * result[k]
        else:
            weights[k] += result[k] * (
                done if code == codes.LARGER else copies * done ** (copies - 1)
            )
