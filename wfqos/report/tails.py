"""The distribution behind a percentile, against its limit."""

from __future__ import annotations

from collections.abc import Iterable

from wfqos.attributes import Kind
from wfqos.figures import figure_beside, percent
from wfqos.problem.problem import Problem
from wfqos.problem.tails import Tail
from wfqos.report.notation import notation_of
from wfqos.report.text import Section, Table

_BAR_WIDTH = 30


def tail_sections(problem: Problem, tails: Iterable[Tail]) -> list[Section]:
    """One for each figure, however many of its percentiles the problem names."""
    return [tail_section(problem, own, has_bars=True) for own in by_figure(tails)]


def by_figure(tails: Iterable[Tail]) -> list[list[Tail]]:
    groups: dict[str, list[Tail]] = {}
    for tail in tails:
        groups.setdefault(_subject(tail), []).append(tail)
    return list(groups.values())


def tail_section(problem: Problem, tails: list[Tail], has_bars: bool = False) -> Section:
    written = notation_of(problem, tails[0].measure)
    shown = {name: value for tail in tails for name, value in tail.percentiles.items()}
    rows = [(value, float(name[1:]) / 100, name) for name, value in shown.items()]
    rows += [(own.limit, own.chance or 0.0, "limit") for own in tails if own.limit is not None]
    longest = max(value for value, _, _ in rows) or 1.0
    table = [
        [name, written(value), percent(share)]
        + ["#" * round(_BAR_WIDTH * value / longest)] * has_bars
        for value, share, name in sorted(set(rows))
    ]
    lines = [line for tail in tails for line in _lines(problem, tail)]
    header = ["", "up to", "runs"] + [""] * has_bars
    return Section(f"How {_subject(tails[0])} varies", lines, [Table("", header, table, [1, 2])])


def _subject(tail: Tail) -> str:
    """The attribute, after the name of the part that it is of."""
    return tail.measure.removesuffix(f"p{100 * tail.level:g}({tail.attribute})") + tail.attribute


def _lines(problem: Problem, tail: Tail) -> list[str]:
    written, lines = notation_of(problem, tail.measure), []
    if tail.limit is None or tail.chance is None:
        lines.append(f"{tail.measure} is {written(tail.value)}.")
    else:
        chance = figure_beside(tail.chance, tail.level, Kind.PROBABILITY)
        asked = f"{tail.measure} asks for {percent(tail.level)}"
        lines.append(f"{chance} of the runs keep to {written(tail.limit)}; {asked}.")
    if tail.interval:
        low, high = (written(end) for end in tail.interval)
        lines.append(f"{tail.measure} is an estimate, with a 95% interval from {low} to {high}.")
    return lines
