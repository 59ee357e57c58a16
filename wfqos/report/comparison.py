"""A study as tables for the terminal, a CSV of its runs, and plots."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wfqos.arrays import Floats
from wfqos.benchmark.comparison import Comparison
from wfqos.benchmark.comparison.jobs import Run
from wfqos.benchmark.comparison.significance import Significance
from wfqos.benchmark.comparison.summary import Reference, SolverSummary, arrival
from wfqos.figures import counted, number, percent
from wfqos.printable import printable
from wfqos.report.files import GREY, new_figure, save_figure, write_csv
from wfqos.report.text import Table, print_line, print_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FILES = RUNS, CONVERGENCE, BOXES = ("runs.csv", "convergence.png", "boxes.png")

_LEVEL = 0.05
_COLUMNS = (
    "problem",
    "solver",
    "seed",
    "status",
    "objective",
    "violation",
    "evaluations",
    "seconds",
)
_LINES = ("-", "--", ":")


def print_comparison(study: Comparison) -> None:
    budget = [counted(study.evaluations, "evaluation")] if study.evaluations else []
    budget += [] if study.time_limit is None else [f"{study.time_limit:g} s"]
    resumed = f"; {study.resumed:,} from the store" if study.resumed else ""
    print_line(f"{counted(len(study.runs), 'run')} of {' or '.join(budget)}{resumed}")
    tests = {test.problem: test for test in study.tests}
    for reference in study.references:
        rows = [_row(own) for own in study.summaries if own.problem == reference.problem]
        header = ["solver", "best", "mean", "deviation", "RMSE", "feasible", "optimality"]
        header += [f"reach {percent(study.target)}", "after s", "s a run"]
        print_table(Table(_title(reference), header, rows, right=range(1, len(header))))
        if reference.problem in tests:
            _print_tests(tests[reference.problem])
    if None in tests:
        _print_tests(tests[None])


def write_comparison(study: Comparison, folder: Path) -> None:
    """Replaces the files of `FILES`."""
    write_csv(folder / RUNS, _run_rows(study), overwrite=True)
    for name, draw in ((CONVERGENCE, _draw_convergence), (BOXES, _draw_boxes)):
        with _panels(len(study.references), folder / name) as panels:
            for axes, reference in zip(panels, study.references, strict=True):
                by_solver: dict[str, list[Run]] = {}
                for run in study.runs:
                    if run.problem == reference.problem:
                        by_solver.setdefault(printable(run.solver), []).append(run)
                axes.set_title(printable(_title(reference)), fontsize="medium")
                if reference.value is not None:
                    axes.axhline(reference.value, color=GREY, linewidth=0.8)
                draw(axes, by_solver, study)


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


def _title(reference: Reference) -> str:
    empty = {"infeasible": "proved infeasible", "none": "nothing feasible found"}
    against = empty.get(reference.kind, f"{reference.kind} {number(reference.value, 6)}")
    return (
        f"{reference.problem}: {against} ({'higher' if reference.maximises else 'lower'} is better)"
    )


def _row(own: SolverSummary) -> list[str]:
    return [
        own.solver,
        *(number(value, 6) for value in (own.best, own.mean)),
        *(number(value, 3) for value in (own.deviation, own.rmse)),
        *(percent(share) for share in (own.feasible, own.optimality, own.reached)),
        *(number(seconds, 2) for seconds in (own.seconds_to_target, own.seconds)),
    ]


def _print_tests(test: Significance) -> None:
    beaten: dict[str, list[str]] = {solver: [] for solver in test.mean_ranks}
    for pair in test.wilcoxon:
        if pair.better and pair.holm_p_value < _LEVEL:
            loser = pair.second if pair.better == pair.first else pair.first
            beaten[pair.better].append(f"{loser} ({number(pair.holm_p_value, 2)})")
    title = "Ranks over the problems" if test.problem is None else "Ranks over the seeds"
    if test.friedman_p_value is not None:
        title += f": Friedman p = {number(test.friedman_p_value, 2)}"
    rows = [
        [solver, f"{rank:.2f}", ", ".join(beaten[solver]) or "-"]
        for solver, rank in sorted(test.mean_ranks.items(), key=lambda entry: entry[1])
    ]
    header = ["solver", "mean rank", f"beats (Wilcoxon p < {_LEVEL}, Holm's correction)"]
    print_table(Table(title, header, rows, right=[1]))


def _run_rows(study: Comparison) -> Iterator[list[Any]]:
    yield [*_COLUMNS, "optimality", "seconds_to_target", "evaluations_to_target"]
    references = {reference.problem: reference for reference in study.references}
    for run in study.runs:
        reference = references[run.problem]
        optimality = reference.optimality(run.objective) if run.feasible else None
        reached = arrival(run, reference, study.target) or (None, None)
        yield [*(getattr(run, column) for column in _COLUMNS), optimality, *reached]


@contextmanager
def _panels(count: int, path: Path) -> Iterator[list[Axes]]:
    columns = math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    with new_figure(7.5 * columns, 4.5 * rows) as figure:
        yield [figure.add_subplot(rows, columns, panel + 1) for panel in range(count)]
        save_figure(figure, path, overwrite=True)


def _draw_convergence(axes: Axes, by_solver: dict[str, list[Run]], study: Comparison) -> None:
    unit = "evaluations" if study.evaluations else "seconds"
    every = [run for runs in by_solver.values() for run in runs]
    maximises = next(r.maximises for r in study.references if r.problem == every[0].problem)
    moments = np.linspace(0, max(getattr(run, unit) for run in every), 400, dtype=np.float64)
    lines, labels = [], []
    for index, (solver, runs) in enumerate(by_solver.items()):
        curve = median_progress(runs, unit, moments, maximises)
        lines += axes.plot(moments, curve, linestyle=_LINES[index // 10 % len(_LINES)])
        labels.append(f"{solver} (not feasible)" if np.isnan(curve).all() else solver)
    axes.set(xlabel=unit, ylabel="best feasible objective, median run")
    axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _draw_boxes(axes: Axes, by_solver: dict[str, list[Run]], _: Comparison) -> None:
    found = [[run.objective for run in runs if run.feasible] for runs in by_solver.values()]
    labels = [
        solver if len(own) == len(runs) else f"{solver} ({len(own)}/{len(runs)})"
        for (solver, runs), own in zip(by_solver.items(), found, strict=True)
    ]
    axes.boxplot(found)
    axes.set_xticks(range(1, len(labels) + 1), labels, rotation=35, ha="right")
    axes.set_ylabel("objective of the feasible runs")
