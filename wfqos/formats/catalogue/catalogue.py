"""The candidate services of every task, held by column."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from wfqos.assumptions import Assumption
from wfqos.attributes import Attribute, Kind
from wfqos.errors import Place

# The kinds whose figure may differ from call to call.
VARYING = (Kind.DURATION, Kind.ADDITIVE)


@dataclass(frozen=True, eq=False)
class Catalogue:
    """One row per service. Durations are in milliseconds, and probabilities are fractions.

    `rows` gives each task's row numbers in the order of the source. `values` has a column of
    finite figures, none negative, for each of `attributes`. `spreads` maps an attribute to such
    columns as `sd` and `p95`, with NaN where a service has none. `text` has all other columns,
    `provider` among them. `samples[attribute][row]` holds a service's measured calls, whose mean
    is its entry in `values`. `overhead` is added to every duration of every call; neither `values`
    nor `samples` include it. `means_only` has the rows whose duration is a trimmed mean, from
    which no percentile follows. `places` has the rows that `file` and `lines` do not locate.
    `units` has the unit that the source names for an attribute, such as `$`, `%` or `/s`.

    A source that another is yet to complete has NaN in `values` for what it does not give.
    """

    rows: Mapping[str, NDArray[np.intp]]
    services: Sequence[str]
    attributes: Mapping[str, Attribute]
    values: Mapping[str, NDArray[np.float64]]
    spreads: Mapping[str, Mapping[str, NDArray[np.float64]]]
    text: Mapping[str, Sequence[str]]
    file: str | None = None
    lines: Sequence[int] | None = None
    samples: Mapping[str, Mapping[int, NDArray[np.float64]]] = field(default_factory=dict)
    overhead: float = 0.0
    means_only: frozenset[int] = frozenset()
    assumptions: tuple[Assumption, ...] = ()
    places: Mapping[int, Place] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)

    @property
    def tasks(self) -> list[str]:
        """The task of each row."""
        tasks = [""] * len(self.services)
        for task, rows in self.rows.items():
            for row in rows.tolist():
                tasks[row] = task
        return tasks

    def place(self, row: int) -> Place:
        if row in self.places:
            return self.places[row]
        if self.lines is None:
            return Place(self.file, detail=f"row {row + 1} of the services")
        return Place(self.file, int(self.lines[row]))


def rows_by_task(tasks: Iterable[str]) -> dict[str, NDArray[np.intp]]:
    """A catalogue's `rows`, from the task of each row."""
    rows: dict[str, list[int]] = {}
    for row, task in enumerate(tasks):
        rows.setdefault(task, []).append(row)
    return {task: np.array(numbers, np.intp) for task, numbers in rows.items()}
