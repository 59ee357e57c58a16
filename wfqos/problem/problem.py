"""The question that wfqos answers: which service for each task?"""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

from wfqos.arrays import Indices
from wfqos.attributes import KNOWN_ATTRIBUTES, Attribute, Kind, kinds_offered
from wfqos.errors import NOWHERE, InputError, Place, suggest
from wfqos.expressions.nodes import Expression
from wfqos.formats.profile import with_profile
from wfqos.formats.workflows import WorkflowLike, as_workflow
from wfqos.modes import Mode
from wfqos.problem import objectives
from wfqos.problem.compiled import Evaluator
from wfqos.problem.constraints import add_constraint
from wfqos.problem.draft import Draft
from wfqos.problem.model import Objective
from wfqos.problem.sources import Sources, read_overhead, warn_of_empty_columns
from wfqos.problem.unserved import without_unserved_handlers
from wfqos.reduction.reduction import Reduction
from wfqos.workflow.overrides import Locate, key_path
from wfqos.workflow.workflow import Workflow

_GOALS = ("weights", "minimize", "maximize", "objective")
_REPLACEABLE = (
    "services",
    "samples",
    "overhead",
    "profile",
    "mode",
    "constraints",
    "then",
    *_GOALS,
)


class Problem:
    """A workflow, the candidates for its tasks, what to optimise and the limits to keep.

    Args:
        workflow: A `Workflow`, a networkx graph or the path of a workflow file.
        services: The path of a catalogue, a list of dicts or a data frame. Beside `samples` it
            is optional, and has what they do not give, and candidates never measured.
        samples: Measured calls, in the same forms: a row for each, with its task, service and
            response_time, and optionally its cost, other attributes and whether it `failed`.
        overhead: What the engine adds to each call: milliseconds, or text such as `"18.8 ms"`.
        attributes: Further columns, as in `{"tokens": {"kind": "additive", "better": "lower"}}`.
        profile: Probabilities, loop counts and delays, as a mapping or a path.
        mode: `average`, `expected`, `worst` or `hot-path`.
        weights: How much each attribute matters. With no goal at all, the known attributes get
            equal weights.
        minimize: The one figure to make least, in the place of `weights`.
        maximize: The one figure to make greatest, in the place of `weights`.
        objective: The name of a paper's formula, which uses `weights`.
        then: The attributes that settle ties among the best bindings, in turn and each in its
            better direction. The others follow: cost or price, and then as in the catalogue.
        constraints: Limits such as `"response_time <= 2 s"`, and rules about services.

    Raises:
        InputError: If a file cannot be read, or the arguments do not fit each other.

    Example:
        >>> services = [
        ...     {"task": task, "service": name, "response_time": time, "cost": cost}
        ...     for task in ("search", "pay")
        ...     for name, time, cost in [("basic", 400, 1), ("premium", 150, 3)]
        ... ]
        >>> problem = wq.Problem(wq.sequence("search", "pay"), services, minimize="cost")
        >>> problem.services("pay")
        ('basic', 'premium')
    """

    def __init__(
        self,
        workflow: WorkflowLike,
        services: Any = None,
        *,
        samples: Any = None,
        overhead: float | str | None = None,
        attributes: Mapping[str, Mapping[str, str]] | None = None,
        profile: Mapping[str, Any] | str | PathLike[str] | None = None,
        mode: str = "average",
        weights: Mapping[str, float] | None = None,
        minimize: str | None = None,
        maximize: str | None = None,
        objective: str | None = None,
        then: Iterable[str] | None = None,
        constraints: Iterable[str] = (),
        _locate: Locate = key_path,
    ) -> None:
        workflow = as_workflow(workflow)
        self.workflow: Workflow = workflow if profile is None else with_profile(workflow, profile)
        self._stated = self.workflow
        extra = None if overhead is None else read_overhead(overhead, _locate("overhead"))
        given = {"services": services, "samples": samples}
        declared = declared_attributes(attributes or {}, _locate)
        self._sources = Sources(declared).replace(given, self.workflow)
        self.catalogue = self._sources.catalogue(self.workflow, extra)
        self._goal = dict(zip(_GOALS, (weights, minimize, maximize, objective), strict=True))
        self.then: tuple[str, ...] = _read_then(then, _locate("then"))
        self._compile(mode, constraints, _locate)
        warn_of_empty_columns(self.catalogue)

    @property
    def tasks(self) -> tuple[str, ...]:
        """The tasks that can run, and so need a service."""
        return self.model.tasks

    @property
    def attributes(self) -> tuple[str, ...]:
        return tuple(self.catalogue.attributes)

    @property
    def rows(self) -> Mapping[str, Indices]:
        """For each task, the catalogue's row of each of its services."""
        return self._draft.rows

    def reduction(self, mode: Mode) -> Reduction:
        """The workflow as it is reduced in a mode."""
        return self._draft.reduction(mode)

    def measuring(self, figures: Iterable[str], place: Place) -> tuple[Problem, list[str]]:
        """A problem whose model has these figures too, such as `p95(cost)`, and their names."""
        typed = list(figures)
        if all(name in self.model.measures for name in typed):
            return self, typed
        wider = self.replace()
        draft = wider._draft
        names = [name if name in draft.measures else draft.measure(name, place) for name in typed]
        wider.model = draft.model(wider.model.objective)
        wider.assumptions = (*self._unserved, *draft.assumptions())
        return wider, names

    def services(self, task: str) -> tuple[str, ...]:
        """The names of a task's candidates, in the order of their numbers.

        Args:
            task: One of `tasks`.

        Returns:
            The names.

        Raises:
            InputError: If no such task can run.

        Example:
            >>> problem = wq.generate_problem(3, 4)
            >>> len(problem.services(problem.tasks[0]))
            4
        """
        if task not in self.tasks:
            raise InputError(f"'{task}' is not a task that runs", cure=suggest(task, self.tasks))
        return tuple(self.model.services[self.tasks.index(task)])

    def expression(self, attribute: str) -> Expression:
        """The tree by which the workflow's figure follows from those of its calls.

        Args:
            attribute: An attribute, or a percentile such as `"p95(response_time)"`.

        Returns:
            The root. `str` gives its formula, and `children` its parts.

        Raises:
            InputError: If the catalogue has no such attribute.

        Example:
            >>> services = [{"task": task, "service": "s", "time": 5} for task in "abc"]
            >>> tree = wq.Problem(wq.sequence("a", wq.flow("b", "c")), services).expression("time")
            >>> [str(part) for part in tree.children]
            ['t[a]', 'max(t[b], t[c])']
        """
        problem, [name] = self.measuring([str(attribute)], NOWHERE)
        return problem.model.measures[name].expression

    def formula(self, attribute: str) -> str:
        """The `expression` as text.

        Args:
            attribute: An attribute, or a percentile such as `"p95(response_time)"`.

        Returns:
            One line, and a `where` line for each long part that has been given a name.

        Raises:
            InputError: If the catalogue has no such attribute.

        Example:
            >>> services = [{"task": task, "service": "s", "cost": 5} for task in "ab"]
            >>> wq.Problem(wq.switch((0.3, "a"), (0.7, "b")), services).formula("cost")
            '0.3*c[a] + 0.7*c[b]'
        """
        return str(self.expression(attribute))

    def compile(self) -> Evaluator:
        """The evaluator that the solvers use, for a search of your own.

        Returns:
            A function from rows of service numbers, with a column for each of `tasks`, to each
            figure's value in each row.

        Raises:
            InputError: When the evaluator is called with anything but such rows.

        Example:
            >>> services = [{"task": t, "service": c, "cost": c} for t in "ab" for c in (1, 5)]
            >>> evaluate = wq.Problem(wq.sequence("a", "b"), services).compile()
            >>> evaluate([[0, 0], [1, 0]])["cost"].tolist()
            [2.0, 6.0]
        """
        return Evaluator(self.model)

    def replace(self, **changes: Any) -> Problem:
        """A copy with other services, samples, overhead, profile, mode, constraints or objective.

        Args:
            **changes: Keywords of `Problem`.

        Returns:
            The copy. This problem stays as it is.

        Raises:
            InputError: If a keyword cannot be replaced, or its value does not fit.

        Example:
            >>> wq.generate_problem(3, 4).replace(minimize="cost", mode="expected")
            <Problem: 3 tasks, minimize cost, mode expected>
        """
        return self.changed(changes, key_path)

    def changed(self, changes: Mapping[str, Any], locate: Locate) -> Problem:
        """As `replace`, where `locate` tells the place of each key, for errors."""
        for key in changes.keys() - set(_REPLACEABLE):
            raise InputError(f"'{key}' cannot be replaced", cure=suggest(key, _REPLACEABLE))
        other = copy.copy(self)
        if "profile" in changes:
            other._stated = with_profile(self._stated, changes["profile"])
        if changes.keys() & {"services", "samples"}:
            other._sources = self._sources.replace(changes, self.workflow)
            other.catalogue = other._sources.catalogue(self.workflow, self.catalogue.overhead)
        if "overhead" in changes:
            extra = read_overhead(changes["overhead"], locate("overhead"))
            other.catalogue = dataclasses.replace(other.catalogue, overhead=extra)
        if goal := {key: changes[key] for key in _GOALS if key in changes}:
            # Weights and a paper's formula go together, so a change of one keeps the other.
            kept = () if goal.keys() & {"minimize", "maximize"} else ("weights", "objective")
            other._goal = dict.fromkeys(_GOALS) | {key: self._goal[key] for key in kept} | goal
        if "then" in changes:
            other.then = _read_then(changes["then"], locate("then"))
        mode = changes.get("mode", self.mode)
        other._compile(mode, changes.get("constraints", self.constraints), locate)
        if other.catalogue.empty != self.catalogue.empty:
            warn_of_empty_columns(other.catalogue)
        return other

    def __repr__(self) -> str:
        return f"<Problem: {len(self.tasks)} tasks, {self.model.objective.name}, mode {self.mode}>"

    def __copy__(self) -> Problem:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def __getstate__(self) -> dict[str, Any]:
        # Expressions can be too deep for pickle, and are quick to make again.
        return {key: value for key, value in vars(self).items() if key not in ("model", "_draft")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"then": ()} | state)
        self._compile(self.mode, self.constraints, key_path)

    def _compile(self, mode: str, constraints: Iterable[str], locate: Locate) -> None:
        self.mode: Mode = read_mode(mode, locate("mode"))
        self.constraints: tuple[str, ...] = (
            (constraints,) if isinstance(constraints, str) else tuple(constraints)
        )
        self.workflow, self._unserved = without_unserved_handlers(self._stated, self.catalogue)
        self._draft = Draft(self.workflow, self.catalogue, self.mode)
        for index, text in enumerate(self.constraints):
            add_constraint(self._draft, text, locate("constraints", index))
        objective = _objective(self._draft, self._goal, locate)
        self._draft.preferred = objectives.tie_breakers(self._draft, self.then, locate)
        self.model = self._draft.model(objective)
        self.assumptions = (*self._unserved, *self._draft.assumptions())


def read_mode(mode: str, place: Place) -> Mode:
    try:
        return Mode(mode)
    except ValueError:
        raise InputError(f"'{mode}' is not a mode", place, suggest(str(mode), Mode)) from None


def _read_then(then: Iterable[str] | None, place: Place) -> tuple[str, ...]:
    # A set has no order, and a mapping's values would be lost.
    if isinstance(then, Mapping | set | frozenset) or not isinstance(then, Iterable | None):
        raise InputError("then takes a list", place, objectives.THEN_EXAMPLE)
    return (then,) if isinstance(then, str) else tuple(() if then is None else then)


def declared_attributes(
    declarations: Mapping[str, Mapping[str, str]], locate: Locate
) -> dict[str, Attribute]:
    return {name: _declared(name, fields, locate) for name, fields in declarations.items()}


def _declared(name: str, fields: Mapping[str, str], locate: Locate) -> Attribute:
    choices = {"kind": list(map(str, Kind)), "better": ["lower", "higher"]}
    known = KNOWN_ATTRIBUTES.get(name)
    if not isinstance(fields, Mapping):
        cure = "Write it like {kind: additive, better: lower}."
        raise InputError(f"cannot read what '{name}' is", locate("attributes", name), cure)
    for key, value in fields.items():
        place = locate("attributes", name, key)
        if key not in choices:
            raise InputError(f"'{key}' is not a key of an attribute", place, suggest(key, choices))
        if value is not None and value not in choices[key]:
            raise InputError(f"{key} cannot be '{value}'", place, suggest(str(value), choices[key]))
    kind = fields.get("kind") or (known and known.kind)
    if not kind:
        cure = f"Choose from {kinds_offered()}."
        raise InputError(f"the attribute '{name}' has no kind", locate("attributes", name), cure)
    better = fields.get("better")
    higher = better == "higher" if better else Kind(kind).usually_higher_is_better
    return Attribute(name, Kind(kind), higher)


def _objective(draft: Draft, goal: Mapping[str, Any], locate: Locate) -> Objective:
    given = [key for key in _GOALS if goal[key] is not None]
    if len(given) > 1 and given != ["weights", "objective"]:
        cause = f"the problem has both {given[0]} and {given[1]}"
        raise InputError(cause, locate(given[1]), "Keep one, or make the other a constraint.")
    if given in (["minimize"], ["maximize"]):
        return objectives.single(draft, given[0], goal[given[0]], locate)
    weights = objectives.shares(draft, goal["weights"], locate)
    if goal["objective"] is None:
        return objectives.utility(draft, weights)
    from wfqos.problem.paper_objectives import paper_objective

    return paper_objective(goal["objective"], draft, weights, locate("objective"))
