"""The units that a catalogue's headers and cells may carry."""

from __future__ import annotations

import re

from wfqos.attributes import Kind
from wfqos.units import MILLISECONDS

PERCENT = "%"

_SIGNS = {
    "$": "usd us$ dollar dollars",
    "\u20ac": "eur euro euros",
    "\u00a3": "gbp",
    "\u00a5": "jpy cny rmb \uffe5",
    "\u20b9": "inr",
    PERCENT: "pct percent percentage \uff05",
}
_SPELLINGS = {word: sign for sign, words in _SIGNS.items() for word in words.split()} | {
    "rps": "/s",
    "tps": "/s",
    "qps": "/s",
    "rpm": "/min",
}
_CURRENCY = re.compile(
    r"[a-z]{0,2}[$\u00a3-\u00a5\u20a0-\u20bf]|chf|cad|aud|nzd|sek|nok|dkk|pln|czk|brl|kr|z\u0142"
)
_PER_CALL = re.compile(r"\s*/(?:call|request|req|invocation|use)$")
_PER_PERIOD = re.compile(r"/(?:day|week|month|mo|quarter|year|yr)$")
_RATE = re.compile(r"(?:req|reqs|requests|calls|runs|ops|invokes|tx)?/(\w+)")
_AMOUNTS = ("j", "kj", "wh", "kwh", "g", "kg", "gco2e", "cents")
_FRACTIONS = ("fraction", "ratio", "probability", "0-1", "0..1")
_MAGNITUDES = ("k", "m", "mn", "mio", "b", "bn", "thousand", "million", "billion")


def plain_unit(text: str) -> str:
    """One spelling for each unit: `USD per call` is `$`, and `req/sec` is `/s`."""
    unit = re.sub(r"\s*(?:\bper\b|/)\s*", "/", text.strip().lower().removesuffix("."))
    unit = _PER_CALL.sub("", unit)
    if (rate := _RATE.fullmatch(unit)) and rate[1] in MILLISECONDS:
        return "/" + next(n for n, ms in MILLISECONDS.items() if ms == MILLISECONDS[rate[1]])
    amount, slash, period = unit.partition("/")
    return _SPELLINGS.get(amount, amount) + slash + period


def is_known_unit(text: str, kind: Kind) -> bool:
    """Whether text can only be a unit of this kind, even where nothing marks it as one."""
    unit = plain_unit(text)
    match kind:
        case Kind.DURATION:
            return not unit or unit in MILLISECONDS
        case Kind.PROBABILITY | Kind.AVERAGE:
            return unit == PERCENT
        case Kind.BOTTLENECK | Kind.CAPACITY:
            return unit.startswith("/")
        case Kind.FIXED if _PER_PERIOD.search(unit):
            unit = _PER_PERIOD.sub("", unit)
    return not unit or unit in _AMOUNTS or is_currency(unit)


def is_currency(unit: str) -> bool:
    return bool(_CURRENCY.fullmatch(unit))


def factor(unit: str, kind: Kind) -> float | None:
    """What a figure in a plain unit is multiplied by, or None if the unit does not fit."""
    if not unit:
        return 1.0
    if kind is Kind.DURATION:
        return MILLISECONDS.get(unit)
    if unit == PERCENT:
        return 0.01 if kind in (Kind.PROBABILITY, Kind.AVERAGE) else None
    if kind is Kind.PROBABILITY:
        return 1.0 if unit in _FRACTIONS else None
    return None if unit in _MAGNITUDES else 1.0


def unit_cure(kind: Kind) -> str:
    if kind is Kind.DURATION:
        return "Use ns, us, ms, s, min, h or d."
    if kind is Kind.PROBABILITY:
        return "Give a fraction such as 0.99, or a percentage such as 99%."
    return "Write the number out in full."
