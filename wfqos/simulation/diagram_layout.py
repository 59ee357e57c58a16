"""What the token game needs to know of a diagram before it starts."""

from __future__ import annotations

from collections import Counter
from functools import lru_cache

from wfqos.workflow.activities import Exit, Throw
from wfqos.workflow.diagram import Arc, Boundary, Diagram, Gate, Step
from wfqos.workflow.kinds import is_guard

Edge = Arc | Boundary


class Layout:
    """`order` has the steps that can run, so that only a cycle leads back to an earlier one.

    For each step, `awaited_by` has the inclusive joins that wait for a token there, and `holds`
    those that still do once the step has started. From a `doomed` step a token can only go on to
    stop the run.
    """

    def __init__(self, diagram: Diagram) -> None:
        import networkx as nx

        self.steps = {step.id: step for step in diagram.steps}
        self.arcs = diagram.arcs_by_source()
        self.boundaries: dict[str, list[Boundary]] = {key: [] for key in self.steps}
        for boundary in diagram.boundaries:
            self.boundaries[boundary.source].append(boundary)
        edges: list[Edge] = [*diagram.arcs, *diagram.boundaries]
        self.entrances = Counter([diagram.start, *(edge.target for edge in edges)])
        live = {key: self._live(step) for key, step in self.steps.items()}
        graph = nx.DiGraph({key: [edge.target for edge in own] for key, own in live.items()})
        self.order: list[str] = list(nx.dfs_postorder_nodes(graph, diagram.start))[::-1]
        graph.remove_nodes_from(self.steps.keys() - set(self.order))
        self.joins = {
            key
            for key in self.order
            if self.steps[key].merge is not Gate.EXCLUSIVE and self.entrances[key] > 1
        }
        self.awaited_by: dict[str, list[str]] = {key: [] for key in self.order}
        self.holds: dict[str, list[str]] = {key: [] for key in self.order}
        dominator = nx.immediate_dominators(graph, diagram.start)
        for join in self.joins - {diagram.start}:
            if self.steps[join].merge is Gate.INCLUSIVE:
                top = dominator[join]
                below = nx.ancestors(nx.restricted_view(graph, [top], []), join) | {join}
                for key in (below | {top}) - {join}:
                    self.awaited_by[key].append(join)
                    own = [e for e in live[key] if isinstance(e, Arc) or e.interrupts]
                    self.holds[key] += [join] if any(e.target in below for e in own) else []
        goals = {key for key in self.order if not self.arcs[key] and not self._stops(key)}
        layers = nx.bfs_layers(graph.reverse(copy=False), list(goals | self.joins))
        self.ordinary = diagram.ordinary_steps() if is_guard(diagram) else set()
        self.doomed = set(self.order).difference(*layers)

    def fallback(self, key: str) -> Arc:
        """The arc that an inclusive split takes if it draws none."""
        likeliest = max(self.arcs[key], key=lambda arc: arc.probability or 0.0)
        defaults = (arc for arc in self.arcs[key] if arc.default and not self.steps[key].has_shares)
        return next(defaults, likeliest)

    def _stops(self, key: str) -> bool:
        return isinstance(self.steps[key].activity, Exit | Throw)

    def _live(self, step: Step) -> list[Edge]:
        arcs, boundaries = self.arcs[step.id], self.boundaries[step.id]
        is_drawn = step.split is Gate.INCLUSIVE and all(arc.probability != 1 for arc in arcs)
        spare = self.fallback(step.id) if arcs and is_drawn else None
        throws = bool(boundaries) and any(isinstance(a, Throw) for a in step.activity.walk())
        return [
            *(arc for arc in arcs if arc.probability or arc is spare),
            *(b for b in boundaries if b.probability or _catches(b, throws)),
        ]


def _catches(boundary: Boundary, throws: bool) -> bool:
    takes_throws = throws and boundary.faults is not None
    return takes_throws or bool(boundary.takes_failures) or boundary.takes_timeouts


@lru_cache(maxsize=256)
def layout_of(diagram: Diagram) -> Layout:
    """A diagram inside a loop is played many times."""
    return Layout(diagram)
