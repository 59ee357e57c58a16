"""Sweeps ever more closely, for bindings and for bounds, until the two meet."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from wfqos.arrays import Bindings, Floats, Indices
from wfqos.expressions.variables import Statistic, has_statistics
from wfqos.problem.model import Model, PairRule
from wfqos.solvers.exhaustive import with_dominated
from wfqos.solvers.local import locally_best
from wfqos.solvers.search import BestBinding, Search, tie_width
from wfqos.solvers.tails.errors import TooManyClassesError, TooManyStatesError
from wfqos.solvers.tails.grid import Grid
from wfqos.solvers.tails.guide import Guide, guide_at, joined, widened
from wfqos.solvers.tails.horizons import Horizons, horizons_near
from wfqos.solvers.tails.multipliers import descend, multipliers_at
from wfqos.solvers.tails.rules import agreeing_services
from wfqos.solvers.tails.schedule import ROUGH_SHARE, Schedule, rough_allowance
from wfqos.solvers.tails.stages import compile_stages
from wfqos.solvers.tails.sweep import Allowance, Candidates, Sweep
from wfqos.solvers.tails.terms import figures_of

_CELLS, _MOST_CELLS = 256, 4096
# The grid is refined once its own error is this share of the gap.
_GRID_SHARE_OF_GAP = 0.2
_SMALL_ERROR, _MOST_REFINEMENTS = 0.002, 4
# A stage on a coarser grid may add this share to that error.
_BLUR_SHARE = 0.05
# The first grid for bounds has about so many cells for each task, as its errors add up.
_CELLS_PER_TASK = 8
# The first sweep that looks for bindings has this share of the spread to lose.
_ROUGH_LOSS = 0.03
_CALIBRATIONS = 4
# With more tasks, the first sweep is worth a second thread, and takes too long to wait for.
_FEW_TASKS = 30
# A first grid for an unlimited figure is this many times as long as the fastest binding needs.
_FIRST_HEADROOM, _MOST_REGRIDDINGS = 2.0, 6
_FEWEST_SAMPLES, _MOST_SAMPLES = 16, 40
# The guide learns from the last few states that held the bound down.
_CULPRITS, _NEAR_THE_END = 4, 0.008
# While the gap is wider, the time is better spent on the bound than on bindings.
_WIDE_GAP = 0.03
_MORE_CANDIDATES, _SECONDS_TO_JUDGE = 8, 0.1
# So many states that may tie with the optimum are left to further searches.
_MOST_OPTIMA = 16
# One stage's states may take this share of the memory. Its clusters take up to twice as much, and
# two stages run at once.
_MEMORY_SHARE = 1 / 6


class _OutOfTimeError(Exception):
    """The time that this method was given is over, though the search's is not."""


class Refinement:
    """Works on the `candidates` alone, and minimises the objective."""

    def __init__(
        self, search: Search, candidates: Sequence[Indices], most_bytes: float, seconds: float
    ) -> None:
        self._search, self._candidates = search, candidates
        self._most_bytes = _MEMORY_SHARE * most_bytes
        self._until = min(search.seconds + seconds, search.stop.time_limit)
        self._model = model = search.model.narrowed(candidates)
        self._figures = figures = figures_of(model)
        self._objective = np.array([figure.weight for figure in figures])
        self._limits = np.array([figure.limit for figure in figures])
        self._is_computed = np.array([has_statistics(figure.expression) for figure in figures])
        roots = [figure.expression for figure in figures]
        self._is_tail = np.array([isinstance(own, Statistic) and bool(own.level) for own in roots])
        self._relaxed: set[PairRule] = set()
        self._judged: dict[bytes, Floats] = {}
        self._ranks: dict[bytes, tuple[float, float]] = {}
        self._reference = _fastest(model)
        self._reference_rank = (math.inf, math.inf)
        self._multipliers = self._objective
        self._bound_grid: Grid | None = None
        self._blur = 0.0
        wanted = _CELLS_PER_TASK * min(len(candidates), 128)
        self._cells = max(_CELLS, 1 << (wanted - 1).bit_length())

    def run(self) -> bool:
        """Whether it has done all that can be done: it has a proof, or the time is over."""
        start = self._search.best
        with suppress(_OutOfTimeError, TooManyStatesError):
            if len(self._reference) > _FEW_TASKS and self._search.incumbent == -math.inf:
                # Most problems have a feasible binding here, before anything is compiled.
                self._judge(self._reference)
            self._start()
            self._adopt(start)
            guide = self._guide_at(self._reference)
            self._look_for_bindings(guide, rough_allowance(guide.spreads, _ROUGH_LOSS))
            self._judge(self._reference)
            if self._search.incumbent == -math.inf:
                self._judge(_fastest(self._model))
            return self._sample_only() if self._model.is_sampled else self._close_the_gap()
        return False

    def _start(self) -> None:
        """Finds a reference binding, and grids that suit it."""
        horizons = horizons_near(self._model, self._figures, self._reference, _FIRST_HEADROOM)
        for _ in range(_MOST_REGRIDDINGS):
            self._compile(horizons)
            self._reference, self._multipliers = descend(
                self._estimates, self._objective, self._reference, self._search.rng, self._check
            )
            self._reference_rank = (math.inf, math.inf)
            wanted = horizons_near(self._model, self._figures, self._reference)
            if all(0.4 < end / horizons[variable] < 1.2 for variable, end in wanted.items()):
                return
            horizons = wanted

    def _adopt(self, start: BestBinding | None) -> None:
        """A feasible binding that the search began with may be a better reference."""
        if start is None or start.violation:
            return
        pairs = zip(self._candidates, start.binding, strict=True)
        places = [np.flatnonzero(own == service) for own, service in pairs]
        if all(map(len, places)):
            self._judge(self._reference)
            self._judge(np.concatenate(places).astype(np.int64))

    def _whole(self, binding: Bindings) -> Bindings:
        """The binding in the search's own service numbers."""
        return np.array(
            [own[n] for own, n in zip(self._candidates, binding, strict=True)], np.int64
        )

    def _compile(self, horizons: Horizons) -> None:
        model = self._model
        self._horizons = horizons
        self._plan = compile_stages(model, self._figures, model.pair_rules, horizons)
        self._estimates = Grid(model, self._plan, _CELLS, self._limits.copy(), False, self._check)
        anchored = np.flatnonzero(self._is_tail & (self._objective == 0)).tolist()
        self._estimates.anchors = {figure: self._limits[figure] for figure in anchored}
        self._bound_grid = None

    def _guide_at(self, binding: Bindings) -> Guide:
        return guide_at(self._estimates, binding, self._multipliers, self._is_tail)

    def _wide_guide(self) -> Guide:
        reference, random = self._reference, self._search.rng
        samples = int(np.clip(2 * len(reference) - 4, _FEWEST_SAMPLES, _MOST_SAMPLES))
        guide = self._guide_at(reference)
        return widened(guide, self._estimates, reference, samples, random, self._check)

    def _sample_only(self) -> bool:
        """An estimate has no bound, so a few closer looks are all that can be done."""
        for divisor in (2, 4, 8):
            guide = self._wide_guide()
            self._look_for_bindings(guide, rough_allowance(guide.spreads, _ROUGH_LOSS / divisor))
        return self._search.incumbent > -math.inf

    def _close_the_gap(self) -> bool:
        search, wide = self._search, self._wide_guide()
        schedule, culprits = Schedule(wide.spreads), deque[Guide](maxlen=_CULPRITS)
        while True:
            began, allowance = search.seconds, schedule.allowance._replace(blur=self._blur)
            sweep, lowest = self._bound(
                joined(wide, culprits),
                allowance,
                schedule.is_heavy or len(self._reference) > _FEW_TASKS,
            )
            seconds = search.seconds - began
            if search.is_proved:
                return self._finished(sweep)
            rough = Allowance(np.abs(sweep.losses), ROUGH_SHARE, allowance.trust)
            # Near the end, the guide must have undervalued whatever holds the bound down.
            if search.gap < _NEAR_THE_END:
                culprits.append(self._guide_at(lowest.bindings[0]))
            if not schedule.is_heavy or not _WIDE_GAP < search.gap < math.inf:
                self._look_for_bindings(joined(wide, culprits), rough)
            if search.is_proved:
                return self._finished(sweep)
            left = self._until - search.seconds
            if not schedule.advance(sweep.losses, sweep.work, search.gap, seconds, left):
                return self._until == search.stop.time_limit < math.inf
            if self._lengthen(lowest.figures[0]):
                wide, culprits = self._wide_guide(), deque(maxlen=_CULPRITS)
            else:
                is_heavy = allowance.losses.min() > 0 and schedule.is_heavy
                self._refine_grid(is_in_the_way=is_heavy or lowest.is_single[0])

    def _finished(self, sweep: Sweep) -> bool:
        """Lists the optima too, if each state that may hold one is a single binding."""
        search = self._search
        if search.wants_optima and search.incumbent > -math.inf:
            cap = self._cap + tie_width(self._cap, self._constant)
            found = sweep.best(self._objective, cap, _MOST_OPTIMA)
            if 0 < len(found.objective) < _MOST_OPTIMA and found.is_single.all():
                for binding in found.bindings:
                    self._judge(binding)
                feasible = [own for own in found.bindings if not self._ranks[own.tobytes()][0]]
                if feasible:
                    search.optima = with_dominated(
                        search, np.array(list(map(self._whole, feasible)))
                    )
        return True

    def _bound(
        self, guide: Guide, allowance: Allowance, is_heavy: bool
    ) -> tuple[Sweep, Candidates]:
        """Proves what one sweep can. Gives the states that are left, from the lowest up."""

        def sweep_of() -> Sweep:
            return Sweep(self._bounds(), guide, allowance, self._most_bytes, self._check)

        sweep, began, count = self._swept(sweep_of, is_heavy), self._search.seconds, 1
        while True:
            found = sweep.best(self._objective, self._cap, count)
            for row, objective in enumerate(found.objective):
                self._prove(objective)
                # What the grid cannot tell from the limit is settled by the evaluator.
                is_cheap = self._search.seconds - began < sweep.seconds + _SECONDS_TO_JUDGE
                if objective >= self._cap or not (found.is_single[row] and is_cheap):
                    return sweep, found.starting_at(row)
                self._judge(found.bindings[row])
            if len(found.objective) < count:
                self._prove(math.inf)
                return sweep, found
            count *= _MORE_CANDIDATES

    def _bounds(self) -> Grid:
        if not self._bound_grid:
            self._bound_grid = Grid(
                self._model, self._plan, self._cells, self._limits, True, self._check, self._relaxed
            )
        return self._bound_grid

    def _lengthen(self, lowest: Floats) -> bool:
        """Makes a grid longer if the state that holds the bound down has run off its end."""
        longer = dict(self._horizons)
        for figure, value in zip(self._figures, lowest, strict=True):
            if isinstance(root := figure.expression, Statistic) and root.level:
                variable = root.children[0]
                if 0.999 * longer[variable] < value <= figure.limit:
                    longer[variable] = min(2 * longer[variable], 1.05 * figure.limit)
        if longer == self._horizons:
            return False
        self._compile(longer)
        return True

    def _refine_grid(self, is_in_the_way: bool) -> None:
        """A small error is left to the evaluator, unless it has been seen to be in the way."""
        true, gap = self._judge(self._reference), self._search.bound - self._search.incumbent
        for _ in range(_MOST_REFINEMENTS):
            below = self._bounds().states_of(self._reference)[-1].numbers[0]
            errors = np.where(self._is_computed, true - below, 0.0)
            loss = float(self._multipliers @ errors)
            self._blur = _BLUR_SHARE * loss if self._cells > _CELLS else 0.0
            is_large = is_in_the_way or (errors > _SMALL_ERROR * np.abs(true)).any()
            matters = loss > _GRID_SHARE_OF_GAP * gap or gap == math.inf
            if not (is_large and matters and self._cells < _MOST_CELLS):
                return
            self._cells, self._bound_grid, is_in_the_way = 2 * self._cells, None, False

    def _look_for_bindings(self, guide: Guide, allowance: Allowance) -> None:
        def sweep_of() -> Sweep:
            allowed = agreeing_services(self._model, self._relaxed, self._reference)
            return Sweep(self._estimates, guide, allowance, self._most_bytes, self._check, allowed)

        sweep, limits = self._swept(sweep_of), self._estimates.limits
        reference = self._reference
        for _ in range(_CALIBRATIONS):
            found = sweep.best(self._objective, math.inf, 1)
            if not len(found.objective) or found.bindings[0].tobytes() in self._judged:
                break
            if found.objective[0] >= self._cap and not self._objective[self._is_computed].any():
                break
            # The limits on the grid move by the grid's error in this binding.
            true, rough = self._judge(found.bindings[0]), found.figures[0]
            is_scaled = self._is_computed & (true > 0) & (rough > 0)
            limits[is_scaled] = self._limits[is_scaled] * rough[is_scaled] / true[is_scaled]
        if self._reference is not reference:
            fresh = multipliers_at(self._estimates, self._objective, self._reference)
            self._multipliers = (self._multipliers + fresh) / 2

    def _swept(self, sweep_of: Callable[[], Sweep], in_threads: bool = False) -> Sweep:
        """Rules that are too many to keep apart are left out of bounds, and fixed in bindings."""
        while True:
            sweep = sweep_of()
            try:
                sweep.run(in_threads)
            except TooManyClassesError as error:
                text = next(rule.text for rule in error.rules if rule not in self._relaxed)
                self._relaxed |= {rule for rule in self._model.pair_rules if rule.text == text}
                self._bound_grid = None
            else:
                return sweep

    def _judge(self, binding: Bindings) -> Floats:
        """The binding's true figures. The best binding so far becomes the reference."""
        if (key := binding.tobytes()) not in self._judged:
            (score,), (violation,) = self._search.evaluate(self._whole(binding))
            self._ranks[key] = (violation, -score)
            values = self._search.last_values
            self._judged[key] = np.array([f.sign * values[f.measure][0] for f in self._figures])
        if self._ranks[key] < self._reference_rank:
            self._reference, self._reference_rank = binding.copy(), self._ranks[key]
        return self._judged[key]

    @property
    def _constant(self) -> float:
        return self._model.objective.sign * self._model.objective.constant

    @property
    def _cap(self) -> float:
        """The objective of the best feasible binding."""
        return self._constant - self._search.incumbent

    def _prove(self, objective: float) -> None:
        self._search.prove(max(self._constant - float(objective), self._search.incumbent))

    def _check(self) -> None:
        self._search.check_time()
        if self._search.seconds > self._until:
            raise _OutOfTimeError


def _fastest(model: Model) -> Bindings:
    """For each task, the service with the least mean of the first figure with a distribution."""
    names = [own.attribute.name for own in model.measures.values() if own.computed]
    if not names:
        return locally_best(model)
    return np.array([means.argmin() for means in model.figures[names[0]]], dtype=np.int64)
