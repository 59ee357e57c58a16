"""Sequences, flows, switches and loops."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from wfqos.mining.profiling.choices import Pass, Section, branches_taken, loop_went
from wfqos.mining.profiling.constructs.base import Construct, label_of
from wfqos.mining.profiling.figures import ProfileFigure, Tally
from wfqos.mining.profiling.states import Move, NextCall, Node, Phase, Settled, Stage, waiting
from wfqos.workflow.activities import Flow, Loop, Sequence, Switch, Task


class AtStep(NamedTuple):
    number: int


class SequenceRules(Construct[Sequence, AtStep]):
    def start(self, links: Settled, handling: str) -> Iterator[Move]:
        yield self._go_to(0, links)

    def after_parts(self, node: Node[AtStep], links: Settled) -> Iterator[Move]:
        yield self._go_to(node.stage.number + 1, links)

    def figures(self, tally: Tally) -> list[ProfileFigure]:
        return []

    def _go_to(self, number: int, links: Settled) -> Move:
        if number == len(self.activity.steps):
            return Move(self.over(), links)
        return Move(self.running(AtStep(number), waiting(self.activity.steps[number])), links)


class FlowRules(Construct[Flow, None]):
    def start(self, links: Settled, handling: str) -> Iterator[Move]:
        yield Move(self.running(None, *map(waiting, self.activity.branches)), links)

    def figures(self, tally: Tally) -> list[ProfileFigure]:
        drawn = [link for link in self.activity.links if link.conditional]
        return [tally.share(Section.LINKS, link.name, "true") for link in drawn]


class SwitchRules(Construct[Switch, None]):
    def start(self, links: Settled, handling: str) -> Iterator[Move]:
        bodies = self.activity.children
        for index, body in enumerate(bodies):
            settled = self.link_rules.dead(bodies[:index] + bodies[index + 1 :], links)
            choice = branches_taken(self.activity.name, index)
            yield Move(self.running(None, waiting(body)), settled, (choice,))

    def figures(self, tally: Tally) -> list[ProfileFigure]:
        labels = [branch.label or label_of(branch.body) for branch in self.activity.branches]
        return [tally.branches(f"{self.activity.name}", labels)]


class _AnyLoop(Construct[Loop, Stage]):
    def on_fault(self, node: Node[Stage], links: Settled, fault: str) -> Move:
        return Move(self.over(fault), links, (loop_went(self.activity.name, Pass.CUT_SHORT),))

    def figures(self, tally: Tally) -> list[ProfileFigure]:
        return [tally.loop(self.activity)]

    def _again(self, stage: Stage, links: Settled, *under_way: Node[object]) -> Move:
        node = self.running(stage, *under_way, waiting(self.activity.body))
        return Move(node, links, (loop_went(self.activity.name, Pass.AGAIN),))

    def _stop(self, links: Settled) -> Move:
        return Move(self.over(), links, (loop_went(self.activity.name, Pass.STOP),))


class LoopRules(_AnyLoop[None]):
    """One pass at a time."""

    def start(self, links: Settled, handling: str) -> Iterator[Move]:
        yield self._again(None, links)
        if self.activity.tests_first:
            yield self._stop(links)

    def after_parts(self, node: Node[None], links: Settled) -> Iterator[Move]:
        yield self._again(None, links)
        yield self._stop(links)


class NextPass(NamedTuple):
    """A pass starts only to take the log's next call, so no two start at one position."""

    earliest_position: int


class ParallelLoopRules(_AnyLoop[NextPass]):
    """Several passes at a time. Its parts are the passes under way."""

    def start(self, links: Settled, handling: str) -> Iterator[Move]:
        yield Move(self.running(NextPass(0)), links)

    def go_on(self, node: Node[NextPass], links: Settled) -> Iterator[Move]:
        kept = [part for part in node.parts if part.phase is not Phase.DONE or part.fault]
        if len(kept) < len(node.parts):
            yield Move(self.running(node.stage, *kept), links)

    def optional(self, node: Node[NextPass], links: Settled, call: NextCall) -> Iterator[Move]:
        may_stop = self.activity.tests_first or node.stage.earliest_position or not self._tasks
        if not node.parts and may_stop:
            yield self._stop(links)
        has_room = not self.activity.concurrency or len(node.parts) < self.activity.concurrency
        is_due = call.position >= node.stage.earliest_position
        if has_room and is_due and not self._tasks.isdisjoint(call.tasks):
            yield self._again(NextPass(call.position + 1), links, *node.parts)

    @cached_property
    def _tasks(self) -> set[str]:
        return {part.task for part in self.activity.walk() if isinstance(part, Task)}
