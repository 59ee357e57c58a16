"""A scope and its handlers."""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum
from typing import Any, NamedTuple, assert_never

from wfqos.mining.profiling.choices import Section, handler_ran
from wfqos.mining.profiling.constructs.base import Construct
from wfqos.mining.profiling.figures import ProfileFigure, Tally
from wfqos.mining.profiling.states import (
    FAILURES,
    UNNAMED,
    Move,
    Node,
    Settled,
    catcher,
    subsets,
    waiting,
)
from wfqos.workflow.activities import Handler, Scope, Trigger


class Working(Enum):
    BODY = "the body, and the event handlers beside it"
    AFTERMATH = "the compensation and termination handlers"


class Handling(NamedTuple):
    fault: str


ScopeStage = Working | Handling


class ScopeRules(Construct[Scope, ScopeStage]):
    def start(self, links: Settled, handling: str) -> Iterator[Move]:
        events = self._handlers(Trigger.EVENT)
        return self._some_of(events, Working.BODY, links, waiting(self.activity.body))

    def after_parts(self, node: Node[ScopeStage], links: Settled) -> Iterator[Move]:
        match node.stage:
            case Working.BODY:
                yield from self._after_body(links)
            case Working.AFTERMATH | Handling():
                yield Move(self.over(), links)
            case _:
                assert_never(node.stage)

    def on_fault(self, node: Node[ScopeStage], links: Settled, fault: str) -> Move:
        handlers = self._handlers(Trigger.FAULT)
        index = catcher(fault, handlers)
        if index is None or isinstance(node.stage, Handling):
            return Move(self.over(fault), links)
        body = handlers[index].body
        others = (other for other in self.activity.children if other is not body)
        handling = self.running(Handling(fault), waiting(body))
        ran = [handler_ran(h.name, h.body is body) for h in handlers if fault in FAILURES]
        return Move(handling, self.link_rules.dead(others, links), tuple(ran))

    def fault_handled(self, node: Node[ScopeStage]) -> str | None:
        return node.stage.fault if isinstance(node.stage, Handling) else None

    def figures(self, tally: Tally) -> list[ProfileFigure]:
        return [tally.share(Section.HANDLERS, f"{h.name}", "ran") for h in self.activity.handlers]

    def _after_body(self, links: Settled) -> Iterator[Move]:
        """With no throw, at most one fault handler runs. If none does, any of the later may."""
        on_fault = self._handlers(Trigger.FAULT)
        later = self._handlers(Trigger.COMPENSATION) + self._handlers(Trigger.TERMINATION)
        for taken in (None, *on_fault):
            choices = tuple(handler_ran(h.name, h is taken) for h in on_fault)
            settled = self.link_rules.dead((h.body for h in on_fault if h is not taken), links)
            if taken:
                stage = Handling(next(iter(taken.faults), UNNAMED))
                passed = tuple(handler_ran(h.name, False) for h in later)
                yield Move(self.running(stage, waiting(taken.body)), settled, choices + passed)
            else:
                for move in self._some_of(later, Working.AFTERMATH, settled):
                    yield move._replace(choices=choices + move.choices)

    def _some_of(
        self, handlers: list[Handler], stage: Working, links: Settled, *beside: Node[Any]
    ) -> Iterator[Move]:
        for taken in subsets(len(handlers)):
            started = [waiting(handlers[index].body) for index in taken]
            idle = (h.body for index, h in enumerate(handlers) if index not in taken)
            choices = tuple(handler_ran(h.name, index in taken) for index, h in enumerate(handlers))
            yield Move(
                self.running(stage, *beside, *started), self.link_rules.dead(idle, links), choices
            )

    def _handlers(self, trigger: Trigger) -> list[Handler]:
        return [handler for handler in self.activity.handlers if handler.trigger is trigger]
