"""Writes the instructions of one stage."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wfqos.expressions.passes import Passes
from wfqos.solvers.tails import program as codes
from wfqos.solvers.tails.program import Program

# A loop's first m passes get a grid for m + _HEADROOM·√m of them, which resolves them better.
_HEADROOM = 12
# Further passes of a geometric loop are left out once they are so rare, which only flatters.
_RARE_PASSES = 1e-7


@dataclass(frozen=True)
class Number:
    """A register. The `sign` is +1 if its figure is wanted low, -1 if high, and 0 for a class."""

    index: int
    sign: int


@dataclass(frozen=True)
class Curve:
    """A register whose grid ends at `horizon`."""

    index: int
    horizon: float


Register = Number | Curve


def horizon_of(passes: float, whole: Passes, horizon: float) -> float:
    """Where the grid ends for the first passes of a loop whose own ends at `horizon`."""
    return horizon * min((passes + _HEADROOM * math.sqrt(passes)) / max(whole.mean, 1), 1.0)


class Assembler:
    """The inputs must be declared before any instruction."""

    def __init__(self) -> None:
        self.signs: list[int] = []
        self.curves = 0
        self._codes: list[tuple[int, int, int, int]] = []
        self._constants: list[tuple[float, float, float]] = []

    def new_number(self, sign: int) -> Number:
        self.signs.append(sign)
        return Number(len(self.signs) - 1, sign)

    def new_curve(self, horizon: float) -> Curve:
        self.curves += 1
        return Curve(self.curves - 1, horizon)

    def like(self, register: Register) -> Register:
        if isinstance(register, Number):
            return self.new_number(register.sign)
        return self.new_curve(register.horizon)

    def write(
        self, code: int, out: int, a: int, b: int, x: float = 0, y: float = 0, z: float = 0
    ) -> None:
        self._codes.append((code, out, a, b))
        self._constants.append((x, y, z))

    def constant(self, value: float, sign: int) -> Number:
        out = self.new_number(sign)
        self.write(codes.LINEAR, out.index, out.index, out.index, z=value)
        return out

    def calculate(self, code: int, a: Number, b: Number, *constants: float) -> Number:
        out = self.new_number(a.sign)
        self.write(code, out.index, a.index, b.index, *constants)
        return out

    def combine(self, code: int, a: Curve, b: Curve, x: float = 0) -> Curve:
        out = self.new_curve(a.horizon)
        self.write(code, out.index, a.index, b.index, x)
        return out

    def statistic(self, curve: Curve, level: float | None) -> Number:
        out = self.new_number(1)
        code, tail = (codes.MEAN, 0.0) if level is None else (codes.PERCENTILE, 1 - level)
        self.write(code, out.index, curve.index, 0, curve.horizon, tail)
        return out

    def curve(self, register: Register, horizon: float) -> Curve:
        """A number as a curve, or a curve on a grid that reaches further."""
        if isinstance(register, Curve) and register.horizon == horizon:
            return register
        out = self.new_curve(horizon)
        if isinstance(register, Number):
            self.write(codes.POINT, out.index, register.index, 0, horizon)
        else:
            self.write(codes.MOVE, out.index, register.index, 0, register.horizon / horizon)
        return out

    def added(self, first: Register, second: Register) -> Register:
        if isinstance(first, Number):
            if isinstance(second, Number):
                return self.calculate(codes.LINEAR, first, second, 1, 1)
            return self.added(second, first)
        if isinstance(second, Curve):
            return self.combine(codes.ADD, first, second)
        out = self.new_curve(first.horizon)
        self.write(codes.MOVE, out.index, first.index, second.index, 1, 1 / first.horizon)
        return out

    def repeated(self, body: Register, passes: Passes, horizon: float) -> Curve:
        def grid(count: int) -> float:
            return horizon_of(count, passes, horizon)

        def plus(first: Register, second: Register, end: float) -> Register:
            parts = (self.curve(p, end) if isinstance(p, Curve) else p for p in (first, second))
            return self.added(*parts)

        def perhaps_plus(first: Register, second: Register, share: float, end: float) -> Curve:
            longer = self.curve(plus(first, second, end), end)
            return self.combine(codes.MIX, self.curve(first, end), longer, share)

        def times(count: int) -> Register:
            if count <= 1:
                return body if count else self.constant(0.0, 1)
            half = times(count // 2)
            even = plus(half, half, grid(count))
            return plus(even, body, grid(count)) if count % 2 else even

        total = times(passes.least)
        if passes.extra:
            total = perhaps_plus(total, body, passes.extra, horizon)
        further, block, count, chance = times(0), body, 1, passes.repeat
        while chance > _RARE_PASSES:
            further = perhaps_plus(further, block, chance / (1 + chance), grid(2 * count))
            count, chance = 2 * count, chance * chance
            block = plus(block, block, grid(count)) if chance > _RARE_PASSES else block
        return self.curve(plus(total, further, horizon) if count > 1 else total, horizon)

    def program(self, outputs: list[Register]) -> Program:
        return Program(
            np.array(self._codes, dtype=np.intp).reshape(-1, 4),
            np.array(self._constants, dtype=np.float64).reshape(-1, 3),
            np.array([sign or 1 for sign in self.signs], dtype=np.float64),
            np.array([r.index for r in outputs if isinstance(r, Number)], dtype=np.intp),
            np.array([r.index for r in outputs if isinstance(r, Curve)], dtype=np.intp),
        )
