"""Fallbacks, time-outs, retries and races. The services decide their ways, so none has a figure."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from wfqos.mining.profiling.constructs.base import Construct, Kind
from wfqos.mining.profiling.constructs.blocks import AtStep
from wfqos.mining.profiling.figures import ProfileFigure, Tally
from wfqos.mining.profiling.states import (
    FAILED,
    FAILURES,
    Move,
    NextCall,
    Node,
    Phase,
    Settled,
    Stage,
    catcher,
    waiting,
)
from wfqos.workflow.activities import Task
from wfqos.workflow.failures import Fallback, Race, Retried, Timeout


class _Guard(Construct[Kind, Stage]):
    def figures(self, tally: Tally) -> list[ProfileFigure]:
        return []


class TimeoutRules(_Guard[Timeout, None]):
    def start(self, links: Settled, handling: str) -> Iterator[Move]:
        yield Move(self.running(None, waiting(self.activity.body)), links)


class FallbackRules(_Guard[Fallback, AtStep]):
    def start(self, links: Settled, handling: str) -> Iterator[Move]:
        yield self._go_to(0, links)

    def on_fault(self, node: Node[AtStep], links: Settled, fault: str) -> Move:
        number = node.stage.number + 1
        if fault in FAILURES and number < len(self.activity.steps):
            return self._go_to(number, links)
        return Move(self.over(fault), links)

    def _go_to(self, number: int, links: Settled) -> Move:
        return Move(self.running(AtStep(number), waiting(self.activity.steps[number])), links)


class RetriedRules(_Guard[Retried, AtStep]):
    def start(self, links: Settled, handling: str) -> Iterator[Move]:
        yield self._attempt(1, links)

    def after_parts(self, node: Node[AtStep], links: Settled) -> Iterator[Move]:
        yield Move(self.over(), links)
        # As with a task's own retry, the same call again needs no further reason.
        body = self.activity.body
        is_one_call = isinstance(body.body if isinstance(body, Timeout) else body, Task)
        if is_one_call and node.stage.number < self.activity.retry.attempts:
            yield self._attempt(node.stage.number + 1, links)

    def on_fault(self, node: Node[AtStep], links: Settled, fault: str) -> Move:
        is_taken = catcher(fault, [self.activity]) is not None
        if is_taken and node.stage.number < self.activity.retry.attempts:
            return self._attempt(node.stage.number + 1, links)
        return Move(self.over(fault), links)

    def _attempt(self, number: int, links: Settled) -> Move:
        return Move(self.running(AtStep(number), waiting(self.activity.body)), links)


class Score(NamedTuple):
    won: int


class RaceRules(_Guard[Race, Score]):
    """Its parts are the branches under way. Their calls may be logged after it is decided."""

    def start(self, links: Settled, handling: str) -> Iterator[Move]:
        yield Move(self.running(Score(0), *map(waiting, self.activity.branches)), links)

    def go_on(self, node: Node[Score], links: Settled) -> Iterator[Move]:
        ended = [p for p in node.parts if p.phase is Phase.DONE and p.fault in (None, *FAILURES)]
        if ended:
            won = min(node.stage.won + sum(not part.fault for part in ended), self.activity.need)
            yield Move(self.running(Score(won), *(p for p in node.parts if p not in ended)), links)

    def optional(self, node: Node[Score], links: Settled, call: NextCall) -> Iterator[Move]:
        if node.stage.won == self.activity.need:
            yield Move(self.over(), links)
        elif node.stage.won + len(node.parts) < self.activity.need:
            yield Move(self.over(FAILED), links)
