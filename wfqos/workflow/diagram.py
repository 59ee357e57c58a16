"""A free-form control-flow graph, kept as it was drawn in BPMN or Step Functions."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Self

from wfqos.errors import NOWHERE, Place
from wfqos.workflow.activities import Activity, Rewrite, Throw, changed

if TYPE_CHECKING:
    import networkx as nx


class Gate(StrEnum):
    """How a step takes in tokens (its `merge`) or passes them on (its `split`).

    Exclusive: each token passes, and leaves by one arc. Parallel: waits for a token on every arc,
    and sends one down each. Inclusive: waits for all tokens that can still come; each outgoing
    arc is drawn on its own, and if none is drawn the token takes the default arc, or else the
    first of the likeliest. A default arc is not drawn.
    """

    EXCLUSIVE = "exclusive"
    PARALLEL = "parallel"
    INCLUSIVE = "inclusive"


@dataclass(frozen=True, eq=False)
class Step:
    """A node of a diagram. A gateway's activity is a `Delay` of 0 that holds its name and place.

    `max_passes` is, for mode `worst`, the most passes of the loop that this step decides.
    If an inclusive split `has_shares`, each arc's probability is the share of visits that take it.
    """

    id: str
    activity: Activity
    merge: Gate = Gate.EXCLUSIVE
    split: Gate = Gate.EXCLUSIVE
    max_passes: int | None = None
    has_shares: bool = False


@dataclass(frozen=True, eq=False)
class Arc:
    source: str
    target: str
    probability: float | None = None
    default: bool = False
    id: str | None = None
    name: str | None = None


@dataclass(frozen=True, eq=False)
class Boundary:
    """A way out of step `source` other than its arcs: a boundary event, or a `Catch`.

    One that `interrupts` takes the token in place of the arcs: when the step's activity throws
    one of `faults` (any fault if that is empty, none if it is None), or with `probability` once
    the activity has ended normally. Those of one step exclude each other. One that does not
    interrupt sends, with `probability`, a further token when the step starts.

    One that interrupts may take failures and time-outs too, by the rules of `Handler`. Its handler
    is the token's way up to the first of the diagram's `ordinary_steps`, or to its end: a throw
    that leaves a step on that way carries the failure. A split hands that on to each token, and a
    join keeps it if any token has it.
    """

    source: str
    target: str
    interrupts: bool = True
    faults: tuple[str, ...] | None = None
    probability: float | None = None
    name: str | None = None
    id: str | None = None
    place: Place = NOWHERE
    takes_failures: bool | None = False
    takes_timeouts: bool = False


@dataclass(frozen=True, eq=False)
class Diagram(Activity):
    """Puts one token on step `start`, and ends when none is left. A step with no arc ends one.

    A step that ends in any other way than normally, which none of its boundaries takes, ends the
    diagram at that moment and cancels all other tokens. To end one diagram and no more, as a
    sub-process's terminate event does, a step throws a fault that a scope around it catches.
    """

    kind = "diagram"
    steps: tuple[Step, ...]
    arcs: tuple[Arc, ...]
    start: str
    boundaries: tuple[Boundary, ...] = ()

    @property
    def children(self) -> tuple[Activity, ...]:
        return tuple(step.activity for step in self.steps)

    def map_children(self, rewrite: Rewrite) -> Self:
        steps = [changed(step, activity=rewrite(step.activity)) for step in self.steps]
        return changed(self, steps=tuple(steps))

    def arcs_by_source(self) -> dict[str, list[Arc]]:
        leaving: dict[str, list[Arc]] = {step.id: [] for step in self.steps}
        for arc in self.arcs:
            leaving[arc.source].append(arc)
        return leaving

    @property
    def ways(self) -> tuple[Arc | Boundary, ...]:
        return (*self.arcs, *self.boundaries)

    def unreachable_steps(self) -> list[Step]:
        """The steps to which no path of arcs and boundaries leads from the start."""
        import networkx as nx

        reached = {self.start} | nx.descendants(self._paths(), self.start)
        return [step for step in self.steps if step.id not in reached]

    def ordinary_steps(self) -> set[str]:
        """The steps on a path of arcs alone from the start to an end that is not a throw."""
        import networkx as nx

        graph = nx.DiGraph([(arc.source, arc.target) for arc in self.arcs])
        graph.add_nodes_from(step.id for step in self.steps)
        throws = {step.id for step in self.steps if isinstance(step.activity, Throw)}
        reached = {self.start} | nx.descendants(graph, self.start)
        ends = [key for key in reached - throws if not graph.out_degree(key)]
        return set[str]().union(*nx.bfs_layers(graph.reverse(copy=False), ends)) & set[str](reached)

    def has_cycle(self) -> bool:
        import networkx as nx

        return not nx.is_directed_acyclic_graph(self._paths())

    def _paths(self) -> nx.DiGraph:
        import networkx as nx

        graph = nx.DiGraph([(way.source, way.target) for way in self.ways])
        graph.add_node(self.start)
        return graph
