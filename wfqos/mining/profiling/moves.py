"""Everything that a run can do next, when all that is known is the task that it calls next.

Moves that a run must make anyway come first, and one place at a time. Trying them in every order
would find the same runs many times over.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, product

from wfqos.mining.profiling.states import (
    EXIT,
    NO,
    UNNAMED,
    YES,
    Choice,
    Move,
    Node,
    Phase,
    Settled,
    catcher,
    first_fault,
    subsets,
)
from wfqos.mining.profiling.tokens import START, Tokens
from wfqos.workflow.activities import (
    Activity,
    Exit,
    Flow,
    Handler,
    Join,
    Loop,
    Scope,
    Sequence,
    Switch,
    Task,
    Throw,
    Trigger,
)
from wfqos.workflow.diagram import Diagram
from wfqos.workflow.links import declared_links

MOST_MOVES = 1 << 14


class Rules:
    def __init__(self, root: Activity) -> None:
        self._links = declared_links(root)
        self._tokens = {part: Tokens(part) for part in root.walk() if isinstance(part, Diagram)}
        self._tasks: dict[Activity, set[str]] = {}
        # Activities that hold a link or an early end, through which they can affect others.
        self._entangled: set[Activity] = set()
        for part in reversed(list(root.walk())):
            own = {part.task} if isinstance(part, Task) else set()
            self._tasks[part] = own.union(*(self._tasks[child] for child in part.children))
            is_open = part.sources or part.targets or isinstance(part, Exit | Throw)
            if is_open or not self._entangled.isdisjoint(part.children):
                self._entangled.add(part)

    def moves(self, node: Node, links: Settled, task: str | None, position: int) -> list[Move]:
        forced = self._forced(node, links, task, UNNAMED)
        return forced or list(self._optional(node, links, task, position))

    def _forced(self, node: Node, links: Settled, task: str | None, handling: str) -> list[Move]:
        """The alternatives at the first place that can move without an event."""
        if node.phase is Phase.DONE:
            return []
        if node.phase is Phase.WAITING:
            return list(islice(self._start(node, links, handling), MOST_MOVES))
        if node.phase is Phase.OVER:
            return list(islice(self._finish(node, links), MOST_MOVES))
        if own := list(islice(self._go_on(node, links), MOST_MOVES)):
            return own
        if isinstance(node.activity, Scope) and isinstance(node.stage, str):
            handling = node.stage
        is_plain = isinstance(node.activity, Flow) and node.activity not in self._entangled
        wanted = [task in self._tasks[part.activity] for part in node.parts]
        for index in sorted(range(len(wanted)), key=lambda index: not wanted[index]):
            if moves := self._forced(node.parts[index], links, task, handling):
                return [move._replace(node=node.with_part(index, move.node)) for move in moves]
            # The flow cannot end before this branch's call, so the others can decide later.
            if is_plain and not wanted[index] and node.parts[index].phase is not Phase.DONE:
                break
        return []

    def _optional(
        self, node: Node, links: Settled, task: str | None, position: int
    ) -> Iterator[Move]:
        activity = node.activity
        if node.phase is not Phase.RUNNING:
            return
        if isinstance(activity, Task) and activity.task == task:
            yield Move(node.over(), links, takes_event=True)
            if activity.retry and node.stage + 1 < activity.retry.attempts:
                yield Move(node.at(node.stage + 1), links, takes_event=True)
        if fault := first_fault(node.parts):
            # An engine may stop parallel work at any time after an early end.
            yield self._ended(node, links, fault)
        elif isinstance(activity, Loop) and activity.concurrency != 1:
            yield from self._parallel_passes(activity, node, links, task, position)
        for index, part in enumerate(node.parts):
            if part not in node.parts[:index] if isinstance(activity, Loop) else True:
                for move in self._optional(part, links, task, position):
                    yield move._replace(node=node.with_part(index, move.node))

    def _start(self, node: Node, links: Settled, handling: str) -> Iterator[Move]:
        activity = node.activity
        if activity.targets:
            values = dict(links)
            if any(name not in values for name in activity.targets):
                return
            join = activity.join or Join("any", activity.targets)
            if not join.holds(values.__getitem__):
                yield Move(Node(activity, Phase.DONE), self._dead(activity, links))
                return
        match activity:
            case Task():
                yield Move(node.at(0), links)
            case Exit():
                yield Move(node.over(EXIT), links)
            case Throw():
                yield Move(node.over(activity.fault or handling), links)
            case Sequence() if activity.steps:
                yield Move(node.at(0, Node(activity.steps[0])), links)
            case Flow():
                yield Move(node.at(0, *map(Node, activity.branches)), links)
            case Switch():
                for index, body in enumerate(activity.children):
                    others = [other for other in activity.children if other is not body]
                    choice = Choice("branches", f"{activity.name}", (index,))
                    yield Move(node.at(0, Node(body)), self._all_dead(others, links), (choice,))
            case Loop() if activity.concurrency != 1:
                yield Move(node.at(-1), links)
            case Loop():
                yield from islice(_passes(activity, node, links), 1 + activity.tests_first)
            case Scope():
                events = _handlers(activity, Trigger.EVENT)
                for move in self._some_of(events, node, links):
                    yield move._replace(node=node.at(0, Node(activity.body), *move.node.parts))
            case Diagram():
                yield Move(node.at((START,)), links)
            case _:
                yield Move(node.over(), links)

    def _go_on(self, node: Node, links: Settled) -> Iterator[Move]:
        """The moves of an activity whose parts have done something."""
        activity = node.activity
        if isinstance(activity, Diagram):
            yield from self._tokens[activity].moves(node, links)
        elif isinstance(activity, Loop) and activity.concurrency != 1:
            going = [part for part in node.parts if part.phase is not Phase.DONE or part.fault]
            if len(going) < len(node.parts):
                yield Move(node.at(node.stage, *going), links)
        elif isinstance(activity, Task) or any(p.phase is not Phase.DONE for p in node.parts):
            return
        elif fault := first_fault(node.parts):
            yield self._ended(node, links, fault)
        elif isinstance(activity, Sequence) and node.stage + 1 < len(activity.steps):
            yield Move(node.at(node.stage + 1, Node(activity.steps[node.stage + 1])), links)
        elif isinstance(activity, Loop):
            yield from _passes(activity, node, links)
        elif isinstance(activity, Scope) and node.stage == 0:
            yield from self._after_body(activity, node, links)
        else:
            yield Move(node.over(), links)

    def _ended(self, node: Node, links: Settled, fault: str) -> Move:
        activity = node.activity
        if isinstance(activity, Scope) and not isinstance(node.stage, str):
            handlers = _handlers(activity, Trigger.FAULT)
            if (index := catcher(fault, [handler.faults for handler in handlers])) is not None:
                body = handlers[index].body
                others = [other for other in activity.children if other is not body]
                return Move(node.at(fault, Node(body)), self._all_dead(others, links))
        if isinstance(activity, Loop):
            return Move(node.over(fault), links, (Choice("cut loops", f"{activity.name}", NO),))
        return Move(node.over(fault), links)

    def _after_body(self, scope: Scope, node: Node, links: Settled) -> Iterator[Move]:
        on_fault = _handlers(scope, Trigger.FAULT)
        later = _handlers(scope, Trigger.COMPENSATION) + _handlers(scope, Trigger.TERMINATION)
        for taken in (None, *on_fault):
            choices = tuple(
                Choice("handlers", f"{h.name}", YES if h is taken else NO) for h in on_fault
            )
            settled = self._all_dead([h.body for h in on_fault if h is not taken], links)
            if taken:
                running = node.at(next(iter(taken.faults), UNNAMED), Node(taken.body))
                passed = tuple(Choice("handlers", f"{h.name}", NO) for h in later)
                yield Move(running, settled, choices + passed)
            else:
                for move in self._some_of(later, node, settled):
                    yield move._replace(choices=choices + move.choices)

    def _some_of(self, handlers: list[Handler], node: Node, links: Settled) -> Iterator[Move]:
        for taken in subsets(len(handlers)):
            idle = [handler.body for index, handler in enumerate(handlers) if index not in taken]
            choices = tuple(
                Choice("handlers", f"{handler.name}", YES if index in taken else NO)
                for index, handler in enumerate(handlers)
            )
            running = node.at(1, *(Node(handlers[index].body) for index in taken))
            yield Move(running, self._all_dead(idle, links), choices)

    def _parallel_passes(
        self, loop: Loop, node: Node, links: Settled, task: str | None, position: int
    ) -> Iterator[Move]:
        """A pass starts only to take the next event, and the stage keeps that to one per event."""
        again, leave = _passes(loop, node, links)
        if not node.parts:
            yield leave
        has_room = not loop.concurrency or len(node.parts) < loop.concurrency
        if has_room and node.stage < position and task in self._tasks[loop]:
            yield again._replace(node=node.at(position, *node.parts, Node(loop.body)))

    def _finish(self, node: Node, links: Settled) -> Iterator[Move]:
        activity, done = node.activity, node._replace(phase=Phase.DONE)
        if node.fault:
            links = self._dead(activity, links)
        if isinstance(activity, Flow) and activity.links:
            own = {link.name for link in activity.links}
            links = frozenset(pair for pair in links if pair[0] not in own)
        if node.fault or not activity.sources:
            yield Move(done, links)
            return
        groups: dict[str, list[str]] = {}
        for name in activity.sources:
            if self._links[name].conditional:
                groups.setdefault(self._links[name].choice or name, []).append(name)
        drawn = [name for names in groups.values() for name in names]
        for true in product(*(names if names[1:] else [*names, ""] for names in groups.values())):
            values = {(name, name in true or name not in drawn) for name in activity.sources}
            choices = tuple(Choice("links", name, YES if name in true else NO) for name in drawn)
            yield Move(done, links | values, choices)

    def _dead(self, activity: Activity, links: Settled) -> Settled:
        """With the links false that leave an activity which did not run, or not to its end."""
        if activity not in self._entangled:
            return links
        parts = list(activity.walk())
        leaving = {name for part in parts for name in part.sources}
        inner = {link.name for part in parts if isinstance(part, Flow) for link in part.links}
        return links | {(name, False) for name in leaving - inner if (name, True) not in links}

    def _all_dead(self, activities: list[Activity], links: Settled) -> Settled:
        for activity in activities:
            links = self._dead(activity, links)
        return links


def _passes(loop: Loop, node: Node, links: Settled) -> Iterator[Move]:
    yield Move(node.at(0, Node(loop.body)), links, (Choice("loops", f"{loop.name}", YES),))
    yield Move(node.over(), links, (Choice("loops", f"{loop.name}", NO),))


def _handlers(scope: Scope, trigger: Trigger) -> list[Handler]:
    return [handler for handler in scope.handlers if handler.trigger is trigger]
