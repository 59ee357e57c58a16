"""Solves the Lagrangian dual: finds the multipliers with the lowest bound.

The bound is a convex, piecewise linear function of the multipliers. A subgradient method gets near
its minimum, and Kelley's cutting-plane method finishes. Any multipliers give a valid bound, so
nothing here can make a result wrong, only slow.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import highspy
import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.exact import tuning
from wfqos.solvers.exact.arithmetic import Integers
from wfqos.solvers.exact.kernels import kernel
from wfqos.solvers.exact.master import MasterProblem
from wfqos.solvers.exact.relaxation import LagrangianRelaxation, RelaxedSolution
from wfqos.solvers.exact.subproblem import FractionalSolution

# The linear program resolves nothing finer than this share of the score's unit.
_LP_TOLERANCE = 1e-7
# A multiplier above this share of its cap lies on the edge of the trust region.
_ON_EDGE = 0.999
# Units are divided by, so they are at least this.
_LEAST_VALUE_UNIT = 1e-100
_LEAST_SCORE_UNIT = 1e-150


class LagrangianDual:
    """Improves a subproblem's multipliers, and with them its bound and its fractional solution.

    It stops when the bound is below `cutoff`, or within `tolerance(bound)` of the lowest possible.
    """

    def __init__(
        self,
        relaxation: LagrangianRelaxation,
        cutoff: float,
        tolerance: Callable[[float], float],
        check_time: Callable[[], None],
    ) -> None:
        presolved = relaxation.presolved
        self._relaxation, self._tolerance, self._check_time = relaxation, tolerance, check_time
        self._tree, self._subproblem = presolved.tree, presolved.subproblem
        self._layout, self._slopes = presolved.tree.layout, presolved.slopes
        self._cutoff = max(cutoff, presolved.least_score)
        self._set_natural_units()
        self._bound = math.inf
        multipliers, tangents = self._subproblem.multipliers, self._subproblem.tangents
        self._is_inherited = multipliers is not None
        if multipliers is None:
            multipliers = np.ones(len(self._layout.criterion))
            first = self._slopes + self._in_natural_units(tuning.FIRST_MULTIPLIER)
            self._layout.at_root(multipliers)[:] = first
        if tangents is None:
            tangents = relaxation.derivatives(presolved.best[None])[0, : self._tree.leaf_count]
        self._best, self._tangents = multipliers, tangents

    def solve(self, program: highspy.Highs) -> None:
        subproblem, mins = self._subproblem, len(self._layout.divided)
        if mins > tuning.MAX_MINS_FOR_CUTTING_PLANES:
            self._subgradient_method(tuning.MAX_SUBGRADIENT_STEPS)
            subproblem.effort.dual_gap = self._tolerance(self._bound)
        else:
            if not self._is_inherited:
                steps = tuning.WARM_UP_STEPS + tuning.WARM_UP_STEPS_PER_MIN * mins
                self._subgradient_method(min(steps, tuning.MAX_SUBGRADIENT_STEPS))
            self._cutting_plane_method(program)
        is_open = self._bound > self._cutoff
        subproblem.bound = min(subproblem.bound, self._bound if is_open else -math.inf)

    def _set_natural_units(self) -> None:
        """Units in which values, scores and multipliers are all near 1, whatever the user's are."""
        presolved = self._relaxation.presolved
        best, worst = presolved.best[self._tree.root], presolved.worst[self._tree.root]
        ranges = np.maximum(presolved.feasible_ranges(), tuning.MIN_UNIT_OF_RANGE * (best - worst))
        self._value_units = np.where(ranges > 0, ranges, np.abs(best) + _LEAST_VALUE_UNIT)
        score_unit = float(self._slopes @ ranges) or abs(presolved.constant) or 1.0
        self._score_unit = max(score_unit, _LEAST_SCORE_UNIT)

    def _in_natural_units(self, size: float) -> Floats:
        """By criterion, a multiplier of that size."""
        return np.asarray(size * self._score_unit / self._value_units)

    def _evaluate(self, multipliers: Floats) -> RelaxedSolution:
        """Solves the relaxation, and keeps the multipliers if they are the best so far."""
        self._check_time()
        relaxed = self._relaxation.solve(multipliers, self._tangents)
        if relaxed.bound < self._bound:
            self._bound, self._best = relaxed.bound, relaxed.multipliers
            self._subproblem.multipliers, self._subproblem.tangents = self._best, self._tangents
        if self._relaxation.uses_tangents:
            self._tangents = self._next_tangents(relaxed.choices)
        return relaxed

    def _next_tangents(self, choices: Integers) -> Floats:
        """Tangents nearer to the choices' own, with which the hulls' choices differ less."""
        latest = self._relaxation.tangents(choices, np.full(len(choices), 1 / len(choices)))
        if len(choices) == 1:
            return (1 - tuning.TANGENT_STEP) * self._tangents + tuning.TANGENT_STEP * latest
        values, tangents = self._tree.values[choices], self._tangents.copy()
        # Where a hull takes more of its own criterion than the others do, it has to pay them more.
        leads = values - values.mean(axis=0)
        for k, c in enumerate(self._tree.hull_criteria):
            tangents[:, c] *= np.exp(tuning.TANGENT_LOG_FACTOR * np.sign(leads[k, :, c]))
        step = tuning.TANGENT_STEP_OF_SEVERAL
        return np.minimum((1 - step) * tangents + step * latest, 1.0)

    def _subgradient_method(self, max_steps: int) -> None:
        """Follows the subgradient's signs, with a step size for each multiplier, as Rprop does."""
        run, divided = self._relaxation.presolved.run, self._layout.divided
        multipliers, seen, bounds = self._best, [], []
        first_step = tuning.FIRST_STEP_INHERITED if self._is_inherited else tuning.FIRST_STEP
        steps = np.full(self._tree.criterion_count + len(divided), first_step)
        signs = np.zeros(len(steps))
        for _ in range(max_steps):
            relaxed = self._evaluate(multipliers)
            seen.append(relaxed.agreed)
            bounds.append(self._bound)
            if self._bound <= self._cutoff or self._has_stalled(bounds):
                break
            subgradient = self._relaxation.subgradients(relaxed.agreed).mean(axis=0)
            before, signs = signs, run(_descent_signs, relaxed.multipliers, subgradient, divided)
            steps *= np.where(signs == before, tuning.STEP_GROWTH, tuning.STEP_SHRINKAGE)
            steps = np.clip(steps, *tuning.STEP_RANGE)
            multipliers = self._scaled(relaxed.multipliers, np.exp(steps * signs))
        choices = np.concatenate(seen[-tuning.AVERAGED_STEPS :])
        weights = np.full(len(choices), 1 / len(choices))
        self._subproblem.fractional = FractionalSolution(choices, weights)

    def _has_stalled(self, bounds: list[float]) -> bool:
        if len(bounds) <= tuning.STALL_STEPS:
            return False
        gain = bounds[-tuning.STALL_STEPS] - self._bound
        return gain < tuning.STALL_GAIN * self._tolerance(self._bound)

    def _scaled(self, multipliers: Floats, factors: Floats) -> Floats:
        """`factors` has one for each criterion's limit, and then for each MIN's first child."""
        multipliers, criteria = multipliers.copy(), self._tree.criterion_count
        at_root, at_mins = self._layout.at_root(multipliers), self._layout.at_mins(multipliers)
        least = self._in_natural_units(tuning.MIN_LIMIT_MULTIPLIER)
        of_limits = np.maximum(at_root - self._slopes, least) * factors[:criteria]
        at_root[:] = self._slopes + np.where(of_limits > least, of_limits, 0.0)
        at_mins += tuning.MIN_CHILD_SHARE * at_mins.sum(axis=1, keepdims=True)
        at_mins[:, 0] *= factors[criteria:]
        return multipliers

    def _cutting_plane_method(self, program: highspy.Highs) -> None:
        """Kelley's method, stabilised by a trust region and by smoothing.

        Each trial lies between the best multipliers and the master problem's solution. When a cut
        is too shallow, the smoothing goes first, and then the trust region grows.
        """
        subproblem, resolution = self._subproblem, _LP_TOLERANCE * self._score_unit
        master = MasterProblem(program, self._relaxation, self._value_units, self._score_unit)
        fresh = self._evaluate(self._best).agreed
        master.add_cuts(
            np.concatenate([self._mended(subproblem.fractional.choices, fresh[0]), fresh])
        )
        radius, smoothing, subproblem.effort.dual_gap = 1.0, tuning.SMOOTHING, 0.0
        for _ in range(tuning.MAX_CUTTING_ROUNDS):
            caps = self._trust_region(radius)
            if self._bound <= self._cutoff or not master.solve(caps):
                break
            at_caps = self._layout.at_root(master.multipliers) > _ON_EDGE * caps
            is_on_edge = at_caps[self._relaxation.is_limited].any()
            dual_gap = self._bound - master.minimum
            if not is_on_edge and dual_gap <= max(self._tolerance(self._bound), resolution):
                subproblem.effort.dual_gap = dual_gap if dual_gap > resolution else 0.0
                break
            trial = self._evaluate(smoothing * self._best + (1 - smoothing) * master.multipliers)
            if master.add_cuts(trial.agreed) > tuning.MIN_CUT_DEPTH * max(dual_gap, resolution):
                smoothing = tuning.SMOOTHING
            elif smoothing:
                smoothing = 0.0
            elif is_on_edge and radius < tuning.MAX_TRUST_RADIUS:
                radius *= tuning.TRUST_GROWTH
            else:
                break
        subproblem.fractional = master.fractional_solution()

    def _mended(self, choices: Integers, fresh: Integers) -> Integers:
        """The choices, following `fresh` at the leaves and groups that have left the domain."""
        is_gone = ~self._subproblem.domain[choices]
        for agreements in self._tree.agreements:
            groups = agreements.groups_of(fresh)
            differs = agreements.labels_of(choices) != agreements.labels_of(fresh)
            is_gone |= (is_gone & differs) @ (groups[:, None] == groups)
        return np.where(is_gone, fresh, choices)

    def _trust_region(self, radius: float) -> Floats:
        """By criterion, the highest multiplier that the master problem may propose."""
        of_limits = self._layout.at_root(self._best) - self._slopes
        reach = tuning.TRUST_FACTOR * of_limits + self._in_natural_units(tuning.TRUST_OFFSET)
        return np.asarray(self._slopes + radius * reach)


@kernel
def _descent_signs(multipliers: Floats, subgradient: Floats, divided: Integers) -> Floats:
    """+1 or -1: which way each root's multiplier, then each first child's share, lowers the bound.

    A multiplier takes those below it along, so their `subgradient` is added to its own, in place.
    """
    criteria = len(multipliers) - 2 * len(divided)
    signs = np.empty(criteria + len(divided))
    for m in range(len(divided) - 1, -1, -1):
        a, b = criteria + 2 * m, criteria + 2 * m + 1
        both = multipliers[a] + multipliers[b]
        share = multipliers[a] / both if both > 0 else 0.5
        subgradient[divided[m]] += share * subgradient[a] + (1 - share) * subgradient[b]
        signs[criteria + m] = 1.0 if subgradient[a] < subgradient[b] else -1.0
    for c in range(criteria):
        signs[c] = 1.0 if subgradient[c] < 0 else -1.0
    return signs
