"""Plays the token game on a diagram as it was drawn, for many runs at once.

No step depends on the clock, so tokens move in any order and carry their own time.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from wfqos.errors import InputError
from wfqos.simulation.diagram_layout import Edge, layout_of
from wfqos.simulation.state import NORMAL, Endings, Lanes, Mask, Times
from wfqos.workflow.diagram import Diagram, Gate, Step

# Runs a step's activity in some lanes. Gives how long it took, how it ended, and the index of the
# diagram's boundary that caught its throw, or -1.
Perform = Callable[[Step, Lanes], tuple[Times, Endings, Lanes]]


def play(
    diagram: Diagram, count: int, clocks: int, perform: Perform, random: np.random.Generator
) -> tuple[Times, Endings]:
    """The duration and the ending of `count` executions."""
    return _Game(diagram, (clocks, count), perform, random).finish()


class _Game:
    def __init__(
        self,
        diagram: Diagram,
        shape: tuple[int, int],
        perform: Perform,
        random: np.random.Generator,
    ) -> None:
        count = shape[1]
        self._diagram = diagram
        self._layout = layout_of(diagram)
        self._perform = perform
        self._random = random
        self._end = np.zeros(shape)
        self._endings = np.full(count, NORMAL)
        self._ready: dict[str, list[tuple[Lanes, Times]]] = defaultdict(list)
        # For each join: which entrances have a token, how many may still come, and since when.
        self._arrived: dict[str, dict[Edge | None, Mask]] = defaultdict(dict)
        self._coming: dict[str, Lanes] = defaultdict(lambda: np.zeros(count, dtype=np.intp))
        self._latest: dict[str, Times] = defaultdict(lambda: np.zeros(shape))
        self._put(diagram.start, None, np.arange(count), np.zeros(shape))

    def finish(self) -> tuple[Times, Endings]:
        has_moved = True
        while has_moved:
            has_moved = False
            for key in self._layout.order:
                if key in self._arrived:
                    self._join(key)
                if key in self._ready:
                    self._run(self._layout.steps[key], *self._take(key))
                    has_moved = True
        for key, entrances in self._arrived.items():
            if any((waiting & (self._endings == NORMAL)).any() for waiting in entrances.values()):
                raise self._fault(key, "waits for a branch that never arrives")
        return self._end, self._endings

    def _fault(self, key: str, what: str) -> InputError:
        activity = self._layout.steps[key].activity
        cure = "Give each split a join of the same kind."
        return InputError(f"in some runs '{activity.name or key}' {what}", activity.place, cure)

    def _put(self, key: str, by: Edge | None, lanes: Lanes, times: Times) -> None:
        if not len(lanes):
            return
        self._count(self._layout.awaited_by[key], lanes, 1)
        if key not in self._layout.joins:
            self._ready[key].append((lanes, times))
            return
        waiting = self._arrived[key].setdefault(by, np.zeros(len(self._endings), dtype=bool))
        if waiting[lanes].any():
            raise self._fault(key, "gets two tokens by one flow")
        waiting[lanes] = True
        self._hold(key, lanes, times)

    def _count(self, joins: list[str], lanes: Lanes, change: int) -> None:
        for join in joins:
            self._coming[join][lanes] += change

    def _hold(self, join: str, lanes: Lanes, until: Times) -> None:
        self._latest[join][:, lanes] = np.maximum(self._latest[join][:, lanes], until)

    def _join(self, key: str) -> None:
        entrances = self._arrived[key]
        tokens = np.sum(list(entrances.values()), axis=0)
        if self._layout.steps[key].merge is Gate.PARALLEL:
            lanes = np.flatnonzero(tokens == self._layout.entrances[key])
        else:
            lanes = np.flatnonzero((tokens > 0) & (self._coming[key] == 0))
        if len(lanes):
            for waiting in entrances.values():
                waiting[lanes] = False
            for join in self._layout.awaited_by[key]:
                self._coming[join][lanes] -= tokens[lanes] - 1
            self._ready[key].append((lanes, self._latest[key][:, lanes]))
        if len(lanes) == np.count_nonzero(tokens):
            del self._arrived[key]

    def _take(self, key: str) -> tuple[Lanes, Times]:
        """One token for each lane that has any at the step."""
        batches = self._ready.pop(key)
        if len(batches) == 1:
            return batches[0]
        lanes, times = (np.concatenate(column, axis=-1) for column in zip(*batches, strict=True))
        first = np.unique(lanes, return_index=True)[1]
        if len(first) < len(lanes):
            # An empty second batch keeps the rest, which may repeat a lane, from being taken whole.
            rest = (np.delete(lanes, first), np.delete(times, first, axis=1))
            self._ready[key] = [rest, (lanes[:0], times[:, :0])]
        return lanes[first], times[:, first]

    def _run(self, step: Step, lanes: Lanes, begin: Times) -> None:
        layout, key = self._layout, step.id
        boundaries = layout.boundaries[key]
        for boundary in boundaries:
            if not boundary.interrupts and boundary.probability:
                fires = self._random.random(len(lanes)) < boundary.probability
                self._put(boundary.target, boundary, lanes[fires], begin[:, fires])
        took, endings, caught = self._perform(step, lanes)
        end = begin + took
        self._end[:, lanes] = np.maximum(self._end[:, lanes], end)
        self._endings[lanes] = np.minimum(self._endings[lanes], endings)
        self._count(layout.awaited_by[key], lanes, -1)
        # Joins wait for ever for a token that has ended early.
        self._count(layout.holds[key], lanes[endings != NORMAL], 1)
        for join in layout.holds[key]:
            self._hold(join, lanes, end)
        for index in np.unique(caught[caught >= 0]):
            thrown = caught == index
            self._divert(self._diagram.boundaries[index], lanes[thrown], end[:, thrown])
        goes_on = (endings == NORMAL) & (caught < 0)
        lanes, end = lanes[goes_on], end[:, goes_on]
        chances: list[Edge] = [way for way in boundaries if way.interrupts and way.probability]
        self._leave(step, *self._choose(chances, lanes, end, has_rest=True))

    def _divert(self, edge: Edge, lanes: Lanes, times: Times) -> None:
        """Sends tokens one way and no other. If that can only stop the run, it stops joins too."""
        if edge.target in self._layout.doomed:
            self._count(self._layout.holds[edge.source], lanes, 1)
        self._put(edge.target, edge, lanes, times)

    def _choose(
        self, edges: list[Edge], lanes: Lanes, times: Times, has_rest: bool = False
    ) -> tuple[Lanes, Times]:
        """Sends each token along one of the edges, and gives those that take none."""
        if not edges:
            return lanes, times
        bounds = np.cumsum([edge.probability for edge in edges])
        draws = self._random.random(len(lanes)) * (1.0 if has_rest else bounds[-1])
        picks = np.searchsorted(bounds, draws, side="right")
        for index, edge in enumerate(edges):
            self._divert(edge, lanes[picks == index], times[:, picks == index])
        return lanes[picks == len(edges)], times[:, picks == len(edges)]

    def _leave(self, step: Step, lanes: Lanes, times: Times) -> None:
        arcs = self._layout.arcs[step.id]
        if len(arcs) == 1:
            self._put(arcs[0].target, arcs[0], lanes, times)
        elif step.split is Gate.EXCLUSIVE or not arcs:
            self._choose(list(arcs), lanes, times)
        else:
            shares = np.array([[arc.probability] for arc in arcs])
            drawn = self._random.random((len(arcs), len(lanes))) < shares
            drawn[arcs.index(self._layout.fallback(step.id))] |= ~drawn.any(axis=0)
            for arc, taken in zip(arcs, drawn, strict=True):
                if np.count_nonzero(shares) < 2:
                    self._divert(arc, lanes[taken], times[:, taken])
                else:
                    self._put(arc.target, arc, lanes[taken], times[:, taken])
