"""What the user names for a task: a link, a file or a folder."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from wfqos.errors import Place
from wfqos.formats.aws_lambda.prices import Architecture, LambdaPrices


@dataclass(frozen=True)
class Export:
    """`source` is a path, or a link as text. `architecture` is set if it tells services apart."""

    task: str
    source: Path | str
    place: Place
    prices: LambdaPrices | None
    architecture: Architecture | None = None

    def service(self, megabytes: float, label: str = "") -> str:
        return " ".join(filter(None, (f"{megabytes:g} MB", self.architecture, label)))
