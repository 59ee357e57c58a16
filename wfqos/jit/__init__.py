"""Compiles kernels with numba, and keeps them on disk where it can. docs/speed.md has the policy.

A *warm-up* is a function without arguments that calls or compiles some kernels, and can be
pickled. `load` runs it here, or has another process run it first and so fill the cache:

    values = compiled(rows) if jit.load(warm_up) else plain(rows)

numba is imported with the first kernel, not with this package.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

from wfqos.jit.loading import LONG_SECONDS, in_background, is_cached, is_in_background, load

__all__ = [
    "LONG_SECONDS",
    "in_background",
    "inner_kernel",
    "is_cached",
    "is_in_background",
    "kernel",
    "load",
    "vector_kernel",
]

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

_ALWAYS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_REORDER = {"reassoc", "contract"}


def kernel(function: Kernel) -> Kernel:
    return _cached(function)


def vector_kernel(function: Kernel) -> Kernel:
    """A kernel whose sums may be reordered, so that they run on vector instructions."""
    return _cached(function, fastmath=_REORDER, _nrt=True)


def inner_kernel(function: Kernel) -> Kernel:
    """A `vector_kernel` that only other kernels call, and that makes no array.

    It needs no wrapper for Python and counts no references, so it compiles and runs sooner.
    """
    return _compiled(function, fastmath=_REORDER, no_cpython_wrapper=True, _nrt=False)


def _compiled(function: Kernel, **options: Any) -> Kernel:
    import numba

    return cast(Kernel, numba.njit(**options, **_ALWAYS)(function))


def _cached(function: Kernel, **options: Any) -> Kernel:
    from wfqos.jit.cache import keep_on_disk

    dispatcher = _compiled(function, **options)
    if dispatcher is not function:  # It is the same under NUMBA_DISABLE_JIT.
        keep_on_disk(dispatcher)
    return dispatcher
