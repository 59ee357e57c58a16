"""The activities that have been read, for the passes that change what waits for what."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import count

from wfqos.errors import InputError
from wfqos.workflow.activities import (
    Activity,
    Delay,
    Join,
    Link,
    Rewrite,
    Scope,
    Sequence,
    Task,
    changed,
)
from wfqos.workflow.links import check_links, declared_links
from wfqos.workflow.naming import with_unique_names


def is_work(activity: Activity) -> bool:
    return isinstance(activity, Task) or (isinstance(activity, Delay) and activity.duration != 0)


def holds(activities: Iterable[Activity], test: Callable[[Activity], object]) -> bool:
    return any(test(part) for activity in activities for part in activity.walk())


def is_linked(activity: Activity) -> bool:
    return bool(activity.sources or activity.targets)


def certain_steps(activity: Activity) -> Iterator[Activity]:
    """The activity, and those in it that no branch, loop, link or handler can skip."""
    yield activity
    is_plain = isinstance(activity, Scope) and not activity.handlers
    for child in activity.children if is_plain or isinstance(activity, Sequence) else ():
        if not child.targets:
            yield from certain_steps(child)


def after(wait: Delay, body: Activity) -> Activity:
    if wait.duration == 0 and not wait.note:
        return body
    return Sequence((wait, body), element="sequence", place=wait.place)


def with_source(link: str, activity: Activity) -> Activity:
    return changed(activity, sources=(*activity.sources, link))


def awaiting(link: str, activity: Activity) -> Activity:
    """It runs even if the link is false: a source that was skipped holds nothing up."""
    wait = Delay(element="empty", place=activity.place, targets=(link,), join=Join("all", ()))
    return Sequence((wait, activity), element="sequence", place=activity.place)


class Tree:
    """Edits are collected against the activities as they are, and then made in one pass."""

    def __init__(self, root: Activity) -> None:
        self.root = root
        # What `edited` has made of each activity that it changed.
        self.successors: dict[Activity, Activity] = {}
        self._edits: dict[Activity, list[Rewrite]] = defaultdict(list)
        self._numbers = count(1)

    def __contains__(self, activity: object) -> bool:
        return activity is self.root or activity in self._seats

    def parent(self, activity: Activity) -> Activity:
        return self._seats[activity][0]

    def index(self, activity: Activity) -> int:
        """Its position among its parent's children."""
        return self._seats[activity][1]

    def path(self, activity: Activity, top: Activity | None = None) -> list[Activity]:
        """The activity and those around it, outwards, that lie below `top`."""
        path = []
        while activity is not top:
            path.append(activity)
            if activity is self.root:
                break
            activity = self.parent(activity)
        return path

    def meeting(self, first: Activity, *others: Activity) -> Activity:
        """The innermost activity that holds them all."""
        around = [set(self.path(other)) for other in others]
        return next(outer for outer in self.path(first) if all(outer in each for each in around))

    def new_link(self, stem: str, user: Activity) -> Link:
        names = (f"{stem}-{number}" for number in self._numbers)
        return Link(next(name for name in names if name not in self._links), place=user.place)

    def edit(self, activity: Activity, rewrite: Rewrite) -> None:
        """`rewrite` gets the activity once its children and its earlier edits are done."""
        self._edits[activity].append(rewrite)

    def edited(self) -> Activity | None:
        """The root with the edits made, or None if they contradict the file's own links."""
        if not self._edits:
            return self.root
        touched = {outer for activity in self._edits for outer in self.path(activity)}

        def visit(activity: Activity) -> Activity:
            if activity not in touched:
                return activity
            result = activity.map_children(visit)
            for rewrite in self._edits.get(activity, ()):
                result = rewrite(result)
            self.successors[activity] = result
            return result

        root = visit(self.root)
        if self._links:
            try:
                check_links(with_unique_names(root)[0])
            except InputError:
                return None
        return root

    @cached_property
    def _seats(self) -> dict[Activity, tuple[Activity, int]]:
        return {
            child: (parent, index)
            for parent in self.root.walk()
            for index, child in enumerate(parent.children)
        }

    @cached_property
    def _links(self) -> dict[str, Link]:
        return declared_links(self.root)
