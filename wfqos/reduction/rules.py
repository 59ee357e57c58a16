"""How the figure of a block follows from those of its parts, for one attribute in one mode."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from wfqos.attributes import RETRY_ATTRIBUTE, Attribute, Kind
from wfqos.expressions.nodes import Expression, Leaf, bottom_up
from wfqos.modes import Mode
from wfqos.reduction.blocks import (
    Averaged,
    Block,
    Call,
    Choice,
    Parallel,
    Pool,
    Precedence,
    Repeat,
    Wait,
)
from wfqos.reduction.calls import mean_calls
from wfqos.reduction.episodes import Settled
from wfqos.reduction.failures.courses import CALLS, Attempts
from wfqos.reduction.failures.formulas import Amounts, Chances
from wfqos.reduction.failures.traits import varies
from wfqos.reduction.outcomes import Distribution, Outcomes, longest_path, timed_parts

TrueMean = Callable[[Block], Expression]


class Rules:
    """`chances` has those of endings by the attribute's clock. An `average` is summed over calls.

    In mode `expected`, `true_mean` gives the time of parallel work. In mode `worst`, failures
    happen wherever that is worse, unless it `weighs_failures` by their chances.
    """

    def __init__(
        self,
        attribute: Attribute,
        mode: Mode,
        chances: Chances,
        true_mean: TrueMean | None = None,
        *,
        weighs_failures: bool = False,
    ) -> None:
        self._attribute, self._mode = attribute, mode
        self._readings = readings = chances.readings
        self._build = readings.build
        self._is_time = attribute.kind is Kind.DURATION
        self._done: dict[Block, Expression] = {}
        self._true_mean = true_mean or Outcomes(self._build, self._at_its_mean, is_time=True).mean
        self._of_settled: Callable[[Settled], Expression]
        if mode is Mode.WORST and not weighs_failures:
            self._of_settled = lambda block: readings.worst(block, attribute)
        elif attribute.kind is Kind.PROBABILITY:
            self._of_settled = chances.within(attribute, self.of).of
        else:
            self._of_settled = Amounts(attribute, self.of, chances).of

    def of(self, root: Block) -> Expression:
        if self._attribute.kind in (Kind.ADDITIVE, Kind.AVERAGE) and self._mode is not Mode.WORST:
            return self.weighted(mean_calls(root))
        for block in bottom_up([root], self._unknown_parts):
            if block not in self._done:
                self._done[block] = self._made(block)
        return self._done[root]

    def weighted(self, counts: Mapping[Call | Settled, float], total: float = 1.0) -> Expression:
        return self._build.sum((n / total, self._basic(block)) for block, n in counts.items())

    def worst(self, options: Iterable[Expression]) -> Expression:
        build = self._build
        return build.min(options) if self._attribute.higher_is_better else build.max(options)

    def leaf(self, call: Call) -> Expression:
        attribute = self._attribute
        if attribute == CALLS:
            return self._build.one
        site = call.site
        if isinstance(attribute, Attempts):
            if call.task != attribute.task or not call.retry:
                return self._build.constant(float(call.task == attribute.task))
            # Calls that are retried alike then share a leaf.
            site = attribute.site
        piles_up = attribute.kind in (Kind.DURATION, Kind.ADDITIVE)
        retry = call.retry if piles_up or attribute.name == RETRY_ATTRIBUTE else None
        band = None
        if retry and piles_up and self._mode is Mode.WORST:
            band = (0.0, 0.0) if attribute.higher_is_better else (1.0, 1.0)
        return self._build.leaf(Leaf(call.task, attribute.name, site, retry, band))

    def _basic(self, block: Call | Settled) -> Expression:
        return self.leaf(block) if isinstance(block, Call) else self._of_settled(block)

    def _parts(self, block: Block) -> tuple[Block, ...]:
        return timed_parts(block) if self._is_time else block.parts

    def _unknown_parts(self, block: Block) -> tuple[Block, ...]:
        return () if block in self._done or self._needs_true_mean(block) else self._parts(block)

    def _made(self, block: Block) -> Expression:
        if isinstance(block, Call | Settled):
            return self._basic(block)
        if self._needs_true_mean(block):
            return self._true_mean(block)
        parts = [self._done[part] for part in self._parts(block)]
        if isinstance(block, Choice) and self._mode is Mode.WORST:
            return self.worst(parts)
        if self._attribute.kind is Kind.PROBABILITY:
            return self._chance(block, parts)
        return self._time(block, parts) if self._is_time else self._total(block, parts)

    def _total(self, block: Block, parts: list[Expression]) -> Expression:
        """The rules for a figure that adds up: a total, or the time of work done in turn."""
        match block:
            case Wait():
                return self._build.constant(block.duration if self._is_time else 0)
            case Choice():
                return self._build.sum(zip(block.weights, parts, strict=True))
        return self._build.sum((block.times, part) for part in parts)

    def _chance(self, block: Block, parts: list[Expression]) -> Expression:
        match block:
            case Choice():
                return self._build.mix_probabilities(list(zip(block.weights, parts, strict=True)))
            case Repeat() if block.exact or self._mode is Mode.EXPECTED:
                return self._build.mean_power(parts[0], block.passes)
        return self._build.product((block.times, part) for part in parts)

    def _time(self, block: Block, parts: list[Expression]) -> Expression:
        match block:
            case Parallel():
                return self._build.max(parts)
            case Precedence():
                return longest_path(self._build, block.waits_for, parts)
            case Repeat(in_waves=Block()) | Pool():
                return parts[0]
        return self._total(block, parts)

    def _needs_true_mean(self, block: Block) -> bool:
        if not self._is_time or self._mode is Mode.WORST:
            return False
        if self._mode is not Mode.EXPECTED:
            return isinstance(block, Parallel) and block.by_outcome
        if isinstance(block, Pool):
            return varies(block.item, self._readings.has_spread(self._attribute.name))
        return isinstance(block, Parallel | Precedence)

    def _at_its_mean(self, block: Block) -> Distribution | None:
        """Conditional links are taken outcome by outcome, with each activity at its mean."""
        is_atom = isinstance(block, Call | Wait | Averaged | Settled)
        return [(1.0, self.of(block))] if is_atom else None
