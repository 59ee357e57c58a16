"""Lets the call of a one-way invoke run beside the work between the invoke and its answer."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from wfqos.formats.bpel.tree import (
    Tree,
    awaiting,
    holds,
    is_linked,
    is_work,
    with_source,
)
from wfqos.formats.unread import Unread
from wfqos.workflow.activities import (
    Activity,
    Delay,
    Exit,
    Flow,
    Link,
    Loop,
    Scope,
    Sequence,
    Switch,
    Throw,
    Trigger,
    changed,
)
from wfqos.workflow.failures import Timeout

_NOT_OVERLAPPED = "a one-way call is counted at its invoke, not beside the work in between"


@dataclass(eq=False)
class _Call:
    """`work` starts where `sender` stands, and each of `waits` needs it. `top` holds them all."""

    work: Activity
    sender: Activity
    waits: list[Activity]
    top: Activity
    # The sender is a loop that stays, and from whose passes the work has been taken.
    follows_sender: bool = False


def with_calls_overlapped(
    root: Activity, answers: dict[Activity, list[Activity]], unread: Unread
) -> Activity:
    """`answers` has, for a one-way invoke, the activities that start by awaiting its answer."""
    if not answers:
        return root
    tree = Tree(root)
    _Overlap(tree, answers, unread).plan()
    if (edited := tree.edited()) is not None:
        return edited
    unread.assume(_NOT_OVERLAPPED, next(iter(answers)).place)
    return root


class _Overlap:
    def __init__(self, tree: Tree, answers: dict[Activity, list[Activity]], unread: Unread) -> None:
        self._tree, self._answers, self._unread = tree, answers, unread
        self._moved: set[Activity] = set()
        self._waits: set[Activity] = set()
        self._messages = {wait for waits in answers.values() for wait in waits}

    def plan(self) -> None:
        by_top: dict[Activity, list[_Call]] = defaultdict(list)
        for invoke, waits in self._answers.items():
            if call := self._call(invoke, waits):
                by_top[call.top].append(call)
                self._moved.add(invoke)
                self._tree.edit(invoke if call.follows_sender else call.sender, _sending)
                self._waits.update(call.waits)
        # The edits of a top must come before those that take it for a wait or a sender.
        for top in sorted(by_top, key=lambda top: -len(self._tree.path(top))):
            # From the last, so that the positions of the others stay true.
            for steps, calls in reversed(self._spans(top, by_top[top])):
                links: list[Link] = []
                works = [self._detach(call, steps, links) for call in calls]
                self._tree.edit(top, partial(_beside, steps, works, links))

    def _call(self, invoke: Activity, waits: list[Activity]) -> _Call | None:
        """None if the call is to stay where it is."""
        tree = self._tree
        if not all(part in tree for part in (invoke, *waits)):
            self._unread.assume(_NOT_OVERLAPPED, invoke.place)
            return None
        top = tree.meeting(invoke, *waits)
        paths = [tree.path(part, top) for part in (invoke, *waits)]
        is_plain = isinstance(top, Sequence | Flow) and not holds(invoke.children, is_linked)
        if not (is_plain and all(paths)) or any(
            self._is_apart(part) for path in paths for part in path
        ):
            self._unread.assume(_NOT_OVERLAPPED, invoke.place)
            return None
        if self._may_go_unanswered(paths):
            text = "a one-way call is awaited even in the runs that take a way without its answer"
            self._unread.assume(text, invoke.place)
        waits = list(dict.fromkeys(_outermost_loop(path) or path[0] for path in paths[1:]))
        if any(isinstance(wait, Loop) and holds([wait], is_work) for wait in waits):
            text = "a loop that takes the answers of one-way calls starts once all have come"
            self._unread.assume(text, waits[0].place)
        call = _Call(invoke, invoke, waits, top)
        if loop := _outermost_loop(paths[0]):
            return self._in_loop(call, loop)
        return self._if_overlapped(call)

    def _is_apart(self, activity: Activity) -> bool:
        """Whether it is a handler or a time-out, which no call can leave and no link enter."""
        in_scope = isinstance(self._tree.parent(activity), Scope)
        return isinstance(activity, Timeout) or (in_scope and self._tree.index(activity) > 0)

    def _may_go_unanswered(self, paths: list[list[Activity]]) -> bool:
        sent, *awaited = paths
        around = {part for path in awaited for part in path}
        return not any(isinstance(part, Switch) for part in sent) and any(
            isinstance(part, Switch)
            and any(way.body not in around and way.label != "onAlarm" for way in part.branches)
            for part in around
        )

    def _in_loop(self, call: _Call, loop: Loop) -> _Call | None:
        """No pass waits for its call, so all the calls are under way at once."""
        invoke, tree = call.work, self._tree
        path, own = tree.path(invoke, loop), set(invoke.walk())
        others = [part for part in loop.walk() if _takes_a_turn(part) and part not in own]
        loops = [part for part in (*path, loop) if isinstance(part, Loop)]
        is_alone = not others and self._messages.isdisjoint(loop.walk())
        if is_alone and all(each.repeat is None for each in loops):
            at_once = _all_at_once(loop, set(loops))
            if moved := self._if_overlapped(_Call(at_once, loop, call.waits, call.top)):
                return moved
            tree.edit(loop, lambda _: at_once)
            return None
        is_certain = all(isinstance(p, Sequence | Scope | Flow) for p in path[1:]) and not (
            any(map(is_linked, path)) or any(isinstance(part, Exit | Throw) for part in others)
        )
        if loop.iterations is None or not is_certain:
            self._unread.assume(_NOT_OVERLAPPED, invoke.place)
            return None
        text = f"a loop's {loop.iterations:g} one-way calls are all sent when its last pass ends"
        self._unread.assume(text, invoke.place)
        name = f"calls of {invoke.name or loop.name or 'a loop'}"
        calls = Loop(invoke, loop.iterations, None, loop.max_passes, concurrency=0)
        work = changed(calls, name=name, place=invoke.place)
        return _Call(work, loop, call.waits, call.top, follows_sender=True)

    def _if_overlapped(self, call: _Call) -> _Call | None:
        tree, top = self._tree, call.top
        sent = tree.path(call.sender, top)
        between = list(self._neighbours(sent[:-1], later=True))
        for wait in call.waits:
            path = tree.path(wait, top)
            between += self._neighbours(path[:-1], later=False)
            for inner, outer in pairwise(path):
                if isinstance(outer, Flow):
                    between += [branch for branch in outer.branches if branch is not inner]
            if isinstance(top, Sequence):
                between += top.steps[tree.index(sent[-1]) + 1 : tree.index(path[-1])]
        awaited = {name for w in call.waits for part in tree.path(w, top) for name in part.targets}
        releases_others = any(not awaited.issuperset(part.sources) for part in sent)
        if not (releases_others or holds(between, _takes_a_turn)):
            return None
        scopes = [part for part in sent[1:] if isinstance(part, Scope)]
        if any(handler.trigger is Trigger.FAULT for scope in scopes for handler in scope.handlers):
            text = "a handler does not cover a one-way call that is answered outside its scope"
            self._unread.assume(text, call.sender.place)
        return call

    def _neighbours(self, path: list[Activity], later: bool) -> Iterator[Activity]:
        """The steps that come after, or before, each activity of the path in its sequence."""
        for part in path:
            parent, index = self._tree.parent(part), self._tree.index(part)
            if isinstance(parent, Sequence):
                yield from parent.steps[index + 1 :] if later else parent.steps[:index]
            elif isinstance(parent, Scope) and later:
                yield from parent.children[1:]

    def _spans(self, top: Activity, calls: list[_Call]) -> list[tuple[range | None, list[_Call]]]:
        """The runs of steps during which calls are under way, or None for the whole of a flow."""
        if not isinstance(top, Sequence):
            return [(None, calls)]
        spans: list[tuple[range | None, list[_Call]]] = []
        for call in sorted(calls, key=lambda call: self._position(call.sender, top)):
            first, *ends = (self._position(part, top) for part in (call.sender, *call.waits))
            steps, group = range(first, max(ends) + 1), [call]
            if spans and (earlier := spans[-1][0]) and first < earlier.stop:
                steps, group = range(earlier.start, max(earlier.stop, steps.stop)), spans.pop()[1]
                group.append(call)
            spans.append((steps, group))
        return spans

    def _position(self, activity: Activity, top: Activity) -> int:
        return self._tree.index(self._tree.path(activity, top)[-1])

    def _detach(self, call: _Call, steps: range | None, links: list[Link]) -> Activity:
        """The call's work, with the links that keep it after its sender and before its waits."""
        tree = self._tree
        work = changed(call.work, sources=(), targets=(), join=None)
        if steps is None or not self._is_first(call, steps):
            links.append(tree.new_link("request", work))
            work = changed(work, targets=(links[-1].name,))
            tree.edit(call.sender, partial(with_source, links[-1].name))
        for wait in call.waits:
            if steps is None or not self._is_last(wait, call.top, steps):
                links.append(tree.new_link("answer", work))
                work = with_source(links[-1].name, work)
                tree.edit(wait, partial(awaiting, links[-1].name))
        return work

    def _is_first(self, call: _Call, steps: range) -> bool:
        """Whether the call is sent for certain, and as soon as these steps start."""
        path = self._tree.path(call.sender, call.top)
        if any(part.targets or isinstance(part, Switch) for part in path):
            return False
        sent = self._tree.index(path[-1])
        before = [*self._neighbours(path[:-1], later=False), *call.top.children[steps.start : sent]]
        if call.follows_sender:
            before.append(call.sender)
        return not holds(
            before,
            lambda p: p in self._waits or p.targets or (_takes_a_turn(p) and p not in self._moved),
        )

    def _is_last(self, wait: Activity, top: Activity, steps: range) -> bool:
        """Whether nothing within these steps depends on the answer."""
        path = self._tree.path(wait, top)
        after = [wait, *self._neighbours(path[:-1], later=True)]
        after += top.children[self._tree.index(path[-1]) + 1 : steps.stop]
        return not any(part.sources for part in path) and not holds(
            after, lambda part: _takes_a_turn(part) or part.sources or part.element == "reply"
        )


def _takes_a_turn(activity: Activity) -> bool:
    return is_work(activity) or isinstance(activity, Exit | Throw)


def _outermost_loop(path: list[Activity]) -> Loop | None:
    return next((part for part in reversed(path) if isinstance(part, Loop)), None)


def _all_at_once(activity: Activity, loops: set[Loop]) -> Activity:
    inner = activity.map_children(lambda child: _all_at_once(child, loops))
    return changed(inner, concurrency=0) if activity in loops else inner


def _sending(sender: Activity) -> Activity:
    ends = {key: getattr(sender, key) for key in ("sources", "targets", "join", "place")}
    return Delay(element="send", **ends)


def _beside(
    steps: range | None, works: list[Activity], links: list[Link], top: Activity
) -> Activity:
    if isinstance(top, Flow):
        return changed(top, branches=(*top.branches, *works), links=(*top.links, *links))
    assert steps is not None
    inside, place = top.children[steps.start : steps.stop], works[0].place
    rest = Sequence(inside, element="sequence", place=place)
    flow = Flow((*works, rest), tuple(links), element="flow", place=place)
    return changed(top, steps=(*top.children[: steps.start], flow, *top.children[steps.stop :]))
