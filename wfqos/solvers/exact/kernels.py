"""Runs the hot loops, the *kernels*, as plain Python or compiled, whichever is done sooner.

Importing numba and compiling take far longer than a small problem does, or than a short time limit
allows. So `@kernel` only registers a function, and a `KernelRunner` decides at each call which
form of it to run:

    values = run(aggregate, nodes, leaf_values)

A kernel keeps to what numba compiles: numbers, arrays, named tuples of those, and calls by plain
name to other kernels.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from types import FunctionType
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np

from wfqos import jit
from wfqos.problem.dominance import undominated_services
from wfqos.solvers.exact import tuning
from wfqos.solvers.search import Search

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
Function = TypeVar("Function", bound=Callable[..., Any])
Kernel = Callable[..., Any]

_SECONDS_BETWEEN_LOOKS = 0.05

_kernels: list[Kernel] = []
# The compiled form of each kernel that this process has loaded so far.
_compiled: dict[Kernel, Any] = {}
# For each kernel that it has tried to load, the warm-up for the types of its arguments.
_warm_ups: dict[Kernel, Callable[[], None]] = {}


class _CompiledMeanwhileError(Exception):
    """The compiled form has arrived while the plain one was running."""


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
        self._is_small = tasks <= tuning.SMALL_TASKS and services <= tuning.SMALL_SERVICES
        self._has_climbed = False

    def __call__(
        self,
        function: Callable[Arguments, Returned],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Returned:
        if function in _compiled or self._load(function, arguments):
            return cast(Returned, _compiled[function](*arguments))
        if function in _warm_ups and jit.is_in_background():
            return cast(Returned, self._run_watched(function, arguments))
        return function(*arguments, **keywords)

    def _load(self, function: Kernel, arguments: tuple[Any, ...]) -> bool:
        """Whether it is compiled. A small problem must first have run long enough to repay that."""
        seconds = self._search.seconds - self._started
        if self._is_small and not _compiled and seconds < tuning.SECONDS_BEFORE_LOADING:
            return False
        is_first = function not in _warm_ups
        is_too_soon = self._is_small and seconds < tuning.SECONDS_BEFORE_COMPILING
        with self._search.off_the_clock():
            if is_first:
                _warm_ups[function] = _warm_up_for(function, arguments)
            if is_too_soon and not jit.is_in_background():
                is_ready = is_first and jit.is_cached(_warm_ups[function])
            else:
                is_ready = jit.load(_warm_ups[function])
        if is_ready:
            _compiled[function] = _dispatcher(function)
        return is_ready

    def _run_watched(self, function: Kernel, arguments: tuple[Any, ...]) -> Any:
        """One plain call can take minutes, so it ends with the time limit or with the compiling."""
        self._secure_binding()
        next_look = time.perf_counter() + _SECONDS_BETWEEN_LOOKS

        def watched_range(*ends: int) -> range:
            nonlocal next_look
            if (now := time.perf_counter()) > next_look:
                next_look = now + _SECONDS_BETWEEN_LOOKS
                self._search.check_time()
                if self._load(function, arguments):
                    raise _CompiledMeanwhileError
            return range(*ends)

        saved = [(array, array.copy()) for array in _writable_arrays(arguments)]
        plain = FunctionType(function.__code__, function.__globals__ | {"range": watched_range})
        try:
            return plain(*arguments)
        except _CompiledMeanwhileError:
            for array, before in saved:
                array[...] = before
            return _compiled[function](*arguments)

    def _secure_binding(self) -> None:
        """Plain kernels may not come to a feasible binding within a short limit; climbing does."""
        search = self._search
        if not (self._is_small or self._has_climbed) and search.seconds_left < jit.LONG_SECONDS:
            from wfqos.solvers.climbing import find_feasible

            self._has_climbed = True
            find_feasible(search, undominated_services(search.model))


def _writable_arrays(values: tuple[Any, ...]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, tuple):
            yield from _writable_arrays(value)
        elif isinstance(value, np.ndarray) and value.flags.writeable:
            yield value


def _warm_up_for(function: Kernel, arguments: tuple[Any, ...]) -> Callable[[], None]:
    from numba import typeof

    return partial(_compile, function, tuple(map(typeof, arguments)))


def _compile(function: Kernel, types: tuple[Any, ...]) -> None:
    """Does now what numba would do in the first call, where it would count as search time."""
    dispatcher = _dispatcher(function)
    if hasattr(dispatcher, "compile"):  # It has none under NUMBA_DISABLE_JIT.
        dispatcher.compile(types)


@cache
def _dispatcher(function: Kernel) -> Any:
    """numba's wrapper for a kernel.

    Compiled code cannot call plain Python. So numba gets a copy of the function, in whose globals
    each kernel that it calls is replaced by that kernel's wrapper. The original stays plain.
    """
    from wfqos.jit.cache import names_used

    scope = dict(function.__globals__)
    for name in names_used(function.__code__):
        if isinstance(scope.get(name), FunctionType) and scope[name] in _kernels:
            scope[name] = _dispatcher(scope[name])
    return jit.kernel(FunctionType(function.__code__, scope))
