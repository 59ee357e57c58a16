"""One run without chance, played in the order of the clock, with real cancellation.

The simulator plays each branch to its end and strikes calls out afterwards; this is its opposite.
"""

import heapq
from itertools import count
from typing import NamedTuple

from wfqos.workflow.activities import Flow, Join, Retry

# The order of what happens at one moment.
ENDS, CANCELS, STARTS, JUMPS = range(4)


class Ending(NamedTuple):
    """`kind` is ok, exit, throw, failure or time-out."""

    kind: str
    fault: str | None = None
    carries: bool = False


OK = Ending("ok")


class Where(NamedTuple):
    links: dict
    is_guarded: bool = False
    handling: str | None = None


class Clockwork:
    """`services` has each task's time, cost, and whether it works. Probabilities are 0 or 1."""

    def __init__(self, root, services):
        self.services, self.now, self.cost, self.has_failed = services, 0.0, 0.0, False
        self.queue, self.numbers, self.waiting, self.results = [], count(), [], {}
        whole = self.spawn(self.run(root, Where({})))
        while whole not in self.results:
            self.now, _, _, process = heapq.heappop(self.queue)
            self.resume(process)
        self.has_failed |= self.results[whole].carries

    def spawn(self, process):
        heapq.heappush(self.queue, (self.now, ENDS, next(self.numbers), process))
        return process

    def resume(self, process):
        """A process yields (how long it sleeps, its turn at that moment), or what it waits for."""
        try:
            wish = next(process)
            if callable(wish):
                self.waiting.append((wish, process))
            else:
                due = round(self.now + wish[0], 9)
                heapq.heappush(self.queue, (due, wish[1], next(self.numbers), process))
        except StopIteration as stop:
            if stop.value:
                self.results[process] = stop.value
        for entry in [entry for entry in self.waiting if entry[0]()]:
            self.waiting.remove(entry)
            self.spawn(entry[1])

    def at_once(self, processes, outcome):
        """Runs them until `outcome` of their endings so far gives one, and cancels the rest."""
        began, running = self.now, [self.spawn(process) for process in processes]

        def so_far():
            return outcome([self.results[p] for p in running if p in self.results])

        try:
            yield so_far
            yield 0, JUMPS if self.now == began or so_far().kind in ("exit", "throw") else CANCELS
            return so_far()
        finally:
            for process in running:
                process.close()

    def run(self, activity, where, is_live=True):
        links = where.links
        yield lambda: all(name in links for name in activity.targets)
        if activity.targets:
            is_live &= (activity.join or Join("any", activity.targets)).holds(links.get)
        ending = OK
        if is_live:
            ending = yield from getattr(self, f"_{activity.kind}")(activity, where)
        else:
            self.spawn(self.skip(activity, where))
        for name in activity.sources if ending == OK else ():
            links.setdefault(name, is_live and links[name, "holds"])
        return ending

    def skip(self, activity, where):
        if isinstance(activity, Flow):
            where = self.declare(activity, where)
        for child in activity.children:
            if activity.kind in ("sequence", "scope"):
                yield from self.run(child, where, is_live=False)
            else:
                self.spawn(self.run(child, where, is_live=False))

    def declare(self, flow, where):
        for link in flow.links:
            where.links[link.name, "holds"] = link.probability == 1
        return where

    def _task(self, task, where):
        time, cost, works = self.services[task.task]
        for wait in _waits(task.retry or Retry(1)):
            yield wait, STARTS
            self.cost += cost
            yield time, ENDS
            if works:
                return OK
        return self.leave(Ending("failure"), where)

    def leave(self, ending, where):
        if ending.kind in ("failure", "time-out") and not where.is_guarded:
            self.has_failed = True
            return OK
        return ending

    def _delay(self, delay, where):
        yield delay.duration, ENDS
        return OK

    def _exit(self, _, where):
        yield 0, ENDS
        return Ending("exit")

    def _throw(self, throw, where):
        yield 0, ENDS
        return Ending("throw", throw.fault or where.handling)

    def _sequence(self, sequence, where):
        for step in sequence.steps:
            if (ending := (yield from self.run(step, where))) != OK:
                return ending
        return OK

    def _switch(self, switch, where):
        for branch in switch.branches:
            if not branch.probability:
                self.spawn(self.run(branch.body, where, is_live=False))
        [taken] = (branch.body for branch in switch.branches if branch.probability)
        return (yield from self.run(taken, where))

    def _flow(self, flow, where):
        where = self.declare(flow, where)
        return (yield from self.all_of([self.run(branch, where) for branch in flow.branches]))

    def all_of(self, processes):
        def outcome(endings):
            early = [ending for ending in endings if ending != OK]
            return self.strongest(early) if early else len(endings) == len(processes) and OK

        return (yield from self.at_once(processes, outcome))

    def strongest(self, endings):
        """Of two different throws, their catchers would decide; no test has them at one moment."""
        return min(endings, key=lambda e: ["exit", "throw", "failure", "time-out"].index(e.kind))

    def _while(self, loop, where):
        items, has_ended = iter(range(int(loop.iterations))), []

        def slot(has_item):
            while has_item:
                if (ending := (yield from self.run(loop.body, where._replace(links={})))) != OK:
                    has_ended.append(True)
                    return ending
                yield 0, CANCELS
                has_item = not has_ended and next(items, None) is not None
            return OK

        if loop.concurrency == 1:
            return (yield from slot(next(items, None) is not None))
        slots = range(loop.concurrency or int(loop.iterations))
        return (yield from self.all_of([slot(next(items, None) is not None) for _ in slots]))

    def _scope(self, scope, where):
        [handler] = scope.handlers
        guards = handler.takes_failures or handler.takes_timeouts
        ending = yield from self.run(
            scope.body, where._replace(is_guarded=where.is_guarded or guards)
        )
        takes = {
            "throw": not handler.faults or ending.fault in handler.faults,
            "failure": handler.takes_failures,
            "time-out": handler.takes_timeouts,
        }.get(ending.kind)
        if not takes and self.leave(ending, where) != OK:
            return ending
        for part in scope.body.walk() if ending != OK else ():
            for name in part.sources:
                where.links.setdefault(name, False)
        if not takes:
            return OK
        own = yield from self.run(handler.body, where._replace(handling=ending.fault))
        has_taken_failure = ending.carries or ending.kind != "throw"
        return own._replace(carries=True) if own.kind == "throw" and has_taken_failure else own

    def in_turn(self, tries, where):
        for wait, step in tries:
            yield wait, ENDS
            ending = yield from self.run(step, Where({}, True, where.handling))
            if not _is_lost(ending):
                break
        return self.leave(ending, where)

    def _fallback(self, fallback, where):
        return self.in_turn([(0, step) for step in fallback.steps], where)

    def _retry(self, retried, where):
        return self.in_turn([(wait, retried.body) for wait in _waits(retried.retry)], where)

    def _timeout(self, timeout, where):
        def timer():
            yield timeout.duration, CANCELS
            return Ending("timer")

        def outcome(endings):
            return endings and (Ending("time-out") if endings[0].kind == "timer" else endings[0])

        body = self.run(timeout.body, where._replace(is_guarded=True))
        return self.leave((yield from self.at_once([body, timer()], outcome)), where)

    def _race(self, race, where):
        def outcome(endings):
            lost = [ending.kind for ending in endings if _is_lost(ending)]
            if jumps := [ending for ending in endings if ending != OK and not _is_lost(ending)]:
                return self.strongest(jumps)
            if len(lost) > len(race.branches) - race.need:
                return Ending("time-out" if set(lost) == {"time-out"} else "failure")
            return endings.count(OK) >= race.need and OK

        branches = [self.run(branch, where._replace(is_guarded=True)) for branch in race.branches]
        return self.leave((yield from self.at_once(branches, outcome)), where)


def _is_lost(ending):
    return ending.kind in ("failure", "time-out") or ending.carries


def _waits(retry):
    return [0, *(retry.interval * retry.backoff**number for number in range(retry.attempts - 1))]
