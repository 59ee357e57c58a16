"""A reference binding near the optimum, and the Lagrangian multipliers of the limits there."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from wfqos.arrays import Bindings, Floats, Indices
from wfqos.solvers.tails.grid import Grid, weighted

# Each step moves this share of the tasks to where the linearised problem wants them.
_SHARES = (0.5, 0.5, 0.4, 0.4, 0.3, 0.3, 0.2, 0.2, 0.1, 0.1)
# The multipliers are the mean of the last steps', which evens out the kinks of a maximum.
_STEPS_AVERAGED = 4
# A multiplier's range, in the objective's spread per spread of its figure. A limit that does not
# bind keeps a little weight, so that states which differ in it are still told apart.
_LEAST, _MOST = 0.01, 100.0
_OVERSHOOT = 1.04
_BISECTIONS, _DUAL_ROUNDS = 12, 4


def descend(
    grid: Grid,
    objective: Floats,
    start: Bindings,
    random: np.random.Generator,
    check: Callable[[], None],
) -> tuple[Bindings, Floats]:
    """The binding, and the multiplier of each figure with its weight in the objective."""
    binding, history = start.copy(), []
    for share in _SHARES:
        check()
        effects, room = _linearised(grid, binding)
        multipliers = _dual_solution(effects, room, objective)
        wanted = np.nanargmin(effects @ multipliers, axis=1)
        movers = np.flatnonzero(wanted != binding)
        moved = random.permutation(movers)[: int(np.ceil(share * len(movers)))]
        binding = _moved(grid, binding, moved, wanted)
        history.append(multipliers)
    return binding, np.median(history[-_STEPS_AVERAGED:], axis=0)


def _moved(grid: Grid, binding: Bindings, tasks: Indices, wanted: Bindings) -> Bindings:
    """Moves fewer tasks if together they overshoot, as nothing can be learnt far past a limit."""
    anchored = list(grid.anchors)

    def figures(own: Bindings) -> Floats:
        return grid.states_of(own)[-1].numbers[0, anchored] if anchored else np.zeros(0)

    furthest = np.maximum(figures(binding), _OVERSHOOT * grid.limits[anchored])
    while len(tasks):
        moved = binding.copy()
        moved[tasks] = wanted[tasks]
        if (figures(moved) <= furthest).all():
            return moved
        tasks = tasks[: len(tasks) // 2]
    return binding


def multipliers_at(grid: Grid, objective: Floats, binding: Bindings) -> Floats:
    return _dual_solution(*_linearised(grid, binding), objective)


def _linearised(grid: Grid, binding: Bindings) -> tuple[Floats, Floats]:
    """What each service of each task would add to each figure, and each figure's room to rise."""
    states = grid.states_of(binding)
    count = len(grid.limits)
    most = max(len(services.numbers) for services in grid.services)
    effects = np.full((len(binding), most, count), np.nan)
    gradients = grid.gradients(states, np.eye(count))
    for column, services in enumerate(grid.services):
        values = weighted(services, gradients[column])
        effects[column, : len(values)] = values - values[binding[column]]
    return effects, grid.limits - grid.linear_figures(states)


def _dual_solution(effects: Floats, room: Floats, objective: Floats) -> Floats:
    """Raises each limit's multiplier in turn, until the linearised figure keeps the limit."""
    is_absent, known = np.isnan(effects[:, :, 0]), np.nan_to_num(effects)
    spreads = np.ptp(known, axis=1).sum(axis=0)
    units = (objective @ spreads or 1.0) / np.where(spreads > 0, spreads, np.inf)
    limited, tasks = np.flatnonzero(np.isfinite(room)), np.arange(len(effects))
    prices = np.zeros(len(room))
    for _ in range(_DUAL_ROUNDS if len(limited) > 1 else 1):
        for figure in limited:
            prices[figure] = 0.0
            base = np.where(is_absent, np.inf, known @ (objective + prices))
            own = known[:, :, figure]
            low, high = _LEAST, _MOST
            for _ in range(_BISECTIONS):
                middle = np.sqrt(low * high)
                chosen = np.argmin(base + middle * units[figure] * own, axis=1)
                is_kept = own[tasks, chosen].sum() <= room[figure]
                low, high = (low, middle) if is_kept else (middle, high)
            prices[figure] = high * units[figure]
    return objective + prices
