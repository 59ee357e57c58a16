"""Which handler takes a throw, a failure or a time-out, and how often one runs without any."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wfqos.arrays import Floats
from wfqos.simulation.state import (
    EXIT,
    FAILED,
    NORMAL,
    TIMED_OUT,
    Books,
    Context,
    Endings,
    Lanes,
    Mask,
    is_failure,
)
from wfqos.workflow.activities import Activity, Handler, Throw
from wfqos.workflow.diagram import Boundary
from wfqos.workflow.failures import Retried

Catcher = Handler | Boundary | Retried

_UNCAUGHT = EXIT + 1


class Faults:
    """Numbers the faults, and their catchers from the outside in.

    Each name has two numbers, of which the lower is for a throw that carries a failure.
    """

    def __init__(self, root: Activity) -> None:
        self._numbers: dict[str | None, int] = {None: 0}
        for activity in root.walk():
            named = [activity.fault] if isinstance(activity, Throw) else []
            for catcher in getattr(activity, "handlers", ()):
                named += catcher.faults[:1]
            for name in named:
                self._numbers.setdefault(name, len(self._numbers))
        self._names = len(self._numbers)
        self._count = 2 * self._names
        self._first_catcher: dict[object, int] = {}
        self._next_catcher = _UNCAUGHT + 1

    def number(self, fault: str | None) -> int:
        return self._names + self._numbers[fault]

    def outermost(self, books: Books, runs: Lanes) -> Context:
        routes = _UNCAUGHT * self._count + np.arange(self._count)
        handling = np.full(len(runs), self.number(None))
        return Context(books, runs, handling, routes, (EXIT, _UNCAUGHT))

    def inside(self, context: Context, owner: object, catchers: Sequence[Catcher]) -> Context:
        """The context of what the owner's catchers cover."""
        if not catchers:
            return context
        first = self._first_catcher.setdefault(owner, self._next_catcher)
        self._next_catcher = max(self._next_catcher, first + len(catchers))
        taker = np.full((2, self._names), -1)
        # A name beats a catch-all, which beats a taker of failures; among equals the first wins.
        ranked = list(enumerate(catchers))[::-1]
        for index in (index for index, catcher in ranked if catcher.takes_failures):
            taker[0] = index
        for index in (index for index, catcher in ranked if catcher.faults == ()):
            taker[:] = index
        for index, catcher in ranked:
            named = [self._numbers[name] for name in catcher.faults or () if name in self._numbers]
            taker[:, named] = index
        own = (first + taker.ravel()) * self._count + np.arange(self._count)
        return replace(
            context,
            routes=np.where(taker.ravel() < 0, context.routes, own),
            catchers=(*context.catchers, *range(first, first + len(catchers))),
            is_guarded=context.is_guarded or guards(catchers),
        )

    def caught(self, endings: Endings, owner: object, catchers: Sequence[Catcher]) -> Endings:
        """Which of the owner's catchers takes each ending, or -1."""
        if not catchers:
            return np.full(len(endings), -1)
        index = endings // self._count - self._first_catcher[owner]
        index = np.where((index >= 0) & (index < len(catchers)), index, -1)
        for number, catcher in reversed(list(enumerate(catchers))):
            if catcher.takes_failures:
                index[endings == FAILED] = number
            if catcher.takes_timeouts:
                index[endings == TIMED_OUT] = number
        return index

    def fault_of(self, endings: Endings) -> Endings:
        """The fault of each throw, without any failure that it carries."""
        return self._names + endings % self._names

    def has_failed(self, endings: Endings) -> Mask:
        """Whether each ending is a failure, a time-out, or a throw that carries one."""
        has_failed, thrown = is_failure(endings), np.flatnonzero(is_throw(endings))
        has_failed[thrown] = endings[thrown] % self._count < self._names
        return has_failed

    def carrying(self, context: Context, endings: Endings, has_failed: Mask) -> Endings:
        """The endings of a handler, whose throws carry the failure in the lanes that took one."""
        if not has_failed.any():
            return endings
        carried = context.routes[endings % self._names]
        return np.where(has_failed & is_throw(endings), carried, endings)

    def felt_in(self, context: Context, endings: Endings) -> Endings:
        """The endings whose catcher surrounds the context; the others are over by then."""
        return np.where(np.isin(endings // self._count, context.catchers), endings, NORMAL)


def is_throw(endings: Endings) -> Mask:
    return (endings > EXIT) & (endings < FAILED)


def guards(catchers: Sequence[Catcher]) -> bool:
    return any(catcher.takes_failures or catcher.takes_timeouts for catcher in catchers)


class Odds:
    """How often handlers that take failures must also run after a normal end.

    That depends on how often their body fails, which is counted in all its executions so far.
    """

    def __init__(self) -> None:
        self.counts: dict[object, Floats] = {}

    def shares(
        self,
        owner: object,
        catchers: Sequence[Handler | Boundary],
        endings: Endings,
        caught: Endings,
    ) -> list[float]:
        stated = [catcher.probability or 0.0 for catcher in catchers]
        if not any(stated) or not guards(catchers):
            return stated
        taken = np.bincount(caught[is_failure(endings) & (caught >= 0)], minlength=len(stated))
        seen = self.counts.get(owner, 0.0) + np.append(taken, np.sum(endings == NORMAL))
        self.counts[owner] = seen
        missing = np.maximum(np.array(stated) * seen.sum() - seen[:-1], 0.0)
        return list(missing / max(seen[-1], missing.sum(), 1.0))
