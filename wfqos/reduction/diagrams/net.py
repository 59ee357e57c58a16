"""Lays out what can run of a diagram as nodes that each work, choose, fork or join."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from wfqos.reduction.diagrams import faults
from wfqos.reduction.diagrams.nodes import Departure, Fork, Join, Node, Port, Target, Way
from wfqos.reduction.endings import Endings
from wfqos.reduction.episodes import NORMAL
from wfqos.reduction.resolved import Jump, Routed
from wfqos.workflow.activities import Activity
from wfqos.workflow.diagram import Arc, Boundary, Gate, Step
from wfqos.workflow.shares import cases_of_shares

if TYPE_CHECKING:
    import networkx as nx


class Net:
    def __init__(self, diagram: Routed, reduce: Callable[[Activity], Endings]) -> None:
        self.forks: list[Fork] = []
        self.joins: list[Join] = []
        self._diagram = diagram
        self._reduce = reduce
        self._steps = {step.id: step for step in diagram.steps}
        self._arcs = diagram.arcs_by_source()
        self._boundaries: dict[str, list[Boundary]] = {key: [] for key in self._steps}
        for boundary in diagram.boundaries:
            self._boundaries[boundary.source].append(boundary)
        self._arrivals = Counter(arc.target for arc in diagram.arcs)
        self._arrivals.update([diagram.start, *(way.target for way in diagram.boundaries)])
        self._entries: dict[str, Node] = {}
        self._nodes: list[Node] = []
        self._pending: list[Node] = []
        # What follows work that always fails: never reached, but joins wait for it all the same.
        self._sequels: dict[Node, Node] = {}
        self.start = self._node(self._steps[diagram.start], [(self._entry(diagram.start), Way())])
        while self._pending:
            self._lay_out(self._pending.pop())
        self.graph = self._reachable()
        self._refuse_endless()
        if self.forks:
            self._find_zones()

    @cached_property
    def dominator(self) -> dict[Node, Node]:
        """For each node, the last one that every path to it passes."""
        import networkx as nx

        return dict(nx.immediate_dominators(self.graph, self.start))

    @cached_property
    def on_cycles(self) -> set[Node]:
        import networkx as nx

        knots = nx.strongly_connected_components(self.graph)
        return {node for knot in knots if len(knot) > 1 for node in knot}

    def dominates(self, first: Node, node: Node) -> bool:
        while node is not first and node is not self.start:
            node = self.dominator[node]
        return node is first

    def innermost_first(self) -> list[Node]:
        """The nodes, each after all that it dominates."""
        import networkx as nx

        return list(nx.dfs_postorder_nodes(self.graph, self.start))

    def deciders_before(self, join: Join) -> list[Step]:
        """The steps whose decisions can keep a token from the join."""
        nodes = self._zone(join)
        return [
            node.step
            for node in self.graph
            if node in nodes and (node.fallback if isinstance(node, Fork) else node.ways[1:])
        ]

    def _onward(self, node: Node) -> list[Node]:
        nodes = [target for target in node.successors if isinstance(target, Node)]
        return [*nodes, self._sequels[node]] if node in self._sequels else nodes

    def _node(self, step: Step, ways: list[tuple[Target, Way]] | None = None) -> Node:
        self._nodes.append(Node(step, ways or []))
        return self._nodes[-1]

    def _reachable(self) -> nx.DiGraph:
        import networkx as nx

        ports = [port for join in self.joins for port in join.ports]
        nodes = [*self._nodes, *self.forks, *self.joins, *ports]
        laid_out = nx.DiGraph({node: self._onward(node)[::-1] for node in nodes})
        reached = nx.dfs_preorder_nodes(laid_out, self.start)
        return nx.DiGraph({node: self._onward(node) for node in reached})

    def _leading_to(self, goals: list[Node]) -> set[Node]:
        """The goals, and all nodes with a path to one."""
        import networkx as nx

        return set[Node]().union(*nx.bfs_layers(self.graph.reverse(copy=False), goals))

    def _entry(self, key: str) -> Node:
        """Where one more arc enters a step."""
        step = self._steps[key]
        if key not in self._entries:
            self._entries[key] = self._node(step)
            if step.merge is not Gate.EXCLUSIVE and self._arrivals[key] > 1:
                is_inclusive, bit = step.merge is Gate.INCLUSIVE, 1 << len(self.joins)
                self.joins.append(Join(step, is_inclusive=is_inclusive, bit=bit))
                self._entries[key] = self.joins[-1]
            self._pending.append(self._entries[key])
        entry = self._entries[key]
        if not isinstance(entry, Join):
            return entry
        entry.ports.append(Port(step, [(entry, Way())], join=entry))
        return entry.ports[-1]

    def needs(self, join: Join) -> int:
        """A parallel join also waits for arcs that never carry a token."""
        return self._arrivals[join.step.id]

    def _lay_out(self, entry: Node) -> None:
        step = entry.step
        boundaries = [way for way in self._boundaries[step.id] if way.probability]
        first = work = self._work(step, [way for way in boundaries if way.interrupts])
        extra = [
            (self._entry(b.target), b.probability or 0.0) for b in boundaries if not b.interrupts
        ]
        if extra:
            first = self._fork(step, [(work, 1.0), *extra], None)
        entry.ways = [(first, Way(joins=entry.bit if isinstance(entry, Join) else 0))]

    def _work(self, step: Step, interrupting: list[Boundary]) -> Node:
        work, sequel = self._node(step), self._sequel(step, interrupting)
        landings = self._diagram.landings.get(step.id, {})
        endings = self._reduce(step.activity)
        for ending, (probability, block) in endings.items():
            target: Target = ending
            if ending == NORMAL or ending in landings:
                target = sequel if ending == NORMAL else self._entry(landings[ending])
            work.ways.append((target, Way(probability, block)))
        if NORMAL not in endings and not isinstance(step.activity, Jump):
            self._sequels[work] = sequel
        return work

    def _sequel(self, step: Step, interrupting: list[Boundary]) -> Node:
        if not interrupting:
            return self._split(step, self._arcs[step.id])
        rest = 1 - sum(way.probability or 0.0 for way in interrupting)
        ways: list[tuple[Target, Way]] = []
        if rest > 1e-12:
            ways.append((self._split(step, self._arcs[step.id]), Way(rest)))
        ways += [(self._entry(way.target), Way(way.probability or 0.0)) for way in interrupting]
        return self._node(step, ways)

    def _split(self, step: Step, arcs: list[Arc]) -> Node:
        shares = {arc: arc.probability or 0.0 for arc in arcs if arc.probability}
        if not arcs:
            return self._node(step, [(NORMAL, Way())])
        fallback = None
        if step.split is Gate.INCLUSIVE and 1 not in shares.values():
            likeliest = max(arcs, key=lambda arc: arc.probability or 0.0)
            fallback = next((a for a in arcs if a.default and not step.has_shares), likeliest)
        if step.split is Gate.EXCLUSIVE or len(shares) < 2:
            if fallback:
                shares[fallback] = 1 - sum(p for arc, p in shares.items() if arc is not fallback)
            return self._node(
                step, [(self._entry(a.target), Way(shares[a])) for a in arcs if a in shares]
            )
        taken = [arc for arc in arcs if arc in shares or arc is fallback]
        branches = [(self._entry(arc.target), shares.get(arc, 0.0)) for arc in taken]
        fork = self._fork(step, branches, taken.index(fallback) if fallback else None)
        if step.has_shares and fallback:
            starts = dict(zip(taken, fork.branches, strict=True))
            for probability, drawn in cases_of_shares(arcs):
                fork.cases.append((probability, {starts[arc]: p for arc, p in drawn.items()}))
        return fork

    def _fork(self, step: Step, branches: list[tuple[Node, float]], fallback: int | None) -> Fork:
        starts = {self._node(step, [(target, Way())]): share for target, share in branches}
        last_resort = None if fallback is None else list(starts)[fallback]
        self.forks.append(Fork(step, branches=starts, fallback=last_resort))
        return self.forks[-1]

    def _refuse_endless(self) -> None:
        last = [node for node in self.graph if any(isinstance(t, int) for t in node.successors)]
        ending = self._leading_to(last)
        if len(ending) < len(self.graph):
            import networkx as nx

            trap = next(nx.attracting_components(self.graph.subgraph(self.graph.nodes - ending)))
            inside = {node.step.id for node in trap}
            raise faults.endless([step for step in self._diagram.steps if step.id in inside])

    def _zone(self, join: Join) -> set[Node]:
        """The nodes on the paths to a join from its dominator."""
        import networkx as nx

        top = self.dominator[join]
        above_top = [(earlier, top) for earlier in self.graph.pred[top]]
        return {join, *nx.ancestors(nx.restricted_view(self.graph, [], above_top), join)}

    def _find_zones(self) -> None:
        self.forks = [fork for fork in self.forks if fork in self.graph]
        inclusive = [join for join in self.joins if join.is_inclusive and join in self.graph]
        if not inclusive:
            return
        goals = [n for n in self.graph if isinstance(n, Join) or NORMAL in n.successors]
        # A token that can only go on to stop the run stops the joins that wait for it.
        hopeful = self._leading_to(goals)
        left: dict[tuple[Node, Target], list[Join]] = {}
        for join in inclusive:
            join.zone = self._zone(join)
            join.forks = {node for node in join.zone if isinstance(node, Fork)}
            for fork in join.forks:
                fork.feeds.append(join)
            for node in join.zone - {join} if join.forks else ():
                for target in node.successors:
                    if target not in join.zone and (target in hopeful or isinstance(node, Fork)):
                        left.setdefault((node, target), []).append(join)
        for (node, target), joins in left.items():
            if isinstance(node, Fork) and isinstance(target, Node):
                node, target = target, target.successors[0]
            departure = Departure(node.step, [(target, Way())], joins)
            node.ways = [(departure if to is target else to, way) for to, way in node.ways]
