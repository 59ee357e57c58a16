"""Turns a workflow into one expression per attribute, by the rules of the attribute's kind."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from functools import cached_property, partial

from wfqos.attributes import RETRY_ATTRIBUTE, Attribute, Kind
from wfqos.expressions.builder import Builder
from wfqos.expressions.nodes import Expression, Leaf, bottom_up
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
from wfqos.reduction.outcomes import (
    Distribution,
    Outcomes,
    TooManyOutcomesError,
    longest_path,
    timed_parts,
)
from wfqos.reduction.runs import Runs
from wfqos.workflow.activities import Activity
from wfqos.workflow.completion import Assumption
from wfqos.workflow.workflow import Workflow

TrueMean = Callable[[Parallel | Precedence], Expression]


class Reduction:
    """A workflow in one mode, or one execution of a `part` of it (an activity of its `root`).

    Where a method takes `spread_tasks`, these have a service whose calls differ.
    """

    def __init__(self, workflow: Workflow, mode: Mode, part: Activity | None = None) -> None:
        self.mode = mode
        self._whole = part or workflow.root
        self._run, self.assumptions = run_of(self._whole, mode, workflow.node_numbers)
        self._build = Builder()
        self._runs: dict[tuple[Attribute, frozenset[str]], Runs] = {}

    @cached_property
    def calls(self) -> dict[str, float]:
        """The mean number of calls per run, for each task that can run."""
        calls: dict[str, float] = {}
        for call, count in self._site_calls.items():
            calls[call.task] = calls.get(call.task, 0.0) + count
        return calls

    def expression(
        self, attribute: Attribute, spread_tasks: Collection[str] = (), *, may_list: bool = True
    ) -> Expression:
        """With `may_list`, a true mean lists the outcomes of parallel work where they are few."""
        match attribute.kind:
            case Kind.DURATION if self.mode is Mode.EXPECTED:
                true_mean = partial(self._runs_of(attribute, spread_tasks).mean, may_list=may_list)
                return self._mean_time(attribute, self._run, true_mean, {})
            case Kind.DURATION:
                return self._time_by_table(attribute)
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
        self,
        attribute: Attribute,
        level: float,
        spread_tasks: Collection[str] = (),
        *,
        may_list: bool = True,
    ) -> Expression:
        """A quantile of a duration or a total over the runs."""
        return self._runs_of(attribute, spread_tasks).percentile(self._run, level, may_list)

    def _runs_of(self, attribute: Attribute, spread_tasks: Collection[str]) -> Runs:
        key = (attribute, frozenset(spread_tasks))
        if key not in self._runs:
            self._runs[key] = Runs(self._build, *key, sites=len(self._site_calls))
        return self._runs[key]

    @cached_property
    def _site_calls(self) -> dict[Call, float]:
        return mean_calls(self._run)

    def _leaf(self, attribute: Attribute, call: Call) -> Leaf:
        piles_up = attribute.kind in (Kind.DURATION, Kind.ADDITIVE)
        retry = call.retry if piles_up or attribute.name == RETRY_ATTRIBUTE else None
        band = None
        if retry and piles_up and self.mode is Mode.WORST:
            band = (0.0, 0.0) if attribute.higher_is_better else (1.0, 1.0)
        return self._build.leaf(Leaf(call.task, attribute.name, call.site, retry, band))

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

    def _mean_time(
        self, attribute: Attribute, root: Block, true_mean: TrueMean, done: dict[Block, Expression]
    ) -> Expression:
        """The papers' rules, but for the parallel work that must have its `true_mean`."""

        def unknown_parts(block: Block) -> tuple[Block, ...]:
            return () if block in done or self._needs_true_mean(block) else timed_parts(block)

        for block in bottom_up([root], unknown_parts):
            if block in done:
                continue
            if isinstance(block, Parallel | Precedence) and self._needs_true_mean(block):
                done[block] = true_mean(block)
            else:
                done[block] = self._time(attribute, block, [done[p] for p in timed_parts(block)])
        return done[root]

    def _needs_true_mean(self, block: Block) -> bool:
        if self.mode is Mode.EXPECTED:
            return isinstance(block, Parallel | Precedence)
        return isinstance(block, Parallel) and block.by_outcome and self.mode is not Mode.WORST

    def _time(self, attribute: Attribute, block: Block, parts: list[Expression]) -> Expression:
        match block:
            case Parallel():
                return self._build.max(parts)
            case Precedence():
                return longest_path(self._build, block.waits_for, parts)
            case Repeat() if block.in_waves:
                return parts[0]
        return self._total(attribute, block, parts)

    def _time_by_table(self, attribute: Attribute) -> Expression:
        """Conditional links are taken outcome by outcome, with each activity at its mean."""
        done: dict[Block, Expression] = {}

        def at_its_mean(block: Block) -> Distribution | None:
            if not isinstance(block, Call | Wait | Averaged):
                return None
            return [(1.0, self._mean_time(attribute, block, outcomes.mean, done))]

        outcomes = Outcomes(self._build, at_its_mean, is_time=True)
        try:
            return self._mean_time(attribute, self._run, outcomes.mean, done)
        except TooManyOutcomesError:
            raise too_many_outcomes(self._whole.place) from None
