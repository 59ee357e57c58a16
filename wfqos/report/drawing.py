"""A workflow drawn as SVG."""

from __future__ import annotations

from wfqos.analysis.explanation.records import CriticalPath
from wfqos.analysis.explanation.shares import critical_path
from wfqos.formats.workflows import WorkflowLike, as_workflow
from wfqos.problem.evaluation import service_numbers
from wfqos.problem.problem import Problem
from wfqos.solvers.result import Result
from wfqos.workflow.activities import Activity
from wfqos.workflow.drawing.svg import svg_of
from wfqos.workflow.workflow import Workflow


def draw(subject: WorkflowLike | Problem, result: Result | None = None) -> str:
    """The workflow as a flow chart.

    Args:
        subject: A problem, or a workflow: built, as a networkx graph, or the path of its file.
        result: Its services stand under the tasks. With a problem, the critical path stands out.

    Returns:
        SVG text.

    Raises:
        InputError: If the workflow cannot be used, or would have more than 1,000 shapes.

    Example:
        >>> wq.draw(wq.sequence("quote", wq.flow("pay", "pack")))[:4]
        '<svg'
    """
    workflow = subject.workflow if isinstance(subject, Problem) else as_workflow(subject)
    path = None
    if result and isinstance(subject, Problem):
        path = critical_path(subject.model, service_numbers(subject, result.binding))
    return svg_of(workflow.root, result.binding if result else {}, critical_calls(workflow, path))


def critical_calls(workflow: Workflow, path: CriticalPath | None) -> set[Activity]:
    activities = list(workflow.root.walk())
    return {activities[node] for node in path.nodes} if path else set()
