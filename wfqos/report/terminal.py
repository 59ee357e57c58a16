"""A search and its result on a terminal."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from rich.text import Text

from wfqos.figures import percent
from wfqos.printable import printable
from wfqos.problem.problem import Problem
from wfqos.report import answer
from wfqos.report.tails import tail_sections
from wfqos.report.text import console, print_line, print_list, print_sections
from wfqos.solvers.result import Progress, Result, search_line, verdict
from wfqos.solvers.search import Callback


@contextmanager
def live_progress(problem: Problem) -> Iterator[Callback | None]:
    """A callback that keeps one line of standard error current, if that is a terminal."""
    errors = console(stderr=True)
    if not errors.is_terminal:
        yield None
        return
    with errors.status("Searching") as status:
        yield lambda progress: status.update(Text(_progress_line(problem, progress)))


def print_result(problem: Problem, result: Result) -> None:
    print_line(verdict(result), "bold green" if result.feasible else "bold red")
    print_line(answer.objective_line(problem, result.objective))
    print_line(search_line(result), "dim")
    answer.print_binding(problem, result.binding, result.qos)
    print_sections(tail_sections(problem, result.tails))
    print_list("Notes", result.notes)
    print_list("Assumptions", result.assumptions)


def _progress_line(problem: Problem, progress: Progress) -> str:
    best = "nothing feasible yet"
    if progress.feasible:
        value = answer.objective_notation(problem)(progress.objective)
        best = f"{problem.model.objective.name} = {value}"
    gap = "" if progress.gap is None else f", gap {percent(progress.gap, 3)}"
    return printable(f"Searching: {best}{gap}. Ctrl-C keeps the best so far.")
