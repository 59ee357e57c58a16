"""Decides whether to wait for the compiler, or to go on while it works in the background."""

from __future__ import annotations

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

WarmUp = Callable[[], object]

# With so much time, waiting for the compiler costs less than doing without its kernels.
LONG_SECONDS = 30.0

_SECONDS_BETWEEN_LOOKS = 0.25
# A second request makes up for a compiler that was killed, or was just leaving.
_MOST_REQUESTS = 2


class _Background:
    def __init__(self, time_limit: float) -> None:
        self.is_long = time_limit >= LONG_SECONDS
        self._next_look: dict[WarmUp, float] = {}
        self._requests: Counter[WarmUp] = Counter()

    def load(self, warm_up: WarmUp) -> bool:
        if time.monotonic() < self._next_look.get(warm_up, 0.0):
            return False
        is_first = warm_up not in self._next_look
        if is_first and is_cached(warm_up):
            return True
        from wfqos.jit import compiler

        # Asked before the cache is, so that work which ends in between is not taken for lost.
        is_under_way = not is_first and compiler.is_running()
        if not is_first and is_cached(warm_up):
            return True
        if not (is_under_way or self._request(warm_up)) and self.is_long:
            warm_up()
            return True
        self._next_look[warm_up] = time.monotonic() + _SECONDS_BETWEEN_LOOKS
        return False

    def _request(self, warm_up: WarmUp) -> bool:
        from wfqos.jit import compiler

        if not self._requests:
            logging.getLogger("wfqos").warning(
                "The kernels are not compiled yet, so this search is slower than later ones."
            )
        self._requests[warm_up] += 1
        return self._requests[warm_up] <= _MOST_REQUESTS and compiler.request(warm_up)


_background: _Background | None = None


@contextmanager
def in_background(time_limit: float) -> Iterator[None]:
    """For a command with a time limit: within this block, `load` does not wait to compile."""
    global _background
    _background = _Background(time_limit)
    try:
        yield
    finally:
        _background = None


def is_in_background() -> bool:
    return _background is not None


def load(warm_up: WarmUp, *, is_quick: bool = False) -> bool:
    """Whether the warm-up's kernels are ready to be called. If not, ask again later.

    One that `is_quick` to compile is waited for under a long time limit too.
    """
    if _background and not (is_quick and _background.is_long):
        return _background.load(warm_up)
    warm_up()
    return True


def is_cached(warm_up: WarmUp) -> bool:
    """Loads the warm-up's kernels, unless one of them would have to be compiled."""
    from wfqos.jit.cache import NotCachedError, only_loading

    try:
        with only_loading():
            warm_up()
    except NotCachedError:
        return False
    return True
