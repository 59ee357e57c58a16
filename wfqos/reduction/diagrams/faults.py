"""Why a diagram is refused."""

from __future__ import annotations

from collections.abc import Iterable

from wfqos.errors import InputError, quoted
from wfqos.workflow.diagram import Step

_CLOSE_BRANCHES = "Join all branches before the flow turns back, or put them in a sub-process."


class EndlessError(InputError):
    """A cycle that cannot be followed to its end."""


class WeighedError(Exception):
    """Services decide which way a token takes, so no way is the likeliest."""


class TooLargeError(InputError):
    """A region takes too much work, and so would any region around it."""


def label(step: Step) -> str:
    return step.activity.name or step.id


def _names(steps: Iterable[Step]) -> str:
    return quoted(dict.fromkeys(map(label, steps)))


def endless(steps: list[Step]) -> InputError:
    cause = f"a run can never end, as nothing leads out of the cycle through {_names(steps)}"
    cure = "Draw a way out, or give the one that is drawn a higher probability."
    return EndlessError(cause, steps[0].activity.place, cure)


def too_many_rounds(fork: Step) -> InputError:
    cause = f"the flow turns back too often while branches of '{label(fork)}' are open"
    return EndlessError(cause, fork.activity.place, _CLOSE_BRANCHES)


def unbounded(fork: Step) -> InputError:
    cause = f"mode 'worst' cannot bound a cycle that leaves branches of '{label(fork)}' open"
    return InputError(cause, fork.activity.place, _CLOSE_BRANCHES)


def deadlock(join: Step, deciders: Iterable[Step]) -> InputError:
    cause = f"a run can deadlock: '{label(join)}' waits for a branch that may never arrive"
    cause += f", depending on {names}" if (names := _names(deciders)) else ""
    cure = (
        "Make it an inclusive gateway, or lead every path to it. To give up or redo all branches, "
        "use a terminate event, or an error that leaves a sub-process around them."
    )
    return InputError(cause, join.activity.place, cure)


def unsynchronised(fork: Step, join: Step) -> InputError:
    cause = (
        f"branches of '{label(fork)}' merge without waiting for each other, "
        f"so '{label(join)}' can be reached twice at once"
    )
    return InputError(cause, fork.activity.place, "Join them with a parallel or inclusive gateway.")


def tangled(fork: Step, others: Iterable[Step]) -> InputError:
    cause = f"a cycle leads back while branches of '{label(fork)}' have not been joined"
    cause += f", through {names}" if (names := _names(others)) else ""
    return EndlessError(cause, fork.activity.place, _CLOSE_BRANCHES)


def too_dense(steps: Iterable[Step]) -> InputError:
    knot = list(steps)
    cause = f"too many paths cross each other between {_names(knot)}"
    cure = "Give rare branches the probability 0, or mine the model with a stronger filter."
    return TooLargeError(cause, knot[0].activity.place, cure)


def too_many_outcomes(fork: Step) -> InputError:
    cause = f"the branches of '{label(fork)}' do not nest, and have too many outcomes"
    cure = "Give each split a join of its own, or some branches the probability 0 or 1."
    return TooLargeError(cause, fork.activity.place, cure)
