"""A study's plots: a panel for each problem's objective, and one for how far its runs miss."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from wfqos.arrays import Floats
from wfqos.benchmark.comparison import Comparison
from wfqos.benchmark.comparison.jobs import Run
from wfqos.benchmark.comparison.summary import Reference
from wfqos.figures import number
from wfqos.printable import printable
from wfqos.report.files import GREY, figure_bytes, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BySolver = dict[str, list[Run]]
# A title, the value to draw a line at, and what draws the rest.
Panel = tuple[str, float | None, Callable[["Axes"], None]]

_LINES = ("-", "--", ":")
_MISS = "miss (% of the limits, summed)"


def title(reference: Reference) -> str:
    empty = {"infeasible": "proved infeasible", "none": "nothing feasible found"}
    against = empty.get(reference.kind, f"{reference.kind} {number(reference.value, 6)}")
    return (
        f"{reference.problem}: {against} ({'higher' if reference.maximises else 'lower'} is better)"
    )


def convergence_png(study: Comparison) -> bytes:
    return _png(list(convergence_panels(study)))


def boxes_png(study: Comparison) -> bytes:
    return _png(list(box_panels(study)))


def convergence_panels(study: Comparison) -> Iterator[Panel]:
    unit = "evaluations" if study.evaluations else "seconds"
    for reference, by_solver in _problems(study):
        end = max(getattr(run, unit) for runs in by_solver.values() for run in runs)
        moments = np.linspace(0, end, 400, dtype=np.float64)
        draw = partial(_draw_curves, unit, moments)
        best = {
            solver: median_progress(runs, unit, moments, reference.maximises)
            for solver, runs in by_solver.items()
        }
        stuck = [solver for solver, curve in best.items() if np.isnan(curve).all()]
        if len(stuck) < len(best):
            curves = {f"{s} (not feasible)" if s in stuck else s: own for s, own in best.items()}
            label = "best feasible objective, median run"
            yield title(reference), reference.value, partial(draw, curves, label)
        if stuck:
            curves = {s: 100 * median_miss(runs, unit, moments) for s, runs in by_solver.items()}
            yield _miss_title(reference), 0.0, partial(draw, curves, f"{_MISS}, median run")


def box_panels(study: Comparison) -> Iterator[Panel]:
    for reference, by_solver in _problems(study):
        every = by_solver.items()
        found = {solver: [r.objective for r in runs if r.feasible] for solver, runs in every}
        missed = {s: [100 * r.violation for r in runs if not r.feasible] for s, runs in every}
        if any(found.values()):
            draw = partial(_draw_boxes, by_solver, found, "objective of the feasible runs")
            yield title(reference), reference.value, draw
        if any(missed.values()):
            yield _miss_title(reference), 0.0, partial(_draw_boxes, by_solver, missed, _MISS)


def median_progress(runs: Sequence[Run], unit: str, moments: Floats, maximises: bool) -> Floats:
    """The middle run's best objective at each moment; NaN while that run has nothing feasible."""
    sign = 1 if maximises else -1
    curves = []
    for run in runs:
        steps = [step for step in run.history if step.feasible]
        scores = np.array([-math.inf, *(sign * step.objective for step in steps)])
        curves.append(scores[np.searchsorted([getattr(s, unit) for s in steps], moments, "right")])
    middle = np.sort(curves, axis=0)[(len(runs) - 1) // 2]
    return np.where(np.isfinite(middle), sign * middle, np.nan)


def median_miss(runs: Sequence[Run], unit: str, moments: Floats) -> Floats:
    """The middle run's least violation at each moment; NaN while that is not known."""
    curves = []
    for run in runs:
        # A run that an earlier release stored has only its last violation.
        steps = [step for step in run.history if step.violation is not None]
        known = [(getattr(step, unit), step.violation) for step in steps]
        times, misses = zip(*known or [(getattr(run, unit), run.violation)], strict=True)
        curves.append(np.array([math.inf, *misses])[np.searchsorted(times, moments, "right")])
    middle = np.sort(curves, axis=0)[len(runs) // 2]
    return np.where(np.isfinite(middle), middle, np.nan)


def _problems(study: Comparison) -> Iterator[tuple[Reference, BySolver]]:
    for reference in study.references:
        by_solver: BySolver = {}
        for run in study.runs:
            if run.problem == reference.problem:
                by_solver.setdefault(printable(run.solver), []).append(run)
        yield reference, by_solver


def _miss_title(reference: Reference) -> str:
    return f"{reference.problem}: how far the runs miss (0 is feasible)"


def _png(panels: Sequence[Panel]) -> bytes:
    columns = math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / columns)
    with new_figure(7.5 * columns, 4.5 * rows) as figure:
        for place, (heading, level, draw) in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, place)
            axes.set_title(printable(heading), fontsize="medium")
            if level is not None:
                axes.axhline(level, color=GREY, linewidth=0.8)
            draw(axes)
    return figure_bytes(figure, ".png")


def _draw_curves(
    unit: str, moments: Floats, curves: dict[str, Floats], label: str, axes: Axes
) -> None:
    lines = []
    for index, curve in enumerate(curves.values()):
        style = _LINES[index // 10 % len(_LINES)]
        # The mark at the end shows even a curve of one point.
        lines += axes.plot(moments, curve, linestyle=style, marker=".", markevery=[-1])
    axes.set(xlabel=unit, ylabel=label)
    axes.legend(lines, curves, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _draw_boxes(
    by_solver: BySolver, values: dict[str, list[float]], label: str, axes: Axes
) -> None:
    labels = [
        solver if len(own) == len(runs) else f"{solver} ({len(own)}/{len(runs)})"
        for (solver, runs), own in zip(by_solver.items(), values.values(), strict=True)
    ]
    axes.boxplot(list(values.values()))
    axes.set_xticks(range(1, len(labels) + 1), labels, rotation=35, ha="right")
    axes.set_ylabel(label)
