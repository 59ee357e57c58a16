"""The relaxation of the whole program, tightened by rounds of cuts."""

from __future__ import annotations

from collections.abc import Callable

from wfqos.solvers.graphs.bounds import Bounds, Solved
from wfqos.solvers.graphs.cuts import Separator
from wfqos.solvers.graphs.incumbent import Incumbent
from wfqos.solvers.graphs.program import Program
from wfqos.solvers.graphs.propagation import Propagation, whole_of
from wfqos.solvers.graphs.relaxation import Relaxation

_MOST_ROUNDS = 30
# The rounds end when the last two have added less than this share of what all have.
_LEAST_GAIN = 0.002


def solve_root(
    program: Program, incumbent: Incumbent, check_time: Callable[[], None]
) -> tuple[Program, Solved] | None:
    """The program with the cuts that count, and its bound; None if no binding is of interest."""
    if not (narrowed := Propagation(program).narrowed(whole_of(program), incumbent.cutoff)):
        return None
    program = program.only_options(narrowed.live)
    whole = whole_of(program)
    narrowed = narrowed._replace(live=whole.live)
    relaxation, separator = Relaxation(program, check_time), Separator(program, check_time)
    bounds: list[float] = []
    while True:
        program = relaxation.program
        root = Bounds(program, narrowed).add(relaxation.solve(whole, narrowed), narrowed)
        if root.bound > min(incumbent.cutoff, program.loss.ceiling(narrowed.high)):
            return None
        incumbent.prove(root.bound)
        bounds.append(root.bound)
        is_slow = bounds[3:] and root.bound - bounds[-3] <= _LEAST_GAIN * (root.bound - bounds[0])
        if is_slow or len(bounds) > _MOST_ROUNDS or not (cuts := separator.cuts(root.solution)):
            return program.only_rows(~program.is_cut | (root.solution.multipliers > 0)), root
        relaxation.add_cuts(cuts)
