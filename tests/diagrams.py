"""Diagrams from a short notation, random ones, and their figures."""

import re
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

import wfqos as wq
from wfqos.simulation import simulate
from wfqos.workflow.activities import Delay, Exit, Task, Throw
from wfqos.workflow.diagram import Arc, Boundary, Diagram, Gate, Step
from wfqos.workflow.workflow import Workflow

GATES = {"X": Gate.EXCLUSIVE, "P": Gate.PARALLEL, "I": Gate.INCLUSIVE}
FIGURES = ("response_time", "cost", "availability")


def drawn(text, **most):
    """Paths such as `a X1 .3 b X2; X1 .7 X2`. The first name starts.

    X, P and I start the names of gateways, E of end events and T of terminate events. Before a
    probability, `!` makes the way an interrupting boundary and `+` one that does not interrupt.
    """
    steps, arcs, boundaries = {}, [], []
    for path in text.split(";"):
        source, mark = None, ""
        for word in path.split():
            if re.fullmatch(r"[!+]?[\d.]+", word):
                mark = word
                continue
            gate = GATES.get(word[0], Gate.EXCLUSIVE)
            kind = Exit if word[0] == "T" else Delay if word[0].isupper() else partial(Task, word)
            steps.setdefault(word, Step(word, kind(name=word), gate, gate, most.get(word)))
            share = float(mark.lstrip("!+")) if mark else None
            if mark[:1] in ("!", "+"):
                boundaries.append(Boundary(source, word, mark[0] == "!", probability=share))
            elif source:
                arcs.append(Arc(source, word, share))
            source, mark = word, ""
    return Workflow(Diagram(tuple(steps.values()), tuple(arcs), next(iter(steps)), (*boundaries,)))


def figures_of(task):
    """Made-up figures that depend on the name alone."""
    random = np.random.default_rng(list(task.encode()))
    values = (random.uniform(10, 100), random.uniform(1, 9), random.uniform(0.85, 0.99))
    return dict(zip(FIGURES, values, strict=True))


def problem_of(workflow, mode="expected", profile=None):
    services = [{"task": task, "service": "s", **figures_of(task)} for task in workflow.tasks]
    problem = wq.Problem(workflow, services, mode=mode, profile=profile)
    return problem, dict.fromkeys(workflow.tasks, "s")


def evaluated(workflow, mode="expected", profile=None):
    return dict(wq.evaluate(*problem_of(workflow, mode, profile)))


def random_diagram(seed, size=6, strays=1):
    """Nested blocks and cycles, with a few stray arcs that may well make it unsound."""
    random = np.random.default_rng(seed)
    names = iter(range(10**6))

    def diagram(size, nests):
        steps, arcs, boundaries = {}, [], []

        def node(kind, activity=None):
            key, gate = f"{kind}{next(names)}", GATES.get(kind, Gate.EXCLUSIVE)
            activity = activity or (Task(key) if kind == "t" else Delay(name=key))
            steps[key] = Step(key, activity, gate, gate)
            return key

        def chain(*keys):
            arcs.extend(Arc(a, b) for a, b in pairwise(keys))

        def block(size):
            kind = random.choice(list("SSXPILN" if size > 1 else "tttttD" if nests else "t"))
            if kind in "tD":
                key = node("t", diagram(2, False) if kind == "D" else None)
                if kind == "D" and random.random() < 0.6:
                    handler, merge = node("t"), node("X")
                    boundaries.append(Boundary(key, handler, faults=(), probability=0.1))
                    chain(key, merge), chain(handler, merge)
                    return key, merge
                return key, key
            cut = random.integers(1, size)
            one, two = block(cut), block(size - cut)
            if kind == "S":
                chain(one[1], two[0])
                return one[0], two[1]
            first, last = (node({"L": "X", "N": "P"}.get(kind, kind)) for _ in "ab")
            chain(first, one[0]), chain(one[1], last)
            ends = (last, first) if kind == "L" else (first, last)
            if kind == "N":
                fork, join = node("P"), node(random.choice(list("PI")))
                early, late = node("t"), node("t")
                chain(first, early, join, two[0]), chain(two[1], last)
                arcs.remove(next(a for a in arcs if (a.source, a.target) == (one[1], last)))
                chain(one[1], fork, late, last), chain(fork, join)
            else:
                chain(ends[0], two[0]), chain(two[1], ends[1])
            return first, last

        start, (first, last) = node("X"), block(size)
        chain(start, first), chain(last, node("X"))
        for _ in range(random.integers(0, strays + 1)):
            fresh = [Exit(), Throw("fault"), Delay(), None, None, None][random.integers(6)]
            goal = node("X", fresh) if fresh else random.choice(list(steps)[1:-1])
            if random.random() < 0.3:
                source, handler = random.choice([key for key in steps if key[0] == "t"]), node("t")
                boundaries.append(Boundary(source, handler, random.random() < 0.6, probability=0.2))
                chain(handler, goal)
                continue
            arc = arcs.pop(random.integers(len(arcs)))
            split = node(random.choice(list("XXXXPI")))
            chain(arc.source, split, arc.target), chain(split, node("t"))
            chain(arcs[-1].target, goal)
            if steps[split].split is Gate.EXCLUSIVE:
                arcs[-2] = replace(arcs[-2], probability=0.25)
        return Diagram(tuple(steps.values()), tuple(arcs), start, tuple(boundaries))

    return Workflow(diagram(size, True))


def is_simplified(problem):
    """Whether the problem says that it counts work in full which a run would cancel."""
    return any("is not cancelled" in assumption.text for assumption in problem.assumptions)


def disagreements(workflow, runs=4000, profile=None):
    """The figures whose expected value lies outside the simulator's confidence interval."""
    problem, binding = problem_of(workflow, profile=profile)
    expected, sample = wq.evaluate(problem, binding), simulate(problem, binding, runs=runs, seed=1)
    if is_simplified(problem):
        return {}
    means = {name: sample.mean(name) for name in FIGURES}
    return {
        name: (expected[name], mean.value)
        for name, mean in means.items()
        if not mean.low * (1 - 1e-9) <= expected[name] <= mean.high * (1 + 1e-9)
    }
