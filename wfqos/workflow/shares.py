"""The draws with which an inclusive split takes each arc in a given share of its visits."""

from __future__ import annotations

from collections.abc import Sequence

from wfqos.workflow.diagram import Arc

# A probability, and the arcs that are then drawn, each on its own with its probability.
Case = tuple[float, dict[Arc, float]]

_BISECTIONS = 50
# Shares that were counted are saved with eight digits.
ROUNDING = 1e-6


def cases_of_shares(arcs: Sequence[Arc]) -> list[Case]:
    """Cases that exclude each other: the default arc alone, or one for each arc that is first.

    The arcs are drawn on their own, and again if none is. Of all ways to take at least one, each
    with its share, that assumes the least. The shares must sum to 1 or more.
    """
    shares = {arc: arc.probability for arc in arcs if arc.probability}
    alone: list[Case] = [(share, {arc: 1.0}) for arc, share in shares.items() if arc.default]
    drawn = [(arc, share) for arc, share in shares.items() if not arc.default]

    def cases(scale: float) -> list[Case]:
        found, none = list(alone), 1.0
        for index, (arc, share) in enumerate(drawn):
            later = {other: scale * own for other, own in drawn[index + 1 :] if scale}
            found.append((none * share, {arc: 1.0, **later}))
            none *= 1 - scale * share
        return [case for case in found if case[0] > 0]

    low, high = 0.0, 1 / max((share for _, share in drawn), default=1.0)
    for _ in range(_BISECTIONS if sum(shares.values()) > 1 + ROUNDING else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if sum(p for p, _ in cases(middle)) > 1 else (low, middle)
    total = sum(probability for probability, _ in cases(low))
    return [(probability / total, taken) for probability, taken in cases(low)]
