"""Small random workflows and problems that act on failures."""

import random
from dataclasses import replace
from itertools import count, pairwise

import wfqos as wq
from tests.random_problems import MODES, random_binding
from wfqos.workflow.activities import Delay, Handler, Retry, Scope, Throw, Trigger
from wfqos.workflow.diagram import Arc, Boundary, Diagram, Step
from wfqos.workflow.failures import Retried

KINDS = ("sequence", "fallback", "race", "flow", "switch", "handler", "diagram")
WRAPPERS = ("timeout", "retry", "loop", "end")
ATTRIBUTES = ("response_time", "cost", "availability", "reliability", "reputation", "throughput")


def failing_workflow(seed, tasks=4, features=(*KINDS, *WRAPPERS)):
    return wq.sequence(_Workflows(random.Random(seed), features).step(tasks))


def failing_services(seed, workflow, most=1, spread=0.0, attributes=ATTRIBUTES):
    """Times are multiples of 10 in half of the catalogues, so that many things happen at once."""
    chance = random.Random(seed)
    is_coarse = chance.random() < 0.5

    def service(task, number):
        time = 10 * chance.randint(1, 6) if is_coarse else chance.uniform(5, 60)
        figures = {
            "response_time": time,
            "cost": chance.randint(0, 4) if is_coarse else chance.uniform(1, 9),
            "availability": chance.choice([0.5, 0.8, 0.9, 1])
            if is_coarse
            else chance.uniform(0.5, 1),
            "reliability": chance.uniform(0.8, 1),
            "reputation": chance.uniform(1, 5),
            "throughput": chance.uniform(1, 5),
        }
        row = {"task": task, "service": f"s{number}"} | {name: figures[name] for name in attributes}
        has_spread = spread and "response_time" in attributes
        return row | ({"response_time_sd": spread * time} if has_spread else {})

    return [service(task, n) for task in workflow.tasks for n in range(chance.randint(1, most))]


def failing_problem(seed, tasks=5, most=3):
    chance = random.Random(seed)
    features = [kind for kind in (*KINDS[2:], *WRAPPERS) if chance.random() < 0.5]
    parts = _Workflows(chance, [*KINDS[:2], *features])
    # Side by side or in turn, as a single guard around all would make it one region.
    workflow = chance.choice([wq.sequence, wq.flow])(*parts.parts(chance.randint(2, tasks)))
    names = [*ATTRIBUTES[:3], *(name for name in ATTRIBUTES[3:] if chance.random() < 0.15)]
    services = failing_services(seed, workflow, most, 0.3 * (chance.random() < 0.02), names)
    for row in services:
        row["provider"] = chance.choice("pq")
    one = chance.choice(names)
    wanted = "minimize" if (one in ATTRIBUTES[:2]) != (chance.random() < 0.05) else "maximize"
    goal = chance.choice([{wanted: one}, {wanted: one}, {"weights": dict.fromkeys(names, 1)}])
    figures = [*names, *(["p90(response_time)"] if chance.random() < 0.1 else [])]
    probe = [f"{name} >= 0" for name in figures]
    free = wq.Problem(workflow, services, mode=chance.choice(MODES), constraints=probe, **goal)
    anchor, limits = wq.evaluate(free, random_binding(chance, free)), []
    for name in (name for name in figures if chance.random() < 0.5 and anchor[name] < 1e300):
        is_upper = ("time" in name or name == "cost") != (chance.random() < 0.05)
        bound = anchor[name] * chance.choice([1, 1, 0.97, 1.03])
        bound = min(bound, 1) if name.endswith("ility") else bound
        limits.append(f"{name} {'<=' if is_upper else '>='} {bound!r}")
    if len(free.tasks) > 1 and chance.random() < 0.2:
        limits.append(f"same provider for {', '.join(chance.sample(free.tasks, 2))}")
    return free.replace(constraints=limits)


class _Workflows:
    def __init__(self, chance, features):
        self.chance, self.features = chance, features
        self.numbers = count()

    def step(self, tasks):
        kinds = [kind for kind in KINDS if kind in self.features]
        if tasks == 1:
            number = next(self.numbers)
            step = f"t{self.chance.randint(0, number) if self.chance.random() < 0.1 else number}"
        else:
            step = getattr(self, self.chance.choice(kinds))(self.parts(tasks))
        for kind in self.chance.sample(WRAPPERS, len(WRAPPERS)):
            if kind in self.features and self.chance.random() < 0.18:
                step = getattr(self, kind)(step, tasks)
        return step

    def parts(self, tasks):
        pieces = self.chance.randint(1, min(2, tasks - 1))
        cuts = [0, *sorted(self.chance.sample(range(1, tasks), pieces)), tasks]
        return [self.step(end - start) for start, end in pairwise(cuts)]

    def sequence(self, parts):
        return wq.sequence(*parts)

    def flow(self, parts):
        return wq.flow(*parts)

    def fallback(self, parts):
        return wq.fallback(*parts)

    def switch(self, parts):
        return wq.switch((0.7, parts[0]), (0.3, wq.sequence(*parts[1:])))

    def race(self, parts):
        hedge = wq.sequence(wq.delay(self.chance.choice([0, 20, 35])), parts[-1])
        return wq.race(*parts[:-1], hedge, need=self.chance.randint(1, len(parts)))

    def takes(self):
        return {
            "probability": self.chance.choice([None, None, None, 0.3]),
            "takes_failures": self.chance.random() < 0.85,
            "takes_timeouts": self.chance.random() < 0.7,
        }

    def handler(self, parts):
        end = self.chance.choice([Delay(), Delay(), Throw(None), Throw("a")])
        work = wq.sequence(parts[-1], wq.Workflow(end)).given
        handler = Handler(Trigger.FAULT, work, self.chance.choice([(), ("a",)]), **self.takes())
        return wq.Workflow(Scope(wq.sequence(*parts[:-1]).given, (handler,)))

    def diagram(self, parts):
        """A chain whose steps have one handler, which gives up, carries on or starts again."""
        *keys, handler = [f"step{next(self.numbers)}" for _ in parts]
        choice, end, fail, retry = (f"{name}{handler}" for name in ("if", "end", "fail", "again"))
        works = [wq.sequence(part).given for part in parts]
        steps = [Step(key, work) for key, work in zip([*keys, handler], works, strict=True)]
        steps += [Step(key, Delay(), max_passes=2) for key in (choice, end, retry)]
        arcs = [Arc(*pair) for pair in pairwise([*keys, choice])]
        aside = self.chance.choice([fail, keys[0], handler])
        arcs += [Arc(choice, end, 0.8), Arc(choice, aside, 0.2), Arc(handler, retry)]
        arcs += [Arc(retry, self.chance.choice([fail, end]), 0.6)]
        arcs += [Arc(retry, self.chance.choice([fail, choice, keys[0]]), 0.4)]
        steps += [Step(fail, Throw("a"))] if any(arc.target == fail for arc in arcs) else []
        catch = Boundary("", handler, faults=self.chance.choice([None, ()]), **self.takes())
        boundaries = tuple(replace(catch, source=key) for key in keys)
        return wq.Workflow(Diagram(tuple(steps), tuple(arcs), keys[0], boundaries))

    def timeout(self, step, tasks):
        return wq.timeout(step, 10 * self.chance.randint(2, 3 + 4 * tasks))

    def retry(self, step, tasks):
        if self.chance.random() < 0.2:
            return wq.Workflow(Retried(wq.sequence(step).given, Retry(2), faults=("a",)))
        return wq.retry(step, self.chance.randint(2, 3), interval=self.chance.choice([0, 10]))

    def loop(self, step, tasks):
        slots = self.chance.choice([1, 1, 0, 2])
        passes = {"iterations": self.chance.choice([1.5, 3]), "concurrency": slots}
        passes = self.chance.choice([passes, passes, {"repeat": 0.3}])
        return wq.loop(step, max_iterations=3, **passes)

    def end(self, step, tasks):
        if self.chance.random() < 0.3:
            return wq.scope(step, catch={self.chance.choice("a*"): wq.delay(10)})
        end = self.chance.choice([wq.exit(), wq.throw("a"), wq.throw("b")])
        return wq.sequence(step, wq.switch((0.25, end), (0.75, wq.delay(0))))
