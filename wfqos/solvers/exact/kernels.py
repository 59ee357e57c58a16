"""Runs the hot loops as plain Python on small problems, and compiled on all others."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, ParamSpec, TypeVar, cast

from wfqos.solvers.search import Search

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
Function = TypeVar("Function", bound=Callable[..., Any])

# How long a small problem runs uncompiled before it loads the kernels, and before it compiles them.
_SECONDS_BEFORE_LOADING = 0.03
_SECONDS_BEFORE_COMPILING = 8.0

_marked: list[Callable[..., Any]] = []
_loaded: dict[Callable[..., Any], Any] = {}


def kernel(function: Function) -> Function:
    """Marks a function that numba can compile. It stays plain Python, and imports no numba."""
    _marked.append(function)
    return function


class Runner:
    """Calls kernels. Both ways do the same arithmetic, so a search may change over at any call."""

    def __init__(self, search: Search, is_small: bool) -> None:
        self._search = search
        self._is_compiled = bool(_loaded) or not is_small
        self._started = search.seconds

    def __call__(
        self,
        function: Callable[Arguments, Returned],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Returned:
        if function not in _loaded:
            self._is_compiled = self._is_compiled or self._should_compile()
            if not self._is_compiled:
                return function(*arguments, **keywords)
            with self._search.off_the_clock():
                _loaded[function] = _compiled(function, arguments)
        return cast(Returned, _loaded[function](*arguments))

    def _should_compile(self) -> bool:
        seconds = self._search.seconds - self._started
        if seconds < _SECONDS_BEFORE_LOADING:
            return False
        with self._search.off_the_clock():
            return seconds > _SECONDS_BEFORE_COMPILING or _all_on_disk()


def _compiled(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    from numba import typeof

    dispatcher = _dispatcher(function)
    if hasattr(dispatcher, "compile"):  # It has none under NUMBA_DISABLE_JIT.
        dispatcher.compile(tuple(map(typeof, arguments)))
    return dispatcher


@cache
def _dispatcher(function: Callable[..., Any]) -> Any:
    """The function for numba: a copy that calls the compiled copies of other kernels."""
    from wfqos import jit

    scope = dict(function.__globals__)
    inner = [code for code in function.__code__.co_consts if isinstance(code, CodeType)]
    for name in {name for code in (function.__code__, *inner) for name in code.co_names}:
        if isinstance(scope.get(name), FunctionType) and scope[name] in _marked:
            scope[name] = _dispatcher(scope[name])
    return jit.kernel(FunctionType(function.__code__, scope))


@cache
def _all_on_disk() -> bool:
    """Whether numba's cache holds every kernel, from today's source."""
    for function in _marked:
        folder = getattr(getattr(_dispatcher(function), "stats", None), "cache_path", None)
        source = Path(function.__code__.co_filename)
        entries = Path(folder).glob(f"{source.stem}.{function.__name__}-*.nbi") if folder else ()
        if not any(entry.stat().st_mtime >= source.stat().st_mtime for entry in entries):
            return False
    return True
