"""The measured calls of the tasks as a table, with only the columns that say something."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from wfqos.mining.discovery.tasks import MeasuredTask
from wfqos.mining.discovery.ties import COLUMNS


def tasks_with_cost(tasks: Sequence[MeasuredTask]) -> list[MeasuredTask]:
    """None, if a model or a candidate would lack a cost and so look free beside the others."""
    found = []
    for task in tasks:
        costed = {call.service for call in task.calls if call.cost is not None}
        if costed == set(task.candidates):
            found.append(task)
        elif costed or any(call.model or call.has_tokens for call in task.calls):
            return []
    return found


def sample_columns(tasks: Sequence[MeasuredTask]) -> dict[str, list[Any]]:
    """`run` counts from 1, in the order of the end-to-end times: no trace's id is kept."""
    columns: dict[str, list[Any]] = {
        "task": [task.name for task in tasks for _ in task.times],
        "service": [service for task in tasks for service in task.services],
        "response_time": np.concatenate([task.times for task in tasks]).round(6).tolist(),
        "failed": [failed for task in tasks for failed in task.failed],
        "run": [run + 1 for task in tasks for run in task.runs],
    }

    def add(name: str, having: Sequence[MeasuredTask], otherwise: Any) -> None:
        if having:
            columns[name] = []
            for task in tasks:
                own = [getattr(call, name) for call in task.calls] if task in having else None
                columns[name] += own or [otherwise] * len(task.times)

    add("cost", tasks_with_cost(tasks), 0)
    with_tokens = [task for task in tasks if any(call.has_tokens for call in task.calls)]
    for name in ("input_tokens", "output_tokens"):
        add(name, with_tokens, None)
    with_choice = [t for t in tasks if t.calls and not t.calls[0].model and len(t.candidates) > 1]
    for name in COLUMNS:
        add(name, [t for t in with_choice if len({getattr(c, name) for c in t.calls}) > 1], "")
    return columns
