"""Everything that a run can do next, when all that is known is the task that it calls next.

Moves that a run must make anyway come first, and one place at a time. Trying them in every order
would find the same runs many times over. What each construct can do is in `constructs`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, assert_never

from wfqos.mining.profiling.constructs import rules_for
from wfqos.mining.profiling.figures import ProfileFigure, Tally
from wfqos.mining.profiling.links import LinkRules
from wfqos.mining.profiling.states import (
    FAILED,
    TIMED_OUT,
    UNNAMED,
    Move,
    NextCall,
    Node,
    Phase,
    Settled,
)
from wfqos.workflow.activities import Activity, Flow, Loop, Scope, Task, Trigger
from wfqos.workflow.diagram import Diagram
from wfqos.workflow.failures import Timeout
from wfqos.workflow.kinds import Guard

MOST_MOVES = 1 << 14


class Rules:
    """The rules of a whole workflow."""

    def __init__(self, root: Activity) -> None:
        self.root = root
        self._links = LinkRules(root)
        self._constructs = {part: rules_for(part)(part, self._links) for part in root.walk()}
        self._failures = _ways_to_fail(root)
        self._tasks: dict[Activity, set[str]] = {}
        # Activities that hold a link or an early end, through which they can affect others.
        self._entangled: set[Activity] = set()
        for part in reversed(self._constructs):
            own = {part.task} if isinstance(part, Task) else set()
            self._tasks[part] = own.union(*(self._tasks[child] for child in part.children))
            is_open = part.sources or part.targets or self._constructs[part].ends_early
            if is_open or not self._entangled.isdisjoint(part.children):
                self._entangled.add(part)

    def moves(self, node: Node[Any], links: Settled, call: NextCall) -> list[Move]:
        return self._forced(node, links, call, UNNAMED) or list(self._optional(node, links, call))

    def figures(self, tally: Tally) -> list[ProfileFigure]:
        """Every figure that a profile of this workflow can have, in document order."""
        return [figure for rules in self._constructs.values() for figure in rules.figures(tally)]

    def _forced(self, node: Node[Any], links: Settled, call: NextCall, handling: str) -> list[Move]:
        """The alternatives at the first place that can move without a call."""
        own = list(islice(self._own_moves(node, links, handling), MOST_MOVES))
        if own or not node.parts:
            return own
        handling = self._constructs[node.activity].fault_handled(node) or handling
        has_free_branches = isinstance(node.activity, Flow) and node.activity not in self._entangled
        can_call = [not self._tasks[part.activity].isdisjoint(call.tasks) for part in node.parts]
        for index in sorted(range(len(can_call)), key=lambda index: not can_call[index]):
            part = node.parts[index]
            if moves := self._forced(part, links, call, handling):
                return [move._replace(node=node.with_part(index, move.node)) for move in moves]
            # The flow cannot end before this branch's call, so the others can decide later.
            if has_free_branches and not can_call[index] and part.phase is not Phase.DONE:
                break
        return []

    def _own_moves(self, node: Node[Any], links: Settled, handling: str) -> Iterator[Move]:
        match node.phase:
            case Phase.WAITING:
                return self._start(node, links, handling)
            case Phase.RUNNING:
                return self._constructs[node.activity].go_on(node, links)
            case Phase.OVER:
                return self._links.settle(node, links)
            case Phase.DONE:
                return iter(())
            case _:
                assert_never(node.phase)

    def _start(self, node: Node[Any], links: Settled, handling: str) -> Iterator[Move]:
        may_start = self._links.may_start(node.activity, links)
        if may_start:
            yield from self._constructs[node.activity].start(links, handling)
        elif may_start is not None:
            yield Move(node._replace(phase=Phase.DONE), self._links.dead([node.activity], links))

    def _optional(self, node: Node[Any], links: Settled, call: NextCall) -> Iterator[Move]:
        """The moves, at any place, that a run may make now or later."""
        if node.phase is not Phase.RUNNING:
            return
        rules = self._constructs[node.activity]
        if fault := node.fault_of_parts:
            # An engine may stop parallel work at any time after an early end.
            yield rules.on_fault(node, links, fault)
        else:
            for move in rules.optional(node, links, call):
                yield move
                if move.takes_call and move.node.phase is Phase.OVER:
                    for way in self._failures.get(node.activity, ()):
                        yield move._replace(node=rules.over(way), supposes_failure=True)
        for index, part in enumerate(node.parts):
            # Of a loop's passes that have come equally far, one stands for all.
            if not (isinstance(node.activity, Loop) and part in node.parts[:index]):
                for move in self._optional(part, links, call):
                    yield move._replace(node=node.with_part(index, move.node))


def _ways_to_fail(root: Activity) -> dict[Activity, tuple[str, ...]]:
    """For each activity in which a failed call changes what follows, how a call can fail."""
    ways: dict[Activity, tuple[str, ...]] = {}
    for part in root.walk():
        if part in ways:
            ways.update(dict.fromkeys(part.children, ways[part]))
        for child in _guarded_children(part):
            ways.setdefault(child, (FAILED,))
        if isinstance(part, Timeout):
            ways[part.body] = (FAILED, TIMED_OUT)
    return ways


def _guarded_children(part: Activity) -> Sequence[Activity]:
    if isinstance(part, Scope) and any(h.takes_failures is not False for h in part.handlers):
        return [part.body, *(h.body for h in part.handlers if h.trigger is not Trigger.FAULT)]
    if isinstance(part, Diagram):
        covered = {way.source for way in part.boundaries if way.takes_failures is not False}
        return [step.activity for step in part.steps if step.id in covered]
    return part.children if isinstance(part, Guard) else ()
