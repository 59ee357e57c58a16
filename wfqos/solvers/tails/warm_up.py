"""Loads or compiles every kernel before the first sweep, as they have no plain form."""

from __future__ import annotations

import time
from functools import cache

import numpy as np

from wfqos import jit
from wfqos.attributes import KNOWN_ATTRIBUTES
from wfqos.expressions.distributions.calls import Call, Lognormal
from wfqos.expressions.nodes import Column, Leaf
from wfqos.expressions.variables import Draw, InTurn, Statistic
from wfqos.problem.model import Measure, Model, Objective
from wfqos.solvers.search import Search
from wfqos.solvers.tails.grid import Grid
from wfqos.solvers.tails.guide import guide_at
from wfqos.solvers.tails.resolution import regridded
from wfqos.solvers.tails.stages import compile_stages
from wfqos.solvers.tails.sweep import Allowance, Sweep
from wfqos.solvers.tails.terms import figures_of
from wfqos.workflow.activities import Retry

_CELLS = 8
# The rest of the time is left to a method that needs no kernels, in case they do not come.
_SHARE_TO_WAIT = 0.8
_SECONDS_ASLEEP = 0.1


def load_kernels(search: Search, seconds: float) -> bool:
    """Whether they are ready. A search that has at most `seconds` for them may have to do without.

    It waits for the compiler in the background only if that is likely to be done in time.
    """
    with search.off_the_clock():
        is_ready = jit.load(warm_up)
    is_long = search.stop.time_limit >= jit.LONG_SECONDS
    until = search.seconds + min(seconds, _SHARE_TO_WAIT * search.seconds_left)
    while not is_ready and is_long and search.seconds < until:
        time.sleep(_SECONDS_ASLEEP)
        is_ready = jit.load(warm_up)
    return is_ready


@cache
def warm_up() -> None:
    tasks, call = ("a", "b", "c"), Call(Lognormal((-9, 9), (-1, 1)), 0.0, 0.1, Retry(2))
    tables: dict[Leaf, Column] = {Draw(task, "time"): np.array([call]) for task in tasks}
    total = InTurn(tuple(tables))
    measures = {"time": Measure(Statistic((total,), 0.5), KNOWN_ATTRIBUTES["time"])}
    model = Model(tasks, (["s"],) * 3, {}, measures, tables, Objective("", False, {"time": 1}))
    plan = compile_stages(model, figures_of(model), (), {total: 10.0})
    grid = Grid(model, plan, _CELLS, np.full(1, np.inf), True, lambda: None)
    guide = guide_at(grid, np.zeros(3, dtype=np.int64), np.ones(1), np.ones(1, dtype=bool))
    sweep = Sweep(grid, guide, Allowance(np.ones(5), 0.5, 0.5), 1e6, lambda: None)
    sweep.run()
    sweep.best(np.ones(1), np.inf, 1)
    regridded(grid.services[0], _CELLS + 1, _CELLS // 2 + 1, True)
