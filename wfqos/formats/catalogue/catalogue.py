"""The candidate services of every task, held by column."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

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
    `empty` has the attributes that were passed over, as no service has a figure for them.

    A source that another is yet to complete has NaN in `values` for what it does not give,
    and so has a column that is wholly empty, until it is passed over.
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
    empty: tuple[str, ...] = ()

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

    def selected(self, kept: list[int], tasks: Iterable[str]) -> Catalogue:
        """These rows, which may repeat, each as a service of its entry in `tasks`."""
        places = {row: self.place(row) for row in set(kept)}
        return replace(
            self,
            rows=rows_by_task(tasks),
            services=[self.services[row] for row in kept],
            values={name: column[kept] for name, column in self.values.items()},
            spreads={n: {k: c[kept] for k, c in own.items()} for n, own in self.spreads.items()},
            text={key: [cells[row] for row in kept] for key, cells in self.text.items()},
            lines=None,
            samples={
                name: {new: own[old] for new, old in enumerate(kept) if old in own}
                for name, own in self.samples.items()
            },
            means_only=frozenset(new for new, old in enumerate(kept) if old in self.means_only),
            places={new: places[old] for new, old in enumerate(kept)},
        )

    def without_empty(self, needed: Collection[str]) -> Catalogue:
        """Passes over the attributes with no figure at all, unless `needed` or the only ones."""
        empty = [
            name
            for name, column in self.values.items()
            if name not in needed
            and all(np.isnan(own).all() for own in (column, *self.spreads.get(name, {}).values()))
        ]
        if len(empty) in (0, len(self.values)):
            return self
        return replace(
            self,
            attributes={name: own for name, own in self.attributes.items() if name not in empty},
            values={name: own for name, own in self.values.items() if name not in empty},
            spreads={name: own for name, own in self.spreads.items() if name not in empty},
            samples={name: own for name, own in self.samples.items() if name not in empty},
            empty=tuple(empty),
        )


def rows_by_task(tasks: Iterable[str]) -> dict[str, NDArray[np.intp]]:
    """A catalogue's `rows`, from the task of each row."""
    rows: dict[str, list[int]] = {}
    for row, task in enumerate(tasks):
        rows.setdefault(task, []).append(row)
    return {task: np.array(numbers, np.intp) for task, numbers in rows.items()}
