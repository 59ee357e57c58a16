"""The simulator against runs that are played in the order of the clock."""

import random
from dataclasses import replace
from itertools import combinations

import pytest

import wfqos as wq
from tests.random_problems import EVERYTHING, FAILURES, random_workflow
from tests.simulation.clockwork import Clockwork
from wfqos.attributes import KNOWN_ATTRIBUTES
from wfqos.simulation import simulate_with
from wfqos.simulation.ledger import Service
from wfqos.workflow.activities import Delay, Flow, Handler, Loop, Scope, Switch, Trigger

FIGURES = ("response_time", "cost", "availability")


def without_chance(activity, chance):
    """With each choice made, and with times that tie only by the workflow's structure."""
    activity = activity.map_children(lambda child: without_chance(child, chance))
    match activity:
        case Switch(branches=branches):
            taken = chance.choice(branches)
            branches = [replace(own, probability=float(own is taken)) for own in branches]
            return replace(activity, branches=tuple(branches))
        case Flow(links=links):
            links = [replace(link, probability=float(chance.random() < 0.8)) for link in links]
            return replace(activity, links=tuple(replace(link, choice=None) for link in links))
        case Loop():
            return replace(activity, iterations=chance.choice([1, 2, 3, 3]), repeat=None)
        case Scope(handlers=[handler]):
            return replace(activity, handlers=(replace(handler, probability=0.0),))
        case Delay():
            return replace(activity, duration=round(activity.duration + chance.random(), 6))
    return activity


def nested(chance):
    features = (*EVERYTHING, *chance.sample(FAILURES, chance.randint(0, 5)))
    return random_workflow(chance.random(), chance.randint(2, 8), features)


def tangled(chance):
    """Links between any two tasks, into scopes that catch and out of them again."""
    tasks = [f"t{number}" for number in range(chance.randint(4, 10))]

    def step(own):
        if not own[1:]:
            end = chance.choice([wq.throw("f"), wq.throw("f"), wq.exit(), *[wq.delay(0)] * 12])
            return wq.sequence(own[0], end)
        one = chance.sample(own, chance.randint(1, len(own) - 1))
        parts = [[task for task in own if (task in one) == side] for side in (True, False)]
        in_turn = chance.random() < 0.3
        parts = [own[: len(one)], own[len(one) :]] if in_turn else parts
        whole = (wq.sequence if in_turn else wq.flow)(*map(step, parts))
        handler = Handler(Trigger.FAULT, Delay(), takes_failures=chance.random() < 0.7)
        return wq.Workflow(Scope(whole.given, (handler,))) if chance.random() < 0.5 else whole

    links = [pair for pair in combinations(tasks, 2) if chance.random() < 0.2]
    try:
        workflow = wq.flow(step(tasks), links=links)
        _ = workflow.root
    except wq.InputError:  # A link against the order of a sequence.
        return tangled(chance)
    return workflow


def compared(build, seed):
    chance = random.Random(seed)
    workflow = build(chance)
    root = without_chance(workflow.root, chance)
    figures = {
        task: (round(chance.uniform(1, 60), 6), chance.uniform(1, 9), chance.random() < 0.75)
        for task in workflow.tasks
    }
    services = {
        task: Service(dict(zip(FIGURES, own, strict=True))) for task, own in figures.items()
    }
    known = {name: KNOWN_ATTRIBUTES[name] for name in FIGURES}
    sample, run = simulate_with(root, services, known, runs=2), Clockwork(root, figures)
    return [sample.mean(name).value for name in FIGURES], [run.now, run.cost, 1 - run.has_failed]


@pytest.mark.parametrize("build", [nested, tangled])
def test_time_cost_and_failure_are_the_same(build):
    for seed in range(200):
        simulated, played = compared(build, seed)
        assert simulated == pytest.approx(played), seed
