"""Shows what simulated runs say of a binding."""

from __future__ import annotations

from wfqos.analysis.validation import Validation
from wfqos.figures import counted, duration, figure, figure_beside, percent
from wfqos.problem.problem import Problem
from wfqos.report.answer import difference, kind_of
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
    print_list("Differences", reasons)
    print_table(shares_table(problem, found))
    print_list("Constraints that were not simulated", found.unchecked)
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
        kind, (low, high) = kind_of(problem, name), each.interval
        margin = f"± {difference((high - low) / 2, kind)}" if high - low > 1e-12 * high else ""
        means = [figure(value, kind) for value in (each.model, each.mean)]
        percentiles = [figure(value, kind) for value in (each.p50, each.p95, each.p99)]
        rows.append([name, *means, margin, *percentiles])
    header = ["attribute", "model", "mean", "95% interval", "p50", "p95", "p99"]
    return Table("Per run", header, rows, range(1, 7))


def shares_table(problem: Problem, found: Validation) -> Table:
    rows = [
        [
            check.constraint,
            figure_beside(check.value, check.limit, kind_of(problem, check.attribute)),
            percent(check.share),
            "" if check.holds else "broken",
        ]
        for check in found.constraints
    ]
    return Table("Constraints", ["constraint", "simulated", "runs within it", ""], rows, [1, 2])


def _measured_table(problem: Problem, found: Validation) -> Table:
    rows = [
        [
            f"{name} {key}",
            f"{check.runs:,}",
            figure(real, kind_of(problem, name)),
            figure(getattr(found.attributes[name], key), kind_of(problem, name)),
            f"{check.errors[key]:+.2%}" if real else "-",
        ]
        for name, check in found.measured.items()
        for key, real in check.figures.items()
    ]
    header = ["figure", "runs", "measured", "simulated", "error"]
    return Table("Against measurements", header, rows, range(1, 5))
