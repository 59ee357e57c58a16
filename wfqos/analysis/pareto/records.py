"""What a front consists of."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wfqos.arrays import Bindings, Mask
from wfqos.assumptions import Assumption
from wfqos.json_values import plain


@dataclass(frozen=True)
class FrontPoint:
    """A feasible binding. If it is `proved`, no other beats it in the front's attributes."""

    binding: Mapping[str, str]
    qos: Mapping[str, float]
    proved: bool


@dataclass(frozen=True)
class Front:
    """The best trade-offs, from the best value of the first attribute to its worst.

    If `exact`, these are all of them, and no points means that nothing is feasible. Otherwise
    they are a part, spread over the whole. `knee` is the index of the best compromise: with each
    attribute scaled to its range, the point with the best sum. Fewer than three points have none.
    `notes` say if a tie was left unsettled.
    """

    attributes: tuple[str, ...]
    exact: bool
    points: tuple[FrontPoint, ...]
    knee: int | None
    assumptions: tuple[Assumption, ...]
    seconds: float
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The front as `wfqos pareto --json` prints it.

        Returns:
            Plain values, which `json.dumps` takes.

        Example:
            >>> wq.pareto_front(wq.generate_problem(3, 2)).to_dict()["exact"]
            True
        """
        return {"version": 1, **plain(vars(self))}


class Candidates(NamedTuple):
    """Feasible bindings, and whether they include the whole front.

    Nothing beats one that is `proved`. Where one is `settled`, the best of its ties is included.
    """

    bindings: Bindings
    proved: Mask
    settled: Mask
    is_complete: bool


def whole_front(bindings: Bindings, is_settled: bool) -> Candidates:
    count = len(bindings)
    return Candidates(bindings, np.ones(count, dtype=bool), np.full(count, is_settled), True)
