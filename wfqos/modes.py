"""The ways in which the many runs of a workflow are summed up in one figure."""

from enum import StrEnum


class Mode(StrEnum):
    """How the many runs of a workflow are summed up in one figure."""

    AVERAGE = "average"
    EXPECTED = "expected"
    WORST = "worst"
    HOT_PATH = "hot-path"
