"""Compiles the figures into a tree of stages, with a task at each leaf.

A stage's state holds what the rest of the problem needs to know of the tasks below it: each
figure that is complete, and the *partial* result of each node that has only some of its children.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from wfqos.arrays import Floats, Indices, Mask
from wfqos.expressions import nodes, variables
from wfqos.expressions.nodes import Expression, Leaf, bottom_up
from wfqos.problem.model import Model, PairRule
from wfqos.solvers.tails import program as codes
from wfqos.solvers.tails.assembler import Assembler, Number, Register
from wfqos.solvers.tails.decomposition import joins
from wfqos.solvers.tails.errors import UnsuitableError
from wfqos.solvers.tails.folding import Partial, joined, result, share
from wfqos.solvers.tails.program import Program
from wfqos.solvers.tails.terms import Figure, Term, parts_finder

# More open results than this mean that the figures do not follow one tree.
_MOST_CURVES, _MOST_NUMBERS = 64, 1000


# What a state holds: part of a node, the figure of that number, or a class under a rule.
Slot = Term | int | PairRule


@dataclass(frozen=True, eq=False)
class Stage:
    """Joins two earlier stages, or takes a task's `inputs`: leaves, and its services' classes."""

    program: Program
    registers: tuple[int, int]
    slots: dict[Slot, Partial]
    children: tuple[int, ...] = ()
    inputs: list[Term | tuple[PairRule, Indices]] = field(default_factory=list)

    @property
    def is_class(self) -> Mask:
        held = (partial.register for partial in self.slots.values())
        return np.array([not each.sign for each in held if isinstance(each, Number)], dtype=bool)


class Stages(NamedTuple):
    """Stage c is that of the task in column c. The last one's numbers are the figures."""

    stages: list[Stage]
    rules: Floats


def compile_stages(
    model: Model,
    figures: Sequence[Figure],
    rules: Sequence[PairRule],
    horizons: Mapping[Expression, float],
) -> Stages:
    compiler = _Compiler(model, figures, rules, horizons)
    for column in range(len(model.tasks)):
        compiler.add_task(column)
    roots = sorted((f.expression for f in figures), key=variables.has_statistics, reverse=True)
    for first, second in joins(roots, model.columns):
        compiler.add_join(first, second)
    return Stages(compiler.stages, np.array(compiler.tables, dtype=np.float64))


class _Compiler:
    def __init__(
        self,
        model: Model,
        figures: Sequence[Figure],
        rules: Sequence[PairRule],
        horizons: Mapping[Expression, float],
    ) -> None:
        self.stages: list[Stage] = []
        self.tables: list[float] = []
        self._last = 2 * len(model.tasks) - 2
        self._code, self._open = Assembler(), dict[Slot, Partial]()
        self._parts: dict[Term, list[Term]] = {}
        self._uses: dict[Term, list[tuple[Term, int]]] = defaultdict(list)
        self._figures: dict[Term, list[int]] = defaultdict(list)
        self._leaves: dict[int, list[Term]] = defaultdict(list)
        # The terms that no service bears on are made where they are used.
        self._fixed: set[Term] = set()
        self._fixed_parts: dict[Term, list[int]] = defaultdict(list)
        for number, figure in enumerate(figures):
            self._figures[Term(figure.expression, figure.sign)].append(number)
        self._link(parts_finder(horizons), model.columns)
        self._rules: dict[int, list[tuple[PairRule, Indices]]] = defaultdict(list)
        self._checks: dict[PairRule, tuple[int, int]] = {}
        for rule in rules:
            self._add_rule(rule)

    def add_task(self, column: int) -> None:
        self._code, self._open = Assembler(), {}
        leaves = {
            term: self._code.new_curve(term.horizon)
            if term.horizon
            else self._code.new_number(term.sign)
            for term in self._leaves[column]
        }
        for rule, _ in self._rules[column]:
            # The weight tells the rule's first task from its second.
            self._open[rule] = Partial(self._code.new_number(0), weight=rule.first == column)
        self._complete(list(leaves.items()))
        self._close(inputs=[*leaves, *self._rules[column]])

    def add_join(self, first: int, second: int) -> None:
        self._code, self._open = Assembler(), {}
        held = [
            (slot, partial._replace(register=self._code.like(partial.register)))
            for child in (first, second)
            for slot, partial in self.stages[child].slots.items()
        ]
        done: list[tuple[Term, Register]] = []
        for slot, partial in held:
            if isinstance(slot, Term):
                self._fold(slot, partial, done)
            elif isinstance(slot, PairRule) and slot in self._open:
                a, b = sorted((self._open.pop(slot), partial), key=lambda side: -side.weight)
                self._code.write(
                    codes.RULE, 0, a.register.index, b.register.index, *self._checks[slot]
                )
            else:
                self._open[slot] = partial
        self._complete(done)
        self._close(children=(first, second))

    def _link(self, parts_of: Callable[[Term], list[Term]], columns: Mapping[str, int]) -> None:
        def parts(term: Term) -> list[Term]:
            return self._parts.setdefault(term, parts_of(term))

        for term in bottom_up(self._figures, parts):
            for index, part in enumerate(self._parts[term]):
                if part in self._fixed:
                    self._fixed_parts[term].append(index)
                else:
                    self._uses[part].append((term, index))
            if isinstance(term.node, Leaf):
                self._leaves[columns[term.node.task]].append(term)
            elif len(self._fixed_parts[term]) == len(self._parts[term]):
                self._fixed.add(term)

    def _add_rule(self, rule: PairRule) -> None:
        """Services that the rule treats alike are one class."""
        rows, firsts = np.unique(rule.allowed, axis=0, return_inverse=True)
        table, seconds = np.unique(rows, axis=1, return_inverse=True)
        self._rules[rule.first].append((rule, firsts.ravel()))
        self._rules[rule.second].append((rule, seconds.ravel()))
        self._checks[rule] = len(self.tables), table.shape[1]
        self.tables += table.ravel().tolist()

    def _complete(self, done: list[tuple[Term, Register]]) -> None:
        """Passes each complete term on to those that use it, which may complete them."""
        while done:
            term, register = done.pop()
            self._keep_figures(term, register)
            for user, index in self._uses[term]:
                self._fold(user, share(user, index, register), done)

    def _keep_figures(self, term: Term, register: Register) -> None:
        for number in self._figures.get(term, ()):
            self._open[number] = Partial(register)
            self._code.write(codes.LIMIT, 0, register.index, number, term.sign)

    def _fold(self, term: Term, partial: Partial, done: list[tuple[Term, Register]]) -> None:
        if term in self._open:
            partial = joined(self._code, term, self._open.pop(term), partial)
        if partial.children + len(self._fixed_parts[term]) < len(self._parts[term]):
            self._open[term] = partial
        else:
            done.append((term, self._finished(term, [partial])))

    def _finished(self, term: Term, partials: list[Partial]) -> Register:
        if isinstance(term.node, nodes.Constant):
            return self._code.constant(term.node.value, term.sign)
        for index in self._fixed_parts[term]:
            partials.append(share(term, index, self._finished(self._parts[term][index], [])))
        whole = reduce(lambda a, b: joined(self._code, term, a, b), partials)
        return result(self._code, term, whole)

    def _close(self, **source: Any) -> None:
        if len(self.stages) == self._last:
            for term in filter(self._fixed.__contains__, self._figures):
                self._keep_figures(term, self._finished(term, []))
            self._open = {number: self._open[number] for number in range(len(self._open))}
        program = self._code.program([partial.register for partial in self._open.values()])
        if len(program.curve_outputs) > _MOST_CURVES or len(program.number_outputs) > _MOST_NUMBERS:
            raise UnsuitableError("too many parts are shared")
        registers = len(self._code.signs), self._code.curves
        self.stages.append(Stage(program, registers, self._open, **source))
