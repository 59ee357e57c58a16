"""The activities that take the place of scopes, throws and guards, once their endings are known."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Self

from wfqos.reduction.episodes import Share
from wfqos.workflow.activities import Activity, Rewrite, Task
from wfqos.workflow.diagram import Diagram
from wfqos.workflow.failures import Retried


@dataclass(frozen=True, eq=False)
class Site(Task):
    """A call that knows its node in the workflow's graph, and whether its failure is an ending."""

    site: int = 0
    is_guarded: bool = False


@dataclass(frozen=True, eq=False)
class Jump(Activity):
    """Ends early, in the way that has this number."""

    kind = "jump"
    ending: int


@dataclass(frozen=True, eq=False)
class Lose(Activity):
    """Fails the run, which goes on."""

    kind = "lose"


@dataclass(frozen=True, eq=False)
class ByChance(Activity):
    """Jumps to handlers as often as the endings of `measured` leave them short of their shares."""

    kind = "chance"
    measured: Activity
    shares: tuple[Share, ...]


@dataclass(frozen=True, eq=False)
class Catch(Activity):
    """Runs its body, and then the handler for the way in which that ended, if it has one."""

    kind = "catch"
    body: Activity
    handlers: dict[int, Activity]

    @property
    def children(self) -> tuple[Activity, ...]:
        return (self.body, *self.handlers.values())

    def map_children(self, rewrite: Rewrite) -> Self:
        body = rewrite(self.body)
        handlers = {ending: rewrite(handler) for ending, handler in self.handlers.items()}
        return replace(self, body=body, handlers=handlers)


@dataclass(frozen=True, eq=False)
class Again(Retried):
    """A retry that knows the endings that it takes."""

    taken: frozenset[int] = frozenset()


@dataclass(frozen=True, eq=False)
class Routed(Diagram):
    """A diagram that knows, for each step, where the endings that its boundaries catch lead."""

    landings: dict[str, dict[int, str]] = field(default_factory=dict)


def renamed(body: Activity, endings: dict[int, int]) -> Activity:
    """The body, with some of its endings turned into others."""
    if isinstance(body, Jump):
        return replace(body, ending=endings.get(body.ending, body.ending))
    return Catch(body, {old: Jump(new) for old, new in endings.items()}) if endings else body


def outside(activity: Activity) -> dict[str, Any]:
    """What an activity's stand-in takes over from it."""
    return {
        name: getattr(activity, name) for name in ("name", "place", "sources", "targets", "join")
    }
