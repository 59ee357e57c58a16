"""Simulated annealing, and hill climbing as its zero temperature."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np

from wfqos.arrays import Floats, Mask
from wfqos.solvers.heuristics.genomes import first_bindings
from wfqos.solvers.heuristics.ranking import beats, best_first, pick
from wfqos.solvers.heuristics.schedule import in_blocks, rounds
from wfqos.solvers.parameters import Factor, Iterations, Range, Share
from wfqos.solvers.search import Fitness, Search


def annealing(
    search: Search,
    *,
    temperature: Factor = 0.1,
    cooling: Share = 0.01,
    neighbours: Annotated[int, Range(1, 10_000)] = 50,
    pairs: Share = 0.5,
    iterations: Iterations = None,
) -> None:
    """Moves to the best neighbour that passes the Metropolis test; temperature 0 climbs hills."""
    rng, sizes = search.rng, search.sizes
    movable = np.flatnonzero(sizes > 1)

    def draw(steps: int) -> tuple[Any, ...]:
        tasks = rng.choice(movable, (steps, neighbours, 2))
        is_single = rng.random((steps, neighbours)) >= pairs
        tasks[is_single, 1] = tasks[is_single, 0]
        cells = tasks + len(sizes) * np.arange(neighbours)[:, np.newaxis]
        return tasks, cells, rng.integers(1, sizes[tasks]), rng.exponential(size=is_single.shape)

    draws = in_blocks(draw, 10 * neighbours)
    schedule = rounds(search, iterations, 1000, neighbours)
    current = first_bindings(search, 1)[0]
    fitness = pick(search.evaluate(current), 0)
    for progress in schedule:
        tasks, cells, shifts, luck = next(draws)
        trials = current[np.newaxis].repeat(neighbours, axis=0)
        trials.put(cells, (current[tasks] + shifts) % sizes[tasks])
        found = search.evaluate(trials)
        order = best_first(found)
        passed = order[passes(fitness, found, temperature * cooling**progress * luck)[order]]
        if len(passed):
            current, fitness = trials[passed[0]], pick(found, passed[0])


def passes(current: Fitness, found: Fitness, allowance: Floats) -> Mask:
    """Which neighbours are no worse, or lose less than their allowance, which is -T·ln(u).

    The loss is in violation where that differs, and else in score. Its unit is the mean change
    among the neighbours, so that a temperature means the same in any problem.
    """
    with np.errstate(invalid="ignore"):
        harm, loss = found.violation - current.violation, current.score - found.score
        is_small = np.where(
            harm != 0,
            harm * len(harm) < allowance * np.abs(harm).sum(),
            loss * len(loss) < allowance * np.abs(loss).sum(),
        )
    return np.asarray(is_small | ~beats(current, found))
