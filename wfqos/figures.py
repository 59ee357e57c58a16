"""Figures as people read them."""

from __future__ import annotations

import math
from collections.abc import Callable

from wfqos.attributes import Kind

# Each unit with its milliseconds, and the duration from which it is used.
_UNITS = (("d", 8.64e7, 1.728e8), ("h", 3.6e6, 7.2e6), ("min", 6e4, 1.2e5), ("s", 1e3, 1e3))


def number(value: float | None, digits: int = 4) -> str:
    """Rounded to `digits` significant ones, but never to 0, nor from below to 1 or 100."""
    if value is None or math.isnan(value):
        return "-"
    if 10**digits - 0.5 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    for whole in (1, 100):
        if 0.99 * whole < value < whole * (1 - 1e-14):
            digits = max(digits, 1 - math.floor(math.log10(1 - value / whole)))
    mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def percent(share: float | None, digits: int = 4) -> str:
    return "-" if share is None or math.isnan(share) else f"{number(100 * share, digits)}%"


def duration_unit(milliseconds: float) -> tuple[str, float]:
    """The unit that suits a duration, and its length in milliseconds."""
    fitting = ((name, size) for name, size, least in _UNITS if abs(milliseconds) >= least)
    return next(fitting, ("ms", 1.0))


def duration(milliseconds: float, digits: int = 4) -> str:
    unit, size = duration_unit(milliseconds)
    return f"{number(milliseconds / size, digits)} {unit}"


def figure(value: float | None, kind: Kind | None, digits: int = 4) -> str:
    """A value of an attribute of that kind, with its unit."""
    if value is None or not math.isfinite(value):
        return number(value)
    if kind is Kind.DURATION:
        return duration(value, digits)
    return percent(value, digits) if kind is Kind.PROBABILITY else number(value, digits)


def figure_beside(value: float, other: float, kind: Kind | None) -> str:
    return told_apart(value, other, lambda own, digits: figure(own, kind, digits))


def told_apart(value: float, other: float, written: Callable[[float, int], str]) -> str:
    """`value`, with as many digits as it takes to tell it from `other`."""
    if not math.isclose(value, other, rel_tol=1e-12):
        for digits in range(4, 14):
            if written(value, digits) != written(other, digits):
                return written(value, digits)
    return written(value, 4)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
