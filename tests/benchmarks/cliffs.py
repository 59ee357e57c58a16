"""CPU seconds until a first feasible binding, over every kind of rule, attribute, objective, mode.

python -m tests.benchmarks.cliffs                        cells that cover every pair of levels
python -m tests.benchmarks.cliffs --only same 100        those of them with all of these levels
python -m tests.benchmarks.cliffs --cell 50,links,same,probability,cheapest,average
python -m tests.benchmarks.cliffs --seconds 10 --against milp annealing    also the answers' quality

tests/planted_problems.py has the problems. Each has a feasible binding. Time limits count CPU time
too, so that a busy machine gives the same figures.
"""

import argparse
import random
import time
import warnings
from itertools import combinations, product
from statistics import median
from types import SimpleNamespace

import wfqos as wq
from tests.planted_problems import FACTORS, Cell, planted_problem
from wfqos.problem.evaluation import assess, service_numbers
from wfqos.solvers import search
from wfqos.solvers.run import run
from wfqos.solvers.search import StopRule

TARGET, PATIENCE = 1.0, 3.0
# Between them, these load every kernel and library.
WARM_UPS = (Cell(), Cell(rule="percentile"), Cell(shape="links"), Cell(shape="handler"))


def covering_cells(seed):
    """Greedily, cells among which each level of a factor meets each level of every other."""
    chance, levels = random.Random(seed), list(FACTORS.values())
    factors = list(combinations(range(len(levels)), 2))
    unmet = {(a, b, *pair) for a, b in factors for pair in product(levels[a], levels[b])}

    def pairs(cell):
        return {(a, b, cell[a], cell[b]) for a, b in factors}

    while unmet:
        a, b, first, second = chance.choice(sorted(unmet, key=str))
        fixed = [{a: [first], b: [second]}.get(n, own) for n, own in enumerate(levels)]
        drawn = [Cell(*map(chance.choice, fixed)) for _ in range(200)]
        best = max(drawn, key=lambda cell: len(pairs(cell) & unmet))
        unmet -= pairs(best)
        yield best


def solved(problem, solver, seconds, stops_at_first):
    """The result, and the CPU seconds until it had a feasible binding."""
    began, first = time.process_time(), []

    def watch(progress):
        if progress.feasible and not first:
            first.append(time.process_time() - began)
        return stops_at_first and progress.feasible

    result = run(problem.model, solver, StopRule(seconds), callback=watch)
    return result, first[0] if first else float("inf")


def quality(problem, result, planted, options):
    """The gap, and by what share the planted binding and each rival are better (+) or worse."""
    sign, rivals = problem.model.objective.sign, {"planted": planted}
    for name in options.against:
        try:
            rival, _ = solved(problem, name, options.seconds, stops_at_first=False)
        except wq.InputError:
            continue
        rivals[name] = rival.objective if rival.feasible else None
    leads = (
        f"{name} {'none' if own is None else f'{sign * (own - result.objective) / abs(own):+.2%}'}"
        for name, own in rivals.items()
    )
    gap = "-" if result.gap is None else f"{result.gap:.2%}"
    return f" {result.status:8} in {result.seconds:5.2f} s, gap {gap:7} {', '.join(leads)}"


def measure(cell, options):
    problem, planted = planted_problem(cell, options.seed, options.slack, options.services)
    start = assess(problem.model, service_numbers(problem, planted))
    assert not start.violations, f"the planted binding of {cell} breaks {start.violations}"
    result, first = solved(
        problem, options.solver, options.seconds or PATIENCE, not options.seconds
    )
    assert result.status != "infeasible", f"a false proof for {cell}"
    line = f"{cell!s:60} first {first:5.2f} s{' !' if first > TARGET else '  '} {result.solver:10}"
    if options.seconds:
        line += quality(problem, result, start.objective, options)
    print(line, flush=True)
    return first


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.add_argument("--only", nargs="+", default=[], metavar="LEVEL")
    parser.add_argument("--without", nargs="+", default=[], metavar="LEVEL")
    parser.add_argument("--cell", nargs="+", default=[])
    parser.add_argument("--skip", type=int, default=0, help="leaves out the first cells")
    parser.add_argument("--every", type=int, default=1, help="takes every nth cell")
    parser.add_argument("--seed", type=int, default=0, help="of the cells and of their problems")
    parser.add_argument("--slack", type=float, default=0.02)
    parser.add_argument("--services", type=int, default=20)
    parser.add_argument("--solver", default="auto")
    parser.add_argument("--seconds", type=float, help="searches on for so long")
    parser.add_argument("--against", nargs="+", default=[], metavar="SOLVER")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    named = [Cell(int(tasks), *rest) for tasks, *rest in (own.split(",") for own in options.cell)]
    cells = named or [
        cell
        for cell in covering_cells(options.seed)
        if set(options.only) <= (levels := set(map(str, cell)))
        and levels.isdisjoint(options.without)
    ]
    for cell in WARM_UPS:
        run(planted_problem(cell)[0].model, "auto", StopRule(gap=0.2))
    search.time = SimpleNamespace(perf_counter=time.process_time)
    times = [measure(cell, options) for cell in cells[options.skip :: options.every]]
    quick = sum(seconds <= TARGET for seconds in times)
    print(
        f"{quick} of {len(times)} within {TARGET} s; "
        f"median {median(times):.2f} s, most {max(times):.2f} s"
    )
