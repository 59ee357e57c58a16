"""Best-first branch and bound over regions."""

from __future__ import annotations

import heapq
import math
from itertools import count

import numpy as np

from wfqos.solvers.climbing import climb
from wfqos.solvers.exact import branching
from wfqos.solvers.exact.beam import Beam
from wfqos.solvers.exact.enumeration import Enumeration, Outcome
from wfqos.solvers.exact.kernels import Runner
from wfqos.solvers.exact.multipliers import Pricing, new_program
from wfqos.solvers.exact.outside import Outside
from wfqos.solvers.exact.region import EmptyRegionError, Frame, Region
from wfqos.solvers.exact.relaxation import Relaxation
from wfqos.solvers.exact.repair import repaired
from wfqos.solvers.exact.tree import Tree
from wfqos.solvers.search import Search

# Scores closer than this share count as equal.
_SAME = 1e-11
_SMALL_SERVICES, _SMALL_TASKS = 600, 12
# An enumeration with less work than this for each leaf costs about as much as a split.
_LIGHT_WORK = 8000
_BEAM = 48


class BranchAndBound:
    """Always works on the region with the highest bound, which is then the problem's bound."""

    def __init__(self, search: Search, tree: Tree, memory: float) -> None:
        self._search, self._tree = search, tree
        is_small = search.sizes.sum() <= _SMALL_SERVICES and len(search.sizes) <= _SMALL_TASKS
        self._run = Runner(search, bool(is_small))
        self._program = new_program()
        self._open: list[tuple[float, int, Region]] = []
        self._turn = count()
        self._steps = self._beams = 0
        self._next_beam = 0.0
        # A margin at which enumerating has lately been light work.
        self._light_margin = 0.0
        self._light_work = _LIGHT_WORK * tree.leaves
        self._bytes_left = max(0.2 * memory, 1e6)
        # A state is held several times over while its set is sorted and boxed.
        self._most_states = max(int(0.7 * memory / (24 * (tree.merits.shape[1] + 5))), 8)

    def run(self) -> None:
        """Returns with the proof complete, or with the open regions at the memory's cap."""
        search = self._search
        if not self._tree.is_hopeless:
            self._push(Region.whole(self._tree))
        while self._open and self._open[0][2].bound > self._cutoff:
            search.prove(self._open[0][2].bound)
            search.check_time()
            if self._bytes_left < 0:
                return
            region = heapq.heappop(self._open)[2]
            self._bytes_left += region.bytes
            self._steps += 1
            try:
                parts = self._advance(Frame(self._tree, region, self._run))
            except EmptyRegionError:
                continue
            for part in parts:
                self._push(part)
        search.prove(search.incumbent)

    @property
    def _cutoff(self) -> float:
        """Only a score above this is of interest."""
        score = self._search.incumbent
        return score + _SAME * abs(score) if math.isfinite(score) else score

    def _push(self, region: Region) -> None:
        if region.bound > self._cutoff:
            self._bytes_left -= region.bytes
            heapq.heappush(self._open, (-region.bound, -next(self._turn), region))

    def _gap(self, frame: Frame, bound: float) -> float:
        """How far a bound has to fall; a guess while there is no good incumbent."""
        return min(bound - self._cutoff, 0.01 * abs(bound) + 1e-4 * abs(bound - frame.least_score))

    def _advance(self, frame: Frame) -> list[Region]:
        """One step of work on a region; returns what is left of it."""
        region, relaxation = frame.region, Relaxation(frame)
        bottleneck = branching.by_bottleneck(frame)

        def tolerance(bound: float) -> float:
            return max(0.05 * self._gap(frame, bound), 0.2 * bottleneck.slack)

        effort = region.effort
        is_doubtful = (
            effort.doubt > 2 * tolerance(region.bound) and effort.priced_for != self._cutoff
        )
        if effort.priced_for is None or is_doubtful:
            effort.priced_for = self._cutoff
            pricing = Pricing(relaxation, self._cutoff, self._search.check_time)
            pricing.improve(self._program, tolerance)
            if region.bound <= self._cutoff or (self._open and region.bound < -self._open[0][0]):
                return [region]
            self._search.prove(region.bound)
        outside = Outside(relaxation)
        is_due = self._steps >= self._next_beam
        if is_due:
            self._next_beam = (3 if self._tree.leaves < 300 else 1.4) * self._steps + 5
            self._find_binding(relaxation, outside, is_thorough=True)
        outside.drop_options(self._cutoff)
        if region.bound <= self._cutoff:
            return []
        if split := self._split_worth_making(relaxation, outside, bottleneck):
            return split.parts()
        if not (is_due or effort.margin) and self._beams < 3 + self._steps // 30:
            self._beams += 1
            self._find_binding(relaxation, outside, is_thorough=False)
        return self._widen(relaxation, outside, bottleneck) if region.bound > self._cutoff else []

    def _split_worth_making(
        self, relaxation: Relaxation, outside: Outside, bottleneck: branching.Split
    ) -> branching.Split | None:
        """A split that removes much of the gap; less will do once enumerating is dear."""
        frame, region = outside.frame, outside.frame.region
        gap = self._gap(frame, region.bound)
        # An enumeration has to look this far down before it can lower the bound.
        depth = max(outside.value - region.bound, 0.0)
        is_dear = region.effort.work > self._light_work or 0 < 1.2 * self._light_margin < depth
        if outside.value - self._cutoff < self._light_margin and not is_dear:
            return None
        splits = [branching.by_chord(frame), branching.by_tilt(relaxation, outside.choices)]
        best = max(splits, key=lambda split: split.slack)
        if bottleneck.slack > max(best.slack, 0.15 * gap):
            return bottleneck
        if best.slack > 0.15 * gap:
            return best
        if not is_dear:
            return None
        blend = branching.by_blend(relaxation, outside)
        best = max(best, bottleneck, blend, key=lambda split: split.slack)
        return best if best.slack > 0.03 * depth + 0.01 * gap else None

    def _find_binding(self, relaxation: Relaxation, outside: Outside, is_thorough: bool) -> None:
        search, tree = self._search, self._tree
        is_late = is_thorough and self._steps > 60 and tree.leaves < 300
        width = _BEAM * (4 if is_late else 1)
        outcome = Beam(relaxation, outside, self._cutoff, width, search.check_time).run()
        self._take(outside.frame.region, outcome)
        choice = outside.choices[0] if outcome.choice is None else outcome.choice
        if outcome.threshold > self._cutoff:
            choice = repaired(outside, choice, search.check_time)
            search.evaluate(tree.binding(choice))
        has_rules = tree.has_ties or tree.model.pair_rules
        if is_thorough and has_rules and outside.frame.region.bound > self._cutoff:
            # Neither the beam nor the repair knows of ties and pair rules.
            promising = outside.promising_options()
            services = [tree.services_of(task, promising) for task in range(len(search.sizes))]
            climb(search, list(map(np.flatnonzero, services)), tree.binding(choice), rounds=5)

    def _widen(
        self, relaxation: Relaxation, outside: Outside, bottleneck: branching.Split
    ) -> list[Region]:
        """Enumerates all choices within a margin of the bound, which grows from call to call."""
        frame, region = outside.frame, outside.frame.region
        effort, lowest = region.effort, max(self._cutoff, frame.least_score)
        effort.margin = effort.margin or max(
            self._light_margin, 0.1 * self._gap(frame, outside.value)
        )
        threshold = min(outside.value - effort.margin, region.bound - 0.1 * effort.margin)
        if threshold - lowest < 0.1 * effort.margin or effort.margin <= 0:
            threshold = lowest
        width, tick = min(effort.width, self._most_states // 4), self._search.check_time
        outcome = Enumeration(outside, threshold, width, self._most_states, tick).run()
        self._take(region, outcome)
        depth = outside.value - outcome.threshold
        if outcome.work < self._light_work:
            self._light_margin = max(self._light_margin, 1.2 * depth)
        else:
            self._light_margin = min(self._light_margin, 0.7 * depth)
        if region.bound <= max(self._cutoff, frame.least_score):
            return []
        if outcome.choice is not None and outcome.score >= outcome.threshold:
            return self._explain(frame, outcome, bottleneck)
        is_full = width < effort.width or outcome.widest < width
        if outcome.threshold > threshold and is_full:
            blend = branching.by_blend(relaxation, outside)
            return blend.parts() if blend.slack else self._split_services(frame)
        growth = 2.0 if 4 * outcome.work < self._light_work else 1.3
        effort.margin = growth * max(depth, effort.margin / 1.2)
        effort.work, effort.width = outcome.work, max(effort.width, 4 * outcome.widest)
        return [region]

    def _take(self, region: Region, outcome: Outcome) -> None:
        region.bound = min(region.bound, max(outcome.score, outcome.threshold))
        if outcome.choice is not None:
            self._search.evaluate(self._tree.binding(outcome.choice))

    def _explain(self, frame: Frame, outcome: Outcome, bottleneck: branching.Split) -> list[Region]:
        """The region's best choice seemed better than it is. Splits so that it cannot again."""
        assert outcome.choice is not None
        merits = frame.node_merits(outcome.choice[None])[0, -1]
        size = abs(frame.constant) + frame.slopes @ (np.abs(merits) + self._tree.is_log)
        if outcome.score - self._search.incumbent <= 1e-14 * size:
            return []
        if parts := branching.by_conflict(frame, outcome.choice):
            return parts
        return bottleneck.parts() if bottleneck.slack else self._split_services(frame)

    def _split_services(self, frame: Frame) -> list[Region]:
        parts = branching.by_service(frame)
        if not parts:
            self._search.evaluate(self._tree.binding(frame.options))
        return parts
