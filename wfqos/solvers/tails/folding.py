"""How each kind of node takes in its children, two at a time and in any order."""

from __future__ import annotations

from typing import NamedTuple, cast

from wfqos.expressions.failures import Rounds
from wfqos.expressions.nodes import Max, MeanPower, Min, Product, Sum
from wfqos.expressions.passes import MOST_ROUNDS
from wfqos.expressions.variables import (
    InTurn,
    LongestPath,
    OneOf,
    Pooled,
    Repeated,
    Slowest,
    Statistic,
)
from wfqos.solvers.tails import program as codes
from wfqos.solvers.tails.assembler import Assembler, Curve, Number, Register
from wfqos.solvers.tails.errors import UnsuitableError
from wfqos.solvers.tails.terms import Term


class Partial(NamedTuple):
    """The result of `children` of a node's children, which counts `weight` times in it."""

    register: Register
    children: int = 1
    weight: float = 1.0


def share(term: Term, index: int, register: Register) -> Partial:
    """What the child of this number brings to the node."""
    node = term.node
    if isinstance(node, Sum | OneOf):
        return Partial(register, weight=node.weights[index])
    return Partial(register, weight=node.powers[index] if isinstance(node, Product) else 1.0)


def joined(code: Assembler, term: Term, first: Partial, second: Partial) -> Partial:
    a, b, children = first.register, second.register, first.children + second.children
    match term.node:
        case Sum() | Product() | Max() | Min() as node:
            kind = {Sum: codes.LINEAR, Product: codes.PRODUCT, Max: codes.MAX, Min: codes.MIN}
            numbers = cast(Number, a), cast(Number, b)
            made = code.calculate(kind[type(node)], *numbers, first.weight, second.weight)
            return Partial(made, children)
        case InTurn():
            return Partial(code.added(a, b), children)
        case Slowest():
            curves = code.curve(a, term.horizon), code.curve(b, term.horizon)
            return Partial(code.combine(codes.LARGER, *curves), children)
        case OneOf():
            curves = code.curve(a, term.horizon), code.curve(b, term.horizon)
            weight = first.weight + second.weight
            made_curve = code.combine(codes.MIX, *curves, second.weight / weight)
            return Partial(made_curve, children, weight)
    raise UnsuitableError(f"there is no rule for {type(term.node).__name__}")


def result(code: Assembler, term: Term, whole: Partial) -> Register:
    """The node's value, once it has all its children."""
    number = cast(Number, whole.register)
    match term.node:
        case Sum(constant=constant) if constant or whole.weight != 1:
            return code.calculate(codes.LINEAR, number, number, whole.weight, 0, constant)
        case Product() if whole.weight != 1:
            return code.calculate(codes.PRODUCT, number, number, whole.weight, 0)
        case MeanPower(passes=passes):
            counts = passes.least, passes.extra, passes.repeat
            return code.calculate(codes.MEAN_POWER, number, number, *counts)
        case Rounds():
            again, one = 1 - 1 / MOST_ROUNDS, code.constant(1.0, term.sign)
            chance = code.calculate(codes.MIN, number, one, 1, 1)
            scaled = code.calculate(codes.MEAN_POWER, chance, chance, 0, 0, again)
            return code.calculate(codes.LINEAR, scaled, scaled, 1 / (1 - again), 0)
        case Slowest(copies=copies) if copies > 1:
            curve = code.curve(whole.register, term.horizon)
            return code.combine(codes.LARGEST, curve, curve, copies)
        case Repeated(passes=passes):
            return code.repeated(whole.register, passes, term.horizon)
        case Statistic(level=level):
            return code.statistic(cast(Curve, whole.register), level)
        case InTurn() | Slowest() | OneOf() | LongestPath() | Pooled():
            return code.curve(whole.register, term.horizon)
        case Sum() | Product() | Max() | Min():
            return number
    raise UnsuitableError(f"there is no rule for {type(term.node).__name__}")
