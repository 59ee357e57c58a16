"""What a run takes for granted."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from wfqos.errors import Place


@dataclass(frozen=True)
class Assumption:
    """Something taken for granted, on which figures rest. `str()` gives it as a report does.

    Attributes:
        text: What is assumed.
        place: The file and line that it is about.
        key: The path of the profile's key that sets it, or `()` if none does.
        value: The figure that was assumed, as the profile would give it.
        branches: If `value` lists probabilities, the name of the branch that each belongs to.

    Example:
        >>> [guess] = wq.loop("poll", name="wait").assumptions
        >>> guess.text, guess.key, guess.value
        ("the loop 'wait' makes one pass", ('loops', 'wait'), {'iterations': 1})
    """

    text: str
    place: Place
    key: tuple[str, ...] = ()
    value: Any = None
    branches: tuple[str, ...] = ()

    def __str__(self) -> str:
        where = f"{self.place}: " if str(self.place) else ""
        cure = f" (set {'.'.join(self.key)} in the profile)" if self.key else ""
        return f"{where}{self.text}{cure}"

    def to_dict(self) -> dict[str, Any]:
        """The keys `text`, `file`, `line`, `key` (dotted), `value` and `branches`, for JSON."""
        return {
            "text": self.text,
            "file": self.place.file,
            "line": self.place.line,
            "key": ".".join(self.key) or None,
            "value": self.value,
            "branches": list(self.branches),
        }
