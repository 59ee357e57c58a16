"""What a run decided, at each point for which a profile has a figure."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, StrEnum
from typing import NamedTuple


class Section(StrEnum):
    """The sections of a profile; and `calls`, for a logged name that several tasks share."""

    BRANCHES = "branches"
    LINKS = "links"
    LOOPS = "loops"
    HANDLERS = "handlers"
    DELAYS = "delays"
    CALLS = "calls"


class Pass(Enum):
    """What a loop does next. One that is CUT_SHORT by an early end never decided to stop."""

    AGAIN = "again"
    STOP = "stop"
    CUT_SHORT = "cut short"


class Choice(NamedTuple):
    """One visit to a point of decision. `taken` numbers the options, unless it is a loop's."""

    section: Section
    name: str
    taken: tuple[int, ...] | Pass


def branches_taken(name: str | None, *taken: int) -> Choice:
    return Choice(Section.BRANCHES, f"{name}", taken)


def link_drawn(name: str, is_true: bool) -> Choice:
    return Choice(Section.LINKS, name, (0,) if is_true else ())


def handler_ran(name: str | None, ran: bool) -> Choice:
    return Choice(Section.HANDLERS, f"{name}", (0,) if ran else ())


def loop_went(name: str | None, how: Pass) -> Choice:
    return Choice(Section.LOOPS, f"{name}", how)


def task_called(position: int, index: int) -> Choice:
    return Choice(Section.CALLS, str(position), (index,))


@dataclass(frozen=True)
class Fit:
    """The choices of one run that fits, and the points where other such runs count differently."""

    choices: tuple[Choice, ...]
    unclear: frozenset[tuple[Section, str]] = frozenset()
