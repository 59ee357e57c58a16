"""Turns a workflow into one expression per attribute, by the rules of the attribute's kind."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from functools import cached_property
from itertools import pairwise

from wfqos.attributes import RETRY_ATTRIBUTE, Attribute, Kind
from wfqos.expressions.builder import Builder
from wfqos.expressions.nodes import Expression, Leaf, bottom_up
from wfqos.limits import MAX_OUTCOMES
from wfqos.modes import Mode
from wfqos.reduction.blocks import (
    Averaged,
    Block,
    Call,
    Choice,
    Parallel,
    Precedence,
    Repeat,
    Wait,
)
from wfqos.reduction.calls import mean_calls, path_calls
from wfqos.reduction.control import run_of
from wfqos.reduction.links.network import too_many_outcomes
from wfqos.reduction.outcomes import Distribution, Outcomes, longest_path, timed_parts
from wfqos.workflow.activities import Activity
from wfqos.workflow.completion import Assumption
from wfqos.workflow.workflow import Workflow

# The slices of a call's own distribution: even ones, and ever thinner ones for its tail.
_EDGES = [*(step / 64 for step in range(64)), *(1 - 2.0**-power for power in range(7, 13)), 1.0]


class Reduction:
    """A workflow in one mode, or one execution of a `part` of it (an activity of its `root`).

    `sampled` collects the expressions that rest on a sample, and `assumptions` says so in words.
    """

    def __init__(self, workflow: Workflow, mode: Mode, part: Activity | None = None) -> None:
        self.mode = mode
        self.sampled: set[Expression] = set()
        self._whole = part or workflow.root
        sites = {activity: node for node, activity in enumerate(workflow.root.walk())}
        self._run, self.assumptions = run_of(self._whole, mode, sites)
        self._build = Builder()

    @cached_property
    def calls(self) -> dict[str, float]:
        """The mean number of calls per run, for each task that can run."""
        calls: dict[str, float] = {}
        for call, count in self._site_calls.items():
            calls[call.task] = calls.get(call.task, 0.0) + count
        return calls

    def expression(self, attribute: Attribute) -> Expression:
        match attribute.kind:
            case Kind.DURATION:
                return self._duration(attribute)
            case Kind.ADDITIVE if self.mode is Mode.WORST:
                return self._folded(lambda b, parts: self._total(attribute, b, parts))
            case Kind.ADDITIVE:
                return self._weighted(attribute, self._site_calls, 1.0)
            case Kind.PROBABILITY:
                return self._folded(lambda b, parts: self._chance(attribute, b, parts))
            case Kind.BOTTLENECK:
                return self._weakest(attribute)
            case Kind.AVERAGE:
                return self._average(attribute)

    def percentile(
        self, attribute: Attribute, level: float, spread_tasks: Collection[str] = ()
    ) -> Expression:
        """A quantile of a duration or a total over the runs. Some tasks' services have a spread."""
        outcomes = self._true_outcomes(attribute, spread_tasks)
        expression = self._build.quantile(outcomes.of(self._run), level)
        self._note_sample(outcomes, expression, f"p{100 * level:g}({attribute.name})")
        return expression

    @cached_property
    def _site_calls(self) -> dict[Call, float]:
        return mean_calls(self._run)

    def _leaf(
        self,
        attribute: Attribute,
        call: Call,
        band: tuple[float, float] | None = None,
        spread: bool = False,
    ) -> Leaf:
        piles_up = attribute.kind in (Kind.DURATION, Kind.ADDITIVE)
        retry = call.retry if piles_up or attribute.name == RETRY_ATTRIBUTE else None
        if retry and piles_up and self.mode is Mode.WORST:
            band = (0.0, 0.0) if attribute.higher_is_better else (1.0, 1.0)
        return self._build.leaf(Leaf(call.task, attribute.name, call.site, retry, band, spread))

    def _folded(self, rule: Callable[[Block, list[Expression]], Expression]) -> Expression:
        done: dict[Block, Expression] = {}
        for block in bottom_up([self._run], lambda block: block.parts):
            done[block] = rule(block, [done[part] for part in block.parts])
        return done[self._run]

    def _worst(self, attribute: Attribute, options: Iterable[Expression]) -> Expression:
        return self._build.min(options) if attribute.higher_is_better else self._build.max(options)

    def _weighted(self, attribute: Attribute, calls: dict[Call, float], total: float) -> Expression:
        return self._build.sum((n / total, self._leaf(attribute, c)) for c, n in calls.items())

    def _weakest(self, attribute: Attribute) -> Expression:
        return self._worst(attribute, [self._leaf(attribute, call) for call in self._site_calls])

    def _average(self, attribute: Attribute) -> Expression:
        paths = path_calls(self._run) if self.mode is Mode.WORST else [self._site_calls]
        if paths is None:
            text = f"the worst {attribute.name} is that of the worst task: there are too many paths"
            self.assumptions.append(Assumption(text, self._whole.place))
            return self._weakest(attribute)
        totals = [(calls, sum(calls.values())) for calls in paths]
        return self._worst(attribute, [self._weighted(attribute, c, n) for c, n in totals if n])

    def _total(self, attribute: Attribute, block: Block, parts: list[Expression]) -> Expression:
        """The rules for a figure that adds up: a total, or the time of work done in turn."""
        build = self._build
        match block:
            case Call():
                return self._leaf(attribute, block)
            case Wait():
                return build.constant(block.duration if attribute.kind is Kind.DURATION else 0)
            case Choice() if self.mode is Mode.WORST:
                return self._worst(attribute, parts)
            case Choice():
                return build.sum(zip(block.weights, parts, strict=True))
        return build.sum((block.times, part) for part in parts)

    def _chance(self, attribute: Attribute, block: Block, parts: list[Expression]) -> Expression:
        build = self._build
        match block:
            case Call():
                return self._leaf(attribute, block)
            case Choice() if self.mode is Mode.WORST:
                return self._worst(attribute, parts)
            case Choice():
                return build.mix_probabilities(list(zip(block.weights, parts, strict=True)))
            case Repeat() if block.exact or self.mode is Mode.EXPECTED:
                return build.mean_power(parts[0], block.passes)
        return build.product((block.times, part) for part in parts)

    def _duration(self, attribute: Attribute) -> Expression:
        build, done = self._build, dict[Block, Expression]()

        def at_its_mean(block: Block) -> Distribution | None:
            return [(1.0, mean(block))] if isinstance(block, Call | Wait | Averaged) else None

        def by_outcome(block: Block) -> bool:
            if self.mode is Mode.EXPECTED:
                return isinstance(block, Parallel | Precedence)
            return isinstance(block, Parallel) and block.by_outcome and self.mode is not Mode.WORST

        def rule(block: Block) -> Expression:
            if isinstance(block, Parallel | Precedence) and by_outcome(block):
                return outcomes.mean(block)
            parts = [done[part] for part in timed_parts(block)]
            match block:
                case Parallel():
                    return build.max(parts)
                case Precedence():
                    return longest_path(build, block, parts)
                case Repeat() if block.in_waves:
                    return parts[0]
            return self._total(attribute, block, parts)

        def mean(root: Block) -> Expression:
            for block in bottom_up([root], lambda b: () if by_outcome(b) else timed_parts(b)):
                if block not in done:
                    done[block] = rule(block)
            return done[root]

        if self.mode is Mode.EXPECTED:
            outcomes = self._true_outcomes(attribute, ())
        else:
            outcomes = Outcomes(build, at_its_mean, is_time=True)
        expression = mean(self._run)
        if outcomes.is_sampled and self.mode is not Mode.EXPECTED:
            raise too_many_outcomes(self._whole.place)
        self._note_sample(outcomes, expression, attribute.name)
        return expression

    def _true_outcomes(self, attribute: Attribute, spread_tasks: Collection[str]) -> Outcomes:
        def given(block: Block) -> Distribution | None:
            if isinstance(block, Call) and (block.retry or block.task in spread_tasks):
                # Slices stand in for the call's distribution, much as a sample does.
                outcomes.is_sampled = True
                spread = block.task in spread_tasks
                return [
                    (high - low, self._leaf(attribute, block, (low, high), spread))
                    for low, high in pairwise(_EDGES)
                ]
            is_basic = isinstance(block, Call | Wait)
            return [(1.0, self._total(attribute, block, []))] if is_basic else None

        outcomes = Outcomes(self._build, given, is_time=attribute.kind is Kind.DURATION)
        return outcomes

    def _note_sample(self, outcomes: Outcomes, expression: Expression, name: str) -> None:
        if outcomes.is_sampled:
            self.sampled.add(expression)
            text = (
                f"{name} is estimated from a fixed sample of up to {MAX_OUTCOMES:,} outcomes, "
                "so no result that rests on it is proved"
            )
            self.assumptions.append(Assumption(text, self._whole.place))
