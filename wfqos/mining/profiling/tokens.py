"""The moves of a diagram in a replay. Its stage is the arcs that hold a token."""

from __future__ import annotations

from collections.abc import Iterator

from wfqos.mining.profiling.states import (
    NO,
    YES,
    Choice,
    Move,
    Node,
    Phase,
    Settled,
    catcher,
    subsets,
)
from wfqos.workflow.diagram import Arc, Boundary, Diagram, Gate, Step

# The token that starts a diagram has come by no arc.
START = -1


class Tokens:
    def __init__(self, diagram: Diagram) -> None:
        self._ways: list[Arc | Boundary] = [*diagram.arcs, *diagram.boundaries]
        self._steps = {step.id: step for step in diagram.steps}
        self._step_of = {step.activity: step for step in diagram.steps}
        self._order = {step.activity: index for index, step in enumerate(diagram.steps)}
        self._targets = {START: diagram.start} | {i: w.target for i, w in enumerate(self._ways)}
        self._entering: dict[str, list[int]] = {step: [] for step in self._steps}
        self._arcs: dict[str, dict[int, Arc]] = {step: {} for step in self._steps}
        self._boundaries: dict[str, dict[int, Boundary]] = {step: {} for step in self._steps}
        for number, way in enumerate(self._ways):
            self._entering[way.target].append(number)
            if isinstance(way, Arc):
                self._arcs[way.source][number] = way
            else:
                self._boundaries[way.source][number] = way

    def moves(self, node: Node, links: Settled) -> Iterator[Move]:
        """The ways to pass on the first finished step's token, or else to start the next step."""
        for index, part in enumerate(node.parts):
            if part.phase is Phase.DONE:
                step, others = (
                    self._step_of[part.activity],
                    node.parts[:index] + node.parts[index + 1 :],
                )
                if ways := list(self._ways_out(step, part.fault)):
                    for tokens, choices in ways:
                        yield Move(self._with(node, [*node.stage, *tokens], others), links, choices)
                    return
        for token in node.stage:
            step = self._steps[self._targets[token]]
            if used := self._taken_in(step, token, node):
                yield from self._starts(step, used, node, links)
                return

    def _with(self, node: Node, tokens: list[int], parts: tuple[Node, ...]) -> Node:
        if not tokens and not parts:
            return node.over()
        return node.at(tuple(sorted(tokens)), *sorted(parts, key=lambda p: self._order[p.activity]))

    def _starts(self, step: Step, used: list[int], node: Node, links: Settled) -> Iterator[Move]:
        left = list(node.stage)
        for token in used:
            left.remove(token)
        beside = [(n, b) for n, b in self._boundaries[step.id].items() if not b.interrupts]
        for fired in subsets(len(beside)):
            choices = tuple(
                Choice("handlers", f"{boundary.name}", YES if index in fired else NO)
                for index, (_, boundary) in enumerate(beside)
            )
            tokens = left + [beside[index][0] for index in fired]
            yield Move(self._with(node, tokens, (*node.parts, Node(step.activity))), links, choices)

    def _taken_in(self, step: Step, token: int, node: Node) -> list[int]:
        """The tokens with which the step starts now; none if it has to wait."""
        if step.merge is Gate.EXCLUSIVE or token == START:
            return [token]
        entering = self._entering[step.id]
        present = [way for way in entering if way in node.stage]
        if len(present) == len(entering):
            return present
        if step.merge is Gate.PARALLEL:
            return []
        busy = {self._targets[other] for other in node.stage}
        busy |= {self._step_of[part.activity].id for part in node.parts}
        empty = [way for way in entering if way not in present]
        awaited = self._upstream(empty, step) - self._upstream(present, step)
        return [] if awaited & busy else present

    def _upstream(self, ways: list[int], join: Step) -> set[str]:
        found, pending = {join.id}, list(ways)
        while pending:
            if (source := self._ways[pending.pop()].source) not in found:
                found.add(source)
                pending += self._entering[source]
        return found - {join.id}

    def _ways_out(
        self, step: Step, fault: str | None
    ) -> Iterator[tuple[list[int], tuple[Choice, ...]]]:
        exits = {n: b for n, b in self._boundaries[step.id].items() if b.interrupts}
        if fault:
            if (index := catcher(fault, [b.faults for b in exits.values()])) is not None:
                yield [list(exits)[index]], ()
            return

        def handlers(taken: int | None) -> tuple[Choice, ...]:
            return tuple(
                Choice("handlers", f"{b.name}", YES if n == taken else NO) for n, b in exits.items()
            )

        numbers, arcs = list(self._arcs[step.id]), list(self._arcs[step.id].values())
        if len(arcs) < 2 or step.split is Gate.PARALLEL:
            yield numbers, handlers(None)
        else:
            for taken in _splits(step.split, arcs):
                choice = Choice("branches", f"{step.activity.name}", taken)
                yield [numbers[index] for index in taken], (choice, *handlers(None))
        for number in exits:
            yield [number], handlers(number)


def _splits(gate: Gate, arcs: list[Arc]) -> Iterator[tuple[int, ...]]:
    if gate is Gate.EXCLUSIVE:
        return ((index,) for index in range(len(arcs)))
    return (
        taken
        for taken in subsets(len(arcs))
        if len(taken) == 1 or (taken and not any(arcs[index].default for index in taken))
    )
