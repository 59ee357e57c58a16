"""Turns the choices of replayed cases into a profile's figures."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from wfqos.mining.profiling.choices import Fit, Pass, Section
from wfqos.workflow.activities import Loop


@dataclass(frozen=True)
class ProfileFigure:
    """One figure of a profile, with the `visits` behind it and how often each option came up.

    `value` is None if the log does not tell it, and then `reason` says why.
    """

    section: str
    name: str
    visits: int
    options: tuple[tuple[str, int], ...]
    value: Any
    reason: str | None = None


class Tally:
    """The choices of all runs, summed."""

    def __init__(self) -> None:
        self._visits: Counter[tuple[Section, str]] = Counter()
        self._taken: Counter[tuple[Section, str, int]] = Counter()
        self._unclear: Counter[tuple[Section, str]] = Counter()
        # For each loop, how many visits made each number of passes: all, and those cut short.
        self._passes: dict[str, Counter[int]] = defaultdict(Counter)
        self._cut: dict[str, Counter[int]] = defaultdict(Counter)
        self._waited: dict[str, float] = defaultdict(float)

    def add_wait(self, name: str, milliseconds: float) -> None:
        self._visits[Section.DELAYS, name] += 1
        self._waited[name] += milliseconds

    def add(self, fit: Fit, cases: int = 1) -> None:
        self._unclear.update(dict.fromkeys(fit.unclear, cases))
        passes: Counter[str] = Counter()
        for section, name, taken in fit.choices:
            if taken is Pass.AGAIN:
                passes[name] += 1
                continue
            self._visits[section, name] += cases
            if isinstance(taken, Pass):
                made = passes.pop(name, 0)
                self._passes[name][made] += cases
                self._cut[name][made] += cases * (taken is Pass.CUT_SHORT)
            else:
                self._taken.update({(section, name, option): cases for option in taken})

    def branches(self, name: str, labels: list[str]) -> ProfileFigure:
        section = Section.BRANCHES
        counts = [self._taken[section, name, index] for index in range(len(labels))]
        shares = [_rounded(count / (self._visits[section, name] or 1)) for count in counts]
        return self._counted(section, name, list(zip(labels, counts, strict=True)), shares)

    def share(self, section: Section, name: str, label: str) -> ProfileFigure:
        count = self._taken[section, name, 0]
        share = _rounded(count / (self._visits[section, name] or 1))
        return self._counted(section, name, [(label, count)], share)

    def waits(self, name: str) -> list[ProfileFigure]:
        """Nothing unless they were timed, which only a history of states does."""
        visits = self._visits[Section.DELAYS, name]
        mean = _rounded(self._waited[name] / (visits or 1))
        return [self._counted(Section.DELAYS, name, [], mean)] if visits else []

    def loop(self, loop: Loop) -> ProfileFigure:
        name = f"{loop.name}"
        seen = self._passes[name]
        options = [(f"{n} pass{'' if n == 1 else 'es'}", seen[n]) for n in sorted(seen)]
        value = _loop_figures(loop, seen, self._cut[name]) if seen else {}
        if seen and value is None:
            reason = "every visit ended early"
            return ProfileFigure("loops", name, seen.total(), tuple(options), None, reason)
        return self._counted(Section.LOOPS, name, options, value)

    def _counted(
        self, section: Section, name: str, options: list[tuple[str, int]], value: Any
    ) -> ProfileFigure:
        visits = self._visits[section, name]
        if unclear := self._unclear[section, name]:
            reason = f"the calls do not show which way it went in {unclear:,} of the cases"
            return ProfileFigure(section.value, name, visits, (), None, reason)
        if not visits:
            return ProfileFigure(section.value, name, 0, (), None, "no case reaches it")
        return ProfileFigure(section.value, name, visits, tuple(options), value)


def _loop_figures(
    loop: Loop, seen: Counter[int], cut_short: Counter[int]
) -> dict[str, float] | None:
    """Keeps the workflow's kind of figure; where it has none, takes the one that fits better.

    A visit that is cut short never decided to stop, so only `repeat` can make use of it.
    Where all other visits make the same number of passes, that number stands.
    """
    visits, least = seen.total(), 0 if loop.tests_first else 1
    cut, complete = cut_short.total(), seen - cut_short
    if not complete:
        return None
    if cut and list(complete) == [max(seen)] and loop.repeat is None:
        return _loop_figures(loop, complete, Counter())
    mean = sum(passes * count for passes, count in seen.items()) / visits
    variance = sum((passes - mean) ** 2 * count for passes, count in seen.items()) / visits
    if_geometric, if_counted = (mean - least) * (mean - least + 1), mean % 1 * (1 - mean % 1)
    looks_geometric = abs(variance - if_geometric) < abs(variance - if_counted)
    repeats = loop.repeat is not None or cut or (loop.iterations is None and looks_geometric)
    again = (mean - least) * visits
    figures = {"iterations": _rounded(mean)}
    if repeats and loop.concurrency == 1:
        figures = {"repeat": _rounded(again / (again + visits - cut))}
    if loop.max_passes is None or loop.max_passes < max(seen):
        figures["max"] = max(seen)
    return figures


def _rounded(share: float) -> float:
    return float(f"{share:.8g}")
