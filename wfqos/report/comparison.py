"""A study as tables for the terminal, a CSV of its runs, and plots."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from wfqos.attributes import Kind
from wfqos.benchmark.comparison import Comparison
from wfqos.benchmark.comparison.significance import Significance
from wfqos.benchmark.comparison.summary import SolverSummary, arrival
from wfqos.figures import counted, number, percent
from wfqos.formats.catalogue.units import PERCENT
from wfqos.formats.tables import csv_bytes
from wfqos.formats.text import write_all_new
from wfqos.problem.evaluation import Violation
from wfqos.problem.problem import Problem
from wfqos.report.answer import objective_notation
from wfqos.report.comparison_plots import boxes_png, convergence_png, title
from wfqos.report.comparison_plots import median_progress as median_progress
from wfqos.report.text import Table, print_line, print_table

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
_MOST_BROKEN = 4


def print_comparison(study: Comparison, problems: Mapping[str, Problem] | None = None) -> None:
    budget = [counted(study.evaluations, "evaluation")] if study.evaluations else []
    budget += [] if study.time_limit is None else [f"{study.time_limit:g} s"]
    resumed = f"; {study.resumed:,} from the store" if study.resumed else ""
    print_line(f"{counted(len(study.runs), 'run')} of {' or '.join(budget)}{resumed}")
    goals = {name: _goal(problem) for name, problem in (problems or {}).items()}
    for goal in dict.fromkeys(goals.values()):
        print_line(f"Objective of {', '.join(n for n in goals if goals[n] == goal)}: {goal}")
    tests = {test.problem: test for test in study.tests}
    for reference in study.references:
        own = [summary for summary in study.summaries if summary.problem == reference.problem]
        rows = [_row(summary) for summary in own if summary.feasible]
        header = ["solver", "best", "mean", "deviation", "RMSE", "feasible", "optimality"]
        header += [f"reach {percent(study.target)}", "after s", "s a run"]
        print_table(Table(title(reference), header, rows, right=range(1, len(header))))
        if not rows:
            print_line()
            print_line(f"{title(reference)}. No run is feasible.", "bold")
        print_table(_misses_table(own))
        if reference.problem in tests:
            _print_tests(tests[reference.problem])
    if None in tests:
        _print_tests(tests[None])


def write_comparison(study: Comparison, folder: Path) -> None:
    """Replaces the files of `FILES`."""
    files: dict[Path, bytes | str] = {
        folder / RUNS: csv_bytes(_run_rows(study)),
        folder / CONVERGENCE: convergence_png(study),
        folder / BOXES: boxes_png(study),
    }
    write_all_new(files, overwrite=True)


def _goal(problem: Problem) -> str:
    """A study's figures are bare numbers, as in JSON, so their unit is said once."""
    name, shown = problem.model.objective.name, objective_notation(problem)
    if shown.kind is Kind.DURATION:
        return f"{name}, in ms"
    if shown.unit == PERCENT:
        return f"{name}, as a fraction"
    return f"{name}, in {shown.scale(1)[0]}" if shown.unit else name


def _row(own: SolverSummary) -> list[str]:
    return [
        own.solver,
        *(number(value, 6) for value in (own.best, own.mean)),
        *(number(value, 3) for value in (own.deviation, own.rmse)),
        *(percent(share) for share in (own.feasible, own.optimality, own.reached)),
        *(number(seconds, 2) for seconds in (own.seconds_to_target, own.seconds)),
    ]


def _misses_table(summaries: list[SolverSummary]) -> Table:
    rows = [
        [
            own.solver,
            f"{round(own.runs * (1 - own.feasible)):,} of {own.runs:,}",
            *(percent(miss, 3) for miss in (own.least_violation, own.median_violation)),
            number(own.seconds, 2),
            "; ".join(map(_missed, own.nearest_miss[:_MOST_BROKEN]))
            + "; ..." * bool(own.nearest_miss[_MOST_BROKEN:]),
        ]
        for own in summaries
        if own.feasible < 1
    ]
    heading = "Runs that miss: by shares of the limits, summed; a broken rule counts 100% or more"
    header = ["solver", "infeasible", "least miss", "median miss", "s a run", "the nearest breaks"]
    return Table(heading, header, rows, right=range(1, 5))


def _missed(broken: Violation) -> str:
    if broken.value is None or not broken.limit:
        return broken.constraint
    return f"{broken.constraint} by {percent(abs(broken.value / broken.limit - 1), 3)}"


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
