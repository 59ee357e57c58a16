"""Figures in the units that the user wrote, in the catalogue or in a limit."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from wfqos.attributes import Attribute, Kind
from wfqos.figures import duration_unit, number, told_apart
from wfqos.formats.catalogue.units import PERCENT, is_currency, plain_unit
from wfqos.printable import printable
from wfqos.problem.model import Limit
from wfqos.problem.problem import Problem
from wfqos.units import MILLISECONDS

# A limit's text ends in its figure, with a unit before or after the number.
_TYPED = re.compile(r"[<>=≤≥]\s*([^\d.+<>=≤≥-]*)[-+]?[\d.]+(?:e[-+]?\d+)?([^\d<>=≤≥]*)$", re.I)
_SYMBOLS = {unit.lower(): unit for unit in ("J", "kJ", "Wh", "kWh", "gCO2e", "kr", "z\u0142")}
# Outside these multiples of the user's unit of time, another one is easier to read.
_READABLE = (0.001, 1e7)


@dataclass(frozen=True)
class Notation:
    """How the values of one figure are written. A duration with no `unit` takes one that suits."""

    kind: Kind | None = None
    unit: str = ""

    def __call__(self, value: float | None, digits: int = 4) -> str:
        if value is None or not math.isfinite(value):
            return number(value)
        unit, size = self.scale(value)
        return _joined(number(value / size, digits), unit)

    def scale(self, value: float) -> tuple[str, float]:
        """The unit in which to write a value, and what the value is to be divided by."""
        if self.kind is not Kind.DURATION:
            return _spelt(self.unit), 0.01 if self.unit == PERCENT else 1.0
        size, (least, most) = MILLISECONDS.get(self.unit), _READABLE
        if size and (not value or least <= abs(value) / size < most):
            return next(name for name, own in MILLISECONDS.items() if own == size), size
        return duration_unit(value)

    def beside(self, value: float, other: float) -> str:
        return told_apart(value, other, self)

    def difference(self, value: float) -> str:
        if self.unit == PERCENT:
            return f"{number(100 * value, 3)} points"
        is_small = self.kind is Kind.DURATION and value < MILLISECONDS.get(self.unit, 0)
        return replace(self, unit="")(value) if is_small else self(value)


class Axis(NamedTuple):
    """Values are divided by `size` to give those in the label's unit."""

    label: str
    size: float


def attribute_of(problem: Problem, measure: str) -> Attribute:
    """A front may use a percentile, such as `p95(time)`, that the problem does not."""
    measures = problem.model.measures
    return measures[measure if measure in measures else measure.partition("(")[2][:-1]].attribute


def notation_of(problem: Problem, measure: str) -> Notation:
    """In the unit of a limit on that attribute, or else in that of the catalogue."""
    attribute = attribute_of(problem, measure)
    limits = [
        own for own in problem.model.limits if attribute_of(problem, own.measure) == attribute
    ]
    limits.sort(key=lambda limit: limit.measure != measure)
    if attribute.kind is Kind.PROBABILITY:
        return Notation(attribute.kind, PERCENT)
    listed = problem.catalogue.units.get(attribute.name, "")
    return Notation(attribute.kind, listed or next(filter(None, map(_typed_unit, limits)), ""))


def per_call_notation(problem: Problem, name: str) -> Notation:
    """A call may be far shorter than the run that a limit is about."""
    found = notation_of(problem, name)
    return replace(found, unit="") if found.kind is Kind.DURATION else found


def typed_notation(problem: Problem, limit: Limit) -> Notation:
    """As the limit was typed, so that a figure in it could take the limit's place."""
    kind = attribute_of(problem, limit.measure).kind
    is_bare_time = kind is Kind.DURATION and _TYPED.search(limit.text)
    return Notation(kind, _typed_unit(limit) or ("ms" if is_bare_time else ""))


def notation_beside(problem: Problem, limit: Limit) -> Notation:
    """On the scale of the limit, with the catalogue's currency or rate."""
    typed, usual = typed_notation(problem, limit), notation_of(problem, limit.measure)
    has_scales = typed.kind is Kind.DURATION or PERCENT in (typed.unit, usual.unit)
    return typed if has_scales else usual


def axis_of(problem: Problem, measure: str, values: Sequence[float]) -> Axis:
    shown = notation_of(problem, measure)
    unit, size = shown.scale(max(values))
    per_run = " per run" if shown.kind in (Kind.DURATION, Kind.ADDITIVE) else ""
    return Axis(printable(measure + per_run + (f" ({unit})" if unit else "")), size)


def limit_named(problem: Problem, constraint: str) -> Limit:
    return next(limit for limit in problem.model.limits if limit.text == constraint)


def _typed_unit(limit: Limit) -> str:
    typed = _TYPED.search(limit.text)
    return plain_unit(typed[1].strip() or typed[2]) if typed else ""


def _spelt(unit: str) -> str:
    amount, slash, period = unit.partition("/")
    return _SYMBOLS.get(amount, amount.upper() if is_currency(amount) else amount) + slash + period


def _joined(numeral: str, unit: str) -> str:
    amount, slash, period = unit.partition("/")
    is_money = is_currency(amount.lower())
    if is_money and re.fullmatch(r"-?\d+\.\d", numeral):
        numeral += "0"
    if is_money and not amount.isalpha():
        sign = "-" * numeral.startswith("-")
        return f"{sign}{amount}{numeral.lstrip('-')}{slash}{period}"
    return numeral + (unit if amount in ("", PERCENT) else f" {unit}")
