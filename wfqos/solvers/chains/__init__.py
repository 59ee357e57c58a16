"""Proves the optimum where chances weigh all that follows them, as in a chain with a handler.

Such a model is a constrained Markov decision process. `process` lays it out as one, `bounds` has
its Lagrangian relaxation, and `enumeration` lists the bindings that the bounds leave open.
docs/solvers.md explains the method.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from wfqos.arrays import Indices
from wfqos.solvers.chains.bounds import Relaxation
from wfqos.solvers.chains.enumeration import Enumeration, OutOfTimeError
from wfqos.solvers.chains.process import NotAProcessError, process_of
from wfqos.solvers.search import Search

_BEAM_WIDTHS = (50, 2000)
# The first pass looks this far above the bound, as a share of the objective's range.
_FIRST_REACH, _GROWTH = 1e-6, 2.5
# What beats the incumbent by less than this share of it is not looked for.
_SAME = 1e-7


def search_chains(search: Search, candidates: Sequence[Indices], seconds: float) -> bool:
    """Whether it has found a proof in time. The candidates must include a best binding."""
    model, until = search.model.narrowed(candidates), search.seconds + seconds
    try:
        process = process_of(model)
    except NotAProcessError:
        return False
    with search.off_the_clock():
        import scipy.optimize  # noqa: F401

    def check() -> None:
        search.check_time()
        if search.seconds > until:
            raise OutOfTimeError

    def judge(bindings: Indices) -> float:
        """Gives the cost that any further binding must stay below."""
        if len(bindings):
            own = [services[s] for services, s in zip(candidates, bindings.T, strict=True)]
            search.evaluate(np.column_stack(own))
        best = search.incumbent
        return constant - best - _SAME * abs(best) if best > -math.inf else math.inf

    search.solved_by = "chains"
    constant, nothing = model.objective.sign * model.objective.constant, np.zeros((0, 0), np.intp)
    try:
        relaxation = Relaxation(process, check)
        listing = Enumeration(process, relaxation, model, judge, check)
        for width in _BEAM_WIDTHS:
            listing.beam(width)
        proved, reach = relaxation.lowest, _FIRST_REACH * relaxation.span
        while proved < min(judge(nothing), math.inf):
            search.prove(max(constant - proved, search.incumbent))
            proved = relaxation.lowest + reach
            proved, reach = math.inf if proved >= relaxation.highest else proved, reach * _GROWTH
            listing.all_below(proved)
    except OutOfTimeError:
        return False
    search.prove(constant - judge(nothing))
    return True
