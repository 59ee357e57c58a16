"""Every operation that makes a bound stays below the truth, between the grid's points too."""

import numpy as np
import pytest

from wfqos.expressions.distributions.convolution import added
from wfqos.expressions.distributions.distribution import Distribution
from wfqos.solvers.tails.curves import place_attempts, workspace
from wfqos.solvers.tails.program import States
from wfqos.solvers.tails.resolution import regridded

POINTS = 33
BETWEEN = np.linspace(0, POINTS - 1, 2000)


def random_distribution(seed):
    """In steps of the grid: a mix of jumps, steep ramps and flat stretches."""
    chance = np.random.default_rng(seed)
    count = chance.integers(2, 12)
    widths = chance.exponential(chance.choice([0.2, 1, 3]), count) * (chance.random(count) < 0.7)
    drops = np.sort(chance.random(count - 2) ** chance.choice([1, 6]))[::-1]
    return Distribution(np.cumsum(widths), np.r_[1.0, drops, 0.0])


def placed(part, offsets, is_bound=True):
    out = np.empty((len(offsets) + 3, POINTS), dtype=np.float32)
    place_attempts(part.knots, part.survival, np.array(offsets), is_bound, workspace(POINTS), out)
    return out[: len(offsets)]


def along(curve):
    return np.interp(BETWEEN, np.linspace(0, POINTS - 1, len(curve)), curve)


@pytest.mark.parametrize("seed", range(150))
def test_placing_adding_moving_and_coarsening_only_flatter(seed):
    part, offsets = random_distribution(seed), [0.0, 0.0, 1.37]
    totals = [part, added(part, part), added(added(part, part), part).shifted(1.37)]
    for curve, total in zip(placed(part, offsets), totals, strict=True):
        assert (np.diff(curve) <= 0).all() and curve[-1] >= 0
        # The evaluator's sum is itself a little blurred.
        assert (along(curve) <= total.above(BETWEEN - 0.003) + 1e-4).all()
        coarse = regridded(States(np.zeros((1, 0)), curve[np.newaxis]), POINTS, 9, True).curves[0]
        assert (along(coarse) <= along(curve) + 1e-6).all()


@pytest.mark.parametrize("is_bound", [True, False])
def test_a_smooth_curve_loses_little(is_bound):
    knots = np.linspace(0, 14, 500)
    part = Distribution(knots, (1 + np.cos(np.pi * knots / 14)) / 2)
    means = np.trapezoid(placed(part, [0.0, 0.5], is_bound), axis=1)
    assert means == pytest.approx([7, 14.5], abs=0.1 if is_bound else 1e-3)
