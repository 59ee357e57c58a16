"""Made-up figures for the services of one task."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from wfqos.arrays import Floats

Market = Callable[[np.random.Generator, int], dict[str, Floats]]


def _market(rng: np.random.Generator, count: int) -> dict[str, Floats]:
    """Independent, skewed attributes, so most services are dominated."""
    usual_time, usual_cost = rng.lognormal(np.log([220, 50]), 0.5)
    return {
        "response_time": _rounded(usual_time * rng.lognormal(0, 0.9, count), 2),
        "cost": _rounded(usual_cost * rng.uniform(0.02, 2, count), 2),
        "availability": _rounded(rng.beta(5, 1.1, count), 4),
        "throughput": _rounded(rng.lognormal(1.8, 0.9, count), 1),
    }


def _tradeoff(rng: np.random.Generator, count: int) -> dict[str, Floats]:
    """Whatever is faster, safer or larger costs more, so few services are dominated."""
    usual_time, usual_cost = rng.lognormal(np.log([220, 50]), 0.5)
    speed, safety, size = rng.random((3, count))
    worth = 0.1 + speed + 0.8 * safety + 0.35 * size
    return {
        "response_time": _rounded(usual_time / (0.3 + 1.7 * speed) * 1.05, 2),
        "cost": _rounded(usual_cost * 0.9 * worth * rng.lognormal(0, 0.05, count), 2),
        "availability": _rounded(1 - 10 ** (-1 - 2 * safety), 4),
        "throughput": _rounded(5 + 45 * size, 1),
    }


def _paper(rng: np.random.Generator, count: int) -> dict[str, Floats]:
    """A market with reliability in the place of cost, as Su et al. have it."""
    figures = _market(rng, count)
    del figures["cost"]
    return figures | {"reliability": _rounded(rng.beta(14, 4, count), 4)}


def _rounded(values: Floats, decimals: int) -> Floats:
    return values.clip(min=0.1**decimals).round(decimals)


MARKETS: dict[str, Market] = {"market": _market, "tradeoff": _tradeoff, "paper": _paper}
