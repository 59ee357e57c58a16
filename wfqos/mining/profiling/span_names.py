"""Which tasks of a workflow a traced call can be, whether a person named them or discovery did."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace

from wfqos.mining.discovery.tasks import BACKGROUND, OWN_TIME
from wfqos.mining.profiling.cases import tasks_named
from wfqos.mining.traces import Call
from wfqos.workflow.activities import Activity, Delay, Sequence, Task
from wfqos.workflow.workflow import Workflow

# Stands in a replay for the start of a span that the workflow has as a sequence, not as a task.
OPENING = " (opening)"

_NUMBER = re.compile(r" #\d+$")


class SpanNames:
    """`workflow` is the one to replay: its tasks are what spans show, and nothing else.

    `meanings` has the tasks of each name that `name_of` has given.
    """

    def __init__(self, workflow: Workflow, calls: Iterable[Call]) -> None:
        aliases = {c.task: (c.task, f"{c.owner} {c.operation}", c.operation) for c in calls}
        self._traced = aliases.keys()
        self.workflow = Workflow(self._as_traced(workflow.named))
        self.meanings: dict[str, tuple[str, ...]] = {}
        named = tasks_named(workflow, {name for own in aliases.values() for name in own})
        self._tasks = {
            call: list(next((named[name] for name in own if name in named), ()))
            for call, own in aliases.items()
        }
        # Discovery tells an operation's places apart as `a #2` and `a in b`.
        for task in (task for task in self.workflow.tasks if task not in self._traced):
            self._tasks.setdefault(_NUMBER.sub("", task), []).append(task)

    def name_of(self, call: Call, parent: Call | None, in_background: bool) -> str | None:
        """A key of `meanings`, unless the call is none of the workflow's."""
        names = [f"{call.task} in {parent.task}"] if parent else []
        names += [call.task, call.task + OPENING]
        if in_background and self._tasks.get(call.task + BACKGROUND):
            names = [call.task + BACKGROUND, call.task + OPENING]
        if not (names := [name for name in names if self._tasks.get(name)]):
            return None
        name = names[0].removesuffix(OPENING)
        if name not in self.meanings:
            self.meanings[name] = tuple(dict.fromkeys(t for n in names for t in self._tasks[n]))
        return name

    def _as_traced(self, activity: Activity) -> Activity:
        if isinstance(activity, Task) and OWN_TIME in activity.task:
            return Delay(sources=activity.sources, targets=activity.targets, join=activity.join)
        activity = activity.map_children(self._as_traced)
        if isinstance(activity, Sequence) and activity.name in self._traced:
            first = next((step for step in activity.steps if not isinstance(step, Delay)), None)
            task = first.task if isinstance(first, Task) else ""
            if not task.startswith(f"{activity.name}{BACKGROUND}") and task != activity.name:
                return replace(activity, steps=(Task(f"{activity.name}{OPENING}"), *activity.steps))
        return activity
