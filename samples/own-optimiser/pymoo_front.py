"""Trades cost against time with pymoo's NSGA-II, on the evaluator of `problem.compile()`.

It needs `pip install pymoo`.
"""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize

import wfqos as wq

problem = wq.generate_problem(6, 10, data="tradeoff").replace(constraints=["availability >= 60%"])
evaluate = problem.compile()


class TradeOff(Problem):
    def _evaluate(self, rows, out, *_, **__):
        figures = evaluate(rows)
        out["F"] = np.column_stack([figures["cost"], figures["response_time"]])
        _, out["G"] = evaluate.fitness(rows)


space = TradeOff(n_var=len(problem.tasks), n_obj=2, n_ieq_constr=1, xl=0, xu=evaluate.sizes - 1)
algorithm = NSGA2(
    pop_size=40,
    sampling=IntegerRandomSampling(),
    crossover=UniformCrossover(),
    mutation=PM(eta=3, vtype=float, repair=RoundingRepair()),
)
found = minimize(space, algorithm, ("n_gen", 30), seed=0)
for index in found.F[:, 0].argsort():
    cost, time = found.F[index]
    print(f"cost {cost:6.2f}, {time:5.0f} ms:", *evaluate.binding(found.X[index]).values())
