"""Works on independent stages at the same time. The kernels do not hold the interpreter's lock."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from typing import cast

from threadpoolctl import ThreadpoolController

# The stages near the root wait for each other, so more threads would stand idle.
THREADS = min(2, os.cpu_count() or 1)

_LIBRARIES = ThreadpoolController()


def without_blas_threads() -> AbstractContextManager[object]:
    """numpy's own threads keep spinning after each product, and take the cores from these."""
    return cast(AbstractContextManager[object], _LIBRARIES.limit(limits=1, user_api="blas"))


def run_in_order(
    children: Mapping[int, Sequence[int]], work: Callable[[int], None], cancel: Callable[[], None]
) -> None:
    """Works on each key once its children are done, the first ready one first.

    After an error or Ctrl-C, `cancel` must make the work under way end soon.
    """
    parents = {child: key for key, own in children.items() for child in own}
    missing = {key: len(own) for key, own in children.items()}
    ready = [key for key in reversed(list(children)) if not missing[key]]
    running: dict[Future[None], int] = {}
    with ThreadPoolExecutor(THREADS) as pool:
        try:
            while ready or running:
                while ready and len(running) < THREADS:
                    key = ready.pop()
                    running[pool.submit(work, key)] = key
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    future.result()
                    if (parent := parents.get(running.pop(future))) is not None:
                        missing[parent] -= 1
                        ready += [] if missing[parent] else [parent]
        except BaseException:
            cancel()
            raise
