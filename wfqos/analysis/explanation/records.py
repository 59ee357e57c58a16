"""What an explanation consists of. Constraints are quoted as they were typed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from wfqos.json_values import plain


@dataclass(frozen=True)
class ConstraintMove:
    """How far one constraint of a conflict would have to move. Of rules, only a count has figures.

    `needed` is the nearest limit that ends this conflict, and `enough` the nearest that makes the
    whole problem feasible; each is None if none was found. `dropping_suffices` says whether a
    feasible binding was found without the constraint. Unless `proved`, a nearer limit may do.
    """

    constraint: str
    attribute: str | None
    limit: float | None
    needed: float | None
    enough: float | None
    dropping_suffices: bool
    proved: bool


@dataclass(frozen=True)
class Conflict:
    """Constraints that are proved not to hold together. If `smallest`, no fewer conflict."""

    constraints: tuple[str, ...]
    smallest: bool
    moves: tuple[ConstraintMove, ...]


@dataclass(frozen=True)
class Slack:
    """The room that a binding leaves in a limit, which is negative if the limit is broken."""

    constraint: str
    attribute: str
    value: float
    limit: float
    slack: float
    is_upper: bool


@dataclass(frozen=True)
class Loosening:
    """What a constraint costs. Gains are in the objective's unit, and never negative.

    It `binds` if dropping it gains something; that is None where time ran out before it was
    known. `gain_if_loosened` is for the limit `loosened_to`, a tenth looser. Unless `proved`,
    the gains are only those that were found in time.
    """

    constraint: str
    binds: bool | None
    gain_if_dropped: float
    loosened_to: float | None
    gain_if_loosened: float | None
    proved: bool


@dataclass(frozen=True)
class CriticalPath:
    """The calls whose time counts in a duration: their tasks, and their nodes in the graph."""

    attribute: str
    tasks: tuple[str, ...]
    nodes: tuple[int, ...]


@dataclass(frozen=True)
class RunnerUp:
    """The best other service for a task while all other tasks keep theirs.

    `loss` is how much worse the objective gets, and `changes` is the change in each attribute.
    It `breaks` constraints only if every other service of the task does.
    """

    task: str
    chosen: str
    service: str
    loss: float
    changes: Mapping[str, float]
    breaks: tuple[str, ...]


@dataclass(frozen=True)
class Explanation:
    """Why a result is as it is. For one that is not feasible, figures are of the nearest miss.

    `shares[attribute][task]` is a fraction: of the total, of the loss of a probability, or of
    being the bottleneck. What a duration's shares lack to 1 is spent in delays. `notes` say what
    could not be settled.
    """

    conflict: Conflict | None
    slacks: tuple[Slack, ...]
    loosenings: tuple[Loosening, ...]
    shares: Mapping[str, Mapping[str, float]]
    critical_path: CriticalPath | None
    runners_up: tuple[RunnerUp, ...]
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """As `wfqos solve --explain --json` prints it.

        Returns:
            Plain values, which `json.dumps` takes.

        Example:
            >>> problem = wq.generate_problem(3, 2)
            >>> print(wq.explain(problem, wq.solve(problem)).to_dict()["conflict"])
            None
        """
        return dict(plain(vars(self)))
