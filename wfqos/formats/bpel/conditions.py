"""The little of XPath that control flow needs: constants, opposites and join conditions."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass
from typing import Literal

from wfqos.formats.bpel.names import unescape
from wfqos.workflow.activities import Join

_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[<>!=]=|&&|\|\||\d+\.?\d*|[$@]?[^\W\d][\w.:-]*|\S""")
_NUMBER = re.compile(r"-?(\d+\.?\d*|\.\d+)")
_LINK = re.compile(r"\$(\S+)|(?:\S+:)?getLinkStatus \( '(.*)' \)")
_MAX_NESTING = 40

# Each comparison, as the orders of its two sides for which it holds.
_ORDERS = {"<": "<", "<=": "<=", "=": "=", "==": "=", "!=": "<>", ">=": "=>", ">": ">"}
_ALL_ORDERS = frozenset("<=>")


@dataclass(frozen=True)
class Term:
    """An expression that is not looked into."""

    text: str
    holds: bool = True


@dataclass(frozen=True)
class Comparison:
    left: str
    right: str
    orders: frozenset[str]


@dataclass(frozen=True)
class Junction:
    operator: Literal["any", "all"]
    operands: tuple[Condition, ...]


Condition = Term | Comparison | Junction
TRUE, FALSE = Junction("all", ()), Junction("any", ())


def parse_condition(text: str) -> Condition:
    """The condition in a form in which spacing, quotes and the place of `not` do not matter."""
    tokens = [f"'{t[1:-1]}'" if t[0] == '"' else t for t in _TOKEN.findall(text)]
    return _parse(tokens, 0)


def opposite(condition: Condition) -> Condition:
    match condition:
        case Term(text, holds):
            return Term(text, not holds)
        case Comparison(left, right, orders):
            return Comparison(left, right, _ALL_ORDERS - orders)
    operands = tuple(opposite(operand) for operand in condition.operands)
    return Junction("any" if condition.operator == "all" else "all", operands)


def complements(conditions: dict[str, Condition]) -> Iterator[list[str]]:
    """The groups of names of whose conditions exactly one holds."""
    free: dict[Condition, str] = {}
    for name, condition in conditions.items():
        for others in _completions(condition):
            if all(other in free for other in others):
                yield [*(free.pop(other) for other in others), name]
                break
        else:
            free.setdefault(condition, name)


def as_join(condition: Condition, links: Container[str]) -> Join | None:
    """The condition as a join, or None if it tests more than the status of `links`."""
    operand = _join_operand(condition, links)
    return Join("any", (operand,)) if isinstance(operand, str) else operand


def literal(text: str | None) -> str:
    """The expression without the quotes, brackets or conversion around a constant."""
    bare = (text or "").strip()
    if call := re.fullmatch(r"(?:number|string|\w+:\w*[dD]uration)?\s*\((.*)\)", bare, re.S):
        bare = call[1].strip()
    return bare[1:-1].strip() if bare[:1] in ("'", '"') and bare.endswith(bare[0]) else bare


def whole_number(text: str | None) -> int | None:
    match = re.fullmatch(r"(\d{1,18})(\.0*)?", literal(text))
    return int(match[1]) if match else None


def _completions(condition: Condition) -> Iterator[list[Condition]]:
    rest = opposite(condition)
    yield [rest]
    if isinstance(rest, Comparison) and len(rest.orders) == 2:
        yield [Comparison(rest.left, rest.right, frozenset(one)) for one in sorted(rest.orders)]


def _join_operand(condition: Condition, links: Container[str]) -> str | Join | None:
    match condition:
        case Term(text, holds) if link := _LINK.fullmatch(text):
            name = unescape(link[1] or link[2])
            if name in links:
                return name if holds else Join("none", (name,))
        case Junction(operator, parts):
            operands = [operand for part in parts if (operand := _join_operand(part, links))]
            return Join(operator, tuple(operands)) if len(operands) == len(parts) else None
    return None


def _outermost(tokens: list[str]) -> Iterator[int]:
    """The positions of the tokens that no bracket encloses."""
    depth = 0
    for index, token in enumerate(tokens):
        depth -= token in (")", "]")
        if depth == 0:
            yield index
        depth += token in ("(", "[")


def _parse(tokens: list[str], nesting: int) -> Condition:
    if not tokens or nesting > _MAX_NESTING:
        return Term(" ".join(tokens))
    outer = list(_outermost(tokens))
    if junction := _junction(tokens, outer, nesting):
        return junction
    if tokens[0] == "(" and outer == [0, len(tokens) - 1]:
        return _parse(tokens[1:-1], nesting + 1)
    signs = [index for index in outer if tokens[index] in _ORDERS]
    if len(signs) == 1:
        return _comparison(tokens[: signs[0]], tokens[signs[0]], tokens[signs[0] + 1 :], nesting)
    if tokens[0] in ("not", "fn:not", "!") and not signs:
        return opposite(_parse(tokens[1:], nesting + 1))
    constant = "".join(tokens).removeprefix("fn:")
    if constant in ("true()", "true", "false()", "false"):
        return TRUE if constant.startswith("true") else FALSE
    return Term(" ".join(tokens))


def _junction(tokens: list[str], outer: list[int], nesting: int) -> Junction | None:
    for words in (("or", "||"), ("and", "&&")):
        # After a slash, `or` is the name of an element.
        if cuts := [i for i in outer if tokens[i] in words and i and tokens[i - 1] != "/"]:
            spans = zip([-1, *cuts], [*cuts, len(tokens)], strict=True)
            operands = tuple(_parse(tokens[start + 1 : end], nesting + 1) for start, end in spans)
            return Junction("any" if "or" in words else "all", operands)
    return None


def _comparison(before: list[str], sign: str, after: list[str], nesting: int) -> Condition:
    orders = frozenset(_ORDERS[sign])
    if sign in ("=", "==", "!="):
        for subject, other in ((before, after), (after, before)):
            if (constant := "".join(other)) in ("true()", "false()"):
                tested = _parse(subject, nesting + 1)
                return tested if (constant == "true()") == (sign != "!=") else opposite(tested)
    if all(_NUMBER.fullmatch("".join(side)) for side in (before, after)):
        gap = float("".join(before)) - float("".join(after))
        return TRUE if ("<" if gap < 0 else ">" if gap > 0 else "=") in orders else FALSE
    left, right = " ".join(before), " ".join(after)
    if left <= right:
        return Comparison(left, right, orders)
    return Comparison(right, left, frozenset({"<": ">", ">": "<"}.get(o, o) for o in orders))
