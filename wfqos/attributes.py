"""The qualities in which services differ, and the kind that says how each one aggregates."""

from dataclasses import dataclass
from enum import StrEnum


class Kind(StrEnum):
    """How an attribute of the calls adds up to that of the workflow."""

    DURATION = "duration"
    ADDITIVE = "additive"
    PROBABILITY = "probability"
    BOTTLENECK = "bottleneck"
    AVERAGE = "average"
    FIXED = "fixed"
    CAPACITY = "capacity"

    @property
    def usually_higher_is_better(self) -> bool:
        return self not in (Kind.DURATION, Kind.ADDITIVE, Kind.FIXED)


KIND_SUMMARIES = {
    Kind.ADDITIVE: "paid for each call",
    Kind.FIXED: "paid once for each task, as a monthly fee",
    Kind.DURATION: "time along the longest path",
    Kind.PROBABILITY: "the chance that it holds for every call",
    Kind.AVERAGE: "the mean over calls",
    Kind.BOTTLENECK: "that of the worst task",
    Kind.CAPACITY: "a rate limit, over the calls per run",
}


def kinds_offered() -> str:
    return ", ".join(f"{kind} ({summary})" for kind, summary in KIND_SUMMARIES.items())


@dataclass(frozen=True)
class Attribute:
    name: str
    kind: Kind
    higher_is_better: bool


_KNOWN_NAMES = {
    Kind.DURATION: "response_time latency duration time",
    Kind.ADDITIVE: "cost price energy carbon",
    Kind.PROBABILITY: "availability reliability successability",
    Kind.BOTTLENECK: "throughput",
    Kind.AVERAGE: "reputation compliance best_practices documentation security accuracy",
}

KNOWN_ATTRIBUTES = {
    name: Attribute(name, kind, kind.usually_higher_is_better)
    for kind, names in _KNOWN_NAMES.items()
    for name in names.split()
}

# Unless the user says otherwise, these are the first to settle a tie.
MONEY_ATTRIBUTES = ("cost", "price")

# What a leaf counts if it stands for a call's attempts. No column's name ends in a space.
ATTEMPTS = "number of attempts "

# The attribute whose value decides whether a call has to be tried again.
RETRY_ATTRIBUTE = "availability"
