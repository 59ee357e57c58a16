"""The report: one HTML file that needs no network and runs no script."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import PurePath
from typing import NamedTuple

from markupsafe import Markup

from wfqos.analysis.explanation import Explanation, explain
from wfqos.errors import InputError
from wfqos.figures import counted
from wfqos.formats.text import FilePath, write_new
from wfqos.problem.problem import Problem
from wfqos.report import answer, plots
from wfqos.report.drawing import draw
from wfqos.report.reasons import answer_sections
from wfqos.report.rendering import render
from wfqos.report.tails import by_figure
from wfqos.report.text import Section
from wfqos.solvers.result import Result, search_line, verdict
from wfqos.version import __version__

_SECONDS = 10.0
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
    problem: Problem, result: Result, path: FilePath, *, overwrite: bool = False
) -> None:
    """Writes a page with the result, its reasons, the trade-off and a simulation.

    A part that cannot be worked out in a few seconds is left out, and the page says so.

    Args:
        problem: The problem that was solved.
        result: Its result.
        path: The HTML file to write.
        overwrite: Whether a file that exists may be replaced.

    Raises:
        InputError: If the file exists or cannot be written, or the result is of another problem.

    Example:
        >>> from pathlib import Path
        >>> problem = wq.generate_problem(3, 2)
        >>> wq.write_report(problem, wq.solve(problem), "report.html")
        >>> "This is proved" in Path("report.html").read_text(encoding="utf-8")
        True
    """
    explanation = explain(problem, result, time_limit=_SECONDS)
    write_new(path, page_html(problem, result, explanation), overwrite=overwrite)


def page_html(problem: Problem, result: Result, explanation: Explanation) -> str:
    file = problem.workflow.root.place.file
    candidates = counted(int(problem.model.sizes.sum()), "candidate service")
    return render(
        "page.html",
        heading=f"Services for {PurePath(file).name if file else 'the workflow'}",
        size=f"{counted(len(problem.tasks), 'task')} and {candidates}",
        result=result,
        verdict=verdict(result),
        objective=answer.objective_line(problem, result.objective),
        search=search_line(result),
        totals=answer.totals_table(problem, result.qos),
        standings=answer.standings(problem, result.binding),
        services=answer.services_table(problem, result.binding),
        drawing=_drawing(problem, result),
        tails=[plots.distribution(problem, own) for own in by_figure(result.tails)],
        reasons=answer_sections(problem, explanation, result.feasible),
        trade_off=_unless_refused(
            plots.TRADE_OFF, lambda: plots.trade_off(problem, result, _SECONDS)
        ),
        runs=_unless_refused(plots.RUNS, lambda: plots.simulated_runs(problem, result)),
        version=__version__,
    )


def _unless_refused(title: str, make: Callable[[], Section]) -> Section:
    try:
        return make()
    except InputError as error:
        return Section(title, [f"Left out: {error.cause}."])


def _drawing(problem: Problem, result: Result) -> _Drawing:
    try:
        svg = draw(problem, result)
    except InputError as error:
        return _Drawing(f"Left out: {error.cause}.")
    # The first ellipse is where the workflow starts.
    width, shift, start = (
        float(re.findall(f"{before}([-\\d.]+)", svg)[0])
        for before in ('width="', r"translate\(", ' cx="')
    )
    return _Drawing(_LEGEND, Markup(svg), round(width), (shift + start) / width)
