"""The scopes that are open around an activity, and the endings that lead to their catchers."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from wfqos.reduction.episodes import CARRIES, EXIT, UNCAUGHT, carrying

_ENDINGS_PER_HANDLER = 2 * CARRIES
_ENDINGS_PER_SCOPE = 2**38


class Entry(NamedTuple):
    """A way into a scope's catcher of that index. It has the fault if the catcher rethrows it."""

    catcher: int
    fault: str | None = None
    is_failure: bool = False


class Catcher(NamedTuple):
    """A fault handler or a boundary. It takes `faults`, or if that is empty what no other names."""

    faults: tuple[str, ...] | None
    rethrows: bool = False


@dataclass
class OpenScope:
    """A scope or a step, the endings that lead to its catchers, and the throws that leave its body.

    The larger ending wins when parallel branches disagree. So the endings count down from `EXIT`:
    by scope from the outside in, then by catcher, then by whether they carry a failure, and last
    by the order in which they are met.
    """

    number: int
    catchers: list[Catcher]
    endings: dict[Entry, int] = field(default_factory=dict)
    thrown: set[int] = field(default_factory=set)

    def catcher_of(self, fault: str | None) -> int | None:
        naming = (index for index, own in enumerate(self.catchers) if fault in (own.faults or ()))
        general = (index for index, own in enumerate(self.catchers) if own.faults == ())
        return next(naming, next(general, None))

    def ending(self, catcher: int, fault: str | None, is_failure: bool = False) -> int:
        # Where a handler throws its fault again, each fault needs a copy of its own.
        entry = Entry(catcher, fault if self.catchers[catcher].rethrows else None, is_failure)
        rank = self.number * _ENDINGS_PER_SCOPE + catcher * _ENDINGS_PER_HANDLER + len(self.endings)
        return self.endings.setdefault(entry, UNCAUGHT - rank)

    def passing(self) -> set[int]:
        """The throws that none of its catchers is meant for."""
        own = {end for ending in self.endings.values() for end in (ending, carrying(ending))}
        return self.thrown - own


class Scopes:
    """Where nothing `can_carry` a failure, a throw that is not caught is just an exit."""

    def __init__(self, can_carry: bool) -> None:
        self._uncaught = UNCAUGHT if can_carry else EXIT
        self._open: list[OpenScope] = []
        self._count = 0
        self._guards = 0

    @property
    def is_guarded(self) -> bool:
        return self._guards > 0

    @contextmanager
    def inside(self, catchers: list[Catcher], is_guard: bool = False) -> Iterator[OpenScope]:
        """What leaves the scope is for the caller to pass on, by `throw`."""
        self._count += 1
        self._open.append(OpenScope(self._count, catchers))
        self._guards += is_guard
        yield self._open[-1]
        self._guards -= is_guard
        self._open.pop()

    def landing(self, fault: str | None) -> int:
        for scope in reversed(self._open):
            if (catcher := scope.catcher_of(fault)) is not None:
                return scope.ending(catcher, fault)
        return self._uncaught

    def throw(self, *endings: int) -> None:
        if self._open and self._uncaught != EXIT:
            self._open[-1].thrown.update(endings)
