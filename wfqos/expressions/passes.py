"""How many passes a loop makes."""

from __future__ import annotations

from dataclasses import dataclass

# A cycle that is never left counts as so many rounds.
MOST_ROUNDS = 1e12


@dataclass(frozen=True)
class Passes:
    """`least` passes, one more with probability `extra`, then on with probability `repeat`."""

    least: int
    extra: float = 0.0
    repeat: float = 0.0

    @classmethod
    def counted(cls, iterations: float) -> Passes:
        return cls(int(iterations), iterations - int(iterations))

    @property
    def mean(self) -> float:
        return self.least + self.extra + self.repeat / (1 - self.repeat)

    @property
    def is_fixed(self) -> bool:
        return not (self.extra or self.repeat)

    def __str__(self) -> str:
        if self.is_fixed:
            return str(self.least)
        return f"{'geometric' if self.repeat else 'counted'}({self.mean:.6g})"
