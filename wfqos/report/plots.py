"""The plot of a front as a file of its own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from wfqos.analysis.pareto import Front
from wfqos.arrays import Floats
from wfqos.figures import number
from wfqos.problem.problem import Problem
from wfqos.report.files import BLUE, ORANGE, new_figure
from wfqos.report.notation import axis_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def front_figure(problem: Problem, front: Front) -> Figure:
    """The first attribute across, the second up, and a third as colour."""
    labels, columns = [], []
    for name in front.attributes:
        values = [point.qos[name] for point in front.points]
        label, size = axis_of(problem, name, values)
        labels.append(label)
        columns.append(np.array(values) / size)
    table = np.array(columns)
    with new_figure() as figure:
        axes = figure.subplots()
        _plot_points(axes, front, table, labels)
        if front.knee is not None:
            knee = table[:2, front.knee]
            axes.plot(*knee, "o", color=ORANGE, markersize=13, fillstyle="none", label="knee")
        _finish(axes, *labels[:2])
    return figure


def _finish(axes: Axes, across: str, up: str) -> None:
    axes.set(xlabel=across, ylabel=up)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda value, _: number(value, 7))
    axes.locator_params(nbins=5)
    axes.legend(
        frameon=False,
        handlelength=1,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=4,
        columnspacing=0.8,
        markerscale=0.8,
        handletextpad=0.6,
        fontsize="small",
    )


def _plot_points(axes: Axes, front: Front, table: Floats, labels: Sequence[str]) -> None:
    """Points that are not proved are crosses."""
    proved = np.array([point.proved for point in front.points])
    size = 18 if len(proved) < 200 else 6
    best = "exact front" if front.exact else "part of the front"
    for rows, marker, label in ((~proved, "x", "not proved"), (proved, "o", best)):
        if rows.any():
            colours: dict[str, Any] = {"color": BLUE}
            if len(table) == 3:
                colours = {"c": table[2, rows], "vmin": table[2].min(), "vmax": table[2].max()}
            xs, ys = table[:2, rows]
            dots = axes.scatter(xs, ys, size, marker=marker, lw=0.9, label=label, **colours)
    if len(table) == 3:
        axes.figure.colorbar(dots, label=labels[2])
