"""What a construct must supply to be replayed and counted."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, Generic, TypeVar

from wfqos.mining.profiling.figures import ProfileFigure, Tally
from wfqos.mining.profiling.links import LinkRules
from wfqos.mining.profiling.states import Move, NextCall, Node, Phase, Settled, Stage
from wfqos.workflow.activities import Activity, Task

Kind = TypeVar("Kind", bound=Activity)


class Construct(ABC, Generic[Kind, Stage]):
    """The rules of one activity. Each method yields alternatives, of which a run takes one."""

    ends_early: ClassVar[bool] = False

    def __init__(self, activity: Kind, link_rules: LinkRules) -> None:
        self.activity = activity
        self.link_rules = link_rules

    @abstractmethod
    def start(self, links: Settled, handling: str) -> Iterator[Move]:
        """The ways to begin. `handling` is the fault of the handler that it stands in."""

    @abstractmethod
    def figures(self, tally: Tally) -> list[ProfileFigure]:
        """The profile's figures for this activity, without those of its children."""

    def go_on(self, node: Node[Stage], links: Settled) -> Iterator[Move]:
        """The moves that it must make now. As a rule, it has none until its parts are done."""
        if node.parts_are_done:
            if fault := node.fault_of_parts:
                yield self.on_fault(node, links, fault)
            else:
                yield from self.after_parts(node, links)

    def after_parts(self, node: Node[Stage], links: Settled) -> Iterator[Move]:
        yield Move(self.over(), links)

    def on_fault(self, node: Node[Stage], links: Settled, fault: str) -> Move:
        """What it does when a part has ended early."""
        return Move(self.over(fault), links)

    def optional(self, node: Node[Stage], links: Settled, call: NextCall) -> Iterator[Move]:
        """The moves that it may make now, or later."""
        yield from ()

    def fault_handled(self, node: Node[Stage]) -> str | None:
        """The fault that a bare throw among its parts throws again."""
        return None

    def running(self, stage: Stage, *parts: Node[Any]) -> Node[Stage]:
        return Node(self.activity, Phase.RUNNING, stage, parts)

    def over(self, fault: str | None = None) -> Node[None]:
        return Node(self.activity, Phase.OVER, None, fault=fault)


def label_of(activity: Activity, otherwise: str = "nothing") -> str:
    """What to call a branch that has no name of its own."""
    task = next((part.task for part in activity.walk() if isinstance(part, Task)), None)
    return task or activity.name or otherwise
