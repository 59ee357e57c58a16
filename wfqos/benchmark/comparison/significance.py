"""Whether the differences between solvers are more than chance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from wfqos.arrays import Floats
from wfqos.benchmark.comparison.jobs import Run


@dataclass(frozen=True)
class WilcoxonTest:
    """Wilcoxon's signed-rank test. `better` has the larger rank sum, whatever `p_value` is."""

    first: str
    second: str
    better: str | None
    p_value: float
    holm_p_value: float


@dataclass(frozen=True)
class Significance:
    """Over one problem's seeds or, where `problem` is None, over the problems. Rank 1 is best."""

    problem: str | None
    mean_ranks: dict[str, float]
    friedman_statistic: float | None
    friedman_p_value: float | None
    wilcoxon: tuple[WilcoxonTest, ...]


def losses(runs: Sequence[Sequence[Run]], maximises: bool) -> Floats:
    """For each solver and seed, 0 to 1 from the best feasible run to the worst; others 2 to 3."""
    signed = np.array([[-r.objective if maximises else r.objective for r in own] for own in runs])
    violation = np.array([[run.violation for run in own] for own in runs])
    table, is_feasible = 3 - 1 / (1 + violation), violation == 0
    if is_feasible.any():
        found = signed[is_feasible]
        low, high = float(found.min()), float(found.max())
        # Bindings that are equally good on paper may differ by rounding.
        differ = high - low > 1e-12 * abs(low)
        table[is_feasible] = ((found - low) / (high - low)).round(10) if differ else 0.0
    return np.asarray(table)


def significance(problem: str | None, solvers: Sequence[str], table: Floats) -> Significance:
    """`table` has a row of losses for each solver, and a column for each block."""
    from scipy import stats

    ranks = stats.rankdata(table, axis=0).mean(axis=1).tolist()
    statistic = p_value = None
    if len(solvers) > 2 and table.shape[1] > 1:
        is_tied = (table == table[0]).all()
        statistic, p_value = (0.0, 1.0) if is_tied else map(float, stats.friedmanchisquare(*table))
    mean_ranks = dict(zip(solvers, ranks, strict=True))
    return Significance(problem, mean_ranks, statistic, p_value, _pairs(solvers, table))


def holm(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values)
    raised = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1))
    return [min(float(value), 1.0) for value in raised[order.argsort()]]


def _pairs(solvers: Sequence[str], table: Floats) -> tuple[WilcoxonTest, ...]:
    from scipy import stats

    found = []
    for (first, own), (second, other) in combinations(zip(solvers, table, strict=True), 2):
        lead = (other - own)[other != own]
        balance = float(np.sign(lead) @ stats.rankdata(abs(lead)))
        better = first if balance > 0 else second if balance else None
        found.append(
            (first, second, better, float(stats.wilcoxon(lead).pvalue) if balance else 1.0)
        )
    adjusted = holm([pair[-1] for pair in found])
    return tuple(WilcoxonTest(*pair, own) for pair, own in zip(found, adjusted, strict=True))
