"""Why the method, or one sweep, cannot go on."""

from wfqos.problem.model import PairRule


class UnsuitableError(Exception):
    """The model has a form that the method cannot take."""


class TooManyStatesError(Exception):
    """A stage has more states than there is room for, however they are merged."""


class TooManyClassesError(Exception):
    """So many `rules` are open at a stage that their classes cannot all be kept apart."""

    def __init__(self, rules: list[PairRule]) -> None:
        self.rules = rules
