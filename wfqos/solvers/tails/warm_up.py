"""Loads or compiles every kernel, so that no search pays for it."""

from __future__ import annotations

from functools import cache

import numpy as np

from wfqos.attributes import KNOWN_ATTRIBUTES
from wfqos.expressions.distributions.calls import Call, Lognormal
from wfqos.expressions.nodes import Column, Leaf
from wfqos.expressions.variables import Draw, InTurn, Statistic
from wfqos.problem.model import Measure, Model, Objective
from wfqos.solvers.tails.grid import Grid
from wfqos.solvers.tails.guide import guide_at
from wfqos.solvers.tails.resolution import regridded
from wfqos.solvers.tails.stages import compile_stages
from wfqos.solvers.tails.sweep import Allowance, Sweep
from wfqos.solvers.tails.terms import figures_of
from wfqos.workflow.activities import Retry

_CELLS = 8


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
