"""Figures as people type them in constraints and profiles: `2 s`, `95%`, `0.3`."""

import math
import re
from decimal import Decimal

from wfqos.attributes import Kind

MILLISECONDS = {
    name: factor
    for names, factor in (
        ("ns", 1e-6),
        ("us \u00b5s \u03bcs microsecond microseconds", 1e-3),
        ("ms msec millisecond milliseconds", 1.0),
        ("s sec secs second seconds", 1e3),
        ("min mins minute minutes", 6e4),
        ("h hr hrs hour hours", 3.6e6),
        ("d day days", 8.64e7),
    )
    for name in names.split()
}

_CURRENCY_SIGNS = "$€£¥"
_FIGURE = re.compile(r"((?>[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?))\s*+(\S*)")


def read_figure(text: str, kind: Kind) -> float:
    """The value of `text` in the kind's own unit. Raises ValueError with the cause."""
    signs = _CURRENCY_SIGNS if kind in (Kind.ADDITIVE, Kind.FIXED) else ""
    bare = text.strip().strip(signs).strip()
    match = _FIGURE.fullmatch(bare.lower())
    if not match or not math.isfinite(number := float(match[1])):
        raise ValueError(f"'{text}' is not a number")
    unit = match[2]
    if not unit:
        return number
    if kind is Kind.DURATION and unit in MILLISECONDS:
        return number * MILLISECONDS[unit]
    if kind in (Kind.PROBABILITY, Kind.AVERAGE) and unit == "%":
        # Shifting the decimal point gives exactly what 0.999 gives for 99.9%; division does not.
        return float(Decimal(match[1]).scaleb(-2))
    raise ValueError(f"'{unit}' in '{text}' is not a unit of the kind {kind}")
