"""Earliest and latest values of the variables, as in the critical path method."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats, Mask
from wfqos.solvers.graphs.program import Program

# The most that a variable can be is raised by this share, so that it shuts out no binding.
_HEADROOM = 1e-9
# A row's slack is raised by this share of its value, for the same reason.
_ROUNDING = 2e-14


class Domain(NamedTuple):
    """The options that are left, and a range for each variable."""

    live: Mask
    low: Floats
    high: Floats


def whole_of(program: Program) -> Domain:
    limits = program.variables.limit
    return Domain(np.ones(len(program.options.task), bool), np.full_like(limits, -math.inf), limits)


class Propagation:
    """Drops the options that overrun a range even when all other tasks are at their least."""

    def __init__(self, program: Program) -> None:
        self._program = program = program.only_rows(~program.is_cut)
        self._starts = starts = program.term_starts
        self._term_rows = program.terms.row[starts]
        sizes = np.diff(starts, append=len(program.terms.row))
        self._term_of_entry = np.repeat(np.arange(len(starts)), sizes)
        linked: dict[int, list[tuple[int, float]]] = {}
        for row, variable, weight in zip(*(own.tolist() for own in program.links), strict=True):
            linked.setdefault(row, []).append((variable, weight))
        self._linked = [(row, int(program.heads[row]), links) for row, links in linked.items()]
        self._plain = np.setdiff1d(np.arange(len(program.heads)), list(linked))
        self._plain_heads = program.heads[self._plain]
        floors = whole_of(program).low
        most, _ = self._forward(np.maximum.reduceat(program.terms.value, starts), floors)
        self._most = most + _HEADROOM * np.abs(most)

    def narrowed(self, domain: Domain, cutoff: float) -> Domain | None:
        """What is left for a loss within the cutoff, with finite ranges; None if nothing is."""
        program, (rows, options, values) = self._program, self._program.terms
        least = np.minimum.reduceat(np.where(domain.live[options], values, math.inf), self._starts)
        low, activity = self._forward(least, domain.low)
        high = np.minimum(np.minimum(domain.high, self._most), program.loss.highest(low, cutoff))
        if (high < low).any():
            return None
        activity -= _ROUNDING * np.abs(activity)
        high = self._backward(low, high, activity)
        slack = np.maximum(high[program.heads] - activity, 0.0)
        live = domain.live.copy()
        live[options[values - least[self._term_of_entry] > slack[rows]]] = False
        return Domain(live, low, high) if program.counts(live).all() else None

    def _forward(self, terms: Floats, floors: Floats) -> tuple[Floats, Floats]:
        """The values of the variables and of the rows, given those of the terms."""
        constants = self._program.constants
        activity = constants + np.bincount(self._term_rows, terms, len(constants))
        floors = floors.copy()
        np.maximum.at(floors, self._plain_heads, activity[self._plain])
        values, rows = floors.tolist(), activity.tolist()
        for row, head, links in self._linked:
            total = rows[row]
            for variable, weight in links:
                total += weight * values[variable]
            rows[row] = total
            if total > values[head]:
                values[head] = total
        return np.array(values), np.array(rows)

    def _backward(self, low: Floats, high: Floats, activity: Floats) -> Floats:
        earliest, latest, rows = low.tolist(), high.tolist(), activity.tolist()
        for row, head, links in reversed(self._linked):
            slack = latest[head] - rows[row]
            for variable, weight in links:
                if (most := earliest[variable] + slack / weight) < latest[variable]:
                    latest[variable] = most
        return np.array(latest)
