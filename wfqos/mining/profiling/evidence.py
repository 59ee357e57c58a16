"""What the logs have shown so far, whatever their kind."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from wfqos.formats.logs.events import Event
from wfqos.mining.profiling.figures import Tally


class Call(NamedTuple):
    run: str
    task: str
    event: Event


@dataclass
class Evidence:
    """`tally` has the cases that fit, and `calls` those of all. The rest is as in `LogProfile`."""

    cases: int = 0
    tally: Tally = field(default_factory=Tally)
    calls: list[Call] = field(default_factory=list)
    runs: list[dict[str, Any]] = field(default_factory=list)
    misfits: dict[str, str] = field(default_factory=dict)
    ignored: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add_run(self, name: str, response_time: float | None, failed: bool) -> None:
        self.runs.append({"run": name, "response_time": response_time, "failed": failed})
