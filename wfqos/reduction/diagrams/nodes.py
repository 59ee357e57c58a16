"""The nodes of a net, and the ways between them."""

from __future__ import annotations

from dataclasses import dataclass, field

from wfqos.reduction.blocks import NOTHING, Block
from wfqos.workflow.diagram import Step


@dataclass(frozen=True)
class Way:
    """How a token gets from one node to another. `joins` has a bit for each that it may pass."""

    probability: float = 1.0
    block: Block = NOTHING
    joins: int = 0


@dataclass(eq=False)
class Node:
    """A token leaves by one of the `ways`. A node that has none holds the token up."""

    step: Step
    ways: list[tuple[Target, Way]] = field(default_factory=list)

    @property
    def successors(self) -> list[Target]:
        return [target for target, _ in self.ways]


# A number is an ending: the token is gone.
Target = Node | int
Ways = dict[Target, Way]


@dataclass(eq=False)
class Fork(Node):
    """Starts each branch with its own probability, or else the `fallback`.

    Once its region is closed it has `ways`, which stand for the whole region. It `feeds` the
    inclusive joins in whose zone it lies.
    """

    branches: dict[Node, float] = field(default_factory=dict)
    fallback: Node | None = None
    # For a step that has shares: each case, with the branches that it draws.
    cases: list[tuple[float, dict[Node, float]]] = field(default_factory=list)
    feeds: list[Join] = field(default_factory=list)

    @property
    def successors(self) -> list[Target]:
        return list(self.branches)


@dataclass(eq=False)
class Join(Node):
    """Waits for tokens on its `ports`: all of them, or those that can still come from its `zone`.

    `forks` are the open ones that can send it more than one token.
    """

    is_inclusive: bool = False
    bit: int = 0
    ports: list[Port] = field(default_factory=list)
    zone: set[Node] = field(default_factory=set)
    forks: set[Fork] = field(default_factory=set)

    @property
    def waits(self) -> bool:
        return not self.is_inclusive or bool(self.forks)


@dataclass(eq=False, kw_only=True)
class Port(Node):
    """The end of one arc into a join."""

    join: Join


@dataclass(eq=False)
class Departure(Node):
    """From here on, these inclusive `joins` no longer wait for the token."""

    joins: list[Join] = field(default_factory=list)
