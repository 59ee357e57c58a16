"""Takes lanes through an activity's links, and through a choice among activities.

An activity that links cross is visited by all lanes, since those that do not enter it must still
settle its links. Any other is visited only by the lanes that run it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from wfqos.simulation.faults import Faults, Odds
from wfqos.simulation.journal import Journal
from wfqos.simulation.links import Links, Visit, finished, holds, together
from wfqos.simulation.state import NORMAL, Context, Endings, Lanes, Mask, Times
from wfqos.simulation.survey import Survey
from wfqos.workflow.activities import Activity, Join

_MOST_REPLAYS = 100


@dataclass
class Replay:
    """When scopes cut their bodies short, if ever, in the last playing of a flow and in this."""

    before: dict[Activity, Times] = field(default_factory=dict)
    now: dict[Activity, Times] = field(default_factory=dict)

    def is_settled(self) -> bool:
        return self.before.keys() == self.now.keys() and all(
            np.array_equal(self.before[scope], time) for scope, time in self.now.items()
        )


class Visitor(ABC):
    def __init__(
        self, root: Activity, survey: Survey, clocks: int, random: np.random.Generator
    ) -> None:
        self.survey = survey
        self.clocks = clocks
        self.random = random
        self.faults = Faults(root)
        self.odds = Odds()
        self.replay: Replay | None = None
        self._links = Links(root, random)

    @abstractmethod
    def enter(
        self, activity: Activity, context: Context, time: Times, live: Mask, endings: Endings
    ) -> Visit:
        """Runs the activity itself. Unless links cross it, all lanes are live and at time 0."""

    def perform(self, activity: Activity, context: Context) -> tuple[Times, Endings]:
        """The duration and ending in each lane, of an activity that no link crosses."""
        count = len(context.rows)
        start, everyone = np.zeros((self.clocks, count)), np.ones(count, dtype=bool)

        def enter(own: Context) -> tuple[Times, Endings]:
            return finished(self.enter(activity, own, start, everyone, np.full(count, NORMAL)))

        outer, self.replay = self.replay, None
        end = self._settled(enter, context) if activity in self.survey.replayed else enter(context)
        self.replay = outer
        return end

    def visit(
        self, activity: Activity, context: Context, time: Times, live: Mask, endings: Endings
    ) -> Visit:
        """Lanes that are not `live` are on a dead path; those with an ending are cut short."""
        if activity.targets or activity.join:
            signals, waits = self._links.signals, endings == NORMAL
            for name in activity.targets:
                while name not in signals:
                    yield
            for name in activity.targets:
                time = np.where(waits, np.maximum(time, signals[name].time), time)
                felt = self.faults.felt_in(context, signals[name].endings)
                endings = np.where(waits, np.minimum(endings, felt), endings)
            live = live & holds(activity.join or Join("any", activity.targets), signals, len(live))
            for name in activity.targets:
                del signals[name]
        live = live & (endings == NORMAL)
        if activity in self.survey.crossed or self.replay:
            end, ended = yield from self._in_all_lanes(activity, context, time, live, endings)
            time, endings = np.where(live, end, time), np.where(live, ended, endings)
        elif live.all():
            took, endings = self.perform(activity, context.after(time))
            time = time + took
        elif len(lanes := np.flatnonzero(live)):
            time, endings = time.copy(), endings.copy()
            took, endings[lanes] = self.perform(activity, context.after(time).only(lanes))
            for clock, more in zip(time, took, strict=True):
                clock[lanes] += more
        if activity.sources:
            self._settle_links(activity, time, live, endings)
        return time, endings

    def one_of(
        self,
        options: Sequence[tuple[Activity, Context]],
        taken: Lanes,
        time: Times,
        live: Mask,
        endings: Endings,
    ) -> Visit:
        """Each lane runs the option that it has `taken`, if there is one of that number."""
        visits = [
            self.visit(body, context, time, live & (taken == index), endings)
            for index, (body, context) in enumerate(options)
        ]
        is_linked = any(b in self.survey.crossed or b.sources or b.targets for b, _ in options)
        index = 0
        for group in [visits] if is_linked else ([visit] for visit in visits):
            for end, ended in (yield from together(group)):
                chosen = taken == index
                time, endings = np.where(chosen, end, time), np.where(chosen, ended, endings)
                index += 1
        return time, endings

    def pick(self, shares: Iterable[float | None], count: int) -> Lanes:
        """The number of a share for each lane; what the shares leave is one past the last."""
        edges = np.cumsum([share or 0.0 for share in shares])
        return np.searchsorted(edges, self.random.random(count), side="right")

    def journal_for(self, activity: Activity, context: Context) -> Journal | None:
        """One is needed if some of what the activity runs can cancel the rest."""
        return Journal(context) if self.survey.cancels(activity, context.is_guarded) else None

    def _in_all_lanes(
        self, activity: Activity, context: Context, time: Times, live: Mask, endings: Endings
    ) -> Visit:
        if activity in self.survey.crossed:
            return (yield from self.enter(activity, context, time, live, endings))
        # Each playing must make the same draws, whichever lanes are live.
        journal = Journal(context)
        took, ended = self.perform(activity, journal.inside.after(time))
        journal.keep(live)
        return time + took, ended

    def _settle_links(self, source: Activity, time: Times, live: Mask, endings: Endings) -> None:
        self._links.settle(source, time, live & (endings == NORMAL), endings)
        if self.replay and (ends := self.replay.before):
            for name in source.sources:
                for scope in self.survey.left_by.get(name, ()):
                    self._links.cancel(name, ends[scope])
                for scope in self.survey.entered_by.get(name, ()):
                    self._links.withhold(name, ends[scope])

    def _settled(
        self, enter: Callable[[Context], tuple[Times, Endings]], context: Context
    ) -> tuple[Times, Endings]:
        """Plays a flow again and again with the same draws, until its cancellations hold.

        A link may leave a scope before the walk knows that its source is cancelled. Each playing
        is right up to a later moment than the one before.
        """
        draws, counts, replay = self.random.bit_generator.state, self.odds.counts, Replay()
        for _ in range(_MOST_REPLAYS):
            self.random.bit_generator.state, self.odds.counts = draws, dict(counts)
            self.replay = replay = Replay(before=replay.now)
            journal = Journal(context)
            end = enter(journal.inside)
            if replay.is_settled():
                break
        journal.keep(np.ones(len(context.rows), dtype=bool))
        return end
