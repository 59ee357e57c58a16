"""Runs a workflow many times. It shares no code with the reducer, so each checks the other."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from wfqos.attributes import Kind
from wfqos.formats.catalogue import Catalogue
from wfqos.limits import deep_stack
from wfqos.problem.evaluation import service_numbers
from wfqos.problem.problem import Problem
from wfqos.problem.spread import spread_of
from wfqos.simulation.ledger import Ledger, Sampler, Service
from wfqos.simulation.sample import Sample
from wfqos.simulation.walker import Walker
from wfqos.workflow.activities import Activity
from wfqos.workflow.links import declared_links

# Steps of single runs; a few minutes' worth.
MOST_WORK = 1e10

_BATCH = 1 << 15
_MOST_LINK_CELLS = 1 << 22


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
    root, random = part or problem.workflow.root, np.random.default_rng(seed)
    known = problem.catalogue.attributes
    wanted = {name: known[name] for name in (known if attributes is None else attributes)}
    ledger = Ledger(list(wanted.values()), chosen_services(problem, binding, spread), runs, random)
    walker = Walker(root, ledger, random, budget)
    times = np.empty((len(ledger.clocks), runs))
    batch = min(_BATCH, _MOST_LINK_CELLS // (len(declared_links(root)) + 1) + 1)
    with deep_stack():
        for first in range(0, runs, batch):
            times[:, first : first + batch] = walker.run(np.arange(first, min(first + batch, runs)))
    stretch = {
        flow: dict(zip(ledger.clocks, (total / runs).tolist(), strict=True))
        for flow, total in walker.stretch.items()
    }
    totals = ledger.totals | dict(zip(ledger.clocks, times, strict=True))
    return Sample(wanted, totals, ledger.calls, stretch)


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
