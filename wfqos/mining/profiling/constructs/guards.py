"""Fallbacks, time-outs, retries and races. The services decide their ways, so none has a figure."""

from __future__ import annotations

from collections.abc import Iterator

from wfqos.mining.profiling.constructs.base import Construct
from wfqos.mining.profiling.constructs.blocks import AtStep
from wfqos.mining.profiling.figures import Counted, Tally
from wfqos.mining.profiling.states import Move, Node, Settled, waiting
from wfqos.workflow.failures import Fallback, Race, Retried, Timeout


class AttemptRules(Construct[Fallback | Retried, AtStep]):
    """After each attempt there may be another."""

    def start(self, links: Settled, handling: str) -> Iterator[Move]:
        yield from self._attempt(0, links)

    def after_parts(self, node: Node[AtStep], links: Settled) -> Iterator[Move]:
        yield Move(self.over(), links)
        yield from self._attempt(node.stage.number + 1, links)

    def figures(self, tally: Tally) -> list[Counted]:
        return []

    def _attempt(self, number: int, links: Settled) -> Iterator[Move]:
        own = self.activity
        steps = own.steps if isinstance(own, Fallback) else (own.body,) * own.retry.attempts
        if number < len(steps):
            yield Move(self.running(AtStep(number), waiting(steps[number])), links)


class CancellingRules(Construct[Timeout | Race, None]):
    def start(self, links: Settled, handling: str) -> Iterator[Move]:
        yield Move(self.running(None, *map(waiting, self.activity.children)), links)

    def figures(self, tally: Tally) -> list[Counted]:
        return []
