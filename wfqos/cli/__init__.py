"""The command line. Exit status: 0 done, 1 no feasible binding, 2 bad input."""

import gc
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from functools import wraps
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from wfqos import jit
from wfqos.cli.common import BAD_INPUT, print_json, say
from wfqos.cli.streams import guarded_streams
from wfqos.errors import InputError, InputWarning
from wfqos.version import __version__

_COMMANDS = "inspect init generate evaluate solve validate profile pareto replan compare solvers"

# A little more than the imports of a large command make.
_OBJECTS_BEFORE_COLLECTING = 400_000
# Another program that runs `app` gets no process in the background.
_is_whole_process = ContextVar("is_whole_process", default=False)


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        """With --json, a misspelt option gives a JSON object too."""
        as_json = "--json" in ctx.args
        try:
            return super().invoke(ctx)
        except Exception as error:
            # Typer exports no class for these, and versions differ in where it lives.
            if as_json and hasattr(error, "format_message"):
                print_json({"error": error.format_message()})
            raise


app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"wfqos {__version__}")
        raise typer.Exit


@app.callback()
def _wfqos(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Choose the services behind a workflow, and prove the choice best."""


def _compiling_for(command: str, options: dict[str, Any]) -> AbstractContextManager[None]:
    """A time limit does not wait for the compiler; but a study must time solvers at their best."""
    seconds = options.get("time_limit")
    if seconds is None or command == "compare" or not _is_whole_process.get():
        return nullcontext()
    return jit.in_background(seconds)


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with bad input as a message and each warning as one line."""

    @wraps(command)
    def guarded(**options: Any) -> None:
        said: set[str] = set()

        def show(message: Warning | str, *_: Any, **__: Any) -> None:
            if str(message) not in said:
                said.add(str(message))
                say(f"warning: {message}")

        try:
            with warnings.catch_warnings(), _compiling_for(command.__name__, options):
                warnings.simplefilter("always", InputWarning)
                warnings.showwarning = show
                command(**options)
        except (InputError, OSError) as error:
            say(f"error: {error}")
            if options.get("as_json"):
                print_json({"error": str(error)})
            raise typer.Exit(BAD_INPUT) from None

    return guarded


for _name in _COMMANDS.split():
    _command = getattr(import_module(f"wfqos.cli.{_name}"), _name)
    app.command(_name, short_help=_command.__doc__.partition("\n")[0])(_guarded(_command))


def _delay_first_collection() -> None:
    """Imports make many objects and little garbage, which Python would scan again and again."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BEFORE_COLLECTING)
    gc.callbacks.append(lambda *_: gc.set_threshold(*usual))


def main() -> None:
    _is_whole_process.set(True)
    _delay_first_collection()
    try:
        with guarded_streams():
            app(prog_name="wfqos")
    finally:
        # The interpreter would search all objects for cycles on its way out, several times.
        gc.freeze()
