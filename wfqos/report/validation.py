"""Shows what simulated runs say of a binding."""

from __future__ import annotations

from wfqos.analysis.validation import ConstraintCheck, Validation
from wfqos.attributes import Kind
from wfqos.figures import counted, duration, percent
from wfqos.problem.problem import Problem
from wfqos.report.answer import standings
from wfqos.report.meanings import print_meanings
from wfqos.report.notation import attribute_of, limit_named, notation_beside, notation_of
from wfqos.report.text import Table, print_line, print_list, print_table


def print_validation(problem: Problem, found: Validation) -> None:
    extra = f", with {duration(found.overhead, 6)} added to each call" if found.overhead else ""
    print_line(f"{counted(found.runs, 'simulated run')} (seed {found.seed}){extra}.")
    if reasons := differences(found):
        print_line(f"Mode {found.mode} differs from them.", "bold yellow")
    else:
        print_line(
            f"Mode {found.mode} agrees with them, within their sampling error.", "bold green"
        )
    print_table(attributes_table(problem, found))
    print_meanings(problem, found.attributes)
    print_list("Differences", reasons)
    print_table(shares_table(problem, found))
    print_table(_unsimulated_table(problem, found))
    print_table(_measured_table(problem, found))
    print_list("Assumptions", found.assumptions)


def differences(found: Validation) -> list[str]:
    return [
        f"{name}: {each.difference}." + (f" Use mode {each.right_mode}." if each.right_mode else "")
        for name, each in found.attributes.items()
        if each.difference
    ]


def attributes_table(problem: Problem, found: Validation) -> Table:
    rows = []
    for name, each in found.attributes.items():
        shown, (low, high) = notation_of(problem, name), each.interval
        margin = f"± {shown.difference((high - low) / 2)}" if high - low > 1e-12 * high else ""
        means = [shown(value) for value in (each.model, each.mean)]
        percentiles = [shown(value) for value in (each.p50, each.p95, each.p99)]
        if not _is_of_single_runs(problem, name):
            percentiles = [""] * len(percentiles)
        rows.append([name, *means, margin, *percentiles])
    header = ["attribute", "model", "mean", "95% interval", "p50", "p95", "p99"]
    return Table("Per run", header, rows, range(1, 7))


def shares_table(problem: Problem, found: Validation) -> Table:
    rows = [
        [
            check.constraint,
            _beside_its_limit(problem, check),
            percent(check.share) if _is_of_single_runs(problem, check.attribute) else "",
            "" if check.holds else "broken",
        ]
        for check in found.constraints
    ]
    return Table("Constraints", ["constraint", "simulated", "runs within it", ""], rows, [1, 2])


def _unsimulated_table(problem: Problem, found: Validation) -> Table:
    """Rules, above all, which a binding keeps or breaks before any run."""
    others = [s for s in standings(problem, found.binding) if s.constraint in found.unchecked]
    rows = [[each.constraint, each.value, each.slack] for each in others]
    return Table("Constraints that were not simulated", ["constraint", "value", "slack"], rows, [1])


def _is_of_single_runs(problem: Problem, name: str) -> bool:
    """A run succeeds or fails, and has no fee or capacity of its own."""
    return attribute_of(problem, name).kind not in (Kind.PROBABILITY, Kind.FIXED, Kind.CAPACITY)


def _beside_its_limit(problem: Problem, check: ConstraintCheck) -> str:
    shown = notation_beside(problem, limit_named(problem, check.constraint))
    return shown.beside(check.value, check.limit)


def _measured_table(problem: Problem, found: Validation) -> Table:
    rows = [
        [
            f"{name} {key}",
            f"{check.runs:,}",
            notation_of(problem, name)(real),
            notation_of(problem, name)(getattr(found.attributes[name], key)),
            f"{check.errors[key]:+.2%}" if real else "-",
        ]
        for name, check in found.measured.items()
        for key, real in check.figures.items()
    ]
    header = ["figure", "runs", "measured", "simulated", "error"]
    return Table("Against measurements", header, rows, range(1, 5))
