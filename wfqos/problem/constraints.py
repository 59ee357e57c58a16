"""Reads a constraint: a limit such as `response_time <= 2 s`, or a rule about services."""

from __future__ import annotations

import re

from wfqos.attributes import Kind
from wfqos.errors import InputError, Place, warn
from wfqos.formats.catalogue.units import PERCENT, is_currency, plain_unit
from wfqos.problem.draft import Draft
from wfqos.problem.model import Limit
from wfqos.problem.rules import EQUALS, IN, Rules
from wfqos.problem.wording import part_and_field, splits, unquoted
from wfqos.units import read_figure

_COMPARISON = r"(?<!=)=*[<>≤≥][<>=≤≥]*"
_OPERATORS = ("<=", ">=", "≤", "≥", "<", ">")
_CONDITION = f"{EQUALS}|{IN}"
_CONNECTIVE = r"(?<=\s)(?:requires|excludes)(?=\s)"
_SAME = re.compile(r"same (.+?) (?:for (.+)|per partner ?link)", re.IGNORECASE)
_DIFFERENT = re.compile(r"different (.+?) for (.+)", re.IGNORECASE)
_COUNT = re.compile(r"count\s*\((.*)\)\s*([<>=!≤≥≠]*)(.*)", re.IGNORECASE)
_WITH_UNIT = re.compile(r"([^\d.+-]?)\s*+((?>[\d.]+(?:[eE][-+]?\d+)?))\s*+([^\d.].*|)")
_EXAMPLE = "Write it like 'response_time <= 2 s' or 'availability >= 95%'."
_EXAMPLES = (
    "Write it like 'response_time <= 2 s', 'availability >= 95%', 'region == eu' "
    "or 'same provider for pay, refund'."
)


def add_constraint(draft: Draft, text: str, place: Place) -> None:
    if not isinstance(text, str):
        raise InputError(f"cannot read the constraint '{text}'", place, _EXAMPLES)
    comparisons = list(splits(text, _COMPARISON))
    if count := _COUNT.fullmatch(text.strip()):
        Rules(draft, text, place).count(count[1].strip(), *_counts(count[2], count[3], text, place))
    elif implication := _implication(text):
        condition, connective, consequence = implication
        Rules(draft, text, place).implies(condition, consequence, connective == "requires")
    elif _is_condition(text):
        Rules(draft, text, place).only(text)
    elif len(comparisons) == 1 and all(comparisons[0]) and comparisons[0][1] in _OPERATORS:
        _add_limit(draft, comparisons[0], text, place)
    elif same := _SAME.fullmatch(" ".join(text.split())):
        rules = Rules(draft, text, place)
        if same[2]:
            rules.same(same[1], same[2])
        else:
            rules.same_per_partner(same[1])
    elif different := _DIFFERENT.fullmatch(" ".join(text.split())):
        Rules(draft, text, place).different(different[1], different[2])
    else:
        raise InputError(f"cannot read the constraint '{text}'", place, _EXAMPLES)


def _counts(operator: str, figure: str, text: str, place: Place) -> tuple[int | None, int | None]:
    """The least and the most that a count may be."""
    if operator not in (*_OPERATORS, "==", "=") or not re.fullmatch(r"\s*[0-9]{1,9}", figure):
        cure = "Compare the count with a whole number, like 'count(provider) <= 2'."
        raise InputError(f"cannot read the constraint '{text}'", place, cure)
    least = None if operator[0] in "<≤" else int(figure) + (operator == ">")
    return least, None if operator[0] in ">≥" else int(figure) - (operator == "<")


def _is_condition(text: str) -> bool:
    return next(splits(text, _CONDITION), None) is not None


def _implication(text: str) -> tuple[str, str, str] | None:
    """A name may hold the word `requires` too, but then no condition stands before it."""
    return next((split for split in splits(text, _CONNECTIVE) if _is_condition(split[0])), None)


def _add_limit(draft: Draft, comparison: tuple[str, str, str], text: str, place: Place) -> None:
    subject, operator, figure = comparison
    measure = _measure(draft, subject, place)
    attribute = draft.measures[measure].attribute
    bound = _bound(figure, attribute.kind, draft.catalogue.units.get(attribute.name), text, place)
    draft.limits.append(Limit(measure, operator[0] in "<≤", bound, text, operator in ("<", ">")))


def _measure(draft: Draft, subject: str, place: Place) -> str:
    """A measure of the whole workflow, or else of the part named before a dot."""
    try:
        return draft.measure(unquoted(subject), place)
    except InputError:
        found = part_and_field(draft, subject, place)
        if not found:
            raise
    part, field = found
    if draft.reduction(draft.mode, part.activity).calls.keys() - draft.rows.keys():
        cure = "Remove the limit, or give its branch a probability."
        raise InputError(f"'{part.name}' can never run", place, cure)
    return draft.measure(field, place, part.activity, part.name)


def _bound(figure: str, kind: Kind, unit: str | None, text: str, place: Place) -> float:
    """The figure may end in the `unit` of its column, which nothing converts."""
    unit = None if unit == PERCENT else unit
    unreadable = f"cannot read the constraint '{text}'"
    if re.search(r"\d[,' ]\d", figure):
        cure = "Write the number like 1250.5, with no comma or space."
        raise InputError(unreadable, place, cure)
    typed = _WITH_UNIT.fullmatch(figure)
    named = plain_unit(typed[1] + typed[3]) if typed else ""
    is_own = bool(unit and named in (unit, unit.partition("/")[0]))
    try:
        bound = read_figure(typed[2] if typed and is_own else figure, kind)
    except ValueError as error:
        cause, cure = str(error), _EXAMPLE
        if named and kind not in (Kind.DURATION, Kind.PROBABILITY):
            cause = f"'{named}' in '{figure}' is not a unit of its column, and nothing is converted"
            cure = "Give a bare number, or name the unit in the catalogue's header."
        cure = f"Give a number in the unit of its column, {unit}." if unit else cure
        raise InputError(f"{unreadable}: {cause}", place, cure) from None
    if unit and is_currency(named) and not is_own:
        cause = f"'{text}' is in {named}, but its column is in {unit}, and nothing is converted"
        warn(cause, place, f"The number counts as it stands, in {unit}.")
    if bound < 0:
        raise InputError(f"the limit in '{text}' is negative", place, "Give 0 or more.")
    if kind is Kind.PROBABILITY and bound > 1:
        cure = "Give a fraction such as 0.95, or a percentage such as 95%."
        raise InputError(f"the limit in '{text}' is above 1, which no probability is", place, cure)
    return bound
