"""A workflow's structure, calls and formulas in words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import assert_never

from wfqos.figures import number, percent
from wfqos.report.text import Table, print_list, print_table
from wfqos.workflow.activities import (
    Activity,
    Delay,
    Flow,
    Loop,
    Scope,
    Stated,
    Switch,
)
from wfqos.workflow.branches import Decision
from wfqos.workflow.diagram import Diagram, Gate, Step
from wfqos.workflow.failures import Fallback, Race
from wfqos.workflow.kinds import is_idle, known, occasion, title
from wfqos.workflow.links import declared_links
from wfqos.workflow.order import running_order, steps_in_order
from wfqos.workflow.workflow import Workflow

_MOST_LINES = 200
_LONGEST_FORMULA = 1500


@dataclass(frozen=True)
class TaskCalls:
    name: str
    calls: float
    sites: int
    lines: list[int]


def task_calls(workflow: Workflow, calls: Mapping[str, float]) -> list[TaskCalls]:
    """In the order in which the tasks run."""
    in_order = ((task, workflow.sites[task]) for task in running_order(workflow.root))
    return [
        TaskCalls(task, calls.get(task, 0.0), len(sites), [n for s in sites if (n := s.place.line)])
        for task, sites in in_order
    ]


def print_outline(
    workflow: Workflow,
    tasks: list[TaskCalls],
    decisions: list[Decision],
    formulas: Mapping[str, str],
) -> None:
    lines = _lines(workflow.root)
    shown = list(islice(lines, _MOST_LINES))
    if hidden := sum(1 for _ in lines):
        shown.append(f"... and {hidden:,} more lines")
    print_list("Structure", shown)
    print_table(_branches_table(decisions))
    print_table(_links_table(workflow.root))
    rows = [[t.name, number(t.calls), str(t.sites), ", ".join(map(str, t.lines))] for t in tasks]
    heading = "Tasks" if all(t.calls for t in tasks) else "Tasks, in runs in which no call fails"
    print_table(Table(heading, ["task", "calls per run", "sites", "lines"], rows, [1, 2]))
    written = (f"{name} = {_shortened(text)}" for name, text in formulas.items())
    print_list("Formulas, per run", (line for text in written for line in text.split("\n")))


def _shortened(formula: str) -> str:
    is_short = len(formula) <= _LONGEST_FORMULA
    return formula if is_short else f"{formula[:_LONGEST_FORMULA]} ... (--json has all of it)"


def _branches_table(decisions: list[Decision]) -> Table:
    rows = [
        [decision.name, branch, percent(share, 3)]
        for decision in decisions
        for branch, share in decision.branches.items()
    ]
    if hidden := rows[_MOST_LINES:]:
        rows[_MOST_LINES:] = [[f"... and {len(hidden):,} more", "(--json has all)", ""]]
    return Table("Branches", ["decision", "branch", "probability"], rows, [2])


def _links_table(root: Activity) -> Table:
    sources = {name: activity for activity in root.walk() for name in activity.sources}
    targets = {name: activity for activity in root.walk() for name in activity.targets}
    rows = [
        [name, title(sources[name]), title(targets[name]), percent(link.probability, 3)]
        for name, link in declared_links(root).items()
    ]
    return Table("Links", ["link", "from", "to", "probability"], rows, [3])


def _lines(root: Activity) -> Iterator[str]:
    pending = [(root, "", "", "")]
    while pending:
        activity, depth, before, after = pending.pop()
        yield f"{depth}{before}{title(activity)}{after}"
        pending += [(part, f"{depth}  ", a, b) for part, a, b in reversed(_parts(activity))]


def _parts(activity: Activity) -> list[tuple[Activity, str, str]]:
    """Each child that matters, with the words before and after it."""
    match part := known(activity):
        case Fallback():
            return [(step, "else: " if rank else "", "") for rank, step in enumerate(part.steps)]
        case Race():
            return [(branch, "", "") for branch in part.branches]
        case Stated() | Delay() | Flow() | Loop():
            return [(child, "", "") for child in part.children if not is_idle(child)]
        case Switch():
            return [
                (b.body, f"{percent(b.probability, 3)}{_aside(b.label)}: ", "")
                for b in part.branches
            ]
        case Scope():
            return [(part.body, "", ""), *((h.body, f"{occasion(h)}: ", "") for h in part.handlers)]
        case Diagram():
            return _steps(part)
        case _:
            assert_never(part)


def _steps(diagram: Diagram) -> list[tuple[Activity, str, str]]:
    steps = steps_in_order(diagram)
    numbers = {step.id: index for index, step in enumerate(steps, 1)}
    ways: dict[str, list[str]] = {step.id: [] for step in diagram.steps}
    for arc in diagram.arcs:
        chance = "" if arc.probability in (None, 1) else f" {percent(arc.probability, 3)}"
        ways[arc.source].append(f"[{numbers[arc.target]}]{chance}{_aside(arc.name)}")
    for boundary in diagram.boundaries:
        ways[boundary.source].append(f"[{numbers[boundary.target]}] on {boundary.name or 'event'}")

    def onward(step: Step) -> str:
        joiner = " and " if step.split is Gate.PARALLEL else ", "
        return f" -> {joiner.join(ways[step.id]) or 'end'}"

    return [(step.activity, f"[{numbers[step.id]}] ", onward(step)) for step in steps]


def _aside(label: str | None) -> str:
    return f" ({label})" if label else ""
