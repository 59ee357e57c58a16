"""Fits the counts of a loop with what a workflow can say: a mean, a chance, or a few cases."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# Where cases end, if there are too many counts for a case each: finer towards the tail.
_CASE_ENDS = (0.2, 0.4, 0.6, 0.8, 0.9, 0.96, 0.99)


@dataclass(frozen=True)
class Passes:
    """In this `share` of the visits there are `mean` passes: about that many, or geometrically."""

    share: float
    mean: float
    is_geometric: bool = False


def fitted_passes(counts: Sequence[int], *, may_repeat: bool, has_room: bool) -> list[Passes]:
    """The cases keep the mean exactly. Without `has_room` for copies of the body there is one."""
    seen = np.sort(counts)
    mean = float(seen.mean())
    if seen[-1] - seen[0] <= 1:
        return [Passes(1.0, mean)]
    if may_repeat and _is_geometric(seen):
        return [Passes(1.0, mean, is_geometric=True)]
    if not has_room:
        return [Passes(1.0, mean, may_repeat and seen.var() > mean * (mean - 1) / 2)]
    ends = np.unique(seen)
    if len(ends) > len(_CASE_ENDS) + 1:
        ends = np.unique(np.quantile(seen, _CASE_ENDS, method="inverted_cdf"))
    cases = np.split(seen, np.searchsorted(seen, ends, side="right"))
    return [Passes(len(case) / len(seen), float(case.mean())) for case in cases if len(case)]


def _is_geometric(seen: np.ndarray) -> bool:
    """Pearson's test, in classes that are each expected to hold a tenth or so of the visits."""
    from scipy.special import chdtrc

    again = 1 - 1 / seen.mean()
    classes = min(max(len(seen) // 5, 3), 12)
    tails = np.append(np.linspace(1, 0, classes + 1)[1:-1], min(5 / len(seen), 0.5))
    ends = np.unique(np.ceil(np.log(tails) / np.log(again)))
    expected = -np.diff([1, *again**ends, 0]) * len(seen)
    observed = np.diff([0, *np.searchsorted(seen, ends, side="right"), len(seen)])
    statistic = ((observed - expected) ** 2 / expected).sum()
    return bool(chdtrc(max(len(ends) - 1, 1), statistic) > 0.01)
