"""One step of the local search: estimate many moves, combine the best, and judge the outcome."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Bindings, Floats, Indices
from wfqos.solvers.climbing.estimates import Estimates, ratios
from wfqos.solvers.climbing.judge import Judge, SparingJudge
from wfqos.solvers.climbing.merit import Merit
from wfqos.solvers.climbing.pairs import Pairs
from wfqos.solvers.climbing.vendors import Vendors
from wfqos.solvers.search import Search

# A batch has about so many numbers, which bounds its memory and the time between looks at the
# clock; but enough rows to repay a call of the evaluator.
_MOST_CELLS, _LEAST_ROWS, _MOST_ROWS = 2_000_000, 200, 4000
# So many moves are weighed for a combination, and so many stages of one are estimated.
_SHORTLIST, _STAGES = 800, 32
# Pairs are made of so many of the mildest moves, and the most promising few are judged.
_MILD, _JUDGED = 90, 24
# A broken rule outweighs all else in the merit.
_RULE_WEIGHT = 1e3


class Moves(NamedTuple):
    """The binding that each move gives, the task that it began with, and a column of estimates."""

    bindings: Bindings
    tasks: Indices
    values: Floats


class Climber:
    """Holds a `binding`, in which service i of a task is the search's `candidates[task][i]`."""

    def __init__(self, search: Search, candidates: Sequence[Indices], start: Bindings) -> None:
        self._search, self._rng = search, search.rng
        self._model = model = search.model.narrowed(candidates)
        self._is_service = np.arange(model.sizes.max()) < model.sizes[:, np.newaxis]
        self._numbers = np.full(self._is_service.shape, -1, dtype=np.int64)
        self._numbers[self._is_service] = np.concatenate(candidates)
        self._columns = np.arange(len(candidates))
        self.binding = np.zeros(len(candidates), dtype=np.int64)
        self.go_to(start)
        self._estimates = Estimates(model, search.check_time)
        self._merit = Merit(model, wants_score=search.incumbent > -np.inf)
        self._pairs = Pairs(model)
        self._pair_weights = np.ones(self._pairs.count)
        self._vendors = [
            Vendors(model, rule, self.binding) for rule in model.count_rules if rule.is_upper
        ]
        self._bans = self._banned()
        # What each service would add to each term of the merit, as last estimated.
        self._effects = np.zeros((len(model.limits) + 1, *self._is_service.shape))
        self._has_units = False
        cells = len(candidates) + self._estimates.work + 2 * self._pairs.count
        self._rows = int(np.clip(_MOST_CELLS // cells, _LEAST_ROWS, _MOST_ROWS))
        self._judge = Judge(search, self._whole)
        if search.is_slow:
            self._judge = SparingJudge(search, self._whole, model, self._estimates)
        # These factors make the estimates at this sharpness right for the binding.
        self._factors = np.ones((len(model.measures), 1))
        self._sharpness: int | None = None

    def go_to(self, binding: Bindings) -> None:
        """Takes over those of the search's services that are candidates."""
        tasks, services = np.nonzero(self._numbers == binding[:, np.newaxis])
        self.binding[tasks] = services

    def shake(self) -> None:
        tasks = self._rng.integers(len(self.binding), size=2 + len(self.binding) // 10)
        self.binding[tasks] = self._rng.integers(self._model.sizes[tasks])
        for vendors in self._vendors:
            vendors.set_aside()

    def step(self, sharpness: int | None, steepness: float | None, swaps: bool = False) -> bool:
        """Whether it has moved. With `swaps`, it first chooses the values of count rules anew."""
        self._sharpness, self._merit.steepness = sharpness, steepness
        singles, here = self._single_moves()
        if swaps and self._vendors:
            for vendors in self._vendors:
                vendors.choose(self._costs())
            self._bans = self._banned()
        moves = self._within_rules(singles)
        stages, values = self._combined(moves, here)
        best = self._merits(stages, values).argmin()
        trials = self._promising(moves, here)
        self.binding = stages[best].copy()
        self._judge.submit(np.vstack([stages, trials]), self.binding, is_stuck=not best)
        terms = self._merit.terms(self._judge.values(self.binding)[:, np.newaxis])[:, 0]
        self._merit.adapt(terms, wants_score=self._search.incumbent > -np.inf)
        self._pair_weights += self._pairs.broken(stages[[best]])[0]
        return bool(best)

    def _single_moves(self) -> tuple[Moves, Floats]:
        """Each task with each service, or a sample; and the estimates for the binding itself."""
        tasks, services = np.nonzero(self._is_service)
        if len(tasks) > self._rows:
            # Half are those that have looked best, and the others are drawn.
            ranks = (self._costs() + self._noise()).argsort(axis=1).argsort(axis=1)
            is_liked = ranks[tasks, services] < self._rows // (2 * len(self.binding))
            kept = np.argsort(self._rng.random(len(tasks)) - is_liked)[: self._rows]
            tasks, services = tasks[kept], services[kept]
        bindings = np.tile(self.binding, (len(tasks) + 1, 1))
        bindings[np.arange(len(tasks)), tasks] = services
        values = self._estimates(bindings, self._sharpness)
        self._factors = ratios(self._judge.values(self.binding), values[:, -1])
        values *= self._factors
        if not self._has_units:
            terms, self._has_units = self._merit.terms(values), True
            self._merit.rescale(terms - terms[:, -1:])
        terms = self._merit.terms(values)
        self._effects -= self._effects[:, self._columns, self.binding][..., np.newaxis]
        self._effects[:, tasks, services] = terms[:, :-1] - terms[:, -1:]
        return Moves(bindings[:-1], tasks, values[:, :-1]), values[:, -1:]

    def _within_rules(self, singles: Moves) -> Moves:
        """Those that break no pair rule; and of the others, the best of each class, mended."""
        bindings, tasks, values = singles
        if not self._pairs.count:
            return singles
        services = bindings[np.arange(len(tasks)), tasks]
        clashes = self._pairs.clashes(self.binding, tasks, services)
        costs = self._costs()
        costs += (np.ptp(costs[self._is_service]) + 1) * self._bans
        seeds = np.flatnonzero(clashes & (self._bans[tasks, services] == 0))
        if not len(seeds):
            return singles
        classes = self._pairs.classes[tasks[seeds], services[seeds]]
        order = np.lexsort((costs[tasks[seeds], services[seeds]], classes, tasks[seeds]))
        is_first = (np.diff(tasks[seeds][order], prepend=-1) != 0) | (
            np.diff(classes[order], prepend=-1) != 0
        )
        seeds = self._rng.permutation(seeds[order][is_first])[: self._rows // 4]
        mended = bindings[seeds]
        self._pairs.mend(mended, tasks[seeds], costs)
        _, distinct = np.unique(
            mended @ self._rng.integers(2**40, size=mended.shape[1]), return_index=True
        )
        return Moves(
            np.vstack([bindings[~clashes], mended[distinct]]),
            np.append(tasks[~clashes], tasks[seeds[distinct]]),
            np.hstack([values[:, ~clashes], self._estimated(mended[distinct])]),
        )

    def _combined(self, moves: Moves, here: Floats) -> tuple[Bindings, Floats]:
        """The stages of making the best moves one after another, from none up, with estimates."""
        changes = self._greedy(moves, here) - self.binding
        stages, values, counts = self._stages(changes)
        # Effects add up only roughly, so it tries again without the moves that did harm.
        helps = np.repeat(np.diff(self._merits(stages, values)) < 0, np.diff(counts))
        if helps.any() and not helps.all():
            more, more_values, _ = self._stages(changes[helps])
            return np.vstack([stages, more]), np.hstack([values, more_values])
        return stages, values

    def _stages(self, changes: Bindings) -> tuple[Bindings, Floats, Indices]:
        counts = np.unique(np.linspace(0, len(changes), _STAGES + 1).astype(np.intp))
        stages = np.vstack([self.binding, changes]).cumsum(axis=0)[counts]
        return stages, self._estimated(stages), counts

    def _greedy(self, moves: Moves, here: Floats) -> Bindings:
        """Moves that share no task or rule, each the best if all effects add up."""
        state, terms = self._merit.terms(here), self._merit.terms(moves.values)
        fines = self._fines(moves.bindings) - self._fines(self.binding[np.newaxis])
        order = np.lexsort((self._merit(terms) + fines, moves.tasks))
        ranks = np.arange(len(order)) - np.searchsorted(moves.tasks[order], moves.tasks[order])
        kept = order[ranks <= _SHORTLIST // len(self.binding)]
        bindings, effects, fines = moves.bindings[kept], terms[:, kept] - state, fines[kept]
        is_changed = np.ascontiguousarray((bindings != self.binding).T)
        fines[~is_changed.any(axis=0)] = np.inf
        merit, chosen = self._merit(state)[0], []
        while len(kept):
            merits = self._merit(state + effects)
            best = (merits + fines).argmin()
            if not merits[best] + fines[best] < merit:
                break
            chosen.append(best)
            state, merit = state + effects[:, [best]], merits[best]
            fines[is_changed[self._pairs.around(is_changed[:, best])].any(axis=0)] = np.inf
        return bindings[chosen]

    def _promising(self, moves: Moves, here: Floats) -> Bindings:
        """The moves and pairs of moves that seem best as they are: one may pay for the other."""
        steepness, self._merit.steepness = self._merit.steepness, None
        state, terms = self._merit.terms(here), self._merit.terms(moves.values)
        changes = moves.bindings - self.binding
        fines = self._fines(moves.bindings) - self._fines(self.binding[np.newaxis])
        harm = self._merit.prices() @ terms + fines
        mild = np.argsort(np.where(changes.any(axis=1), harm, np.inf))[:_MILD]
        firsts, seconds = (mild[own] for own in np.triu_indices(len(mild), 1))
        paired = self._merit(terms[:, firsts] + terms[:, seconds] - state)
        paired += fines[firsts] + fines[seconds]
        best = np.argsort(np.where(moves.tasks[firsts] == moves.tasks[seconds], np.inf, paired))
        firsts, seconds = firsts[best[:_JUDGED]], seconds[best[:_JUDGED]]
        pairs = np.where(changes[firsts] != 0, moves.bindings[firsts], moves.bindings[seconds])
        alone = np.argsort(self._merit(terms) + fines)[: _JUDGED // 2]
        self._merit.steepness = steepness
        return np.vstack([moves.bindings[alone], pairs])

    def _whole(self, bindings: Bindings) -> Bindings:
        return self._numbers[self._columns, bindings]

    def _estimated(self, bindings: Bindings) -> Floats:
        return np.asarray(self._estimates(bindings, self._sharpness) * self._factors)

    def _merits(self, bindings: Bindings, values: Floats) -> Floats:
        fines = self._fines(bindings)
        return np.asarray(self._merit(self._merit.terms(values)) + (fines - fines.min()))

    def _fines(self, bindings: Bindings) -> Floats:
        """What the broken rules add to the merit."""
        broken = self._pairs.broken(bindings) @ self._pair_weights
        if self._bans.any():
            broken += self._bans[self._columns, bindings].sum(axis=1)
        for rule in self._model.count_rules:
            if not rule.is_upper:
                broken += rule.excess(bindings)
        return np.asarray(_RULE_WEIGHT * self._merit.prices().sum() * broken)

    def _banned(self) -> Indices:
        """For each task and service, how many rules are against it, whatever the others have."""
        bans = np.zeros(self._is_service.shape, dtype=np.intp)
        for vendors in self._vendors:
            bans += vendors.is_closed
        for rule in self._model.restrictions:
            bans[rule.task, : len(rule.allowed)] += ~rule.allowed
        return bans

    def _costs(self) -> Floats:
        """What each service of each task would add to the Lagrangian."""
        costs = np.tensordot(self._merit.prices(), self._effects, axes=1)
        return np.where(self._is_service, costs, np.inf)

    def _noise(self) -> Floats:
        return 1e-12 * self._rng.random(self._is_service.shape)
