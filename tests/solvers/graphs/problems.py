"""Made-up task graphs: large ones to measure on, and small ones for exhaustive search."""

import math
import random
from contextlib import suppress
from functools import partial
from itertools import combinations, count, product

import networkx as nx
import numpy as np

import wfqos as wq
from tests.random_needs import needy_problem, with_count_rules
from tests.random_problems import ATTRIBUTES, random_binding, random_problem, random_services
from tests.random_rules import with_random_rules
from wfqos.benchmark.markets import MARKETS
from wfqos.solvers.graphs import NotLinearError
from wfqos.solvers.graphs.formulation import formulate


def butterfly(_):
    """A fast Fourier transform of 8 points: 28 tasks."""
    edges = [(("in", n), (0, n // 2)) for n in range(8)]
    edges += [((stage, n ^ flip), (stage + 1, n)) for stage in (0, 1) for n in range(4)
              for flip in (0, 1 << stage)]  # fmt: skip
    return nx.DiGraph([*edges, *(((2, n // 2), ("out", n)) for n in range(8))])


def elimination(_):
    """Gaussian elimination on 7 columns: 28 tasks."""
    graph = nx.DiGraph()
    for step, column in combinations(range(7), 2):
        for later in {column, step + 1}:
            nx.add_path(graph, [(step, step), (step, column), (step + 1, later)])
    return graph


def cholesky(_):
    """A Cholesky factorisation of 5 by 5 tiles: 35 tasks, each the step of a tile."""
    graph = nx.DiGraph()
    for step, column, row in product(range(5), repeat=3):
        if step <= column <= row:
            reads = {(step, step, column), (step, step, row)} - {(step, column, row)}
            reads |= {(step - 1, column, row)} if step else set()
            graph.add_edges_from((read, (step, column, row)) for read in sorted(reads))
    return graph


def layers(width, waits, tasks=35):
    def shape(rng):
        graph = nx.empty_graph(tasks, nx.DiGraph)
        for task in range(width, tasks):
            before = (task // width - 1) * width + rng.choice(width, waits, replace=False)
            graph.add_edges_from((int(other), task) for other in before)
        return graph

    return shape


def scattered(rng, tasks=35, share=0.15):
    graph = nx.empty_graph(tasks, nx.DiGraph)
    graph.add_edges_from(pair for pair in combinations(range(tasks), 2) if rng.random() < share)
    return graph


def forks(rng, stages=3):
    """One task is followed by a few short chains side by side, and so on."""
    graph = nx.DiGraph()
    for stage in range(stages):
        for branch in range(rng.integers(2, 4)):
            chain = [(stage, branch, step) for step in range(rng.integers(1, 3))]
            nx.add_path(graph, [stage, *chain, stage + 1])
    return graph


def transformer(_):
    """24 times over, one task is followed by 12 side by side: 313 tasks."""
    graph = nx.DiGraph()
    for stage, shard in product(range(24), range(12)):
        nx.add_path(graph, [stage, (stage, shard), stage + 1])
    return graph


SHAPES = {
    "fft": butterfly,
    "gauss": elimination,
    "cholesky": cholesky,
    "narrow": layers(3, 2),
    "layers": layers(5, 2),
    "dense": layers(7, 3),
    "scattered": scattered,
    "transformer": transformer,
    "long": layers(5, 2, 150),
}
GOALS = ("cheapest", "fastest", "safest", "weights", "groups", "vendors")
# Outliers, large offsets, and probabilities near 0 and 1.
_ODD_AMOUNTS = (
    lambda chance: 10 ** chance.uniform(-6, 6),
    lambda chance: 1e6 + chance.random(),
    lambda chance: chance.choice([chance.random()] * 5 + [0, 1e9]),
)
_ODD_CHANCES = (
    lambda chance: 1 - 10 ** chance.uniform(-9, -3),
    lambda chance: 10 ** chance.uniform(-4, 0),
    lambda chance: chance.choice([chance.random(), 0, 1]),
)


def graph_problem(shape, seed=0, slack=0.12, goal="cheapest", services=20):
    """A limit lies the share `slack` of the way from its best to its value at the least cost."""
    rng = np.random.default_rng(seed)
    graph = nx.convert_node_labels_to_integers(SHAPES.get(shape, shape)(rng))
    graph = nx.relabel_nodes(graph, "t{}".format)
    offers = {task: MARKETS["tradeoff"](rng, services) for task in graph}
    rows = [
        {"task": task, "service": f"s{n}", "provider": f"p{n % 5}"}
        | {name: float(values[n]) for name, values in figures.items()}
        for task, figures in offers.items()
        for n in range(services)
    ]
    free = wq.Problem(graph, rows)

    def best(name, sign):
        binding = {task: f"s{(sign * own[name]).argmax()}" for task, own in offers.items()}
        return wq.evaluate(free, binding)

    cheap, fast, safe = best("cost", -1), best("response_time", -1), best("availability", 1)
    slack *= 1.5 if goal in ("groups", "vendors") else 1
    time = (1 - slack) * fast["response_time"] + slack * cheap["response_time"]
    chance = safe["availability"] ** (0.9 - slack) * cheap["availability"] ** (0.1 + slack)
    time, chance = f"response_time <= {time:.0f}", f"availability >= {chance:.6g}"
    budget = f"cost <= {(cheap['cost'] + fast['cost']) / 2 * (0.9 + slack):.0f}"
    groups = rng.permutation(list(graph))[: len(graph) // 5 * 5].reshape(-1, 5)
    aim, constraints = {
        "cheapest": ({"minimize": "cost"}, [time, chance]),
        "fastest": ({"minimize": "response_time"}, [budget, chance]),
        "safest": ({"maximize": "availability"}, [time, budget]),
        "weights": ({}, [time]),
        "groups": (
            {"minimize": "cost"},
            [time, chance, *(f"same provider for {', '.join(group)}" for group in groups)],
        ),
        "vendors": ({"minimize": "cost"}, [time, chance, "count(provider) <= 3"]),
    }[goal]
    return free.replace(constraints=constraints, **aim)


def medium_problem(seed):
    shape = (forks, layers(4, 2, 16), forks, partial(scattered, tasks=14, share=0.25))[seed % 4]
    chance = random.Random(seed)
    return graph_problem(shape, seed, chance.uniform(0.02, 0.3), chance.choice(GOALS), services=10)


def small_problem(seed):
    """A problem with links or rules that has a program, and leaves something to choose."""
    make = (_small_graph, _small_graph, _small_workflow, _small_market)[seed % 4]
    for own in count(1000 * seed):
        with suppress(NotLinearError, wq.InputError):
            problem = make(own)
            model = problem.model.essential()
            has_rules = model.pair_rules or model.count_rules
            if _is_plain(model) and model.sizes.prod() > 8 and (has_rules or make is _small_graph):
                formulate(model, lambda: None)
                return problem
    raise AssertionError


def _small_graph(seed):
    """Its limits lie around a random binding, and some are strict."""
    chance = random.Random(seed)
    graph = scattered(chance, chance.randint(4, 8), chance.uniform(0.25, 0.6))
    graph.add_edge(0, 2)
    graph = nx.transitive_reduction(graph) if chance.random() < 0.7 else graph
    workflow = wq.from_networkx(nx.relabel_nodes(graph, "t{}".format))
    names = ["response_time", *chance.sample(ATTRIBUTES[1:], chance.choice([1, 2, 2, 2, 4]))]
    rows = random_services(seed, workflow, 6, names, chance.choice([1, 1, 1, 1e-7, 1e7]))
    for row in rows:
        row["provider"] = chance.choice("pqr")
    for name in names if chance.random() < 0.2 else ():
        draw = chance.choice(
            _ODD_CHANCES if name in ("availability", "reliability") else _ODD_AMOUNTS
        )
        for row in rows:
            row[name] = draw(chance)
    weights = {name: chance.choice([1, 2, 5]) for name in names}
    aim = chance.choice(names)
    is_low = {"response_time", "cost"}.__contains__
    goal = chance.choice([{"weights": weights}, {"minimize" if is_low(aim) else "maximize": aim}])
    free = wq.Problem(workflow, rows, **goal)
    anchor = wq.evaluate(free, random_binding(chance, free))
    rules = [
        f"{name} {'<' if is_low(name) else '>'}{chance.choice(['=', '=', ''])} {anchor[name]!r}"
        for name in names
        if name == "response_time" or chance.random() < 0.6
    ]
    for word in ("same", "different"):
        if chance.random() < 0.15:
            rules.append(f"{word} provider for {', '.join(chance.sample(free.tasks, 3))}")
    return free.replace(constraints=rules)


def _small_workflow(seed):
    features = ("sequence", "flow", "switch", "loop", "repeated", "links", "retry")
    problem = random_problem(seed, 7, features, ("average", "worst", "hot-path"), most=5)
    return with_random_rules(seed, problem)


def _small_market(seed):
    problem = needy_problem(seed, 6, 4)
    return with_count_rules(seed, problem) if _is_plain(problem.model) else problem


def _is_plain(model):
    return not (model.has_statistics or model.is_sampled or model.acts_on_failures)


def every_binding(model):
    return np.indices(model.sizes).reshape(len(model.sizes), math.prod(model.sizes.tolist())).T
