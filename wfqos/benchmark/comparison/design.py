"""Reads what a study is to compare."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeVar

from wfqos.errors import InputError, suggest
from wfqos.formats.text import FilePath
from wfqos.problem.file import load_problem
from wfqos.problem.problem import Problem
from wfqos.solvers.parameters import checked
from wfqos.solvers.registry import Solver, name_of, solver_named

Source = Problem | FilePath
Problems = Source | Iterable[Source] | Mapping[str, Source]
Solvers = str | Iterable[str | Solver] | Mapping[str, str | Solver]
Entrant = tuple[str | Solver, dict[str, Any]]
Item = TypeVar("Item")


def named_problems(given: Problems) -> dict[str, Problem]:
    if isinstance(given, Mapping):
        sources = _unique("problem", given.items())
    else:
        listed = [given] if isinstance(given, Problem | str | os.PathLike) else list(given)
        sources = _unique("problem", zip(_names(listed), listed, strict=True))
    return {
        name: source if isinstance(source, Problem) else load_problem(source)
        for name, source in sources.items()
    }


def named_solvers(
    given: Solvers, parameters: Mapping[str, Mapping[str, Any]]
) -> dict[str, Entrant]:
    if isinstance(given, Mapping):
        solvers = _unique("solver", given.items())
    else:
        listed = [given] if isinstance(given, str) or callable(given) else given
        solvers = _unique("solver", ((name_of(solver), solver) for solver in listed))
    for label, own in parameters.items():
        if label not in solvers or not isinstance(own, Mapping):
            cause = f"there are parameters for '{label}', which is not a solver of the study"
            raise InputError(cause, cure=suggest(str(label), solvers))
    entrants = {}
    for label, solver in solvers.items():
        function = solver if callable(solver) else solver_named(solver)
        entrants[label] = (solver, checked(function, label, parameters.get(label, {})))
    return entrants


def check_whole(name: str, value: Any, least: int) -> None:
    if not (isinstance(value, Integral) and int(value) >= least):
        cure = f"Give a whole number of {least} or more."
        raise InputError(f"{name} cannot be {value!r}", cure=cure)


def check_seconds(name: str, value: Any) -> None:
    if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
        raise InputError(f"{name} cannot be {value!r}", cure="Give 0 or more seconds.")


def _unique(noun: str, pairs: Iterable[tuple[str, Item]]) -> dict[str, Item]:
    found: dict[str, Item] = {}
    for name, item in pairs:
        if name in found:
            raise InputError(f"the {noun} '{name}' is given twice", cure="Give each its own name.")
        found[name] = item
    if not found:
        raise InputError(f"there is no {noun} to compare", cure="Give at least one.")
    return found


def _names(sources: list[Source]) -> list[str]:
    """A file goes by its stem, `problem.yaml` by its folder, and namesakes by their paths."""
    short = [
        f"problem {number}" if isinstance(source, Problem) else _short_name(Path(source))
        for number, source in enumerate(sources, 1)
    ]
    return [
        name if isinstance(source, Problem) or short.count(name) == 1 else os.fspath(source)
        for name, source in zip(short, sources, strict=True)
    ]


def _short_name(path: Path) -> str:
    return path.resolve().parent.name if path.stem == "problem" else path.stem
