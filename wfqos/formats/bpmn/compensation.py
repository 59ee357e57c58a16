"""Runs, at each throw of compensation, the handlers of the activities that have completed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import networkx as nx

from wfqos.formats.bpmn.model import Model
from wfqos.formats.bpmn.paths import graph_of, with_activities
from wfqos.workflow.activities import Activity, Branch, Delay, Loop, Scope, Sequence, Switch
from wfqos.workflow.diagram import Arc, Boundary, Diagram, Gate, Step
from wfqos.workflow.failures import Timeout


@dataclass(frozen=True, eq=False)
class Undo:
    """The handler of the activity with the id `owner`, or of something inside that."""

    owner: str
    work: Activity
    is_repeated: bool = False


class Due(NamedTuple):
    """The handlers that a throw would run: in every run that gets there, and in some."""

    surely: frozenset[Undo] = frozenset()
    possibly: tuple[Undo, ...] = ()

    @classmethod
    def of(cls, undo: Undo) -> Due:
        return cls(frozenset([undo]), (undo,))

    def only(self, kept: Iterable[Undo]) -> Due:
        undos = tuple(kept)
        return Due(self.surely.intersection(undos), undos)

    def owned_by(self, owner: str) -> Due:
        """As seen from outside the sub-process with this id."""
        renamed = {undo: replace(undo, owner=owner) for undo in self.possibly}
        return Due(frozenset(renamed[undo] for undo in self.surely), tuple(renamed.values()))


class Compensation:
    """The compensation of one diagram.

    `adds` has what falls due when a step completes, `throws` the id of the activity that each
    throwing step names, if any, and `inherited` what is due when the diagram starts.
    """

    def __init__(
        self,
        model: Model,
        diagram: Diagram,
        adds: Mapping[str, Due],
        throws: Mapping[str, str | None],
        inherited: Due,
    ) -> None:
        self._model = model
        self._diagram = diagram
        self._graph = graph_of(diagram)
        self._throws = throws
        self._inherited = inherited
        self._steps = {step.id: step for step in diagram.steps}
        self._order = list(nx.dfs_postorder_nodes(self._graph, diagram.start))[::-1]
        self._adds = {key: self._marked(key, adds[key]) for key in self._order if key in adds}
        self._all = (*inherited.possibly, *(u for d in self._adds.values() for u in d.possibly))
        self._entering: dict[str, list[Arc | Boundary]] = {key: [] for key in self._steps}
        self._before = dict.fromkeys(self._order, Due(frozenset(self._all), ()))
        for way in diagram.ways:
            self._entering[way.target] += [way] if way.source in self._before else []
        has_changed = bool(self._all)
        while has_changed:
            earlier = dict(self._before)
            for key in self._order:
                self._before[key] = self._on_entering(key)
            has_changed = self._before != earlier

    def at_end(self) -> Due:
        leaving = self._diagram.arcs_by_source()
        ends = [key for key in self._order if not leaving[key]]
        normal = [key for key in ends if self._steps[key].activity.kind not in ("throw", "exit")]
        return self._merged([self._after(key) for key in normal or ends])

    def at(self, keys: Iterable[str]) -> Due:
        """What is due when one of these steps is interrupted, or any step if none is given."""
        dues = [
            self._with_concurrent(key, self._before[key]) for key in keys if key in self._before
        ]
        return self._merged(dues) if dues else Due(frozenset(), self._all)

    def applied(self) -> Diagram:
        """The diagram, with the handlers at the throws."""
        for key in self._throws:
            if key in self._before:
                self._place(key, key)
        return self._diagram

    def _marked(self, key: str, due: Due) -> Due:
        graph = self._graph
        is_on_cycle = any(nx.has_path(graph, later, key) for later in graph.succ[key])
        if not (is_on_cycle or isinstance(_bare(self._steps[key].activity), Loop)):
            return due
        marked = {undo: replace(undo, is_repeated=True) for undo in due.possibly}
        return Due(frozenset(marked[undo] for undo in due.surely), tuple(marked.values()))

    def _on_entering(self, key: str) -> Due:
        dues = [self._along(way) for way in self._entering[key]]
        dues += [self._inherited] if key == self._diagram.start else []
        return self._merged(dues, all_arrive=self._steps[key].merge is Gate.PARALLEL)

    def _along(self, way: Arc | Boundary) -> Due:
        return self._after(way.source) if isinstance(way, Arc) else self._before[way.source]

    def _after(self, key: str) -> Due:
        due = self._before[key]
        if key in self._throws:
            kept = {undo for undo in self._all if not self._is_meant(key, undo)}
            return Due(due.surely & kept, tuple(undo for undo in due.possibly if undo in kept))
        return self._merged([due, self._adds[key]], all_arrive=True) if key in self._adds else due

    def _merged(self, dues: list[Due], all_arrive: bool = False) -> Due:
        if not dues:
            return Due()
        combine = frozenset.union if all_arrive else frozenset.intersection
        possibly = {undo for due in dues for undo in due.possibly}
        surely = combine(*(due.surely for due in dues))
        return Due(surely, tuple(undo for undo in self._all if undo in possibly))

    def _is_meant(self, throw: str, undo: Undo) -> bool:
        return self._throws[throw] in (None, undo.owner)

    def _with_concurrent(self, key: str, due: Due) -> Due:
        """What runs in parallel with the step may have completed too."""
        graph, beside = self._graph, set[str]()
        forks = {way.source for way in self._diagram.boundaries if not way.interrupts}
        forks |= {step.id for step in self._steps.values() if step.split is not Gate.EXCLUSIVE}
        for fork in forks & nx.ancestors(graph, key):
            reach = [{start, *nx.descendants(graph, start)} for start in graph.succ[fork]]
            own = set[str]().union(*(nodes for nodes in reach if key in nodes))
            beside |= set[str]().union(*reach) - own
        others = [
            Due(frozenset(), self._adds[other].possibly) for other in beside & set(self._adds)
        ]
        return self._merged([due, *others], all_arrive=True)

    def _place(self, throw: str, key: str) -> None:
        """Puts the handlers at the step, or on each way into it where that says more."""
        step, due, ways = self._steps[key], self._before[key], self._entering[key]
        is_open = any(self._is_meant(throw, u) and u not in due.surely for u in due.possibly)
        arcs = [way for way in ways if isinstance(way, Arc)]
        if not (is_open and step.merge is Gate.EXCLUSIVE and arcs and len(arcs) == len(ways)):
            if work := self._work(throw, due):
                both = _labelled((*work, step.activity), step.activity)
                self._diagram = with_activities(self._diagram, {key: both})
            return
        for number, arc in enumerate(arcs, 1):
            if self._only_merges(arc.source):
                self._place(throw, arc.source)
            elif work := self._work(throw, self._along(arc)):
                added = Step(f"{key}.compensation#{number}", _labelled(work, step.activity))
                rerouted = [
                    replace(a, target=added.id) if a is arc else a for a in self._diagram.arcs
                ]
                steps = (*self._diagram.steps, added)
                self._diagram = replace(
                    self._diagram, steps=steps, arcs=(*rerouted, Arc(added.id, key))
                )

    def _only_merges(self, key: str) -> bool:
        is_gateway = self._steps[key].activity.element == "exclusiveGateway"
        return is_gateway and len(self._graph.succ[key]) == 1

    def _work(self, throw: str, due: Due) -> tuple[Activity, ...]:
        """The last to complete is the first to be undone."""
        event, due = self._steps[throw].activity, self._with_concurrent(throw, due)
        undos = [undo for undo in reversed(due.possibly) if self._is_meant(throw, undo)]
        if undos[1:]:
            text = "compensation handlers run one after the other, last activity first"
            self._model.unread.assume(text, event.place)
        if any(undo.is_repeated for undo in undos):
            text = "an activity is compensated once, however often it has run"
            self._model.unread.assume(text, event.place)
        return tuple(u.work if u in due.surely else _perhaps(u.work, event) for u in undos)


def _bare(activity: Activity) -> Activity:
    """Without its time-out, and the scope that holds its handlers."""
    return _bare(activity.body) if isinstance(activity, Scope | Timeout) else activity


def _labelled(steps: tuple[Activity, ...], like: Activity) -> Activity:
    """A profile may name a branch by the step that it leads to."""
    return Sequence(steps, name=like.name, id=like.id, element=like.element, place=like.place)


def _perhaps(work: Activity, event: Activity) -> Activity:
    name = f"{event.name or event.id}.{work.name or work.id}"
    ways = (Branch(work, label="completed"), Branch(Delay(), label="not completed"))
    return Switch(
        ways, name=name, id=f"{event.id}.{work.id}", element="compensate", place=event.place
    )
