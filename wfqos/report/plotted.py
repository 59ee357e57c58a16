"""The page's sections that have a plot: the trade-off, simulated runs and distributions."""

from __future__ import annotations

from dataclasses import replace

from wfqos.analysis.pareto import Front, FrontPoint, sketch_front
from wfqos.analysis.validation import Validation, validate
from wfqos.figures import counted, number
from wfqos.problem.problem import Problem
from wfqos.problem.tails import Tail
from wfqos.report import validation
from wfqos.report.front import extent
from wfqos.report.notation import Axis, axis_of
from wfqos.report.svg_plot import Series, Shape, plot_address
from wfqos.report.tails import tail_section
from wfqos.report.text import Section
from wfqos.simulation.measures import affordable_runs
from wfqos.solvers.result import Result
from wfqos.workflow.drawing.chart import BLUE, GREY, ORANGE, RED

TRADE_OFF, RUNS = "The trade-off", "Simulated runs"

_SHARE_OF_RUNS = Axis("share of runs (%)", 0.01)
_FEWEST_RUNS, _MOST_RUNS = 100, 50_000
_USUAL_CALLS, _MOST_CALLS = 5e5, 1e7
# On the safe side of what a simulation takes: for each call, and once for each task.
_SECONDS_A_CALL, _SECONDS_A_TASK = 4e-7, 4e-4
_MORE_TIME = "The command wfqos pareto searches for longer."


def trade_off(problem: Problem, result: Result, seconds: float) -> Section:
    if len(problem.attributes) < 2:
        return Section(TRADE_OFF, ["Left out: the catalogue has only one attribute."])
    if not result.feasible:
        return Section(TRADE_OFF, ["Left out: no choice that keeps every constraint was found."])
    if not seconds:
        return Section(TRADE_OFF, [f"Left out: there was no time. {_MORE_TIME}"])
    front = sketch_front(problem, result.binding, seconds)
    if len(front.points) < (1 if front.exact else 2):
        line = f"Left out: no two points of it were found in {number(seconds, 2)} s. {_MORE_TIME}"
        return Section(TRADE_OFF, [line])
    pair = " against ".join(front.attributes)
    line = f"The best choices of {pair} that keep every constraint. {extent(front)}"
    if not front.exact:
        line += f" {_MORE_TIME}"
    if not problem.model.objective.coefficients.keys() <= set(front.attributes):
        line += " The answer's objective counts other figures too, so it may lie off the front."
    return Section(TRADE_OFF, [line], plot=_front_plot(problem, front, result))


def simulated_runs(problem: Problem, result: Result, seconds: float) -> Section:
    if affordable_runs(problem, _MOST_CALLS, _MOST_RUNS) < _FEWEST_RUNS:
        return Section(RUNS, ["Left out: a run makes too many calls."])
    calls_in_time = (seconds - _SECONDS_A_TASK * len(problem.tasks)) / _SECONDS_A_CALL
    usual = max(affordable_runs(problem, _USUAL_CALLS, _MOST_RUNS), _FEWEST_RUNS)
    if (runs := affordable_runs(problem, calls_in_time, usual)) < _FEWEST_RUNS:
        return Section(RUNS, ["Left out: there was no time. The command wfqos validate does it."])
    runs = int(float(f"{runs:.2g}"))
    found = validate(problem, result.binding, runs=runs)
    lines = [f"{counted(runs, 'run')} with these services.", *validation.differences(found)]
    tables = [validation.shares_table(problem, found), validation.attributes_table(problem, found)]
    drawable = [name for name, each in found.attributes.items() if each.histogram]
    limited = (check.attribute for check in found.constraints if check.attribute in drawable)
    name = next(limited, drawable[0] if drawable else None)
    return Section(RUNS, lines, tables, _runs_plot(problem, found, name) if name else None)


def distribution(problem: Problem, tails: list[Tail]) -> Section:
    """The computed share of runs within each value, with the limits that ask for a share."""
    values, shares = zip(*max((t.curve for t in tails), key=lambda own: own[-1][0]), strict=True)
    series = [Series(Shape.LINE, BLUE, "runs within", values, shares)]
    for tail in tails:
        name = f"p{100 * tail.level:g}"
        series.append(Series(Shape.DIAMOND, ORANGE, name, [tail.value], [tail.level]))
        if tail.limit is not None and tail.limit <= values[-1]:
            series.append(Series(Shape.RULE, RED, f"limit on {name}", [tail.limit]))
    plot = plot_address(axis_of(problem, tails[0].attribute, values), _SHARE_OF_RUNS, series)
    return replace(tail_section(problem, tails), plot=plot)


def _front_plot(problem: Problem, front: Front, result: Result) -> str:
    def marked(shape: Shape, colour: str, label: str, *points: FrontPoint | Result) -> Series:
        xs, ys = ([point.qos[name] for point in points] for name in front.attributes)
        return Series(shape, colour, label, xs, ys)

    best = "exact front" if front.exact else "part of the front"
    series = [
        marked(Shape.CROSSES, BLUE, "not proved", *(p for p in front.points if not p.proved)),
        marked(Shape.DOTS, BLUE, best, *(p for p in front.points if p.proved)),
        marked(
            Shape.RING, ORANGE, "knee", *([] if front.knee is None else [front.points[front.knee]])
        ),
        marked(Shape.DIAMOND, ORANGE, "this answer", result),
    ]
    across, up = (axis_of(problem, n, [p.qos[n] for p in front.points]) for n in front.attributes)
    return plot_address(across, up, series)


def _runs_plot(problem: Problem, found: Validation, name: str) -> str:
    simulated = found.attributes[name]
    assert simulated.histogram
    edges, shares = simulated.histogram.edges, simulated.histogram.shares
    series = [
        Series(Shape.BARS, BLUE, "", edges, shares),
        Series(Shape.DOTTED_RULE, GREY, "mean", [simulated.mean]),
    ]
    checks = (check for check in found.constraints if check.attribute == name)
    series += [Series(Shape.RULE, RED, check.constraint, [check.limit]) for check in checks]
    return plot_address(axis_of(problem, name, edges), _SHARE_OF_RUNS, series)
