"""Finds tasks that one deployment serves, and that cannot choose their version each for itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from wfqos.mining.discovery.tasks import MeasuredTask

COLUMNS = ("version", "region")
_FEWEST_SHARED_RUNS = 10


@dataclass(frozen=True)
class Tie:
    """Tasks of one owner that had the same value in `column` in every run that they share."""

    column: str
    tasks: list[MeasuredTask]

    @property
    def rule(self) -> str:
        names = (
            f'"{task.name}"' if set(task.name) & set(",=<>'") else task.name for task in self.tasks
        )
        return f"same {self.column} for {', '.join(names)}"


def ties_among(tasks: Sequence[MeasuredTask]) -> list[Tie]:
    open_tasks = [t for t in tasks if t.calls and not t.calls[0].model and len(t.candidates) > 1]
    found = []
    for column in COLUMNS:
        groups: list[tuple[dict[int, str], list[MeasuredTask]]] = []
        for task in sorted(open_tasks, key=lambda task: -len(task.calls)):
            values = {call.run: getattr(call, column) for call in task.calls}
            if len(set(values.values())) < 2 or "" in values.values():
                continue
            for known, group in groups:
                if group[0].calls[0].owner == task.calls[0].owner and _agree(known, values):
                    group.append(task)
                    break
            else:
                groups.append((values, [task]))
        found += [Tie(column, [t for t in tasks if t in group]) for _, group in groups if group[1:]]
    return found


def _agree(one: dict[int, str], other: dict[int, str]) -> bool:
    shared = one.keys() & other.keys()
    return (
        len(shared) >= _FEWEST_SHARED_RUNS
        and len({one[run] for run in shared}) > 1
        and all(one[run] == other[run] for run in shared)
    )
