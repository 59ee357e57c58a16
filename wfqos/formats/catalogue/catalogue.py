"""The candidate services of every task, held by column."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from wfqos.attributes import Attribute
from wfqos.errors import Place


@dataclass(frozen=True, eq=False)
class Catalogue:
    """One row per service. Durations are in milliseconds, and probabilities are fractions.

    `rows` gives each task's row numbers in the order of the source. `values` has a column of
    finite figures, none negative, for each of `attributes`. `spreads` maps an attribute to such
    columns as `sd` and `p95`, with NaN where a service has none. `text` has all other columns,
    `provider` among them. `samples[attribute][row]` holds a service's measured calls, whose mean
    is its entry in `values`. `overhead` is added to every duration of every call; neither `values`
    nor `samples` include it.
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

    def place(self, row: int) -> Place:
        if self.lines is None:
            return Place(self.file, detail=f"row {row + 1} of the services")
        return Place(self.file, int(self.lines[row]))
