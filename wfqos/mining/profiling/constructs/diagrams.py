"""A diagram, replayed as a game of tokens."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple, assert_never

import networkx as nx

from wfqos.mining.profiling.choices import Choice, Section, branches_taken, handler_ran
from wfqos.mining.profiling.constructs.base import Construct, label_of
from wfqos.mining.profiling.figures import ProfileFigure, Tally
from wfqos.mining.profiling.links import LinkRules
from wfqos.mining.profiling.states import (
    FAILURES,
    Move,
    Node,
    Phase,
    Settled,
    catcher,
    subsets,
    waiting,
)
from wfqos.workflow.diagram import Arc, Boundary, Diagram, Gate, Step

# The token that starts a diagram has come by no arc.
_START = -1


class Marking(NamedTuple):
    """For each token that waits, the number of the arc or boundary that it has come by."""

    tokens: tuple[int, ...]


class DiagramRules(Construct[Diagram, Marking]):
    """Its parts are the steps under way."""

    def __init__(self, diagram: Diagram, link_rules: LinkRules) -> None:
        super().__init__(diagram, link_rules)
        self._ways: list[Arc | Boundary] = [*diagram.arcs, *diagram.boundaries]
        self._steps = {step.id: step for step in diagram.steps}
        self._step_of = {step.activity: step for step in diagram.steps}
        self._order = {step.activity: index for index, step in enumerate(diagram.steps)}
        self._targets = {_START: diagram.start} | {i: w.target for i, w in enumerate(self._ways)}
        self._entering: dict[str, list[int]] = {step: [] for step in self._steps}
        self._arcs: dict[str, dict[int, Arc]] = {step: {} for step in self._steps}
        self._boundaries: dict[str, dict[int, Boundary]] = {step: {} for step in self._steps}
        self._upstreams: dict[int, set[str]] = {}
        for number, way in enumerate(self._ways):
            self._entering[way.target].append(number)
            if isinstance(way, Arc):
                self._arcs[way.source][number] = way
            else:
                self._boundaries[way.source][number] = way

    def start(self, links: Settled, handling: str) -> Iterator[Move]:
        yield Move(self.running(Marking((_START,))), links)

    def go_on(self, node: Node[Marking], links: Settled) -> Iterator[Move]:
        """The ways to pass on the first finished step's token, or else to start the next step."""
        for index, part in enumerate(node.parts):
            if part.phase is not Phase.DONE:
                continue
            if ways := list(self._ways_out(self._step_of[part.activity], part.fault)):
                others = node.parts[:index] + node.parts[index + 1 :]
                for sent, choices in ways:
                    yield Move(self._marked([*node.stage.tokens, *sent], others), links, choices)
                return
        for token in node.stage.tokens:
            step = self._steps[self._targets[token]]
            if used := self._taken_in(step, token, node):
                yield from self._starts(step, used, node, links)
                return

    def figures(self, tally: Tally) -> list[ProfileFigure]:
        found = [
            tally.branches(f"{step.activity.name}", [self._label(arc) for arc in arcs.values()])
            for step in self.activity.steps
            if len(arcs := self._arcs[step.id]) > 1 and step.split is not Gate.PARALLEL
        ]
        boundaries = self.activity.boundaries
        return found + [tally.share(Section.HANDLERS, f"{b.name}", "ran") for b in boundaries]

    def _label(self, arc: Arc) -> str:
        return arc.name or label_of(self._steps[arc.target].activity, arc.target)

    def _marked(self, tokens: list[int], parts: tuple[Node[Any], ...]) -> Node[Any]:
        """Both are sorted, so that equal states compare as equal."""
        if not tokens and not parts:
            return self.over()
        in_order = sorted(parts, key=lambda part: self._order[part.activity])
        return self.running(Marking(tuple(sorted(tokens))), *in_order)

    def _starts(
        self, step: Step, used: list[int], node: Node[Marking], links: Settled
    ) -> Iterator[Move]:
        left = list(node.stage.tokens)
        for token in used:
            left.remove(token)
        beside = [(n, b) for n, b in self._boundaries[step.id].items() if not b.interrupts]
        for fired in subsets(len(beside)):
            choices = tuple(handler_ran(b.name, i in fired) for i, (_, b) in enumerate(beside))
            tokens = left + [beside[index][0] for index in fired]
            yield Move(self._marked(tokens, (*node.parts, waiting(step.activity))), links, choices)

    def _taken_in(self, step: Step, token: int, node: Node[Marking]) -> list[int]:
        """The tokens with which the step starts now; none if it has to wait."""
        if step.merge is Gate.EXCLUSIVE or token == _START:
            return [token]
        entering = self._entering[step.id]
        present = [way for way in entering if way in node.stage.tokens]
        if len(present) == len(entering):
            return present
        if step.merge is Gate.PARALLEL:
            return []
        busy = {self._targets[other] for other in node.stage.tokens}
        busy |= {self._step_of[part.activity].id for part in node.parts}
        awaited = busy.difference(*map(self._upstream, present))
        is_early = any(awaited & self._upstream(way) for way in entering if way not in present)
        return [] if is_early else present

    def _upstream(self, number: int) -> set[str]:
        """The steps from which a token can come by this way, without passing its target first."""
        if number not in self._upstreams:
            way = self._ways[number]
            graph = nx.DiGraph((other.source, other.target) for other in self._ways)
            graph.remove_node(way.target)
            is_loop = way.source == way.target
            found = set() if is_loop else {way.source, *nx.ancestors(graph, way.source)}
            self._upstreams[number] = found
        return self._upstreams[number]

    def _ways_out(
        self, step: Step, fault: str | None
    ) -> Iterator[tuple[list[int], tuple[Choice, ...]]]:
        exits = {n: b for n, b in self._boundaries[step.id].items() if b.interrupts}

        def handlers(taken: int | None) -> tuple[Choice, ...]:
            return tuple(handler_ran(b.name, number == taken) for number, b in exits.items())

        if fault:
            if (index := catcher(fault, list(exits.values()))) is not None:
                number = list(exits)[index]
                yield [number], handlers(number) if fault in FAILURES else ()
            return
        numbers, arcs = list(self._arcs[step.id]), list(self._arcs[step.id].values())
        if len(arcs) < 2 or step.split is Gate.PARALLEL:
            yield numbers, handlers(None)
        else:
            for taken in _splits(step.split, arcs):
                choice = branches_taken(step.activity.name, *taken)
                yield [numbers[index] for index in taken], (choice, *handlers(None))
        for number in exits:
            yield [number], handlers(number)


def _splits(gate: Gate, arcs: list[Arc]) -> Iterator[tuple[int, ...]]:
    match gate:
        case Gate.EXCLUSIVE:
            yield from ((index,) for index in range(len(arcs)))
        case Gate.PARALLEL:
            yield tuple(range(len(arcs)))
        case Gate.INCLUSIVE:
            for taken in subsets(len(arcs)):
                if len(taken) == 1 or (taken and not any(arcs[index].default for index in taken)):
                    yield taken
        case _:
            assert_never(gate)
