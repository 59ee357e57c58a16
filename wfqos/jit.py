"""Compiles kernels with numba, keeps them on disk where it can, and says when it compiles."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

_ALWAYS = {"nogil": True, "error_model": "numpy"}
_REORDER = {"reassoc", "contract"}


class _Announcer(event.Listener):  # type: ignore[misc]
    has_spoken = False

    def on_start(self, started: Any) -> None:
        module = getattr(started.data["dispatcher"].py_func, "__module__", None) or ""
        if module.startswith("wfqos.") and not self.has_spoken:
            self.has_spoken = True
            logging.getLogger("wfqos").warning("Compiling kernels; later runs reuse them.")

    def on_end(self, ended: Any) -> None:
        """numba demands this hook."""


event.register("numba:compile", _Announcer())


def kernel(function: Kernel) -> Kernel:
    return _cached(function)


def vector_kernel(function: Kernel) -> Kernel:
    """A kernel whose sums may be reordered, so that they run on vector instructions."""
    return _cached(function, fastmath=_REORDER, no_cfunc_wrapper=True, _nrt=True)


def inner_kernel(function: Kernel) -> Kernel:
    """A `vector_kernel` that only other kernels call, and that makes no array.

    It needs no wrapper for Python and counts no references, so it compiles and runs sooner.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Kernel, numba.njit(fastmath=_REORDER, **options, **_ALWAYS)(function))


def _cached(function: Kernel, **options: Any) -> Kernel:
    try:
        return cast(Kernel, numba.njit(cache=True, **options, **_ALWAYS)(function))
    except RuntimeError:
        # Neither the installation nor the user's cache folder can be written to.
        return cast(Kernel, numba.njit(**options, **_ALWAYS)(function))
