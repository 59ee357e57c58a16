"""Evaluates expressions as a flat list of instructions, run by one compiled loop."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from wfqos.arrays import Floats
from wfqos.expressions.nodes import (
    Constant,
    Expression,
    Leaf,
    Max,
    MeanMax,
    MeanPower,
    Min,
    Product,
    Quantile,
    Sum,
    Tables,
    nodes_of,
)
from wfqos.jit import kernel

Integers = NDArray[np.int64]

_LEAF, _SUM, _PRODUCT, _MAX, _MIN, _MEAN_POWER, _MEAN_MAX, _QUANTILE = range(8)
_CODES = {
    Constant: _SUM,
    Sum: _SUM,
    Product: _PRODUCT,
    Max: _MAX,
    Min: _MIN,
    MeanPower: _MEAN_POWER,
    MeanMax: _MEAN_MAX,
    Quantile: _QUANTILE,
}

_MOST_REGISTER_CELLS = 2_000_000
_MOST_ROWS = 128


class Tape:
    """Instruction i writes register i. It has a code, a slice of operands and one of numbers."""

    def __init__(
        self, expressions: Sequence[Expression], columns: Mapping[str, int], tables: Tables
    ) -> None:
        nodes = nodes_of(*expressions)
        register = {node: index for index, node in enumerate(nodes)}
        operands = [
            [columns[node.task]] if isinstance(node, Leaf) else [register[c] for c in node.children]
            for node in nodes
        ]
        numbers = [np.asarray(_numbers(node, tables), dtype=np.float64) for node in nodes]
        starts = np.zeros((len(nodes) + 1, 2), dtype=np.int64)
        starts[1:, 0] = np.cumsum([len(part) for part in operands])
        starts[1:, 1] = np.cumsum([len(part) for part in numbers])
        self._program = (
            np.array([_code(node) for node in nodes], dtype=np.int64),
            starts,
            np.array([operand for part in operands for operand in part], dtype=np.int64),
            np.concatenate(numbers),
            np.array([register[expression] for expression in expressions], dtype=np.int64),
        )
        rows = min(max(_MOST_REGISTER_CELLS // len(nodes), 1), _MOST_ROWS)
        self._registers = np.empty((len(nodes), rows))

    def __call__(self, bindings: Integers) -> Floats:
        return _run(*self._program, np.ascontiguousarray(bindings, np.int64), self._registers)


def warm_up() -> None:
    Tape([Constant(0.0)], {}, {})(np.empty((0, 0), dtype=np.int64))


def _code(node: Expression) -> int:
    return _LEAF if isinstance(node, Leaf) else _CODES[type(node)]


def _numbers(node: Expression, tables: Tables) -> Sequence[float] | Floats:
    match node:
        case Leaf():
            return tables[node]
        case Constant():
            return [node.value]
        case Sum():
            return [*node.weights, node.constant]
        case Product():
            return node.powers
        case MeanPower():
            return [node.passes.least, node.passes.extra, node.passes.repeat]
        case MeanMax():
            return [*node.weights, *node.groups, *node.copies]
        case Quantile():
            return [*node.weights, node.threshold]
    return []


@kernel
def _run(
    codes: Integers,
    starts: Integers,
    operands: Integers,
    numbers: Floats,
    outputs: Integers,
    bindings: Integers,
    registers: Floats,
) -> Floats:
    results = np.empty((len(outputs), len(bindings)))
    for first in range(0, len(bindings), registers.shape[1]):
        rows = min(registers.shape[1], len(bindings) - first)
        for node in range(len(codes)):
            code, begin, end = codes[node], starts[node, 0], starts[node + 1, 0]
            own, own_end = starts[node, 1], starts[node + 1, 1]
            if code == _LEAF:
                column, size = operands[begin], np.uint64(own_end - own)
                for row in range(rows):
                    service = np.uint64(bindings[np.uint64(first + row), np.uint64(column)])
                    if service >= size:
                        raise IndexError("a binding names a service that its task does not have")
                    registers[np.uint64(node), row] = numbers[np.uint64(own) + service]
            elif code <= _MIN:
                neutral = (numbers[own_end - 1], 1.0, -np.inf, np.inf)[code - _SUM]
                for row in range(rows):
                    registers[node, row] = neutral
                for slot in range(begin, end):
                    number = numbers[own + slot - begin] if code <= _PRODUCT else 0.0
                    _fold(code, registers[node], registers[operands[slot]], number, rows)
            else:
                for row in range(rows):
                    registers[node, row] = _of_one_row(
                        code, registers, row, operands[begin:end], numbers[own:own_end]
                    )
        for output in range(len(outputs)):
            for row in range(rows):
                results[output, first + row] = registers[outputs[output], row]
    return results.T


@kernel
def _fold(code: int, into: Floats, part: Floats, number: float, rows: int) -> None:
    if code == _SUM:
        for row in range(rows):
            into[row] += number * part[row]
    elif code == _MAX:
        for row in range(rows):
            into[row] = max(into[row], part[row])
    elif code == _MIN:
        for row in range(rows):
            into[row] = min(into[row], part[row])
    elif number <= 8 and 2 * number == int(2 * number):
        # Whole and half powers are the usual ones, and far cheaper than pow.
        for _ in range(int(number)):
            for row in range(rows):
                into[row] *= part[row]
        for row in range(rows if number != int(number) else 0):
            into[row] *= np.sqrt(part[row])
    else:
        for row in range(rows):
            into[row] *= part[row] ** number


@kernel
def _of_one_row(
    code: int, registers: Floats, row: int, operands: Integers, numbers: Floats
) -> float:
    count = len(operands)
    if code == _MEAN_POWER:
        base, least, extra, again = registers[operands[0], row], numbers[0], numbers[1], numbers[2]
        return float(base**least * (1 - extra + extra * base) * (1 - again) / (1 - again * base))
    values = np.empty(count)
    for child in range(count):
        values[child] = registers[operands[child], row]
    order = np.argsort(values)
    if code == _QUANTILE:
        weight = 0.0
        for child in order:
            weight += numbers[child]
            if weight >= numbers[count]:
                return float(values[child])
        return float(values[order[-1]])
    copies = numbers[2 * count :]
    reached, whole = np.zeros(len(copies)), np.zeros(len(copies))
    for child in order:
        whole[int(numbers[count + child])] += numbers[child]
    none_above = np.zeros(len(copies))
    mean = before = 0.0
    for child in order:
        group = int(numbers[count + child])
        reached[group] += numbers[child]
        share = reached[group] / whole[group]
        none_above[group] = share if copies[group] == 1 else share ** copies[group]
        now = 1.0
        for chance in none_above:
            now *= chance
        mean += values[child] * (now - before)
        before = now
    return mean
