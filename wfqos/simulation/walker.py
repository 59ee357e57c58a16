"""Walks a workflow with many runs at once."""

from __future__ import annotations

from typing import assert_never

import numpy as np

from wfqos.errors import InputError
from wfqos.limits import deep_stack
from wfqos.simulation.guards import Guards
from wfqos.simulation.handlers import run_diagram, visit_scope
from wfqos.simulation.ledger import Ledger
from wfqos.simulation.links import Visit, together
from wfqos.simulation.loops import Passes, draw_passes
from wfqos.simulation.state import EXIT, Context, Endings, Mask, Times, joined
from wfqos.simulation.survey import Survey
from wfqos.simulation.visits import Visitor
from wfqos.workflow.activities import (
    Activity,
    Delay,
    Exit,
    Flow,
    Loop,
    Scope,
    Sequence,
    Switch,
    Task,
    Throw,
)
from wfqos.workflow.diagram import Diagram
from wfqos.workflow.failures import Fallback, Race, Retried, Timeout
from wfqos.workflow.kinds import known
from wfqos.workflow.links import declared_links

# Visiting an activity costs about as much as this many lanes in it.
_WORK_PER_VISIT = 500
_BATCH = 1 << 15
_MOST_LINK_CELLS = 1 << 22
# Journals may hold every call of a batch, so a few runs first show how many of those fit.
_MOST_HELD = 1 << 21
_TRIAL_BATCH = 8


class Walker(Visitor):
    """`stretch[flow]` sums, per clock, how much longer it took than its slowest branch's mean."""

    def __init__(
        self,
        root: Activity,
        survey: Survey,
        ledger: Ledger,
        random: np.random.Generator,
        budget: float,
    ) -> None:
        super().__init__(root, survey, len(ledger.clocks), random)
        self.stretch: dict[Activity, Times] = {}
        self._root = root
        self._ledger = ledger
        self._budget = budget
        self._lanes_visited = 0
        self._guards = Guards(self.perform, self.faults)

    @deep_stack()
    def run(self, count: int) -> Times:
        """The duration of each of so many runs. The ledger has their other figures."""
        times, done = np.empty((self.clocks, count)), 0
        most = min(_BATCH, _MOST_LINK_CELLS // (len(declared_links(self._root)) + 1) + 1)
        while done < count:
            fits = _MOST_HELD * done // self._lanes_visited + 1 if done else _TRIAL_BATCH
            batch = min(most, fits) if self.survey.is_timed else most
            runs = np.arange(done, min(done + batch, count))
            context = self.faults.outermost(self._ledger, runs)
            times[:, done : done + batch], endings = self.perform(self._root, context)
            self._ledger.fail(runs[self.faults.has_failed(endings)])
            done += batch
        return times

    def enter(
        self, activity: Activity, context: Context, time: Times, live: Mask, endings: Endings
    ) -> Visit:
        self._spend(len(live), activity)
        match part := known(activity):
            case Task():
                return self._ledger.call(part, context)
            case Delay():
                return time + (part.duration or 0.0), endings
            case Exit():
                return time, np.full(len(live), EXIT)
            case Throw():
                if part.fault is None:
                    return time, context.routes[context.handling]
                return time, np.full(len(live), context.routes[self.faults.number(part.fault)])
            case Sequence():
                for step in part.steps:
                    time, endings = yield from self.visit(step, context, time, live, endings)
                return time, endings
            case Flow():
                return (yield from self._flow(part, context, time, live, endings))
            case Switch():
                taken = self.pick([branch.probability for branch in part.branches], len(live))
                taken = np.minimum(taken, _last_possible(part))
                options = [(body, context) for body in part.children]
                return (yield from self.one_of(options, taken, time, live, endings))
            case Scope():
                return (yield from visit_scope(self, part, context, time, live, endings))
            case Loop():
                counts = draw_passes(part, len(live), self.random)
                cancels = self.survey.cancels(part, context.is_guarded)
                can_end = context.is_guarded or part in self.survey.ending
                return Passes(part, counts, self.clocks, self.perform).run(
                    context, can_end, cancels
                )
            case Diagram():
                return run_diagram(self, part, context)
            case Fallback() | Timeout() | Retried() | Race():
                return self._guards.run(part, context)
            case _:
                assert_never(part)

    def _flow(
        self, flow: Flow, context: Context, time: Times, live: Mask, endings: Endings
    ) -> Visit:
        journal = self.journal_for(flow, context)
        context = journal.inside if journal else context
        visits = [self.visit(branch, context, time, live, endings) for branch in flow.branches]
        end, slowest = time, time.sum(axis=1, where=live)
        # Branches without links need no turns, so their arrays need not all be held at once.
        is_linked = flow.links or flow in self.survey.crossed
        for group in [visits] if is_linked else ([visit] for visit in visits):
            for own, ended in (yield from together(group)):
                end, endings = joined((end, endings), (own, ended))
                slowest = np.maximum(slowest, own.sum(axis=1, where=live))
        if journal:
            journal.close(end, endings, time)
        if np.isfinite(slowest).all():
            stretch = np.abs(end.sum(axis=1, where=live) - slowest)
            self.stretch[flow] = self.stretch.get(flow, 0.0) + stretch
        return end, endings

    def _spend(self, lanes: int, activity: Activity) -> None:
        self._lanes_visited += lanes
        self._budget -= lanes + _WORK_PER_VISIT
        if self._budget < 0:
            cure = "Ask for fewer runs, or check the loops' counts."
            raise InputError("the runs are too long to simulate", activity.place, cure)


def _last_possible(switch: Switch) -> int:
    return max(index for index, branch in enumerate(switch.branches) if branch.probability)
