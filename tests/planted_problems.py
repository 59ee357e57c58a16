"""Problems of every kind around a planted binding, which just keeps their limits and rules.

The planted binding is a good one for hidden weights, so that little else comes near its limits.
Providers and regions are drawn at random, and then changed so that it keeps the rules.
"""

import zlib
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

import wfqos as wq
from wfqos.workflow.activities import Handler, Scope, Trigger

PROVIDERS, REGIONS = [f"p{n}" for n in range(10)], ["eu", "uk", "us"]
# The attribute of each kind. Time and cost always have a limit, and this one has a third.
ATTRIBUTES = {
    "additive": "energy",
    "probability": "availability",
    "bottleneck": "throughput",
    "average": "reputation",
    "fixed": "monthly_fee",
    "capacity": "rate_limit",
}
ATTRIBUTES = {kind: name for kind, name in ATTRIBUTES.items() if kind in list(wq.Kind)}
LESS_IS_BETTER = ("response_time", "cost", "energy", "monthly_fee")
PERCENTILE, TIMEOUT = "p95(response_time)", 900
FACTORS = {
    "tasks": (25, 50, 100),
    "shape": (
        *("sequence", "nested", "links", "repeated", "exits", "retries"),
        *("fallbacks", "races", "timeouts", "handler"),
    ),
    "rule": (
        *("none", "filters", "pins", "same", "different", "requires", "excludes", "tasks"),
        *("scopes", "unusual", "percentile", "count", "spread", "mixed"),
    ),
    "kind": tuple(ATTRIBUTES),
    "objective": (
        *("weights", "cheapest", "fastest", "third", "bottleneck", "percentile"),
        *("pop", "zhang", "zhai"),
    ),
    "mode": ("average", "expected", "worst", "hot-path"),
}


class Cell(NamedTuple):
    tasks: int = 25
    shape: str = "nested"
    rule: str = "none"
    kind: str = "probability"
    objective: str = "cheapest"
    mode: str = "average"

    def __str__(self):
        return ",".join(map(str, self))


def planted_problem(cell, seed=0, slack=0.02, services=20):
    """The problem and its planted binding, which is the share `slack` inside the limits."""
    entropy = [seed, zlib.crc32(str(cell).encode())]
    rng = np.random.default_rng([*entropy, 0])
    shapes = [_Shapes(cell.shape, np.random.default_rng(entropy), acts) for acts in (True, False)]
    workflow, plain = (own.workflow(cell.tasks) for own in shapes)
    third = ATTRIBUTES[cell.kind]
    names = dict.fromkeys(["response_time", "cost", third])
    limited = list(names)
    names |= dict.fromkeys(["throughput"] * (cell.objective == "bottleneck"))
    kinds = {"attributes": {third: {"kind": cell.kind}}}
    has_spread = "percentile" in (cell.rule, cell.objective)
    rows = _services(rng, workflow.tasks, services, [*names, "availability"])
    hidden = dict(zip(limited, rng.dirichlet([4, 4, 4]), strict=True))
    easy = wq.Problem(
        plain, rows, weights=hidden, mode=cell.mode.replace("expected", "average"), **kinds
    )
    planted = dict(
        wq.solve(
            easy, "annealing", evaluations=300 * cell.tasks, start=wq.solve(easy, "local").binding
        ).binding
    )
    chosen = {row["task"]: row for row in rows if planted[row["task"]] == row["service"]}
    for row in chosen.values() if cell.shape == "timeouts" else ():
        row["response_time"] = min(row["response_time"], 0.9 * TIMEOUT)
    rules = _Rules(rng, rows, chosen)
    texts = getattr(rules, cell.rule, list)()
    for row in rows if has_spread else ():
        row["response_time_sd"] = row["response_time"] * rng.uniform(0.1, 0.6)
    limited += {
        "tasks": [f"{task}.response_time" for task in workflow.tasks[::3]],
        "scopes": [f"{name}.{n}" for name in shapes[0].scopes[::2] for n in limited[:2]],
        "percentile": [PERCENTILE],
    }.get(cell.rule, [])
    goal = {
        "cheapest": {"minimize": "cost"},
        "fastest": {"minimize": "response_time"},
        "third": {"minimize" if third in LESS_IS_BETTER else "maximize": third},
        "bottleneck": {"maximize": "throughput"},
        "percentile": {"minimize": PERCENTILE},
    }.get(cell.objective, {"weights": dict.fromkeys(names, 1)})
    loose = [f"{name} >= 0" for name in limited]
    free = wq.Problem(workflow, rows, mode=cell.mode, constraints=loose, **kinds, **goal)
    figures = wq.evaluate(free, planted)
    texts += [_limit(name, figures[name], slack) for name in limited]
    if cell.rule == "unusual":
        texts += [_limit(name, figures[name], -slack) for name in limited[1:]]
    formula = {"objective": cell.objective} if cell.objective in ("pop", "zhang", "zhai") else {}
    return free.replace(constraints=texts, **formula), planted


def _limit(name, value, slack):
    """A negative slack gives the limit in the unusual direction."""
    is_upper = any(word in name for word in LESS_IS_BETTER)
    bound = value * (1 + slack if is_upper else 1 - slack)
    if name == "availability":
        bound = value ** (1 + slack)
    return f"{name} {'<=' if is_upper == (slack > 0) else '>='} {bound!r}"


def _services(rng, tasks, services, names):
    """Whatever is better costs more, so few services are dominated."""
    rows = []
    for task in tasks:
        usual_time, usual_cost = rng.lognormal(np.log([200, 50]), 0.5)
        for number in range(services):
            speed, safety, size = rng.random(3)
            figures = {
                "response_time": usual_time / (0.3 + 1.7 * speed),
                "cost": usual_cost * (0.1 + speed + 0.5 * (safety + size)) * rng.lognormal(0, 0.1),
                "availability": 1 - 10 ** (-1.5 - 2 * safety),
                "reputation": 1 + 4 * size,
                "throughput": 5 + 45 * size,
                "rate_limit": 20 + 200 * size,
                "energy": 10 - 9 * size,
                "monthly_fee": 1000 - 900 * size,
            }
            texts = {"provider": str(rng.choice(PROVIDERS)), "region": str(rng.choice(REGIONS))}
            own = {name: float(figures[name]) for name in names}
            rows.append({"task": task, "service": f"s{number}"} | texts | own)
    return rows


class _Rules:
    """Each method gives rules of one kind, and makes the `chosen` rows keep them."""

    def __init__(self, rng, rows, chosen):
        self.rng, self.rows, self.chosen = rng, rows, chosen

    def groups(self, size):
        tasks = self.rng.permutation(list(self.chosen)).tolist()
        return [tasks[first : first + size] for first in range(0, len(tasks) - 1, size)]

    def filters(self):
        for row in self.chosen.values():
            row["region"] = str(self.rng.choice(REGIONS[:2]))
        own = [f"{task}.provider != {self.other(task, 'provider')}" for task, *_ in self.groups(3)]
        return ["region in [eu, uk]", *own]

    def pins(self):
        pins = [f"{task} == {self.chosen[task]['service']}" for task, *_ in self.groups(8)]
        return pins + [f"{task} != {self.other(task, 'service')}" for task, *_ in self.groups(2)]

    def same(self, providers=PROVIDERS):
        groups = self.groups(5)
        for group in groups:
            provider = str(self.rng.choice(providers))
            for task in group:
                self.chosen[task]["provider"] = provider
        return [f"same provider for {', '.join(group)}" for group in groups]

    def different(self, column="provider", values=PROVIDERS, size=6):
        groups = self.groups(size)
        for group in groups:
            for task, value in zip(group, self.rng.permutation(values).tolist(), strict=False):
                self.chosen[task][column] = value
        return [f"different {column} for {', '.join(group)}" for group in groups]

    def requires(self):
        return [
            f"{a}.region == {self.chosen[a]['region'] if n else self.other(a, 'region')} requires "
            f"{b}.provider == {self.chosen[b]['provider'] if n else self.other(b, 'provider')}"
            for n in range(2)
            for a, b in self.groups(2)
        ]

    def excludes(self):
        return [
            f"{a}.region == {self.rng.choice(REGIONS)} "
            f"excludes {b}.region == {self.other(b, 'region')}"
            for _ in range(4)
            for a, b in self.groups(2)
        ]

    def count(self):
        for row in self.chosen.values():
            row["provider"] = str(self.rng.choice(PROVIDERS[4:7]))
        return ["count(provider) <= 3"]

    def spread(self):
        """A count in the unusual direction, of a column with many values."""
        for row in self.rows:
            row["site"] = f"site{self.rng.integers(len(self.chosen))}"
        for number, row in enumerate(self.chosen.values()):
            row["site"] = f"site{number}"
        return [f"count(site) >= {len(self.chosen) * 9 // 10}"]

    def mixed(self):
        rules = self.same(PROVIDERS[3:7]) + self.different("region", REGIONS, 3)[::2]
        return [*rules, *self.excludes()[::8], *self.pins()[::4], "count(provider) <= 4"]

    def other(self, task, column):
        values = {row[column] for row in self.rows if row["task"] == task}
        return self.rng.choice(sorted(values - {self.chosen[task][column]}))


class _Shapes:
    """Unless it `acts`, a workflow has plain steps in the place of those that can end others."""

    def __init__(self, shape, rng, acts):
        self.shape, self.rng, self.acts = shape, rng, acts
        self.numbers, self.scopes = count(), []

    def workflow(self, tasks):
        if self.shape == "links":
            return self.graph(tasks)
        if self.shape not in ("sequence", "handler"):
            return wq.sequence(*map(self.block, self.split(tasks, 4)))
        parts = [
            wq.sequence(*(self.task() for _ in range(5)), name=self.name())
            for _ in range(tasks // 5)
        ]
        if self.shape == "sequence" or not self.acts:
            return wq.sequence(*parts)
        again = wq.sequence(wq.delay(50), wq.throw("failed")).given
        handler = Handler(Trigger.FAULT, again, takes_failures=True)
        return wq.Workflow(Scope(wq.sequence(*parts).given, (handler,)))

    def graph(self, tasks):
        """Layers of five, in which each task waits for two of the layer before."""
        layers = [[self.task() for _ in range(5)] for _ in range(tasks // 5)]
        links = [
            (str(source), target)
            for before, layer in pairwise(layers)
            for target in layer
            for source in self.rng.choice(before, 2, replace=False)
        ]
        self.scopes = [task for layer in layers for task in layer[:2]]
        return wq.flow(*(task for layer in layers for task in layer), links=links)

    def task(self):
        return f"t{next(self.numbers)}"

    def name(self):
        self.scopes.append(f"part{len(self.scopes)}")
        return self.scopes[-1]

    def split(self, tasks, parts):
        cuts = np.sort(self.rng.choice(tasks - 1, min(parts, tasks) - 1, replace=False) + 1)
        return np.diff([0, *cuts, tasks]).tolist()

    def block(self, tasks):
        if tasks <= 2:
            return self.small([self.task() for _ in range(tasks)])
        parts = [self.block(size) for size in self.split(tasks, self.rng.integers(2, 5))]
        name, kind = self.name() if tasks >= 4 else None, self.rng.integers(4)
        if kind == 0:
            shares = self.rng.dirichlet(np.full(len(parts), 4.0)).tolist()
            step = wq.switch(*zip(shares, parts, strict=True), name=name)
        else:
            step = (wq.flow if kind == 1 else wq.sequence)(*parts, name=name)
        if self.shape == "exits" and self.rng.random() < 0.4:
            end = wq.throw("no") if self.acts else wq.delay(0)
            step = wq.sequence(step, wq.switch((0.1, end), (0.9, wq.delay(0))))
            step = wq.scope(step, catch={"no": wq.delay(40)}) if self.rng.random() < 0.5 else step
        return wq.loop(step, iterations=2, max_iterations=3) if self.rng.random() < 0.12 else step

    def small(self, tasks):
        draw = self.rng.random()
        if self.shape == "repeated" and draw < 0.5:
            return wq.sequence(*tasks, f"t{self.rng.integers(int(tasks[-1][1:]) + 1)}")
        if self.shape == "retries" and draw < 0.5:
            return wq.sequence(*(wq.retry(task, 3, interval=20) for task in tasks))
        if self.acts and self.shape == "timeouts" and draw < 0.5:
            return wq.timeout(wq.sequence(*tasks), TIMEOUT * len(tasks))
        if self.acts and self.shape in ("fallbacks", "races") and tasks[1:]:
            return (wq.fallback if self.shape == "fallbacks" else wq.race)(*tasks)
        return wq.sequence(*tasks)
