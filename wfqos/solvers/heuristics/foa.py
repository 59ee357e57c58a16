"""Pan's fruit fly optimisation, the baseline of Zhang et al."""

from __future__ import annotations

import numpy as np

from wfqos.arrays import Bindings, Floats
from wfqos.solvers.heuristics.genomes import first_bindings, nearest_bindings
from wfqos.solvers.heuristics.ranking import best_of
from wfqos.solvers.heuristics.schedule import rounds
from wfqos.solvers.parameters import Iterations, Population, Share
from wfqos.solvers.search import Search


def foa(
    search: Search,
    *,
    population: Population = 120,
    step: Share = 0.1,
    iterations: Iterations = None,
) -> None:
    """Flies scatter over a plane by a fixed step, and the swarm moves to the best of them."""
    sizes = search.sizes
    reach = np.maximum(step * sizes, 1)
    swarm = np.tile(first_bindings(search, population)[0] / np.sqrt(2), (2, 1))
    for _ in rounds(search, iterations, 500, population):
        flies = swarm + reach * search.rng.uniform(-1, 1, (population, *swarm.shape))
        leader = flies[best_of(search.evaluate(services_at(flies, sizes)))]
        # Beyond the last service all places are alike, and the swarm would stray there.
        swarm = leader / np.maximum(np.hypot(*leader) / np.maximum(sizes - 1, 1), 1)


def services_at(flies: Floats, sizes: Bindings) -> Bindings:
    """A fly has an x and a y for each task; its distance from the origin is the service number."""
    return nearest_bindings(np.sqrt(flies[:, 0] ** 2 + flies[:, 1] ** 2), sizes)
