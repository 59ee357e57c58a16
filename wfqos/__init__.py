"""Choose the services behind a workflow, and prove the choice best.

This module is the whole public API; every other module is private. `__init__.pyi` lists the names,
for type checkers and for this loader alike. Each name loads its module on first use, which keeps
the command line quick to start.
"""

import ast
from importlib import import_module
from pkgutil import get_data
from typing import Any

from wfqos.version import __version__ as __version__

_MODULE_OF = {
    alias.name: statement.module
    for statement in ast.parse(get_data(__name__, "__init__.pyi")).body
    if isinstance(statement, ast.ImportFrom)
    for alias in statement.names
    if not alias.name.startswith("_")
}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'wfqos' has no attribute '{name}'")
    return getattr(import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return __all__
