"""The plots of a front and of simulated runs, and the page's sections that have them."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from wfqos.analysis.pareto import Front, pareto_front
from wfqos.analysis.validation import Validation, validate
from wfqos.arrays import Floats
from wfqos.attributes import Kind
from wfqos.figures import counted, duration_unit, number
from wfqos.printable import printable
from wfqos.problem.problem import Problem
from wfqos.problem.tails import Tail
from wfqos.report import validation
from wfqos.report.answer import kind_of
from wfqos.report.files import BLUE, GREY, ORANGE, RED, figure_bytes, new_figure
from wfqos.report.front import extent
from wfqos.report.tails import tail_section
from wfqos.report.text import Section
from wfqos.simulation.measures import affordable_runs
from wfqos.solvers.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

TRADE_OFF, RUNS = "The trade-off", "Simulated runs"

_SIZE = (4.8, 3.0)
_MOST_CALLS, _MOST_RUNS = 1e7, 50_000


def trade_off(problem: Problem, result: Result, seconds: float) -> Section:
    if len(problem.attributes) < 2:
        return Section(TRADE_OFF, ["Left out: the catalogue has only one attribute."])
    if not result.feasible:
        return Section(TRADE_OFF, ["Left out: no choice that keeps every constraint was found."])
    front = pareto_front(problem, time_limit=seconds)
    if not front.points:
        return Section(TRADE_OFF, [f"Left out: no point of it was found in {seconds:g} s."])
    pair = " against ".join(front.attributes)
    line = f"The best choices of {pair} that keep every constraint. {extent(front)}"
    if not problem.model.objective.coefficients.keys() <= set(front.attributes):
        line += " The answer's objective counts other figures too, so it may lie off the front."
    return Section(TRADE_OFF, [line], plot=_address(front_figure(problem, front, result)))


def front_figure(problem: Problem, front: Front, result: Result | None = None) -> Figure:
    """The first attribute across, the second up, and a third as colour. A result's is small."""
    qos = [point.qos for point in front.points] + ([result.qos] if result else [])
    labels, columns = [], []
    for name in front.attributes:
        values = [each[name] for each in qos]
        label, size = _axis(problem, name, values)
        labels.append(label)
        columns.append(np.array(values) / size)
    table = np.array(columns)
    with new_figure(*_SIZE) if result else new_figure() as figure:
        axes = figure.subplots()
        _plot_points(axes, front, table[:, : len(front.points)], labels)
        if front.knee is not None:
            knee = table[:2, front.knee]
            axes.plot(*knee, "o", color=ORANGE, markersize=13, fillstyle="none", label="knee")
        if result:
            axes.plot(*table[:2, -1], "*", color=ORANGE, markersize=14, label="this answer")
        _finish(axes, *labels[:2])
    return figure


def simulated_runs(problem: Problem, result: Result) -> Section:
    runs = affordable_runs(problem, _MOST_CALLS, _MOST_RUNS)
    if runs < 100:
        return Section(RUNS, ["Left out: a run makes too many calls."])
    found = validate(problem, result.binding, runs=runs)
    lines = [f"{counted(runs, 'run')} with these services.", *validation.differences(found)]
    tables = [validation.shares_table(problem, found), validation.attributes_table(problem, found)]
    drawable = [name for name, each in found.attributes.items() if each.histogram]
    limited = (check.attribute for check in found.constraints if check.attribute in drawable)
    name = next(limited, drawable[0] if drawable else None)
    if name is None:
        return Section(RUNS, lines, tables)
    with new_figure(*_SIZE) as figure:
        _plot_runs(figure.subplots(), problem, found, name)
    return Section(RUNS, lines, tables, _address(figure))


def distribution(problem: Problem, tails: list[Tail]) -> Section:
    """The computed share of runs within each value, with the limits that ask for a share."""
    values, shares = np.array(max((tail.curve for tail in tails), key=lambda own: own[-1][0])).T
    label, size = _axis(problem, tails[0].attribute, values.tolist())
    with new_figure(*_SIZE) as figure:
        axes = figure.subplots()
        axes.plot(values / size, 100 * shares, color=BLUE, label="runs within")
        for tail in tails:
            name = f"p{100 * tail.level:g}"
            axes.plot(tail.value / size, 100 * tail.level, "o", color=ORANGE, label=name)
            if tail.limit is not None and tail.limit <= values[-1]:
                axes.axvline(tail.limit / size, color=RED, linestyle="--", label=f"limit on {name}")
        _finish(axes, label, "share of runs (%)")
        return replace(tail_section(problem, tails), plot=_address(figure))


def _address(figure: Figure) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(figure_bytes(figure)).decode()}"


def _axis(problem: Problem, name: str, values: Sequence[float]) -> tuple[str, float]:
    """The label of an axis, and what its values are to be divided by."""
    units = {Kind.DURATION: duration_unit(max(values)), Kind.PROBABILITY: ("%", 0.01)}
    unit, size = units.get(kind_of(problem, name), ("", 1.0))
    return f"{printable(name)} per run" + (f" ({unit})" if unit else ""), size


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


def _plot_runs(axes: Axes, problem: Problem, found: Validation, name: str) -> None:
    simulated = found.attributes[name]
    assert simulated.histogram
    label, size = _axis(problem, name, simulated.histogram.edges)
    shares, edges = np.array(simulated.histogram.shares), np.array(simulated.histogram.edges)
    axes.stairs(100 * shares, edges / size, fill=True, color=BLUE, alpha=0.75)
    axes.axvline(simulated.mean / size, color=GREY, linestyle=":", label="mean")
    for check in found.constraints:
        if check.attribute == name:
            axes.axvline(check.limit / size, color=RED, label=printable(check.constraint))
    _finish(axes, label, "share of runs (%)")
