"""Writes tables and plots. A file that exists is replaced only when that is asked for."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wfqos.errors import InputError, Place
from wfqos.formats.tables import csv_bytes
from wfqos.formats.text import FilePath, write_new
from wfqos.workflow.drawing.chart import BLUE as BLUE
from wfqos.workflow.drawing.chart import GREY as GREY
from wfqos.workflow.drawing.chart import ORANGE as ORANGE
from wfqos.workflow.drawing.chart import RED as RED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOT_SUFFIXES = (".png", ".svg", ".pdf")

_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "wfqos",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
}


def check_output(path: FilePath | None, force: bool, suffixes: Iterable[str] = ()) -> None:
    """Refuses, before any long work, a path that would be refused after it."""
    if path is None:
        return
    place, allowed = Place(os.fspath(path)), tuple(suffixes)
    if allowed and Path(path).suffix.lower() not in allowed:
        cause = "the name does not say which format to write"
        raise InputError(cause, place, f"End it in {' or '.join(allowed)}.")
    if Path(path).is_dir():
        raise InputError("this is a folder", place, "Name a file in it.")
    if os.path.lexists(path) and not force:
        raise InputError("the file exists", place, "Choose another name, or add --force.")
    nearest = next(p for p in (Path(path), *Path(path).absolute().parents) if p.exists())
    if not os.access(nearest, os.W_OK) or not (nearest.is_dir() or nearest == Path(path)):
        raise InputError("the file cannot be written", place, "Choose another place.")


def write_csv(path: FilePath, rows: Iterable[Iterable[Any]], *, overwrite: bool = False) -> None:
    write_new(path, csv_bytes(rows), overwrite=overwrite)


@contextmanager
def new_figure(width: float = 6.4, height: float = 4.0) -> Iterator[Figure]:
    """A figure to draw on inside the block, where no text is read as mathematics."""
    from matplotlib.figure import Figure

    with _plot_style():
        yield Figure(figsize=(width, height), layout="constrained")


def figure_bytes(figure: Figure, suffix: str = ".svg") -> bytes:
    buffer = io.BytesIO()
    with _plot_style():
        figure.savefig(buffer, format=suffix.lower().lstrip("."), dpi=150)
    return buffer.getvalue()


def save_figure(figure: Figure, path: FilePath, *, overwrite: bool = False) -> None:
    check_output(path, True, PLOT_SUFFIXES)
    write_new(path, figure_bytes(figure, Path(path).suffix), overwrite=overwrite)


@contextmanager
def _plot_style() -> Iterator[None]:
    from matplotlib import rc_context

    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield
