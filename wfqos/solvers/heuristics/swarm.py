"""The motion that IFOA and PSO share, and when Zhang et al. find that it converges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats
from wfqos.errors import warn
from wfqos.solvers.heuristics.genomes import Genes
from wfqos.solvers.heuristics.schedule import between


class Factors(NamedTuple):
    """ω, C1 and C2."""

    inertia: float
    local_pull: float
    global_pull: float

    def towards(self, last: Factors, progress: float) -> Factors:
        """Equation 4."""
        return Factors(*(between(a, b, progress) for a, b in zip(self, last, strict=True)))

    def velocity(self, old: Floats, to_local: Genes, to_global: Genes, draws: Floats) -> Floats:
        """Equations 2 and 27."""
        pull = self.local_pull * draws[0] * to_local + self.global_pull * draws[1] * to_global
        return np.asarray(self.inertia * old + pull)


def broken_conditions(factors: Factors, stride: float) -> list[str]:
    """Equations 22 and 26, with each random number at its mean size; `stride` is that of θ."""
    inertia, pull = factors.inertia, (factors.local_pull + factors.global_pull) / 2 * stride
    conditions = {
        f"the mean pull {pull:g} is less than twice the inertia {inertia:g}": pull >= 2 * inertia,
        "there is no pull": pull > 0,
        f"the inertia {inertia:g} is above 1": inertia <= 1,
        f"the mean pull {pull:g} is above {2 * inertia + 2:g}": pull <= 2 * inertia + 2,
    }
    return [fault for fault, holds in conditions.items() if not holds]


def check_convergence(solver: str, first: Factors, last: Factors, stride: float) -> None:
    """The conditions and the schedule are linear, so the two ends decide."""
    for moment, factors in (("start", first), ("end", last)):
        if faults := broken_conditions(factors, stride):
            cause = f"{solver} may not converge: at the {moment} of the run {' and '.join(faults)}"
            warn(cause, cure="Keep the mean pull between 2·inertia and 2·inertia + 2.")


def limited(velocity: Floats, sizes: Genes) -> Floats:
    """No step is longer than the range, so that factors that diverge cannot overflow."""
    return np.asarray(np.minimum(np.maximum(velocity, -sizes), sizes))
