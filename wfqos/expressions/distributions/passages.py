"""Courses with one ending, whose mass is a weight, and how they combine."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from wfqos.expressions.distributions.contests import NORMAL
from wfqos.expressions.distributions.distribution import NEGLIGIBLE
from wfqos.expressions.distributions.pools import through_pool
from wfqos.expressions.distributions.portions import (
    AT_ONCE,
    NONE,
    Course,
    Portion,
    Tally,
    pooled,
    summed,
)
from wfqos.expressions.passes import MOST_ROUNDS, Passes


def passage(end: Portion, tally: Tally | None = None) -> Course:
    return Course({NORMAL: end}, tally or Tally())


def in_turn(first: Course, second: Course) -> Course:
    start = first.ends[NORMAL]
    tally = summed([first.tally, second.tally.after(start)])
    return passage(start.then(second.ends[NORMAL]), tally)


def mixed(options: Sequence[tuple[float, Course]]) -> Course:
    end = pooled(course.ends[NORMAL].times(weight) for weight, course in options)
    return passage(end, summed(course.tally.times(weight) for weight, course in options))


def doubled(once: Course, count: int, combine: Callable[[Course, Course], Course]) -> Course:
    if count <= 1:
        return once if count else passage(AT_ONCE)
    half = doubled(once, count // 2, combine)
    even = combine(half, half)
    return combine(even, once) if count % 2 else even


def looped(body: Course, passes: Passes, horizon: float) -> Course:
    """The passes in turn. Times past the horizon need not be right."""

    def then(first: Course, second: Course) -> Course:
        return in_turn(first, second).clipped(horizon)

    course = doubled(body, passes.least, then)
    if passes.extra:
        course = then(course, mixed([(passes.extra, body), (1 - passes.extra, passage(AT_ONCE))]))
    if not passes.repeat:
        return course
    mass, time = body.ends[NORMAL]
    # The tests after fewer than 2m passes: those after fewer than m, and the same m passes later.
    tests, block = AT_ONCE, Portion(min(passes.repeat * mass, 1 - 1 / MOST_ROUNDS), time)
    while block.mass > NEGLIGIBLE:
        tests = pooled([tests, block.then(tests)]).clipped(horizon)
        block = block.then(block).clipped(horizon) if block.mass**2 > NEGLIGIBLE else NONE
    rounds = passage(tests.times(1 - passes.repeat), body.tally.after(tests.times(passes.repeat)))
    return then(course, rounds)


def refilled(waves: Course, item: Course, count: int, slots: int) -> Course:
    """The pool's own time for a normal end. All else comes sooner than in waves, in proportion."""
    mass, slow = waves.ends[NORMAL]
    time = item.ends[NORMAL].time
    if time.low == time.high or not mass:
        return waves
    quick = through_pool(time, count, slots)

    def hastened(portion: Portion) -> Portion:
        return Portion(portion.mass, portion.time.scaled(quick.mean / slow.mean))

    ends = {ending: hastened(portion) for ending, portion in waves.ends.items()}
    return Course(ends | {NORMAL: Portion(mass, quick)}, Tally(*map(hastened, waves.tally)))
