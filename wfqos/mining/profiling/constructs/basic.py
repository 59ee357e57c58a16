"""The constructs that have no parts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from wfqos.mining.profiling.choices import task_called
from wfqos.mining.profiling.constructs.base import Construct, Kind
from wfqos.mining.profiling.figures import ProfileFigure, Tally
from wfqos.mining.profiling.states import EXIT, Move, NextCall, Node, Settled, Stage
from wfqos.workflow.activities import Delay, Exit, Task, Throw


class _Basic(Construct[Kind, Stage]):
    def figures(self, tally: Tally) -> list[ProfileFigure]:
        return []


class Attempt(NamedTuple):
    number: int


class TaskRules(_Basic[Task, Attempt]):
    def start(self, links: Settled, handling: str) -> Iterator[Move]:
        yield Move(self.running(Attempt(1)), links)

    def go_on(self, node: Node[Attempt], links: Settled) -> Iterator[Move]:
        """Only a call in the log moves a task."""
        yield from ()

    def optional(self, node: Node[Attempt], links: Settled, call: NextCall) -> Iterator[Move]:
        task, retry = self.activity.task, self.activity.retry
        if task in call.tasks:
            which = (task_called(call.position, call.tasks.index(task)),) if call.tasks[1:] else ()
            yield Move(self.over(), links, which, takes_call=True)
            if retry and node.stage.number < retry.attempts:
                again = self.running(Attempt(node.stage.number + 1))
                yield Move(again, links, which, takes_call=True)


class DelayRules(_Basic[Delay, None]):
    def start(self, links: Settled, handling: str) -> Iterator[Move]:
        yield Move(self.over(), links)

    def figures(self, tally: Tally) -> list[ProfileFigure]:
        return tally.waits(f"{self.activity.name}") if self.activity.duration is None else []


class ExitRules(_Basic[Exit, None]):
    ends_early = True

    def start(self, links: Settled, handling: str) -> Iterator[Move]:
        yield Move(self.over(EXIT), links)


class ThrowRules(_Basic[Throw, None]):
    ends_early = True

    def start(self, links: Settled, handling: str) -> Iterator[Move]:
        yield Move(self.over(self.activity.fault or handling), links)
