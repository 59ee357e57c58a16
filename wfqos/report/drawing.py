"""A workflow drawn as SVG."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from wfqos.analysis.explanation.shares import critical_path
from wfqos.errors import InputError
from wfqos.limits import deep_stack
from wfqos.problem.evaluation import service_numbers
from wfqos.problem.problem import Problem
from wfqos.report.chart import Chart
from wfqos.solvers.result import Result
from wfqos.workflow.activities import Activity
from wfqos.workflow.workflow import Workflow

MAX_SHAPES = 1000
_MOST_LAID_OUT_WITH_CARE = 300


def draw(subject: Workflow | Problem, result: Result | None = None) -> str:
    """The workflow as SVG text, with a result's services and, for a problem, its critical path.

    Raises `InputError` if the drawing would have more than 1,000 shapes.
    """
    workflow = subject.workflow if isinstance(subject, Problem) else subject
    critical = _critical(subject, result) if result and isinstance(subject, Problem) else set()
    with deep_stack():
        chart = Chart(workflow.root, result.binding if result else {}, critical)
    if len(chart) > MAX_SHAPES:
        cause = f"the drawing would have {len(chart):,} shapes, and the limit is {MAX_SHAPES:,}"
        raise InputError(cause, workflow.root.place, "Draw a part of the workflow.")
    return _laid_out(chart)


def _critical(problem: Problem, result: Result) -> set[Activity]:
    path = critical_path(problem.model, service_numbers(problem, result.binding))
    activities = list(problem.workflow.root.walk())
    return {activities[node] for node in path.nodes} if path else set()


def _laid_out(chart: Chart) -> str:
    import pygraphviz

    graph = pygraphviz.AGraph(string=str(chart))
    if len(chart) > _MOST_LAID_OUT_WITH_CARE:
        graph.graph_attr.update(nslimit=0.5, nslimit1=2, mclimit=0.1, splines="line")
    with _without_native_warnings():
        svg: str = graph.draw(format="svg", prog="dot").decode()
    # Graphviz's titles are its node numbers, which a browser would show as tips.
    return re.sub(r"<title>.*?</title>\n|<!--.*?-->\n", "", svg[svg.index("<svg") :])


@contextmanager
def _without_native_warnings() -> Iterator[None]:
    """Graphviz's bundled Fontconfig complains of the system's newer settings, to no effect."""
    saved = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
