"""Small random workflows and problems, full of ties, zeros and limits that are met exactly."""

import random
from itertools import count

import wfqos as wq
from wfqos import fallback, race, timeout
from wfqos.workflow.activities import Handler, Scope, Throw, Trigger

ATTRIBUTES = ["response_time", "cost", "availability", "throughput", "reputation", "reliability"]
BLOCKS = ("sequence", "flow", "switch", "loop")
EVERYTHING = (*BLOCKS, "repeated", "links", "ends", "parallel", "retry")
GUARDS = ("fallback", "race", "timeout", "retried")
FAILURES = (*GUARDS, "catch")
MODES = ("average", "worst", "hot-path", "expected")


def random_workflow(seed, tasks=5, features=BLOCKS):
    return _Workflows(random.Random(seed), features).build(tasks)


def random_services(seed, workflow, most=4, attributes=ATTRIBUTES, scale=1.0):
    chance = random.Random(seed)
    is_coarse = chance.random() < 0.5

    def value(attribute):
        if attribute in ("availability", "reliability"):
            if is_coarse:
                return chance.choice([0.5, 0.9, 0.9, 0.99, 1, 1] * 3 + [0])
            return chance.uniform(0.6, 1)
        return scale * (chance.randint(0, 4) if is_coarse else chance.uniform(1, 100))

    return [
        {"task": task, "service": f"s{number}"} | {name: value(name) for name in attributes}
        for task in workflow.tasks
        for number in range(chance.randint(1, most))
    ]


def random_problem(seed, tasks=5, features=BLOCKS, modes=MODES, most=4):
    chance = random.Random(seed)
    workflow = random_workflow(seed, chance.randint(1, tasks), features)
    attributes = chance.sample(ATTRIBUTES, chance.randint(1, len(ATTRIBUTES)))
    services = random_services(seed, workflow, most, attributes, chance.choice([1, 1, 1e-7, 1e7]))
    weights = {name: chance.choice([1, 1, 2, 5]) for name in attributes if chance.random() < 0.8}
    one = chance.choice(attributes)
    wanted = "minimize" if one in ("response_time", "cost") else "maximize"
    unwanted = "maximize" if wanted == "minimize" else "minimize"
    goals = [{"weights": weights or None}] * 10 + [{wanted: one}] * 9 + [{unwanted: one}]
    free = wq.Problem(workflow, services, mode=chance.choice(modes), **chance.choice(goals))
    return free.replace(constraints=random_limits(chance, free))


def random_binding(chance, problem):
    return {task: chance.choice(problem.services(task)) for task in problem.tasks}


def random_limits(chance, problem):
    limits = []
    anchor = wq.evaluate(problem, random_binding(chance, problem))
    for name in problem.attributes:
        other = wq.evaluate(problem, random_binding(chance, problem))
        bound = chance.choice([anchor, anchor, other])[name] * chance.choice([1, 1, 0.9, 1.1])
        is_upper = (name in ("response_time", "cost")) != (chance.random() < 0.04)
        bound = min(bound, 1 if name in ("availability", "reliability") else 1e300)
        if chance.random() < 0.6:
            limits.append(f"{name} {'<=' if is_upper else '>='} {bound!r}")
    return limits


class _Workflows:
    def __init__(self, chance, features):
        self.chance = chance
        self.features = features
        self.numbers = count()
        self.tasks = []

    def build(self, tasks):
        return wq.sequence(self.step(tasks))

    def step(self, tasks):
        step = self.task() if tasks == 1 else self.group(self.parts(tasks))
        for feature, share, wrap in (
            ("loop", 0.2, self.loop),
            ("ends", 0.3, self.early_end),
            ("timeout", 0.2, self.timeout),
            ("retried", 0.15, self.retried),
            ("catch", 0.2, self.catch),
        ):
            if feature in self.features and self.chance.random() < share:
                step = wrap(step)
        return step

    def task(self):
        if "repeated" in self.features and self.tasks and self.chance.random() < 0.2:
            return self.chance.choice(self.tasks)
        self.tasks.append(f"t{len(self.tasks)}")
        if "retry" in self.features and self.chance.random() < 0.15:
            return wq.retry(self.tasks[-1], attempts=3, interval=5, backoff=2)
        return self.tasks[-1]

    def parts(self, tasks):
        cuts = sorted(
            self.chance.sample(range(1, tasks), self.chance.randint(1, min(3, tasks - 1)))
        )
        parts = [self.step(b - a) for a, b in zip([0, *cuts], [*cuts, tasks], strict=True)]
        if self.chance.random() < 0.2:
            parts.append(wq.delay(self.chance.choice([0, 3])))
        return parts

    def group(self, parts):
        kinds = ("sequence", "flow", "switch", "links", "fallback", "race")
        kind = self.chance.choice([kind for kind in kinds if kind in self.features])
        if kind == "fallback":
            return fallback(*parts)
        if kind == "race":
            hedges = [wq.sequence(wq.delay(self.chance.choice([0, 2, 40])), p) for p in parts[1:]]
            return race(parts[0], *hedges, need=self.chance.choice([1, 1, 2, len(parts)]))
        if kind == "switch":
            shares = [1] + [self.chance.choice([0, 1, 1, 2, 5, 5]) for _ in parts[1:]]
            return wq.switch(*((s / sum(shares), p) for s, p in zip(shares, parts, strict=True)))
        return self.linked(parts) if kind == "links" else getattr(wq, kind)(*parts)

    def linked(self, parts):
        names = [f"n{next(self.numbers)}" for _ in parts]
        steps = [wq.sequence(part, name=name) for part, name in zip(parts, names, strict=True)]
        links = [
            (source, target, *self.chance.choice([(), (), (0.3,), (0.7,), (None,)]))
            for index, source in enumerate(names)
            for target in names[index + 1 :]
            if self.chance.random() < 0.5
        ]
        joins = {link[1]: "all" for link in links if self.chance.random() < 0.2}
        if self.chance.random() < 0.5:
            # Links then cross the boundary of a sequence, a switch or a scope.
            first = self.chance.randrange(len(steps) - 1)
            a, b = steps[first : first + 2]
            caught = wq.scope(wq.sequence(a, b), catch={"*": wq.delay(2)})
            nested = [wq.sequence(a, b), wq.switch((0.6, a), (0.4, b)), caught]
            steps[first : first + 2] = [self.chance.choice(nested)]
        return wq.flow(*steps, links=links, joins=joins)

    def loop(self, body):
        if "parallel" in self.features and self.chance.random() < 0.3:
            width = self.chance.choice([0, 2])
            return wq.loop(body, iterations=3, max_iterations=3, concurrency=width)
        figure = self.chance.choice([{"iterations": 2}, {"iterations": 1.5}, {"repeat": 0.1}])
        return self.chance.choice([wq.loop, wq.repeat_until])(body, max_iterations=3, **figure)

    def timeout(self, step):
        # Services take from 0 to 4, or from 1 to 100.
        return timeout(step, self.chance.choice([2, 4, 7, 50, 90, 200]))

    def retried(self, step):
        return wq.retry(step, self.chance.choice([2, 2, 3]), interval=self.chance.choice([0, 1]))

    def catch(self, step):
        """A handler as files have them, which takes failures."""
        again = wq.sequence(wq.delay(1), wq.Workflow(Throw(None)))
        work = wq.sequence(self.chance.choice([wq.delay(7), again, None]) or self.task())
        handler = Handler(
            Trigger.FAULT,
            work.given,
            probability=self.chance.choice([None, None, 0.3]),
            takes_failures=True,
            takes_timeouts=self.chance.random() < 0.5,
        )
        return wq.Workflow(Scope(wq.sequence(step).given, (handler,)))

    def early_end(self, step):
        if self.chance.random() < 0.4:
            handler = self.chance.choice([wq.delay(7), (0.2, wq.delay(7)), wq.throw("b")])
            return wq.scope(step, catch={self.chance.choice("ab*"): handler})
        end = self.chance.choice([wq.exit(), wq.throw("a"), wq.throw("b")])
        return wq.sequence(step, wq.switch((0.25, end), (0.75, wq.delay(0))))
