"""Workflows and results as a notebook shows them."""

from __future__ import annotations

from wfqos.errors import InputError
from wfqos.figures import number
from wfqos.report import answer
from wfqos.report.drawing import draw
from wfqos.report.rendering import render
from wfqos.report.text import Table
from wfqos.solvers.result import Result
from wfqos.workflow.workflow import Workflow


def workflow_svg(workflow: Workflow) -> str | None:
    """None, which makes a notebook show the plain text, for what is too large or only a part."""
    try:
        return draw(workflow)
    except InputError:
        return None


def result_html(result: Result) -> str:
    totals = [[name, number(value, 6)] for name, value in result.qos.items()]
    return render(
        "result.html",
        result=result,
        verdict=answer.verdict(result),
        objective=number(result.objective, 6),
        search=answer.search_line(result),
        services=Table("", ["task", "service"], list(result.binding.items())),
        totals=Table("", ["attribute", "per run (durations in ms)"], totals, [1]),
    )
