"""The report: one HTML file that needs no network and runs no script."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Callable
from pathlib import PurePath
from typing import NamedTuple

from markupsafe import Markup

from wfqos.analysis.explanation import Explanation, explain
from wfqos.errors import InputError
from wfqos.figures import counted
from wfqos.formats.text import FilePath, write_new
from wfqos.problem.problem import Problem
from wfqos.report import answer, plotted
from wfqos.report.drawing import critical_calls
from wfqos.report.reasons import answer_sections
from wfqos.report.rendering import render
from wfqos.report.tails import by_figure
from wfqos.report.text import Section
from wfqos.solvers.result import Result, search_line, verdict
from wfqos.version import __version__
from wfqos.workflow.drawing.svg import svg_of

_LEAST_SECONDS, _MOST_SECONDS = 0.6, 10.0
# Searches among few bindings end by themselves, and a busy machine is not to cut them short.
_FEW_BINDINGS, _SECONDS_IF_FEW = 100_000, 3.0
# A search for the front takes this long for each candidate before it finds anything.
_SECONDS_A_CANDIDATE = 1e-5
_SECONDS_TO_RENDER_A_TASK = 2e-4
_LEGEND = (
    "Orange tasks are on the critical path, in some runs or in all. The sign + runs all branches, "
    "\u00d7 takes one of them, and a dashed arrow is a link."
)


class _Drawing(NamedTuple):
    legend: str
    svg: Markup | None = None
    width: int = 0
    start: float = 0.5


def write_report(
    problem: Problem,
    result: Result,
    path: FilePath,
    *,
    overwrite: bool = False,
    explanation: Explanation | None = None,
) -> None:
    """Writes a page with the result, its reasons, the trade-off and a simulation.

    That takes about a second, or more after a long search. The page says what it left out.

    Args:
        problem: The problem that was solved.
        result: Its result.
        path: The HTML file to write.
        overwrite: Whether a file that exists may be replaced.
        explanation: The result's reasons, if `explain` has had more time for them.

    Raises:
        InputError: If the file exists or cannot be written, or the result is of another problem.

    Example:
        >>> from pathlib import Path
        >>> problem = wq.generate_problem(3, 2)
        >>> wq.write_report(problem, wq.solve(problem), "report.html")
        >>> "This is proved" in Path("report.html").read_text(encoding="utf-8")
        True
    """
    write_new(path, page_html(problem, result, explanation), overwrite=overwrite)


def page_html(
    problem: Problem,
    result: Result,
    explanation: Explanation | None,
    *,
    time_limit: float | None = None,
) -> str:
    """The reasons, the drawing, the simulation and the front each get a share of the time left."""
    reserve = _SECONDS_TO_RENDER_A_TASK * len(problem.tasks)
    end = time.perf_counter() + (math.inf if time_limit is None else time_limit) - reserve

    def left() -> float:
        return max(end - time.perf_counter(), 0.0)

    patience = _patience(problem, result)
    explanation = explanation or explain(problem, result, time_limit=min(0.5 * left(), patience))
    file, size = problem.workflow.root.place.file, int(problem.model.sizes.sum())
    drawing = _drawing(problem, result, explanation, 0.6 * left())
    runs = _unless_refused(plotted.RUNS, plotted.simulated_runs, problem, result, 0.7 * left())
    seconds = min(left(), patience / 2)
    seconds = seconds if seconds > _SECONDS_A_CANDIDATE * size else 0.0
    trade_off = _unless_refused(plotted.TRADE_OFF, plotted.trade_off, problem, result, seconds)
    return render(
        "page.html",
        heading=f"Services for {PurePath(file).name if file else 'the workflow'}",
        size=f"{counted(len(problem.tasks), 'task')} and {counted(size, 'candidate service')}",
        result=result,
        verdict=verdict(result),
        objective=answer.objective_line(problem, result.objective),
        search=search_line(result),
        totals=answer.totals_table(problem, result.qos),
        standings=answer.standings(problem, result.binding),
        services=answer.services_table(problem, result.binding),
        drawing=drawing,
        tails=[plotted.distribution(problem, own) for own in by_figure(result.tails)],
        reasons=answer_sections(problem, explanation, result.feasible),
        trade_off=trade_off,
        runs=runs,
        version=__version__,
    )


def _patience(problem: Problem, result: Result) -> float:
    """The seconds for the reasons. The front gets half as many."""
    is_small = math.prod(problem.model.sizes.tolist()) <= _FEW_BINDINGS
    least = _SECONDS_IF_FEW if is_small else _LEAST_SECONDS
    return min(max(result.seconds / 2, least), _MOST_SECONDS)


def _unless_refused(
    title: str,
    make: Callable[[Problem, Result, float], Section],
    problem: Problem,
    result: Result,
    seconds: float,
) -> Section:
    try:
        return make(problem, result, seconds)
    except InputError as error:
        return Section(title, [f"Left out: {error.cause}."])


def _drawing(
    problem: Problem, result: Result, explanation: Explanation, seconds: float
) -> _Drawing:
    critical = critical_calls(problem.workflow, explanation.critical_path)
    try:
        svg = svg_of(problem.workflow.root, result.binding, critical, seconds)
    except InputError as error:
        return _Drawing(f"Left out: {error.cause}.")
    # The first ellipse is where the workflow starts.
    width, shift, start = (
        float(re.findall(f"{before}([-\\d.]+)", svg)[0])
        for before in ('width="', r"translate\(", ' cx="')
    )
    return _Drawing(_LEGEND, Markup(svg), round(width), (shift + start) / width)
