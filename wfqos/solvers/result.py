"""What a solver gives back."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from html import escape
from typing import Any, NoReturn

from wfqos.assumptions import Assumption
from wfqos.figures import counted, duration, number, percent
from wfqos.json_values import plain
from wfqos.printable import printable
from wfqos.problem.evaluation import Violation
from wfqos.problem.tails import Tail

# A result is called optimal when its bound is within this share of its objective.
OPTIMAL_GAP = 1e-6
# The same for an objective that is computed from distributions, and so is itself less exact.
OPTIMAL_GAP_ON_A_GRID = 5e-4

# The note on a result whose search was ended by Ctrl-C or by its callback.
INTERRUPTED = "The search was interrupted, and this is the best that it had found."

# The note on a result that another may equal in the objective, and beat in these figures.
UNSETTLED = "A tie may be left unsettled: a choice that is just as good may be better in {}."


class Status(StrEnum):
    """`optimal` and `infeasible` are proved; `unknown` means that nothing feasible was found."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"


_VERDICTS = {
    Status.OPTIMAL: "Optimal: no other choice of services does better. This is proved.",
    Status.FEASIBLE: "Feasible: this choice keeps every constraint, but is not proved the best.",
    Status.INFEASIBLE: "Infeasible: no choice keeps every constraint. This is proved.",
    Status.UNKNOWN: "Unknown: no choice that keeps every constraint was found, but one may exist.",
}


@dataclass(frozen=True)
class Progress:
    """The best binding's objective at one moment of a search, and the bound if there is one.

    `violation` is by how much that binding misses the constraints, and 0 if it is feasible.
    """

    evaluations: int
    seconds: float
    objective: float
    feasible: bool
    bound: float | None = None
    gap: float | None = None
    violation: float | None = None


class FrozenDict(dict[str, Any]):
    """A dict that cannot be changed, and that `json` and `pickle` still take."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a result cannot be changed; copy it with dict(...)")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


@dataclass(frozen=True)
class Result:
    """The best binding found. Unless the status is optimal or feasible, it is the nearest miss.

    No feasible binding has an objective better than `bound`, and `gap` is the distance to it as a
    share of the objective; both are None where nothing is proved. `notes` are warnings about the
    answer, and `history` has an entry for each improvement. `tails` has the distribution behind
    each percentile.
    """

    status: Status
    solver: str
    binding: Mapping[str, str]
    qos: Mapping[str, float]
    objective: float
    bound: float | None
    gap: float | None
    violations: tuple[Violation, ...]
    assumptions: tuple[Assumption, ...]
    evaluations: int
    seconds: float
    notes: tuple[str, ...] = ()
    history: tuple[Progress, ...] = field(default=(), repr=False)
    tails: tuple[Tail, ...] = field(default=(), repr=False)

    @property
    def feasible(self) -> bool:
        return self.status in (Status.OPTIMAL, Status.FEASIBLE)

    def to_dict(self) -> dict[str, Any]:
        """The result, less its history, as `wfqos solve --json` prints it.

        Returns:
            Plain values, which `json.dumps` takes.

        Example:
            >>> print(wq.solve(wq.generate_problem(3, 2)).to_dict()["status"])
            optimal
        """
        shown = {name: value for name, value in vars(self).items() if name != "history"}
        return {"version": 1, **plain(shown)}

    def _repr_html_(self) -> str:
        totals = {name: number(value, 6) for name, value in self.qos.items()}
        lists = {
            "Broken constraints": self.violations,
            "Notes": self.notes,
            "Assumptions": self.assumptions,
        }
        search = f"Objective: {number(self.objective, 6)}. {search_line(self)}."
        parts = [
            f"<p>{_tags('strong', [verdict(self)])}<br>{_text(search)}</p>",
            _table(("task", "service"), self.binding),
            _table(("attribute", "per run (durations in ms)"), totals),
            *(f"<h3>{name}</h3><ul>{_tags('li', own)}</ul>" for name, own in lists.items() if own),
        ]
        return "\n".join(["<div>", *parts, "</div>"])


def verdict(result: Result) -> str:
    words = _VERDICTS[result.status]
    if not result.feasible:
        return f"{words} The nearest miss follows."
    if result.status is Status.FEASIBLE and result.gap is not None:
        return f"{words} None is more than {percent(result.gap, 3)} better."
    return words


def search_line(result: Result) -> str:
    took = duration(1000 * result.seconds, 3)
    return f"Solver: {result.solver}, {counted(result.evaluations, 'evaluation')} in {took}"


def _table(header: tuple[str, str], entries: Mapping[str, str]) -> str:
    rows = "".join(f"<tr>{_tags('td', entry)}</tr>" for entry in entries.items())
    return f"<table><thead><tr>{_tags('th', header)}</tr></thead><tbody>{rows}</tbody></table>"


def _tags(tag: str, contents: Iterable[object]) -> str:
    return "".join(f"<{tag}>{_text(content)}</{tag}>" for content in contents)


def _text(content: object) -> str:
    return escape(printable(str(content)))
