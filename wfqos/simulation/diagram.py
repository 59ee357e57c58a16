"""Plays the token game on a diagram as it was drawn, for many runs at once.

No step depends on the clock, so tokens move in any order and carry their own time. One that comes
to a step after its diagram has ended is dropped; a journal strikes out the rest of what is late.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from wfqos.errors import InputError
from wfqos.simulation.diagram_layout import Edge, layout_of
from wfqos.simulation.state import NORMAL, Endings, Lanes, Mask, Times, is_later, joined
from wfqos.workflow.diagram import Arc, Boundary, Diagram, Gate, Step
from wfqos.workflow.shares import cases_of_shares

AnyEdge = TypeVar("AnyEdge", Arc, Boundary)


class _Tokens(NamedTuple):
    """A token is `in_handler` from a boundary that took a failure up to an ordinary step."""

    lanes: Lanes
    times: Times
    in_handler: Mask

    def only(self, some: Mask | Lanes) -> _Tokens:
        return _Tokens(self.lanes[some], self.times[:, some], self.in_handler[some])


class Done(NamedTuple):
    """How a step's activity went in each lane.

    `caught` is the rank, among the step's interrupting boundaries, of the one that takes its
    ending, or -1. Each runs with its one of `shares` in the other lanes, if none `has_failed`.
    """

    took: Times
    endings: Endings
    caught: Endings
    has_failed: Mask
    in_handler: Mask
    shares: list[float]


# Runs a step's activity for some tokens.
Perform = Callable[[Step, Lanes, Times, Mask], Done]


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
        self._layout = layout_of(diagram)
        self._perform = perform
        self._random = random
        self._end = np.zeros(shape)
        self._endings = np.full(count, NORMAL)
        self._ready: dict[str, list[_Tokens]] = defaultdict(list)
        # For each join: which entrances have a token, how many may still come, and since when.
        self._arrived: dict[str, dict[Edge | None, Mask]] = defaultdict(dict)
        self._coming: dict[str, Lanes] = defaultdict(lambda: np.zeros(count, dtype=np.intp))
        self._latest: dict[str, Times] = defaultdict(lambda: np.zeros(shape))
        self._in_handler: dict[str, Mask] = defaultdict(lambda: np.zeros(count, dtype=bool))
        first = _Tokens(np.arange(count), np.zeros(shape), np.zeros(count, dtype=bool))
        self._put(diagram.start, None, first)

    def finish(self) -> tuple[Times, Endings]:
        has_moved = True
        while has_moved:
            has_moved = False
            for key in self._layout.order:
                if key in self._arrived:
                    self._join(key)
                if key in self._ready:
                    self._run(self._layout.steps[key], self._take(key))
                    has_moved = True
        for key, entrances in self._arrived.items():
            if any((waiting & (self._endings == NORMAL)).any() for waiting in entrances.values()):
                raise self._fault(key, "waits for a branch that never arrives")
        return self._end, self._endings

    def _fault(self, key: str, what: str) -> InputError:
        activity = self._layout.steps[key].activity
        cure = "Give each split a join of the same kind."
        return InputError(f"in some runs '{activity.name or key}' {what}", activity.place, cure)

    def _put(self, key: str, by: Edge | None, tokens: _Tokens) -> None:
        if not len(lanes := tokens.lanes):
            return
        self._count(self._layout.awaited_by[key], lanes, 1)
        if key not in self._layout.joins:
            self._ready[key].append(tokens)
            return
        waiting = self._arrived[key].setdefault(by, np.zeros(len(self._endings), dtype=bool))
        if waiting[lanes].any():
            raise self._fault(key, "gets two tokens by one flow")
        waiting[lanes] = True
        self._in_handler[key][lanes] |= tokens.in_handler
        self._hold(key, lanes, tokens.times)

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
            times, in_handler = self._latest[key][:, lanes], self._in_handler[key][lanes]
            self._ready[key].append(_Tokens(lanes, times, in_handler))
            self._in_handler[key][lanes] = False
        if len(lanes) == np.count_nonzero(tokens):
            del self._arrived[key]

    def _take(self, key: str) -> _Tokens:
        """One token for each lane that has any at the step."""
        batches = self._ready.pop(key)
        if len(batches) == 1:
            return batches[0]
        tokens = _Tokens(*(np.concatenate(own, axis=-1) for own in zip(*batches, strict=True)))
        first = np.unique(tokens.lanes, return_index=True)[1]
        if len(first) < len(tokens.lanes):
            # An empty second batch keeps the rest, which may repeat a lane, from being taken whole.
            rest = np.delete(np.arange(len(tokens.lanes)), first)
            self._ready[key] = [tokens.only(rest), tokens.only(rest[:0])]
        return tokens.only(first)

    def _run(self, step: Step, tokens: _Tokens) -> None:
        layout, key = self._layout, step.id
        if len(self._end) and (has_ended := self._endings[tokens.lanes] != NORMAL).any():
            tokens = tokens.only(
                ~(has_ended & is_later(tokens.times[0], self._end[0, tokens.lanes]))
            )
            if not len(tokens.lanes):
                return
        lanes, boundaries = tokens.lanes, layout.boundaries[key]
        if key in layout.ordinary:
            tokens = tokens._replace(in_handler=np.zeros(len(lanes), dtype=bool))
        for boundary in boundaries:
            if not boundary.interrupts and boundary.probability:
                fires = self._random.random(len(lanes)) < boundary.probability
                self._put(boundary.target, boundary, tokens.only(fires))
        done = self._perform(step, *tokens)
        end, endings = tokens.times + done.took, done.endings
        so_far = (self._end[:, lanes], self._endings[lanes])
        self._end[:, lanes], self._endings[lanes] = joined(so_far, (end, endings))
        self._count(layout.awaited_by[key], lanes, -1)
        # Joins wait for ever for a token that has ended early.
        self._count(layout.holds[key], lanes[endings != NORMAL], 1)
        for join in layout.holds[key]:
            self._hold(join, lanes, end)
        tokens = _Tokens(lanes, end, done.in_handler)
        ways = [way for way in boundaries if way.interrupts]
        for index in np.unique(done.caught[done.caught >= 0]):
            self._divert(ways[index], tokens.only(done.caught == index))
        goes_on = (endings == NORMAL) & (done.caught < 0)
        chances = {way: share for way, share in zip(ways, done.shares, strict=True) if share}
        tokens = self._choose(chances, tokens.only(goes_on & ~done.has_failed), has_rest=True)
        self._leave(step, tokens)
        if (goes_on & done.has_failed).any():
            self._leave(step, _Tokens(lanes, end, done.in_handler).only(goes_on & done.has_failed))

    def _divert(self, edge: Edge, tokens: _Tokens) -> None:
        """Sends tokens one way and no other. If that can only stop the run, it stops joins too."""
        if edge.target in self._layout.doomed:
            self._count(self._layout.holds[edge.source], tokens.lanes, 1)
        self._put(edge.target, edge, tokens)

    def _choose(
        self, shares: Mapping[AnyEdge, float], tokens: _Tokens, has_rest: bool = False
    ) -> _Tokens:
        """Sends each token along one of the edges, and gives those that take none."""
        if not shares:
            return tokens
        bounds = np.cumsum(list(shares.values()))
        draws = self._random.random(len(tokens.lanes)) * (1.0 if has_rest else bounds[-1])
        picks = np.searchsorted(bounds, draws, side="right")
        for index, edge in enumerate(shares):
            self._divert(edge, tokens.only(picks == index))
        return tokens.only(picks == len(shares))

    def _leave(self, step: Step, tokens: _Tokens) -> None:
        arcs = self._layout.arcs[step.id]
        if len(arcs) == 1:
            self._put(arcs[0].target, arcs[0], tokens)
        elif step.split is Gate.EXCLUSIVE or not arcs:
            self._choose({arc: arc.probability or 0.0 for arc in arcs}, tokens)
        else:
            shares = np.array([[arc.probability] for arc in arcs])
            chances, count = shares, len(tokens.lanes)
            if step.has_shares and 1 not in shares:
                cases = cases_of_shares(arcs)
                table = np.array([[own.get(arc, 0) for _, own in cases] for arc in arcs])
                chances = table[:, self._random.choice(len(cases), count, p=[p for p, _ in cases])]
            drawn = self._random.random((len(arcs), count)) < chances
            drawn[arcs.index(self._layout.fallback(step.id))] |= ~drawn.any(axis=0)
            for arc, taken in zip(arcs, drawn, strict=True):
                if np.count_nonzero(shares) < 2:
                    self._divert(arc, tokens.only(taken))
                else:
                    self._put(arc.target, arc, tokens.only(taken))
