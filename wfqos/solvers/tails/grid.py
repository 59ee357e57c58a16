"""The stages with their services on one grid, as bounds or as estimates."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from wfqos.arrays import Bindings, Floats, Indices
from wfqos.expressions.distributions.calls import Call
from wfqos.expressions.nodes import Leaf
from wfqos.problem.model import Model, PairRule
from wfqos.solvers.tails.curves import Curves, percentile, place_attempts, window, workspace
from wfqos.solvers.tails.gradient import weigh_rows
from wfqos.solvers.tails.program import LIMIT, NEAR, NO_CLASS, PERCENTILE, Machine, States, run_rows
from wfqos.solvers.tails.stages import Stage, Stages
from wfqos.solvers.tails.terms import Term

# Further attempts are left out once they are so rare, which only flatters.
_RARE_ATTEMPTS = 1e-9
# About how much of itself a percentile grows when its tail doubles.
_USUAL_SCALE = 0.12

NO_STATE = States(np.zeros((1, 0)), np.zeros((1, 0), dtype=np.float32))
FIRST_ROWS = np.zeros((1, 2), dtype=np.intp)


class Grid:
    """`services[c]` has a state for each service of the task in column c. The `relaxed` rules
    are left out.
    """

    def __init__(
        self,
        model: Model,
        plan: Stages,
        cells: int,
        limits: Floats,
        is_bound: bool,
        check: Callable[[], None],
        relaxed: Collection[PairRule] = (),
    ) -> None:
        self.stages, self.points = plan.stages, cells + 1
        self.limits, self.is_bound = limits, is_bound
        # By the figure's number, the limits of the percentiles that the objective does not count.
        self.anchors: dict[int, float] = {}
        self._rules, self._relaxed = plan.rules, relaxed
        self._registers = np.max([stage.registers for stage in self.stages], axis=0) + 1
        self._machine = self.new_machine(self.points)
        self.services: list[States] = []
        for stage, size in zip(self.stages, model.sizes.tolist(), strict=False):
            check()
            pairs = np.column_stack([np.arange(size), np.zeros(size, dtype=np.intp)])
            inputs = self._inputs(model, stage, size)
            self.services.append(self.run(stage, inputs, NO_STATE, pairs))

    def new_machine(self, points: int) -> Machine:
        numbers, curves = self._registers
        registers, work = np.zeros((curves, points), dtype=np.float32), workspace(points)
        return Machine(np.zeros(numbers), registers, work, self.limits, self._rules, self.is_bound)

    def run(self, stage: Stage, left: States, right: States, pairs: Indices) -> States:
        return run_pairs(stage, self._machine, left, right, pairs)

    def states_of(self, binding: Bindings) -> list[States]:
        """One binding's state at each stage."""
        chosen = zip(self.services, binding.tolist(), strict=True)
        states = [rows_of(services, [row]) for services, row in chosen]
        for stage in self.stages[len(states) :]:
            left, right = (states[child] for child in stage.children)
            states.append(self.run(stage, left, right, FIRST_ROWS))
        return states

    def linear_stages(self, states: Sequence[States]) -> list[Stage]:
        """The stages with each percentile made linear: at its anchor, or else at these states."""
        stages = list(self.stages)
        for number, stage in enumerate(self.stages):
            codes, constants = stage.program.codes, stage.program.constants
            lines = np.flatnonzero(codes[:, 0] == PERCENTILE)
            if not (stage.children and len(lines)):
                continue
            left, right = (states[child] for child in stage.children)
            self.run(stage, left, right, FIRST_ROWS)
            figures = {a: figure for code, _, a, figure in codes.tolist() if code == LIMIT}
            codes, constants = codes.copy(), constants.copy()
            for line in lines:
                _, out, curve, _ = codes[line]
                anchor = self.anchors.get(figures.get(out, -1), math.inf)
                codes[line, 0] = NEAR
                horizon, tail, _ = constants[line]
                constants[line] = self._near(curve, out, horizon, tail, anchor)
            program = stage.program._replace(codes=codes, constants=constants)
            stages[number] = replace(stage, program=program)
        return stages

    def _near(
        self, register: int, out: int, horizon: float, tail: float, anchor: float
    ) -> tuple[float, float, float]:
        """The constants of NEAR, for a percentile that the machine has just computed."""
        curve, step = self._machine.curves[register], horizon / (self.points - 1)
        if anchor < horizon:
            # Only the chance of passing a limit decides, wherever the percentile lies now.
            slope = _USUAL_SCALE * anchor / min(tail, 1 - tail)
            return slope, anchor - slope * tail, anchor / step
        middle, near = percentile(curve, tail), np.empty_like(curve)
        window(middle, near)
        slope = step / float(near @ -np.gradient(curve) + tail / self.points)
        return slope, self._machine.numbers[out] - slope * float(near @ curve), middle

    def weigh(
        self, stage: Stage, left: States, right: States, pairs: Indices, weights: States
    ) -> tuple[States, States]:
        """For each pair, what its two states add to the sum of its result times `weights`."""
        program, rows = stage.program, len(pairs)
        numbers = np.zeros((rows, stage.registers[0] + 1))
        curves = np.zeros((rows, stage.registers[1] + 1, self.points), dtype=np.float32)
        signed = weights.numbers * program.signs[program.number_outputs]
        np.add.at(numbers.T, program.number_outputs, signed.T)
        for slot, register in enumerate(program.curve_outputs):
            curves[:, register] += weights.curves[:, slot * self.points : (slot + 1) * self.points]
        weigh_rows(program, self._machine, left, right, pairs, numbers, curves)
        numbers[:, :-1] *= program.signs
        # Rounding can leave a weight a little below 0.
        flat = np.maximum(curves.reshape(rows, -1), 0)
        width, length = left.numbers.shape[1], left.curves.shape[1]
        end, last = width + right.numbers.shape[1], length + right.curves.shape[1]
        return (
            States(numbers[:, :width].copy(), flat[:, :length].copy()),
            States(numbers[:, width:end].copy(), flat[:, length:last].copy()),
        )

    def linear_figures(self, states: Sequence[States]) -> Floats:
        """One binding's figures, as the linear stages have them."""
        stages, found = self.linear_stages(states), list(states)
        changed = {n for n, stage in enumerate(stages) if stage is not self.stages[n]}
        for number, stage in enumerate(stages):
            if number in changed or changed.intersection(stage.children):
                changed.add(number)
                left, right = (found[child] for child in stage.children)
                found[number] = self.run(stage, left, right, FIRST_ROWS)
        return np.asarray(found[-1].numbers[0])

    def gradients(self, states: Sequence[States], multipliers: Floats) -> list[States]:
        """For each stage of one binding, what its state adds to each row's sum of the figures."""
        stages, rows = self.linear_stages(states), len(multipliers)
        found = [States(multipliers, np.zeros((rows, 0), dtype=np.float32))] * len(stages)
        pairs = np.zeros((rows, 2), dtype=np.intp)
        for number in reversed(range(len(self.services), len(stages))):
            first, second = stages[number].children
            found[first], found[second] = self.weigh(
                stages[number], states[first], states[second], pairs, found[number]
            )
        return found

    def _inputs(self, model: Model, stage: Stage, size: int) -> States:
        numbers, curves = [np.zeros((size, 0))], [np.zeros((size, 0), dtype=np.float32)]
        for source in stage.inputs:
            if not isinstance(source, Term):
                rule, classes = source
                numbers.append(np.where(rule in self._relaxed, NO_CLASS, classes)[:, np.newaxis])
                continue
            assert isinstance(source.node, Leaf)
            table = model.tables[source.node]
            if source.horizon:
                curves.append(np.array([self._curve(call, source.horizon) for call in table]))
            else:
                numbers.append(source.sign * table[:, np.newaxis])
        return States(*(np.ascontiguousarray(np.hstack(each)) for each in (numbers, curves)))

    def _curve(self, call: Call, horizon: float) -> Curves:
        step, once = horizon / (self.points - 1), call.attempt.distribution()
        chances, extras = np.array(list(call.attempts(_RARE_ATTEMPTS))).T
        if once.low == once.high or len(chances) == 1:
            # Moving a curve loses more than placing the whole call does.
            once = call.distribution() if len(chances) > 1 else once.shifted(call.overhead)
            chances, extras = np.ones(1), np.zeros(1)
        curves = np.empty((len(chances) + 3, self.points), dtype=np.float32)
        work = self._machine.work
        place_attempts(once.knots / step, once.survival, extras / step, self.is_bound, work, curves)
        return np.asarray(np.minimum(chances @ curves[: len(chances)], 1.0), dtype=np.float32)


def new_states(stage: Stage, points: int, rows: int) -> States:
    curves = np.empty((rows, len(stage.program.curve_outputs) * points), dtype=np.float32)
    return States(np.empty((rows, len(stage.program.number_outputs))), curves)


def run_pairs(
    stage: Stage, machine: Machine, left: States, right: States, pairs: Indices
) -> States:
    out = new_states(stage, machine.curves.shape[1], len(pairs))
    run_rows(stage.program, machine, left, right, pairs, out)
    return out


def rows_of(states: States, rows: Sequence[int] | Indices) -> States:
    return States(states.numbers[rows], states.curves[rows])


def weighted(states: States, weights: States) -> Floats:
    """A row for each state, and a column for each row of weights."""
    return np.asarray(states.numbers @ weights.numbers.T + states.curves @ weights.curves.T)
