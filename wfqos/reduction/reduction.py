"""Turns a workflow into one expression per attribute, by the rules of the attribute's kind."""

from __future__ import annotations

import math
from collections.abc import Collection
from functools import cached_property, partial

from wfqos.assumptions import Assumption
from wfqos.attributes import RETRY_ATTRIBUTE, Attribute, Kind
from wfqos.expressions.builder import Builder
from wfqos.expressions.failures import Ratio
from wfqos.expressions.nodes import Constant, Expression, Leaf
from wfqos.modes import Mode
from wfqos.reduction.blocks import Call
from wfqos.reduction.calls import mean_calls, path_calls
from wfqos.reduction.capacity import capacity
from wfqos.reduction.control import run_of
from wfqos.reduction.episodes import Contest, Deadline, Episode, Guarded, Settled, nodes_in
from wfqos.reduction.failures.courses import CALLS
from wfqos.reduction.failures.deadlines import TimeLimit, time_limit
from wfqos.reduction.failures.formulas import Chances
from wfqos.reduction.failures.readings import Readings
from wfqos.reduction.failures.traits import Timing, starts_at_once
from wfqos.reduction.failures.usual import usual_calls
from wfqos.reduction.outcomes import TooManyOutcomesError
from wfqos.reduction.rules import Rules, TrueMean
from wfqos.reduction.runs import Runs
from wfqos.workflow.activities import Activity, Task
from wfqos.workflow.diagram import Diagram
from wfqos.workflow.kinds import has_chance, is_guard
from wfqos.workflow.workflow import Workflow


class Reduction:
    """A workflow in one mode, or one execution of a `part` of it (an activity of its `root`).

    Where a method takes `spread_tasks`, these have a service whose calls differ.
    """

    def __init__(
        self,
        workflow: Workflow,
        mode: Mode,
        part: Activity | None = None,
        timing: Timing | None = None,
    ) -> None:
        self.mode = mode
        self._workflow = workflow
        self._whole = part or workflow.root
        self._run, self.assumptions = run_of(self._whole, mode, workflow.node_numbers)
        self._readings = Readings(Builder(), timing or Timing())
        self._runs: dict[tuple[Attribute, frozenset[str]], Runs] = {}
        self._chances: dict[str | None, Chances] = {}

    @cached_property
    def calls(self) -> dict[str, float]:
        """For each task that can run, the mean number of calls per run if no call fails."""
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
                return self._rules(attribute, true_mean).of(self._run)
            case Kind.ADDITIVE if self.mode is not Mode.WORST:
                return self._rules(attribute).weighted(self._counts)
            case Kind.PROBABILITY if self.mode is Mode.WORST and self._handles(attribute):
                return self._worst_availability(attribute)
            case Kind.BOTTLENECK:
                if self._cancelling or any(
                    isinstance(e, Guarded | Deadline) for e in self._episodes
                ):
                    self._assume(
                        f"{attribute.name} is the worst among all tasks that can run, even one "
                        "that the chosen services never reach, as nothing fails or is late"
                    )
                return self._weakest(attribute)
            case Kind.AVERAGE:
                return self._average(attribute)
            case Kind.FIXED:
                return self.once_each(attribute, self.calls)
            case Kind.CAPACITY:
                self._note_cancelling(attribute)
                build, is_worst = self._readings.build, self.mode is Mode.WORST
                return capacity(build, attribute, self._run, self._rules, is_worst)
        self._note_cancelling(attribute)
        try:
            return self._rules(attribute).of(self._run)
        except TooManyOutcomesError:
            from wfqos.reduction.links.network import too_many_outcomes

            raise too_many_outcomes(self._whole.place) from None

    def once_each(self, attribute: Attribute, served: Collection[str]) -> Expression:
        """The sum over its tasks that are `served`, however often the mode has them called."""
        build, sites = self._readings.build, dict[str, int]()
        for part in self._whole.walk():
            if isinstance(part, Task) and part.task in served:
                sites.setdefault(part.task, self._workflow.node_numbers[part])
        return build.total(build.leaf(Leaf(t, attribute.name, site)) for t, site in sites.items())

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

    def time_limits(self) -> list[TimeLimit]:
        """The time-outs that can expire with some services."""
        clock = self._readings.timing.clock
        deadlines = [own for own in self._episodes if isinstance(own, Deadline)]
        return [
            time_limit(self._readings.build, deadline, clock)
            for deadline in deadlines
            if clock and not self._chances_by(clock).is_plain(deadline)
        ]

    @cached_property
    def _counts(self) -> dict[Call | Settled, float]:
        return mean_calls(self._run)

    @cached_property
    def _site_calls(self) -> dict[Call, float]:
        calls = {block: count for block, count in self._counts.items() if isinstance(block, Call)}
        return calls if len(calls) == len(self._counts) else usual_calls(self._run)

    @cached_property
    def _episodes(self) -> list[Episode]:
        roots = [block for block in self._counts if isinstance(block, Settled)]
        return [node for node in nodes_in(roots) if isinstance(node, Episode)]

    @property
    def _cancelling(self) -> list[Episode]:
        return [own for own in self._episodes if isinstance(own, Contest | Deadline)]

    def _rules(self, attribute: Attribute, true_mean: TrueMean | None = None) -> Rules:
        chances = self._chances_by(self._readings.clock_of(attribute))
        return Rules(attribute, self.mode, chances, true_mean)

    def _chances_by(self, clock: str | None) -> Chances:
        return self._chances.setdefault(clock, Chances(self._readings, clock))

    def _runs_of(self, attribute: Attribute, spread_tasks: Collection[str]) -> Runs:
        key = (attribute, frozenset(spread_tasks))
        if key not in self._runs:
            self._runs[key] = Runs(self._readings, *key, sites=len(self._site_calls))
        return self._runs[key]

    def _assume(self, text: str) -> None:
        if (assumption := Assumption(text, self._whole.place)) not in self.assumptions:
            self.assumptions.append(assumption)

    def _note_cancelling(self, attribute: Attribute) -> None:
        if self.mode is Mode.WORST and not all(map(starts_at_once, self._cancelling)):
            self._assume(
                f"the worst {attribute.name} takes each part that can be cancelled at its own "
                "worst, which no single run may reach"
            )

    def _weakest(self, attribute: Attribute) -> Expression:
        rules = self._rules(attribute)
        return rules.worst(map(rules.leaf, self._site_calls))

    def _handles(self, attribute: Attribute) -> bool:
        can_fail = any(isinstance(own, Guarded | Deadline) for own in self._episodes)
        return can_fail and attribute.name == RETRY_ATTRIBUTE

    def _worst_availability(self, attribute: Attribute) -> Expression:
        parts = list(self._whole.walk())
        if any(isinstance(part, Diagram) and part.has_cycle() for part in parts):
            self._assume(
                f"{attribute.name} is that of mode average, as there are cycles and failures"
            )
            average = Reduction(self._workflow, Mode.AVERAGE, self._whole, self._readings.timing)
            return average.expression(attribute)
        if any(has_chance(p) and (isinstance(p, Diagram) or not is_guard(p)) for p in parts):
            self._assume(
                f"in the worst {attribute.name}, a choice among steps that can fail or be "
                "cancelled is weighted by its probabilities"
            )
        chances = self._chances_by(self._readings.clock_of(attribute))
        return Rules(attribute, self.mode, chances, weighs_failures=True).of(self._run)

    def _average(self, attribute: Attribute) -> Expression:
        rules = self._rules(attribute)
        if self._episodes and self.mode is not Mode.WORST:
            total, calls = rules.of(self._run), self._rules(CALLS).of(self._run)
            if isinstance(calls, Constant) and calls.value:
                return self._readings.build.sum([(1 / calls.value, total)])
            return Ratio((total, calls), math.inf if attribute.higher_is_better else 0.0)
        paths = [self._counts] if self.mode is not Mode.WORST else None
        if paths is None and (self._episodes or (paths := path_calls(self._run)) is None):
            self._assume(
                f"the worst {attribute.name} is that of the worst task: there are too many paths"
            )
            return self._weakest(attribute)
        totals = [(calls, sum(calls.values())) for calls in paths or ()]
        return rules.worst([rules.weighted(calls, count) for calls, count in totals if count])
