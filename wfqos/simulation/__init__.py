"""Runs a workflow many times. It shares no code with the reducer, so each checks the other."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from wfqos.attributes import Attribute, Kind
from wfqos.formats.catalogue import Catalogue
from wfqos.problem.evaluation import service_numbers
from wfqos.problem.problem import Problem
from wfqos.problem.spread import spread_of
from wfqos.simulation.ledger import Ledger, Sampler, Service
from wfqos.simulation.sample import Sample
from wfqos.simulation.survey import Survey
from wfqos.simulation.walker import Walker
from wfqos.workflow.activities import Activity, Task
from wfqos.workflow.failures import deciding_clock

# Steps of single runs; a few minutes' worth.
MOST_WORK = 1e10


def simulate(
    problem: Problem,
    binding: Mapping[str, str] | None = None,
    *,
    runs: int,
    seed: int | list[int] = 0,
    attributes: Iterable[str] | None = None,
    spread: bool = True,
    part: Activity | None = None,
    budget: float = MOST_WORK,
) -> Sample:
    """Without `spread`, every call takes its service's mean. A `part` is run by itself."""
    known, services = problem.catalogue.attributes, chosen_services(problem, binding, spread)
    root = part or problem.workflow.root
    return simulate_with(root, services, known, attributes, runs=runs, seed=seed, budget=budget)


def simulate_with(
    root: Activity,
    services: Mapping[str, Service],
    known: Mapping[str, Attribute],
    attributes: Iterable[str] | None = None,
    *,
    runs: int,
    seed: int | list[int] = 0,
    budget: float = MOST_WORK,
) -> Sample:
    """Runs with a service for each task, for some of the `known` attributes or for all."""
    random, survey = np.random.default_rng(seed), Survey(root)
    wanted = {name: known[name] for name in (known if attributes is None else attributes)}
    clocks = [name for name, attribute in wanted.items() if attribute.kind is Kind.DURATION]

    def play(booked: Collection[Attribute], clocks: list[str]) -> Sample:
        ledger = Ledger(list(booked), clocks, services, runs, random)
        walker = Walker(root, survey, ledger, random, budget)
        totals = ledger.totals | dict(zip(clocks, walker.run(runs), strict=True))
        stretch = {
            flow: dict(zip(clocks, (total / runs).tolist(), strict=True))
            for flow, total in walker.stretch.items()
        }
        tasks = dict.fromkeys(part.task for part in root.walk() if isinstance(part, Task))
        carried = {}
        for name, kind in ((own.name, own.kind) for own in booked):
            figures = {task: services[task].means[name] for task in tasks if task in services}
            if kind is Kind.FIXED:
                # A fee is due even if none of these runs has reached its task.
                totals[name] = np.full(runs, sum(figures.values(), 0.0))
            elif kind is Kind.CAPACITY and ledger.loads:
                carried[name] = ledger.loads.under(figures)
                totals[name] = np.full(runs, carried[name].runs())
        return Sample(wanted, totals, ledger.calls, stretch, survey.has_guards, carried)

    if not survey.is_timed:
        return play(wanted.values(), clocks)
    # Each clock decides the runs that it is measured on. With none, only delays take time.
    deciding = deciding_clock(known.values()) or ""
    sample = play(wanted.values(), [deciding])
    others = {name: play((), [name]).totals[name] for name in clocks if name != deciding}
    totals = {**sample.totals, **others}
    return replace(sample, totals={name: totals[name] for name in wanted})


def chosen_services(
    problem: Problem, binding: Mapping[str, str] | None, spread: bool = True
) -> dict[str, Service]:
    catalogue = problem.catalogue
    services = {}
    for task, number in zip(problem.tasks, service_numbers(problem, binding), strict=True):
        row = int(problem.rows[task][number])
        means = {name: float(column[row]) for name, column in catalogue.values.items()}
        found = {name: _spread(catalogue, name, row) for name in means} if spread else {}
        spreads = {name: own for name, own in found.items() if own}
        services[task] = Service(means, spreads, catalogue.overhead)
    return services


def _spread(catalogue: Catalogue, attribute: str, row: int) -> Sampler | None:
    if catalogue.attributes[attribute].kind not in (Kind.DURATION, Kind.ADDITIVE):
        return None
    if (calls := catalogue.samples.get(attribute, {}).get(row)) is not None:
        return (lambda random, count: random.choice(calls, count)) if np.ptp(calls) else None
    fitted = spread_of(catalogue, attribute, row)
    return (lambda random, count: fitted(random.standard_normal(count))) if fitted else None
