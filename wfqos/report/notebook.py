"""A workflow as a notebook shows it."""

from __future__ import annotations

from wfqos.errors import InputError
from wfqos.report.drawing import draw
from wfqos.workflow.workflow import Workflow


def workflow_svg(workflow: Workflow) -> str | None:
    """None, which makes a notebook show the plain text, for what is too large or only a part."""
    try:
        return draw(workflow)
    except InputError:
        return None
