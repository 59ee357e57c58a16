"""Runs the hot loops, the *kernels*, as plain Python on small problems and compiled on all others.

Importing numba and compiling take far longer than a small problem does. So `@kernel` only
registers a function, and a `KernelRunner` decides at each call which form of it to run:

    values = run(aggregate, nodes, leaf_values)

A kernel keeps to what numba compiles: numbers, arrays, named tuples of those, and calls by plain
name to other kernels. numba renews its cache when a kernel's own file changes, but not when a
kernel that it calls does: after such an edit, delete this package's `__pycache__`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, ParamSpec, TypeVar, cast

from wfqos.solvers.exact import tuning
from wfqos.solvers.search import Search

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
Function = TypeVar("Function", bound=Callable[..., Any])

_kernels: list[Callable[..., Any]] = []
# The compiled form of each kernel that this process has loaded so far.
_compiled: dict[Callable[..., Any], Any] = {}


def kernel(function: Function) -> Function:
    """Registers a function that numba can compile. It stays plain Python."""
    _kernels.append(function)
    return function


class KernelRunner:
    """Calls kernels. Both forms do the same arithmetic, so a search may change over at any call."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._started = search.seconds
        tasks, services = len(search.sizes), search.sizes.sum()
        is_small = tasks <= tuning.SMALL_TASKS and services <= tuning.SMALL_SERVICES
        self._uses_numba = bool(_compiled) or not is_small

    def __call__(
        self,
        function: Callable[Arguments, Returned],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Returned:
        if function not in _compiled:
            self._uses_numba = self._uses_numba or self._is_numba_due()
            if not self._uses_numba:
                return function(*arguments, **keywords)
            with self._search.off_the_clock():
                _compiled[function] = _load_or_compile(function, arguments)
        return cast(Returned, _compiled[function](*arguments))

    def _is_numba_due(self) -> bool:
        """Whether a small problem has run long enough to repay loading, or even compiling."""
        seconds = self._search.seconds - self._started
        if seconds < tuning.SECONDS_BEFORE_LOADING:
            return False
        with self._search.off_the_clock():
            return seconds > tuning.SECONDS_BEFORE_COMPILING or _are_all_cached()


def _load_or_compile(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Does now what numba would do in the first call, where it would count as search time."""
    from numba import typeof

    dispatcher = _dispatcher(function)
    if hasattr(dispatcher, "compile"):  # It has none under NUMBA_DISABLE_JIT.
        dispatcher.compile(tuple(map(typeof, arguments)))
    return dispatcher


@cache
def _dispatcher(function: Callable[..., Any]) -> Any:
    """numba's wrapper for a kernel.

    Compiled code cannot call plain Python. So numba gets a copy of the function, in whose globals
    each kernel that it calls is replaced by that kernel's wrapper. The original stays plain.
    """
    from wfqos import jit

    scope = dict(function.__globals__)
    for name in _names_used(function.__code__):
        if isinstance(scope.get(name), FunctionType) and scope[name] in _kernels:
            scope[name] = _dispatcher(scope[name])
    return jit.kernel(FunctionType(function.__code__, scope))


def _names_used(code: CodeType) -> set[str]:
    """The names that a function looks up, and the functions inside it."""
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*map(_names_used, inner))


@cache
def _are_all_cached() -> bool:
    """Whether numba has an index file for every kernel, no older than the kernel's source."""
    for function in _kernels:
        folder = getattr(getattr(_dispatcher(function), "stats", None), "cache_path", None)
        source = Path(function.__code__.co_filename)
        indexes = Path(folder).glob(f"{source.stem}.{function.__name__}-*.nbi") if folder else ()
        if not any(index.stat().st_mtime >= source.stat().st_mtime for index in indexes):
            return False
    return True
