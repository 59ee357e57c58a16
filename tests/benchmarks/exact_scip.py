"""The general model that anyone would give SCIP, as a peer for `exact`.

It shares nothing with the solver `milp`. It takes the generator's problems: times and costs are
wanted low, and probabilities, all above 0, and throughput are wanted high.
"""

import math

import numpy as np
import pyscipopt
from pyscipopt import exp, quicksum

from wfqos.attributes import Kind
from wfqos.expressions.nodes import Constant, Leaf, Max, Product, Sum, nodes_of
from wfqos.expressions.walk import walk
from wfqos.problem.dominance import undominated_services

# Rows and the objective are about this large, so that SCIP's tolerances of 1e-6 do no harm.
SIZE = 100.0


def plain_scip(search):
    kept = undominated_services(search.model)
    general = GeneralModel(search.model.narrowed(kept))
    scip = general.scip
    # With its NLP solver, SCIP can abort the whole process.
    scip.setParams({"nlp/disable": True, "limits/gap": 1e-6})
    scip.includeEventhdlr(TimeLimit(search), "time", "")
    scip.optimize()
    search.prove(scip.getDualbound() / general.scale)
    bindings = [
        [
            own[np.argmax([solution[binary] for binary in binaries])]
            for own, binaries in zip(kept, general.choices.values(), strict=True)
        ]
        for solution in scip.getSols()
    ]
    if bindings:
        search.evaluate(bindings)


class TimeLimit(pyscipopt.Eventhdlr):
    """Stops SCIP by the search's clock. SCIP's own CPU clock would slow it with system calls."""

    def __init__(self, search):
        self.search = search

    def eventinit(self):
        self.model.catchEvent(pyscipopt.SCIP_EVENTTYPE.NODESOLVED, self)

    def eventexec(self, event):
        if self.search.seconds_left <= 0:
            self.model.interruptSolve()


class GeneralModel:
    """One binary for each service, and one variable for each flow, bottleneck and switch."""

    def __init__(self, model):
        self.scip = scip = pyscipopt.Model()
        scip.hideOutput()
        self.tables, self.choices = model.tables, {}
        for task, size in zip(model.tasks, model.sizes, strict=True):
            self.choices[task] = [scip.addVar(vtype="B") for _ in range(size)]
            scip.addCons(quicksum(self.choices[task]) == 1)
        nodes = nodes_of(*(measure.expression for measure in model.measures.values()))
        ends = {leaf: np.array([row.min(), row.max()]) for leaf, row in self.tables.items()}
        self.ranges = walk(nodes, ends.__getitem__, 2)
        values = {name: self.measure(model, name) for name in model.measures}
        objective = model.objective
        terms = objective.coefficients.items()
        typical = sum(c * self.ranges[model.measures[name].expression].mean() for name, c in terms)
        self.scale = SIZE / abs(objective.constant + typical)
        total = objective.constant + quicksum(c * values[name] for name, c in terms)
        scip.setObjective(objective.sign * self.scale * total, "maximize")

    def measure(self, model, name):
        """Adds the measure's limits, and returns its value."""
        node = model.measures[name].expression
        limits = [limit for limit in model.limits if limit.measure == name]
        if model.measures[name].attribute.kind is not Kind.PROBABILITY:
            value = self.value(node)
            for limit in limits:
                row = SIZE / limit.bound * value
                self.scip.addCons(row <= SIZE if limit.is_upper else row >= SIZE)
            return value
        log = self.variable(*np.log(self.ranges[node]))
        self.scip.addCons(SIZE * (log - self.logarithm(node)) == 0)
        for limit in limits:
            self.scip.addCons(SIZE * log >= SIZE * math.log(limit.bound))
        if name not in model.objective.coefficients:
            return None
        value = self.variable(*self.ranges[node])
        self.scip.addCons(SIZE * (value - exp(log)) <= 0)
        return value

    def value(self, node):
        if isinstance(node, Constant):
            return node.value
        if isinstance(node, Leaf):
            return self.chosen(node, self.tables[node])
        parts = [self.value(child) for child in node.children]
        if isinstance(node, Sum):
            return node.constant + quicksum(map(math.prod, zip(node.weights, parts, strict=True)))
        extreme = self.variable(*self.ranges[node])
        for part in parts:
            row = SIZE / self.ranges[node][1] * (extreme - part)
            self.scip.addCons(row >= 0 if isinstance(node, Max) else row <= 0)
        return extreme

    def logarithm(self, node):
        if isinstance(node, Leaf):
            return self.chosen(node, np.log(self.tables[node]))
        parts = [self.logarithm(child) for child in node.children]
        if isinstance(node, Product):
            return quicksum(map(math.prod, zip(node.powers, parts, strict=True)))
        mean = node.constant
        for child, weight, part in zip(node.children, node.weights, parts, strict=True):
            branch = self.variable(*np.log(self.ranges[child]))
            self.scip.addCons(SIZE * (branch - part) == 0)
            mean += weight * exp(branch)
        log = self.variable(*np.log(self.ranges[node]))
        self.scip.addCons(SIZE * (exp(log) - mean) <= 0)
        return log

    def chosen(self, leaf, figures):
        return quicksum(map(math.prod, zip(figures.tolist(), self.choices[leaf.task], strict=True)))

    def variable(self, low, high):
        return self.scip.addVar(lb=low, ub=high)
