"""The solvers by name. A solver is a function of a `Search`; its keywords are its parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from typing import Any, cast

from wfqos.errors import InputError, suggest
from wfqos.solvers.parameters import checked
from wfqos.solvers.search import Search

Solver = Callable[..., None]

_SU = "Su, Ma, Guo and Sun"
_POP = "Pop et al., 2011"
_ZHANG = "Zhang, Cui, Zhao and Tang, 2016"
_ZHAI = "Zhai, Shao, Guo and Zhang, 2014"

# A solver's module, which has a function of the same name, and the paper that it comes from.
SOLVERS: dict[str, tuple[str, str | None]] = {
    "auto": ("auto", None),
    "exact": ("exact", None),
    "tails": ("tails", None),
    "milp": ("milp", None),
    "exhaustive": ("exhaustive", None),
    "local": ("local", None),
    "random": ("heuristics.monte_carlo", _SU),
    "annealing": ("heuristics.annealing", None),
    "ga": ("heuristics.ga", _SU),
    "diwows": ("heuristics.diwows", _SU),
    "int-ga": ("heuristics.int_ga", _POP),
    "long-ga": ("heuristics.long_ga", _POP),
    "trunc-de": ("heuristics.trunc_de", _POP),
    "xue-de": ("heuristics.xue_de", _POP),
    "long-de": ("heuristics.long_de", _POP),
    "bin-de": ("heuristics.bin_de", _POP),
    "hamming-de": ("heuristics.hamming_de", _POP),
    "ifoa": ("heuristics.ifoa", _ZHANG),
    "foa": ("heuristics.foa", _ZHANG),
    "pso": ("heuristics.pso", _ZHANG),
    "d-gso": ("heuristics.d_gso", _ZHAI),
}


def solver_named(name: str) -> Solver:
    if not (isinstance(name, str) and name in SOLVERS):
        raise InputError(f"there is no solver '{name}'", cure=suggest(str(name), SOLVERS))
    module = SOLVERS[name][0]
    return cast(Solver, getattr(import_module(f"wfqos.solvers.{module}"), module.split(".")[-1]))


def name_of(solver: str | Solver) -> str:
    return solver if isinstance(solver, str) else getattr(solver, "__name__", type(solver).__name__)


def configured(solver: str | Solver, parameters: Mapping[str, Any]) -> Callable[[Search], None]:
    function = solver if callable(solver) else solver_named(solver)
    return partial(function, **checked(function, name_of(solver), parameters))
