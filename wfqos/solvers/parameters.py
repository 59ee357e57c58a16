"""A solver's keywords are its parameters; their annotations say which values they take."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, get_args, get_origin, get_type_hints

from wfqos.errors import InputError, suggest

_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Range:
    least: float = -math.inf
    most: float = math.inf


MEMORY_MB = 2000

Share = Annotated[float, Range(0, 1)]
Factor = Annotated[float, Range(0, 1000)]
Count = Annotated[int, Range(0, 1000)]
Population = Annotated[int, Range(4, 100_000)]
# None stands for the whole budget or, where there is none, the paper's number.
Iterations = Annotated[int | None, Range(1)]


@dataclass(frozen=True)
class Parameter:
    name: str
    default: Any
    kind: type | None
    range: Range

    @property
    def values(self) -> str:
        """What it takes, in words."""
        if self.kind not in (int, float):
            return "true or false" if self.kind is bool else "any value"
        noun = "a whole number" if self.kind is int else "a number"
        if self.range.most < math.inf:
            return f"{noun} from {self.range.least:g} to {self.range.most:g}"
        return f"{noun} of {self.range.least:g} or more" if self.range.least > -math.inf else noun

    def read(self, value: Any, solver: str) -> Any:
        """The value as the solver takes it; text is read as on the command line."""
        if self.kind is None:
            return value
        if self.default is None and (value is None or value == "auto"):
            return None
        found = _truth(value) if self.kind is bool else self._number(value)
        if found is None:
            cause = f"the parameter {self.name} of {solver} cannot be {value!r}"
            raise InputError(cause, cure=f"Give {self.values}.")
        return found

    def _number(self, value: Any) -> float | None:
        if isinstance(value, bool) or not isinstance(value, str | Real):
            return None
        with suppress(ValueError, OverflowError):
            number = float(value)
            if self.range.least <= number <= self.range.most:
                if self.kind is float:
                    return number
                return int(number) if number.is_integer() else None
        return None


def parameters_of(solver: Callable[..., None]) -> dict[str, Parameter]:
    try:
        hints = get_type_hints(solver, include_extras=True)
    except (NameError, TypeError):
        # A user's solver may be any callable, with annotations that only a type checker can see.
        hints = {}
    declared = list(inspect.signature(solver).parameters.values())[1:]
    return {
        given.name: _parameter(given, hints.get(given.name))
        for given in declared
        if given.kind in (given.KEYWORD_ONLY, given.POSITIONAL_OR_KEYWORD)
    }


def checked(solver: Callable[..., None], name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The given parameters, by the solver's own names and in its own types."""
    known = parameters_of(solver)
    takes_any = any(p.kind is p.VAR_KEYWORD for p in inspect.signature(solver).parameters.values())
    found = {}
    for typed, value in given.items():
        key = str(typed).replace("-", "_")
        if key not in known and not takes_any:
            raise InputError(f"{name} has no parameter '{typed}'", cure=suggest(key, known))
        found[key] = known[key].read(value, name) if key in known else value
    for key, parameter in known.items():
        if parameter.default is inspect.Parameter.empty and key not in found:
            raise InputError(f"{name} needs the parameter '{key}'", cure="Give it a value.")
    return found


def _parameter(given: inspect.Parameter, hint: Any) -> Parameter:
    extras: list[Any] = []
    if get_origin(hint) is Annotated:
        hint, *extras = get_args(hint)
    kinds = set(get_args(hint) or [hint]) - {type(None)}
    is_plain = get_origin(hint) not in (list, tuple, set) and len(kinds) == 1
    kind = next((kind for kind in (bool, int, float) if is_plain and kind in kinds), None)
    limits = next((extra for extra in extras if isinstance(extra, Range)), Range())
    return Parameter(given.name, given.default, kind, limits)


def _truth(value: Any) -> bool | None:
    return _TRUTHS.get(str(value).strip().lower())


def memory_bytes(memory_mb: float) -> float:
    if not (isinstance(memory_mb, Real) and 0 < float(memory_mb) < math.inf):
        raise InputError(f"memory_mb cannot be {memory_mb!r}", cure="Give a number above 0.")
    return 1e6 * float(memory_mb)
