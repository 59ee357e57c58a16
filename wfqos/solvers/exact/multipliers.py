"""Searches for the prices that make a region's relaxation tightest.

Any prices give a valid bound, so nothing here can make a result wrong, only slow.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import highspy
import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.exact.arithmetic import Integers
from wfqos.solvers.exact.kernels import kernel
from wfqos.solvers.exact.relaxation import Relaxation

# With more MIN nodes than this, cutting planes take too many rounds.
_MOST_SPLITS = 60
_DESCENT_STEPS = 120
_PATIENCE = 16
_MOST_ROUNDS = 400
_SMOOTHING = 0.7


def new_program() -> highspy.Highs:
    program = highspy.Highs()
    program.setOptionValue("output_flag", False)
    program.setOptionValue("presolve", "off")
    program.setOptionValue("simplex_scale_strategy", 0)
    program.setOptionValue("simplex_iteration_limit", 2000)
    return program


class Pricing:
    """Improves a region's prices, until its bound is below `cutoff` or nearly as low as can be."""

    def __init__(self, relaxation: Relaxation, cutoff: float, tick: Callable[[], None]) -> None:
        self._relaxation, self._tick = relaxation, tick
        self._frame = frame = relaxation.frame
        self._tree, self._region = frame.tree, frame.region
        self._cutoff = max(cutoff, frame.least_score)
        self._width = len(frame.slopes)
        # Units in which merits, scores and prices are all near 1, whatever the user's are.
        room = frame.best[-1] - np.maximum(frame.floors, frame.worst[-1])
        room = np.maximum(room, 1e-4 * (frame.best[-1] - frame.worst[-1]))
        self._units = np.where(room > 0, room, np.abs(frame.best[-1]) + 1e-100)
        self._scale = max(float(frame.slopes @ room) or abs(frame.constant) or 1.0, 1e-150)
        self.value = math.inf
        self._is_new = self._region.prices is None
        if self._region.prices is None:
            self._prices = np.ones(len(self._tree.segment_channel))
            self._prices[: self._width] = frame.slopes + 0.3 * self._scale / self._units
        else:
            self._prices = self._region.prices
        self._tangents = self._region.tangents
        if self._tangents is None:
            self._tangents = relaxation.influences(frame.best[None])[0, : self._tree.leaves]

    def improve(self, program: highspy.Highs, tolerance: Callable[[float], float]) -> None:
        """`tolerance` says, for a bound, how much of it is not worth more rounds."""
        region = self._region
        if len(self._tree.splits) > _MOST_SPLITS:
            self._descend(_DESCENT_STEPS, tolerance)
            region.effort.doubt = tolerance(self.value)
        else:
            if self._is_new:
                self._descend(min(10 + 2 * len(self._tree.splits), _DESCENT_STEPS), tolerance)
            self._cut(program, tolerance)
        region.bound = min(region.bound, self.value if self.value > self._cutoff else -math.inf)

    def _try(self, prices: Floats) -> tuple[Floats, Integers]:
        """Solves the relaxation at the nearest valid prices, and keeps them if they are best."""
        self._tick()
        relaxation = self._relaxation
        assert self._tangents is not None
        relaxed = relaxation.solve(prices, self._tangents)
        prices = relaxed.prices
        if relaxed.value < self.value:
            self.value, self._prices = relaxed.value, prices
            self._region.prices, self._region.tangents = prices, self._tangents
        if relaxation.uses_tangents:
            self._tangents = self._moved(self._tangents, relaxed.choices)
        return prices, relaxed.choices

    def _moved(self, tangents: Floats, choices: Integers) -> Floats:
        """Tangents nearer to the choices' own, with which the hulls' choices differ less."""
        latest = self._relaxation.tangents(choices, np.full(len(choices), 1 / len(choices)))
        if len(choices) == 1:
            return 0.75 * tangents + 0.25 * latest
        merits, tangents = self._tree.merits[choices], tangents.copy()
        leads = merits - merits.mean(axis=0)
        for k, c in enumerate(self._tree.hulls):
            tangents[:, c] *= np.exp(0.2 * np.sign(leads[k, :, c]))
        return np.minimum(0.95 * tangents + 0.05 * latest, 1.0)

    def _descend(self, steps: int, tolerance: Callable[[float], float]) -> None:
        """Moves each price by a factor of its own, which shrinks when its direction turns."""
        frame, splits, width = self._frame, self._tree.splits, self._width
        prices, seen, values = self._prices, [], []
        paces = np.full(width + len(splits), 0.5 if self._is_new else 0.1)
        before = np.zeros(len(paces))
        for _ in range(steps):
            prices, choices = self._try(prices)
            seen.append(choices)
            values.append(self.value)
            progress = values[-_PATIENCE] - self.value if len(values) > _PATIENCE else math.inf
            if self.value <= self._cutoff or progress < 0.3 * tolerance(self.value):
                break
            gradient = self._relaxation.gradients(choices).mean(axis=0)
            signs = frame.run(_directions, prices, gradient, splits)
            paces = np.clip(paces * np.where(signs == before, 1.2, 0.6), 1e-3, 1.0)
            before, factors, prices = signs, np.exp(paces * signs), prices.copy()
            least = 1e-4 * self._scale / self._units
            extra = np.maximum(prices[:width] - frame.slopes, least) * factors[:width]
            prices[:width] = frame.slopes + np.where(extra > least, extra, 0.0)
            pairs = prices[width:].reshape(-1, 2)
            pairs += 1e-5 * pairs.sum(axis=1, keepdims=True)
            pairs[:, 0] *= factors[width:]
        self._region.choices = np.concatenate(seen[-16:])
        self._region.weights = np.full(len(self._region.choices), 1 / len(self._region.choices))

    def _cut(self, program: highspy.Highs, tolerance: Callable[[float], float]) -> None:
        """Kelley's method: each relaxed solution is a plane under the bound, seen as a function
        of the prices. The next prices lie between the best so far and the planes' lowest point."""
        region, frame = self._region, self._frame
        planes = _Planes(program, self._relaxation, self._units, self._scale)
        known = region.choices[region.alive[region.choices].all(axis=1)]
        planes.add(np.concatenate([known, self._try(self._prices)[1]]))
        reach, smoothing, region.effort.doubt = 1.0, _SMOOTHING, 0.0
        for _ in range(_MOST_ROUNDS):
            extra = self._prices[: self._width] - frame.slopes
            caps = frame.slopes + reach * (2 * extra + 0.1 * self._scale / self._units)
            if self.value <= self._cutoff or not planes.solve(caps):
                break
            is_capped = (planes.lowest[: self._width] > 0.999 * caps)[planes.is_free].any()
            doubt = self.value - planes.least
            if not is_capped and doubt <= max(tolerance(self.value), 1e-7 * self._scale):
                region.effort.doubt = doubt if doubt > 1e-7 * self._scale else 0.0
                break
            _, choices = self._try(smoothing * self._prices + (1 - smoothing) * planes.lowest)
            if planes.add(choices) > 0.01 * max(doubt, 1e-7 * self._scale):
                smoothing = _SMOOTHING
            elif smoothing:
                smoothing = 0.0
            elif is_capped and reach < 1e6:
                reach *= 8
            else:
                break
        region.choices, region.weights = planes.blend()


class _Planes:
    """The linear program over the prices. Its last column is the height of the highest plane."""

    def __init__(
        self, program: highspy.Highs, relaxation: Relaxation, units: Floats, scale: float
    ) -> None:
        frame, tree = relaxation.frame, relaxation.frame.tree
        self._program, self._relaxation, self._scale = program, relaxation, scale
        self._price_units = scale / units[tree.segment_channel]
        self._base = frame.constant + float(frame.slopes @ relaxation.floors)
        self._choices: list[Integers] = []
        self._duals: list[float] = []
        self._columns = np.arange(len(self._price_units) + 1, dtype=np.int32)
        self.is_free = relaxation.is_limited
        self.lowest, self.least = np.zeros(len(self._price_units)), -math.inf
        count, width, splits = len(self._columns), len(units), len(tree.splits)
        program.clearModel()
        program.addVars(count, np.r_[np.zeros(count - 1), -math.inf], np.full(count, math.inf))
        program.changeColCost(count - 1, 1.0)
        firsts = width + 2 * np.arange(splits)
        entries = np.column_stack([tree.splits, firsts, firsts + 1]).astype(np.int32).ravel()
        zeros, starts = np.zeros(splits), np.arange(0, 3 * splits, 3, dtype=np.int32)
        signs = np.tile([1.0, -1.0, -1.0], splits)
        program.addRows(splits, zeros, zeros, len(entries), starts, entries, signs)

    def add(self, choices: Integers) -> float:
        """Returns how far the new planes rise above the lowest point of the old."""
        tree = self._relaxation.frame.tree
        choices = tree.agreed(choices) if tree.has_ties else choices
        gradients = self._relaxation.gradients(choices)
        row = np.ones(len(self._columns))
        for choice, gradient in zip(choices, gradients, strict=True):
            row[:-1] = np.maximum(gradient * self._price_units / self._scale, -1e9)
            row[-1] = -1.0
            status = self._program.addRow(-math.inf, 0.0, len(row), self._columns, row)
            if status != highspy.HighsStatus.kError:
                self._choices.append(choice)
        return float((gradients @ self.lowest).max()) + self._base - self.least

    def solve(self, caps: Floats) -> bool:
        slopes = self._relaxation.frame.slopes
        units, roots = self._price_units[: len(caps)], self._columns[: len(caps)]
        tops = np.where(self.is_free, caps, slopes)
        self._program.changeColsBounds(len(caps), roots, slopes / units, tops / units)
        self._program.run()
        if self._program.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return False
        solution = self._program.getSolution()
        *prices, height = solution.col_value
        self.lowest = np.maximum(prices, 0.0) * self._price_units
        self.least = self._base + height * self._scale
        self._duals = solution.row_dual[len(self._relaxation.frame.tree.splits) :]
        return True

    def blend(self) -> tuple[Integers, Floats]:
        """The choices whose planes meet at the lowest point, and the latest, with their weights."""
        weights = np.zeros(len(self._choices))
        weights[: len(self._duals)] = np.abs(self._duals)
        weights[-4:] += 1e-9
        kept = np.flatnonzero(weights)
        choices = np.array([self._choices[row] for row in kept], dtype=np.int64)
        leaves = self._relaxation.frame.tree.leaves
        return choices.reshape(-1, leaves), weights[kept] / weights.sum()


@kernel
def _directions(prices: Floats, gradient: Floats, splits: Integers) -> Floats:
    """+1 or -1: which way each root's price, and each first child's share, lowers the bound."""
    width = len(prices) - 2 * len(splits)
    signs = np.empty(width + len(splits))
    for split in range(len(splits) - 1, -1, -1):
        a, b = width + 2 * split, width + 2 * split + 1
        share = prices[a] / (prices[a] + prices[b]) if prices[a] + prices[b] > 0 else 0.5
        gradient[splits[split]] += share * gradient[a] + (1 - share) * gradient[b]
        signs[width + split] = 1.0 if gradient[a] < gradient[b] else -1.0
    for c in range(width):
        signs[c] = 1.0 if gradient[c] < 0 else -1.0
    return signs
