"""The small plots of the page. Importing matplotlib would take longer than all the rest of it."""

from __future__ import annotations

import base64
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from wfqos.arrays import Floats
from wfqos.figures import number
from wfqos.report.notation import Axis
from wfqos.report.rendering import render

_WIDTH, _HEIGHT = 480, 300
_RIGHT, _BOTTOM = _WIDTH - 24, _HEIGHT - 44
_LETTER, _LINE = 6.6, 16
_MOST_TICKS = 6


class Shape(Enum):
    """The path that is drawn at each point, or in the legend, and how it is painted."""

    DOTS = ("h0", 'stroke-width="5" stroke-linecap="round"')
    CROSSES = ("m-3-3l6 6m0-6l-6 6", 'stroke-width="1.2"')
    RING = ("m-7 0a7 7 0 1 0 14 0a7 7 0 1 0-14 0", 'stroke-width="1.5"')
    DIAMOND = ("m0-7l6 7l-6 7l-6-7z", 'fill="currentColor"')
    LINE = ("m-7 0h14", 'stroke-width="2"')
    BARS = ("m-5-5h10v10h-10z", 'fill="currentColor" opacity="0.75"')
    RULE = ("m-7 0h14", 'stroke-width="1.5"')
    DOTTED_RULE = ("m-7 0h14", 'stroke-width="1.5" stroke-dasharray="2 3"')


@dataclass(frozen=True)
class Series:
    """The `xs` of bars are their edges. A rule stands upright at its one x, and has no `ys`."""

    shape: Shape
    colour: str
    label: str
    xs: Sequence[float]
    ys: Sequence[float] = ()


class _Scale:
    def __init__(self, values: Sequence[float], size: float) -> None:
        finite = [value / size for value in values if math.isfinite(value)] or [0.0]
        low, high = min(finite), max(finite)
        is_flat = math.isclose(low, high, rel_tol=1e-9)
        margin = 0.05 * ((abs(low) or 1.0) if is_flat else high - low)
        self._size, self._low, self._high = size, low and low - margin, high + margin
        span = self._high - self._low
        power = 10.0 ** math.floor(math.log10(span / _MOST_TICKS))
        step = next(power * n for n in (1, 2, 5, 10, 20) if span / (power * n) <= _MOST_TICKS)
        counts = range(math.ceil(self._low / step), math.floor(self._high / step) + 1)
        self.ticks = {number(count * step, 12): count * step * size for count in counts}

    def placed(self, values: Sequence[float], start: float, end: float) -> Floats:
        shares = (np.array(values) / self._size - self._low) / (self._high - self._low)
        return np.asarray(np.round(start + np.clip(shares, 0, 1) * (end - start), 1))

    def placed_ticks(self, start: float, end: float) -> list[tuple[str, float]]:
        return list(zip(self.ticks, self.placed([*self.ticks.values()], start, end), strict=True))


def plot_address(across: Axis, up: Axis, series: Sequence[Series]) -> str:
    """The plot as an SVG image, in an address that holds all of it."""
    drawn = [own for own in series if len(own.xs)]
    x = _Scale([value for own in drawn for value in own.xs], across.size)
    heights = [0.0] * any(own.shape is Shape.BARS for own in drawn)
    y = _Scale([*heights, *(value for own in drawn for value in own.ys)], up.size)
    legend = list(_legend([own for own in drawn if own.label]))
    left = round(32 + _LETTER * max(map(len, y.ticks), default=0))
    top = _LINE + max((row for _, _, row in legend), default=0)
    paths = [
        (own, _path(own.shape, x.placed(own.xs, left, _RIGHT), y.placed(own.ys, _BOTTOM, top), top))
        for own in drawn
    ]
    svg = render(
        "plot.svg",
        width=_WIDTH,
        height=_HEIGHT,
        left=left,
        right=_RIGHT,
        top=top,
        bottom=_BOTTOM,
        across=across.label,
        up=up.label,
        x_ticks=x.placed_ticks(left, _RIGHT),
        y_ticks=y.placed_ticks(_BOTTOM, top),
        paths=paths + [(own, f"M{at} {row}{own.shape.value[0]}") for own, at, row in legend],
        legend=legend,
    )
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"


def _legend(series: Sequence[Series]) -> Iterator[tuple[Series, int, int]]:
    """Each entry with its place, in rows above the plot."""
    at, row = _LINE, 10
    for own in series:
        width = round(28 + _LETTER * len(own.label))
        if at > _LINE and at + width > _WIDTH:
            at, row = _LINE, row + _LINE
        yield own, at, row
        at += width


def _path(shape: Shape, xs: Floats, ys: Floats, top: float) -> str:
    if shape in (Shape.RULE, Shape.DOTTED_RULE):
        return f"M{xs[0]} {top}V{_BOTTOM}"
    if shape is Shape.BARS:
        steps = "".join(f"V{y}H{end}" for end, y in zip(xs[1:], ys, strict=True))
        return f"M{xs[0]} {_BOTTOM}{steps}V{_BOTTOM}z"
    points = dict.fromkeys(f"{x} {y}" for x, y in zip(xs, ys, strict=True))
    if shape is Shape.LINE:
        return "M" + "L".join(points)
    return "".join(f"M{point}{shape.value[0]}" for point in points)
